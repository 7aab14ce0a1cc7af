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
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..core import arrays, forms, methods, so3
from ..core.arrays import Array
from ..core.errors import BadSetting
from ..core.rotation import Rotation, rotation_of
from ..stream.conversion import outputs
from ..stream.conversion.pipeline import Pipeline
from ..stream.conversion.state import Sample
from ..stream.readings import NO_HEADER, Reading
from . import options
from .console import Console
from .pasted.selection import LONGEST_TEXT, read_rotation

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
    settings, console = options.options_of(args).settings, Console()
    if settings.mount_frame():
        raise BadSetting("convert has no /tf_static to look a mount up in. Give --mount as 'roll pitch yaw'.")
    if settings.passive and "matrix" not in args.form:
        console.note(f"--passive has no effect on {args.form}. It is for matrices. For the inverse: --invert.")
    asked = "passive_matrix" if settings.passive and args.form == "matrix" else args.form
    reading = Reading(NO_HEADER, *read_rotation(_text(args.numbers), asked, args.degrees, console))
    samples: list[Sample] = []
    pipeline = Pipeline(settings, lambda _reading, sample, _state: samples.append(sample))
    pipeline.push(reading)
    [sample], state = samples, pipeline.converter.state
    rotation = rotation_of(np.array(state.q))
    if sample.deviation > arrays.ROUNDING:
        console.note(
            f"repaired the input: its deviation was {sample.deviation:.3g}, and the nearest rotation is shown."
        )

    # The forms that the node publishes come from the pipeline, so that they follow the center as they do there.
    values: dict[str, Any] = {form: forms.write(form, rotation) for form in forms.FORMS}
    values |= {"rotvec": sample.rotvec, "axis_angle": (sample.axis_x, sample.axis_y, sample.axis_z, sample.angle)}
    if state.transforms.sign_rule.center:
        q, rpy = (compute(state, reading, sample) for compute in (outputs.quaternion_of, outputs.rpy_of))
        values |= {"quat_xyzw": q, "quat_wxyz": np.roll(q, 1), "rpy": rpy}
    if args.json:
        result = {form: _rows(form, values[form], args.degrees).squeeze().tolist() for form in values}
        print(json.dumps({**result, "deviation": sample.deviation}))
    else:
        print(*_common_forms(values, args.form), _line("deviation", "of the input", [sample.deviation]), sep="\n")
    if args.explain:
        print("", *_explanation(rotation), sep="\n", file=sys.stderr if args.json else sys.stdout)


def _text(words: list[str]) -> str:
    if words and [word.strip() for word in words] != ["-"]:
        return " ".join(words)
    if sys.stdin is None or (not words and sys.stdin.isatty()):
        raise BadSetting("no numbers were given. Put them after the form, or pass - and paste them.")
    data = sys.stdin.buffer.read(4 * LONGEST_TEXT + 4)
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", errors="replace")


def _rows(form: str, values: Sequence[float], degrees: bool) -> Array:
    """Return one form's numbers in rows, of which a matrix has three."""
    numbers, angles = np.array(values), list(forms.FORMS[form].angles if degrees else ())
    numbers[angles] = np.degrees(numbers[angles])
    return numbers.reshape(3 if "matrix" in form else 1, -1)


def _common_forms(values: dict[str, Any], given: str) -> Iterator[str]:
    """Yield the lines for the common forms and the input's form. Only the JSON has every form."""
    labels = dict(_LABELS)
    labels.setdefault(given, "{}" if forms.euler_axes(given) else "")
    for form, label in labels.items():
        for unit in ("rad", "deg") if "{}" in label else ("",):
            first, *others = _rows(form, values[form], unit == "deg")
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
