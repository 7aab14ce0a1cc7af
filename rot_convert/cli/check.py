"""Hold an orientation against the gyro and the accelerometer recorded with it, and say what mends it.

examples:
  rot_convert check my_bag --topic /imu/data
  rot_convert check my_bag --topic /imu/data --invert

The exit status is 3 if they disagree. Settings apply to the orientation alone, so a fix can be tried at once.
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
import json
import math
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..analysis.check import Report, check
from ..analysis.evidence import Evidence
from ..core import frames
from ..recordings.base import Observer
from ..recordings.options import Options, flag
from ..recordings.reading import Measured, measure
from ..stream.conversion.settings import DEFAULTS
from . import options
from .console import Console, printable

INCONSISTENT = 3
_TURNING = ("quaternion_fields", "invert", "input_frames", "mount", "output_frames", "reference")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    options.add_file(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, in radians and seconds")
    options.add_reading(parser, [*options.OF_THE_ROTATION, *options.OF_THE_SENSORS])


def run(args: argparse.Namespace) -> int:
    """Print the verdict."""
    chosen = options.options_of(args)
    with Console() as console:
        source = measure(args.file, args.topic, chosen, console, beside=("gyro", "acceleration", "resets"))
        report = _judge(
            source, chosen, functools.partial(measure, args.file, args.topic, beside=("gyro", "acceleration", "resets"))
        )
    fix = _as_settings(report.fix, source, chosen)
    words = [word for name, value in fix.items() for word in _words(name, value)]
    if args.json:
        print(json.dumps({**report._asdict(), "fix": words}, indent=2))
    else:
        print(*map(printable, _lines(source.timeline.name, report, words, fix)), sep="\n")
    return INCONSISTENT if report.verdict == "inconsistent" else 0


def _judge(source: Measured, chosen: Options, read_again: Any) -> Report:
    about, settings = source.timeline.about, chosen.settings
    if not np.isfinite(source.gyro).any():
        return Report("undecided", "There is no gyro beside this orientation to hold it against.")
    if source.timeline.clock.kind == "index":
        return Report("undecided", "There are no times, so the orientation has no rates. Pass --rate.")
    own = about.frames or frames.ROS

    def evidence_of(measured: Measured) -> Evidence:
        # A format with axes of its own has its sensors in them too.
        body = frames.axes_of(own)[1].T
        sensors = (values @ body if about.frames else values for values in (measured.gyro, measured.acceleration))
        return Evidence(measured.time_ns, measured.rotations, *sensors)

    def unchanged() -> Evidence:
        if not set(_TURNING) & set(settings.given()):
            return evidence
        plain = dataclasses.replace(settings, **{name: DEFAULTS[name] for name in _TURNING})
        return evidence_of(read_again(dataclasses.replace(chosen, settings=plain), Observer()))

    evidence = evidence_of(source)
    orders = {"quat_xyzw": ("wxyz",), "quat_wxyz": ("yzwx",)}.get(source.form, ()) if _order_setting(source) else ()
    return check(
        evidence,
        unchanged,
        None if "quaternion_fields" in about.uses else orders,
        own if settings.input_frames == frames.ROS else frames.ROS,
        is_filtered=about.type.endswith("Odometry"),
    )


def _order_setting(source: Measured) -> str:
    """Return the setting that says the order of four plain numbers, if they are that."""
    return next((name for name in ("quaternion_order", "form") if name in source.timeline.about.uses), "")


def _as_settings(fix: dict[str, Any] | None, source: Measured, chosen: Options) -> dict[str, Any]:
    """Return what to set on top of the settings that were given, which takes back those that do harm."""
    if fix is None:
        return {}
    wanted = {**{name: DEFAULTS[name] for name in _TURNING}, **fix}
    if "quaternion_fields" in fix and "quaternion_fields" not in source.timeline.about.uses:
        del wanted["quaternion_fields"]
        name, other = _order_setting(source), "wxyz" if source.form == "quat_xyzw" else "xyzw"
        wanted[name] = f"quat_{other}" if name == "form" else other
    return {name: value for name, value in wanted.items() if value != getattr(chosen.settings, name)}


def _words(name: str, value: Any) -> list[str]:
    return [flag(name if value else f"no_{name}")] if isinstance(value, bool) else [flag(name), value]


def _lines(name: str, report: Report, words: list[str], fix: dict[str, Any]) -> Iterator[str]:
    yield f"{name}: {report.verdict}"
    yield f"  {report.finding}"
    if report.gyro_residual is not None:
        yield f"  gyro     the rates differ by {report.gyro_residual:.2f} of its RMS"
    if report.gravity_angle is not None:
        yield f"  gravity  {math.degrees(report.gravity_angle):.1f} deg from the orientation's up"
    if report.lag is not None:
        yield f"  lag      {report.lag * 1000:.0f} ms"
    if words:
        yield f"  fix      {shlex.join(words)}"
        values = {key: str(value).lower() if isinstance(value, bool) else value or "''" for key, value in fix.items()}
        yield f"  node     {shlex.join(word for key, value in values.items() for word in ('-p', f'{key}:={value}'))}"
