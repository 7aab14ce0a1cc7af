"""Measure the geodesic angle between two sources, with B interpolated to A's times.

examples:
  rot_convert compare estimate.txt truth.txt --align
  rot_convert compare my_bag my_bag --topic-a /imu/data --topic-b /odom -o error.png
"""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path

from ..recordings.base import Observer
from ..recordings.comparison import compare
from ..recordings.series import Series
from . import options
from .console import Console, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("file_a", type=Path, metavar="FILE_A", help="a bag or a table, whose times are used")
    parser.add_argument("file_b", type=Path, metavar="FILE_B", help="another, or the same one again")
    for side in "ab":
        parser.add_argument(
            f"--topic-{side}", metavar="SOURCE", help=f"the source of FILE_{side.upper()}, if not --topic"
        )
    parser.add_argument(
        "--align", action="store_true", help="turn B's fixed frame so that the first common samples agree"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, in radians and seconds")
    options.add_output(parser, "also draw the angle, to a .png, .svg or .pdf file")
    options.add_reading(parser, ("tolerance", "passive", "quaternion_order", "reference"))


def run(args: argparse.Namespace) -> None:
    """Print the statistics."""
    if args.output:
        from ..recordings import figures
        from ..recordings.output import whole

        figures.check_format(args.output)
    inputs: list[Path] = []
    with Console() as console:
        a = _read(args.file_a, args.topic_a or args.topic, args, console, inputs)
        b = _read(args.file_b, args.topic_b or args.topic, args, console, inputs)
        comparison = compare(a, b, args.align, console)
    names = (
        f"{a.timeline.name} in {args.file_a.resolve().name} against {b.timeline.name} in {args.file_b.resolve().name}"
    )
    if args.output:
        with whole(args.output, inputs, args.force) as draft:
            figures.save(figures.draw_comparison(comparison, a.timeline.clock, names), draft, args.output.suffix)

    result = comparison.figures()
    if args.json:
        print(json.dumps(result, indent=2))
        return
    print(printable(names) + (", aligned at the first common sample" if args.align else ""))
    print(f"  samples  {result['count']:,} compared, {result['skipped']:,} left out where B has no data")
    when = (
        f"+{result['max_time'] - result['start']:.3f} s"
        if a.timeline.clock != "index"
        else f"sample {result['max_time']:.0f}"
    )
    for label, key, end in (("RMS", "rms", ""), ("median", "median", ""), ("maximum", "max", f" at {when}")):
        print(f"  {label:<8} {math.degrees(result[key]):.6g} deg ({result[key]:.6g} rad){end}")


def _read(path: Path, topic: str | None, args: argparse.Namespace, observer: Observer, inputs: list[Path]) -> Series:
    with options.opened(path, args, observer) as recording:
        inputs += recording.files
        series = Series.collect(options.timeline_of(recording, topic, args, observer))
        series.timeline.conclude()
        return series
