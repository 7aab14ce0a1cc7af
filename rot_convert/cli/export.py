"""Convert one source of a recording to CSV, or to a ROS 2 bag of the node's topics.

examples:
  rot_convert export my_bag --topic /imu/data -o imu.csv
  rot_convert export my_bag --topic /tf:map.base_link --mode continuous -o heading.mcap
  rot_convert export flight.ulg --topic vehicle_attitude --input-frames ned/frd --outputs rpy,angular_velocity
  rot_convert export poses.txt --columns 0,4-7 --form quat_wxyz
"""

from __future__ import annotations

import argparse
import sys

from ..core.errors import BadInput, BadSetting
from ..recordings.bags.folder import would_join
from ..recordings.detection import open_recording
from ..recordings.read_pass import one_source
from ..recordings.writers.atomic_output import atomic_output
from ..recordings.writers.csv import write_csv
from ..stream.conversion.settings import flag
from . import options
from .console import Console

_TEXT, _BAGS = (".csv", ".txt"), (".mcap", ".db3", "")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    options.add_output(
        parser, "A .csv, .mcap or .db3 file, or a bag folder (no extension). The default is CSV on stdout."
    )
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    output = None if str(args.output).strip() in ("-", "/dev/stdout") else args.output
    if output and output.suffix.lower() not in _TEXT + _BAGS:
        raise BadSetting(
            f"cannot tell what {output} should be. End it in .csv, .mcap or .db3, or in nothing for a folder."
        )
    chosen = options.options_of(args)
    with Console() as console, open_recording(args.file, chosen, console) as recording:
        converter, batches = one_source(recording, args.topic, chosen, console)
        if not output or output.suffix.lower() in _TEXT:
            if "marker" in chosen.settings.outputs:
                console.note("marker has no effect on a CSV. Export to a bag for it.")
            for name in {"frame_id", "body_frame_id"}.intersection(chosen.given()):
                console.note(f"{flag(name)} has no effect on a CSV, which has no frames.")
        if not output:
            write_csv(converter, batches, sys.stdout)
            return
        suffix, target = output.suffix.lower(), output.resolve()
        folder = target.parent
        with atomic_output(output, recording.files, args.force) as draft:
            if suffix in _TEXT:
                with open(draft, "w", encoding="ascii", newline="") as file:
                    write_csv(converter, batches, file)
            elif folder == recording.path.resolve() or would_join(target, recording.files[0].resolve()):
                raise BadInput(f"{output} would become part of the bag in {folder}. Write it outside that folder.")
            else:
                from ..recordings.writers.bag import write_bag

                write_bag(converter, batches, draft, suffix)
        console.note(f"wrote {converter.count:,} samples to {output}")
