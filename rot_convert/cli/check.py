"""Compare an orientation with its gyro and accelerometer, and suggest the settings that correct it.

examples:
  rot_convert check my_bag --topic /imu/data
  rot_convert check my_bag --topic /imu/data --invert
  rot_convert check Quaternion.csv --sensors Inertial.csv

The exit status is 3 if they disagree. To test a suggested fix, run the command again with those flags.
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
import json
import math
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.check.checked_source import CheckedSource
from ..analysis.check.gyro_model import MOST_MISFIT
from ..analysis.check.report import Report, as_flags, as_parameters, undecided
from ..analysis.check.verdict import check
from ..analysis.check.windows import Measurements
from ..analysis.run_pairs import overlap, split_runs
from ..core import forms
from ..core.errors import BadInput
from ..recordings.base import Observer
from ..recordings.detection import open_recording
from ..recordings.measurements import SourceArrays, measure
from ..recordings.options import Options
from ..stream.conversion.frame_transforms import transforms_for
from ..stream.conversion.settings import DEFAULTS, MEANING, OF_THE_SENSORS
from ..stream.sensors import SENSORS
from . import options
from .console import Console, printable

INCONSISTENT = 3
_OF_A_WRONG_UNIT = {"unexplained", "scale"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    parser.add_argument("--json", action="store_true", help="Print JSON, in radians and seconds.")
    parser.add_argument(
        "--sensors",
        action="append",
        type=Path,
        metavar="FILE",
        help="Take the gyro or the accelerometer from this table, matched by time. This flag can be repeated.",
    )
    options.add_reading(parser, [*options.OF_THE_ROTATION, *OF_THE_SENSORS])


def run(args: argparse.Namespace) -> int:
    chosen = options.options_of(args)
    with Console() as console:
        if chosen.settings.reference:
            console.note("--reference has no effect on check, which judges the orientation itself.")
        source, report = _judge(args, chosen, console)
        is_far_off = _OF_A_WRONG_UNIT & set(report.faults) and (report.gyro_residual or math.inf) > MOST_MISFIT
        if is_far_off and _may_be_degrees(source):
            report = _in_degrees(args, chosen) or report
    if args.json:
        events = [event._asdict() for event in report.events]
        print(json.dumps({**report._asdict(), "fix": as_flags(report.fix), "events": events}, indent=2))
    else:
        print(*map(printable, _lines(source.converter.name, report)), sep="\n")
    return INCONSISTENT if report.verdict == "inconsistent" else 0


def _judge(args: argparse.Namespace, chosen: Options, observer: Observer) -> tuple[SourceArrays, Report]:
    """Read the source without any rotation applied, because the check tries the settings itself, and check it."""
    settings = chosen.settings
    unset = [*(set(MEANING) - {"passive"}), "reference", "reference_time", *(SENSORS if args.sensors else ())]
    plain = dataclasses.replace(chosen, settings=settings.updated({name: DEFAULTS[name] for name in unset}))
    with open_recording(args.file, plain, observer) as recording:
        source = measure(recording, args.topic, plain, observer, with_sensors=True)
        mounts = functools.partial(recording.mount, source.converter.name)
        mount = transforms_for(source.last, settings, mounts, observer).mount
    if source.converter.clock.kind == "index" and (args.sensors or np.isfinite(source.auxiliary["gyro"]).any()):
        return source, undecided("The samples have no times, so the orientation has no rates. Pass --rate.")
    if args.sensors and overlap(source.time_ns, split_runs(source.runs)):
        return source, undecided("Several runs share their times, so --sensors cannot be matched. Check one run.")
    for path in args.sensors or ():
        source = _with_sensors(source, path, chosen, observer)
    about, (gyro, acceleration, resets) = source.converter.about, source.auxiliary.values()
    checked = CheckedSource(
        settings, source.last.source_info, source.last.form, about.uses, mount, about.frames, about.type
    )
    measured = Measurements(source.time_ns, source.rotations, gyro, acceleration, resets, source.runs)
    return source, check(measured, checked)


def _with_sensors(source: SourceArrays, path: Path, chosen: Options, observer: Observer) -> SourceArrays:
    from ..recordings.tables.sensor_table import read_sensors

    auxiliary, source_info = dict(source.auxiliary), source.last.source_info
    for sensor, (signal, unit) in read_sensors(path, chosen, observer).items():
        auxiliary[sensor] = signal.around(source.time_ns)
        units: dict[str, Any] = {f"{sensor}_unit": unit}
        source_info = source_info._replace(**units)
        if not np.isfinite(auxiliary[sensor]).any():
            raise BadInput(f"the {sensor} in {path} shares no time with the orientation. Give the two one clock.")
    return source._replace(auxiliary=auxiliary, last=source.last._replace(source_info=source_info))


def _may_be_degrees(source: SourceArrays) -> bool:
    """Return whether a table's angles were read as radians."""
    about, form = source.converter.about, forms.FORMS.get(source.last.form)
    return about.type.endswith("columns") and bool(form and form.angles) and "degrees" not in about.uses


def _in_degrees(args: argparse.Namespace, chosen: Options) -> Report | None:
    """Return the report for angles read as degrees, or None if they disagree with the gyro in that unit too."""
    _, report = _judge(args, dataclasses.replace(chosen, degrees=True), Observer())
    if report.verdict == "undecided" or _OF_A_WRONG_UNIT & set(report.faults):
        return None
    finding = "The angles are degrees, and were read as radians."
    return report._replace(
        verdict="inconsistent",
        finding=f"{finding} {report.finding}" if report.faults else finding,
        fix={"degrees": True, **(report.fix or {})},
        faults=("scale", *report.faults),
    )


def _lines(name: str, report: Report) -> Iterator[str]:
    yield f"{name}: {report.verdict}"
    yield f"  {report.finding}"
    if report.gyro_residual is not None:
        yield f"  gyro     the orientation's rates differ by {report.gyro_residual:.2f} times the gyro's RMS"
    if report.gravity_angle is not None:
        yield f"  gravity  {math.degrees(report.gravity_angle):.1f} deg from the orientation's up direction"
    if report.lag is not None:
        yield f"  lag      {round(report.lag * 1000)} ms"
    for kind, time, angle in report.events[:3]:
        yield f"  event    {kind} of {math.degrees(angle):.0f} deg at +{time:.3f} s"
    if report.fix:
        yield f"  fix      {shlex.join(as_flags(report.fix))}"
        if parameters := as_parameters({name: value for name, value in report.fix.items() if name in DEFAULTS}):
            yield f"  node     {parameters}"
