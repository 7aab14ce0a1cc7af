"""Convert one source of a recording to CSV, or to a ROS 2 bag of the node's two topics.

examples:
  rot_convert export my_bag --topic /imu/data -o imu.csv
  rot_convert export my_bag --topic /tf:map.base_link --mode continuous -o heading.mcap
  rot_convert export poses.txt --columns 0,4-7 --form quat_wxyz
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ..core.errors import BadInput, BadSetting
from ..recordings.base import Recording
from ..recordings.timeline import Timeline
from . import options
from .console import Console

_TEXT, _BAGS = (".csv", ".txt"), (".mcap", ".db3", "")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a bag or a table")
    options.add_output(parser, "a .csv, .mcap or .db3 file, or a bag's folder (no extension); CSV on stdout by default")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    """Write the samples."""
    from ..recordings.csv_out import write_csv

    output = None if str(args.output).strip() in ("-", "/dev/stdout") else args.output
    if output and output.suffix.lower() not in _TEXT + _BAGS:
        raise BadSetting(
            f"cannot tell what {output} should be. End it in .csv, .mcap or .db3, or in nothing for a folder."
        )
    with Console() as console, options.opened(args.file, args, console) as recording:
        timeline = options.timeline_of(recording, args.topic, args, console)
        if output:
            _write_file(recording, timeline, output, args.force)
            console.note(f"wrote {timeline.count:,} samples to {output}")
        else:
            write_csv(timeline, sys.stdout)
            timeline.conclude()


def _write_file(recording: Recording, timeline: Timeline, output: Path, force: bool) -> None:
    from ..recordings.csv_out import write_csv
    from ..recordings.output import whole

    suffix = output.suffix.lower()
    with whole(output, recording.files, force) as draft:
        if suffix in _TEXT:
            with open(draft, "w", encoding="ascii", newline="") as file:
                write_csv(timeline, file)
        else:
            from ..recordings.bag_out import write_bag

            if output.resolve().parent == recording.path.resolve():
                raise BadInput(f"{output} would become part of the bag {recording.path}. Write it outside that folder.")
            write_bag(timeline, recording.topic(timeline.name), draft, suffix)
        timeline.conclude()
