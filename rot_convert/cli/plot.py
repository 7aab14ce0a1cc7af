"""Draw one source's rotation vector and angle over time.

example:
  rot_convert plot my_bag --topic /imu/data -o imu.png
"""

from __future__ import annotations

import argparse
from pathlib import Path

from ..recordings.series import Series
from . import options
from .console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a bag or a table")
    options.add_output(parser, "a .png, .svg or .pdf file; by default a PNG named after FILE, in this folder")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    """Write the picture."""
    from ..recordings import figures
    from ..recordings.output import whole

    file = args.file.resolve()
    output = args.output or Path(f"{file.stem}.png")
    figures.check_format(output)
    with Console() as console, options.opened(args.file, args, console) as recording:
        with whole(output, recording.files, args.force) as draft:
            series = Series.collect(options.timeline_of(recording, args.topic, args, console))
            series.timeline.conclude()
            if series.backward_stamps() and series.timeline.clock == "header":
                console.note(f"the stamps go back {series.backward_stamps():,} times. Try --time recording.")
            title = f"{series.timeline.name} in {file.name} ({args.mode})"
            figures.save(figures.draw_series(series, title), draft, output.suffix)
        console.note(f"wrote {output}")
