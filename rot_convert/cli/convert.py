"""Show one rotation in every representation.

examples:
  rot_convert convert quat_xyzw 0 0 0.7071 0.7071
  rot_convert convert axis_angle 0 0 1 -pi/2 --json
  echo '[[0, -1, 0], [-1, 0, 0], [0, 0, -1]]' | rot_convert convert matrix --explain
"""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..core import arrays, forms, methods, so3
from ..core.errors import BadSetting
from ..core.rotation import Rotation, parts_of, rotation_of
from ..stream.conversion.pipeline import Pipeline
from ..stream.conversion.settings import Settings
from ..stream.conversion.state import Sample
from ..stream.readings import NO_HEADER, Reading
from . import options, pasted
from .console import Console

_LABELS = {
    "quat_xyzw": "x y z w",
    "quat_wxyz": "w x y z",
    "matrix": "active, by rows",
    "passive_matrix": "passive, by rows",
    "axis_angle": "x y z angle, {}",
    "rotvec": "x y z, {}",
    "rpy": "roll pitch yaw, {}",
    "mrp": "x y z",
}
_SETTINGS = ("tolerance", "passive", "invert", "input_frames", "mount", "output_frames", "center", "axis_toward")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("form", choices=forms.FORMS, metavar="FORM", help=forms.CHOICES)
    parser.add_argument(
        "numbers",
        nargs="*",
        metavar="NUMBERS",
        help="The numbers, typed or pasted. By default, they are read from stdin.",
    )
    parser.add_argument(
        "--degrees", action="store_true", help="Use degrees for the angles in the input and in the JSON."
    )
    parser.add_argument("--json", action="store_true", help="Print JSON, with every digit.")
    parser.add_argument(
        "--explain", action="store_true", help="Show the intermediate steps, and the results of four methods."
    )
    options.add_settings(parser, _SETTINGS)


def run(args: argparse.Namespace) -> None:
    """Print the rotation."""
    settings, console = options.options_of(args).settings, Console()
    if settings.mount_frame():
        raise BadSetting("convert has no /tf_static to look a mount up in. Give --mount as 'roll pitch yaw'.")
    if settings.passive and "matrix" not in args.form:
        console.note(f"--passive has no effect on {args.form}. It is for matrices. For the inverse: --invert.")
    asked = "passive_matrix" if settings.passive and args.form == "matrix" else args.form
    samples: list[Sample] = []
    pipeline = Pipeline(settings, lambda _reading, sample, _time_ns: samples.append(sample))
    pipeline.push(Reading(NO_HEADER, *pasted.read_rotation(_text(args.numbers), asked, args.degrees, console)))
    deviation = samples[0].deviation
    rotation = rotation_of(np.array(pipeline.state.q))
    if deviation > arrays.ROUNDING:
        console.note(f"repaired the input: its deviation was {deviation:.3g}, and the nearest rotation is shown.")

    if args.json:
        result: dict[str, Any] = {name: _rows(name, rotation, args.degrees, settings) for name in forms.FORMS}
        print(
            json.dumps(
                {**{name: rows if len(rows) > 1 else rows[0] for name, rows in result.items()}, "deviation": deviation}
            )
        )
    else:
        print(
            *_every_form(rotation, settings, args.form),
            _line("deviation", "of the input", [deviation]),
            sep="\n",
        )
    if args.explain:
        print("", *_explanation(rotation), sep="\n", file=sys.stderr if args.json else sys.stdout)


def _text(words: list[str]) -> str:
    if words and [word.strip() for word in words] != ["-"]:
        return " ".join(words)
    if sys.stdin is None or (not words and sys.stdin.isatty()):
        raise BadSetting("no numbers were given. Put them after the form, or pass - and paste them.")
    data = sys.stdin.buffer.read(4 * pasted.LONGEST_TEXT + 4)
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", errors="replace")


def _rows(form: str, rotation: Rotation, degrees: bool, settings: Settings) -> list[list[float]]:
    """Return the rotation in one form. The forms that the node publishes follow the center, as they do there."""
    values, rule, q = forms.write(form, rotation, toward=settings.toward()), settings.sign_rule(), parts_of(rotation)
    if rule.center and form == "rotvec":
        values = rotation.as_rotvec(center=rule.center.rotvec)
    elif rule.center and form == "axis_angle":
        values = np.append(*rotation.as_axis_angle(toward=settings.toward(), center=rule.center.rotvec))
    elif rule.center and form == "rpy":
        values = np.array(rule.step_rpy(q, None))
    elif rule.center and form.startswith("quat"):
        values = np.roll(rule.step_quaternion(q, None), 1 if form == "quat_wxyz" else 0)
    if degrees:
        angles = list(forms.FORMS[form].angles)
        values[angles] = np.degrees(values[angles])
    rows: list[list[float]] = values.reshape(3 if "matrix" in form else 1, -1).tolist()
    return rows


def _every_form(rotation: Rotation, settings: Settings, given: str) -> Iterator[str]:
    """Yield the lines for the common forms and the input's form. Only the JSON has every form."""
    labels = dict(_LABELS)
    labels.setdefault(given, "{}" if forms.euler_axes(given) else "")
    for form, label in labels.items():
        for unit in ("rad", "deg") if "{}" in label else ("",):
            first, *others = _rows(form, rotation, unit == "deg", settings)
            yield _line(form, label.format(unit), first)
            yield from (_line("", "", row) for row in others)


def _explanation(rotation: Rotation) -> Iterator[str]:
    m = rotation.as_matrix()
    axis, angle = rotation.as_axis_angle()
    yield _line("trace", "1 + 2 cos(angle)", [np.trace(m)])
    yield _line("skew part", "sin(angle) * axis", so3.vee((m - m.T) / 2.0))
    yield _line("shortest pair", "x y z angle, rad", [*axis, angle])
    yield _line("opposite pair", "x y z angle, rad", [*-axis, -angle])
    yield _line("long way round", "x y z angle, rad", [*-axis, math.tau - angle])
    yield ""
    yield (
        "The result of each method. The residual is the largest difference between the rebuilt matrix and the original."
    )
    for route in (methods.by_eigenvector, methods.by_candidates, methods.by_skew_part, methods.by_quaternion):
        axis, angle = route(m)
        residual = np.abs(Rotation.from_axis_angle(axis, angle).as_matrix() - m).max()
        yield _line(route.__name__, f"residual {residual:.1e}", [*axis, angle])


def _line(name: str, label: str, values: Iterable[float]) -> str:
    return f"{f'{name:<14} {label}':<35}" + "".join(f" {value + 0.0:>16.10g}" for value in values)
