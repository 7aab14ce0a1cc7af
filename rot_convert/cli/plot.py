"""Draw one source's rotation vector and angle over time, and any further outputs.

example:
  rot_convert plot my_bag --topic /imu/data -o imu.png
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from ..recordings.api import collect
from ..recordings.detection import open_recording
from ..recordings.read_pass import one_source
from ..recordings.writers.atomic_output import atomic_output
from . import options
from .console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    options.add_output(parser, "A .png, .svg or .pdf file. The default is a PNG in this folder, named after FILE.")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    from ..analysis import figures

    file, chosen = args.file.resolve(), options.options_of(args)
    output = args.output or Path(f"{file.stem}.png")
    figures.check_format(output)
    with Console() as console, open_recording(args.file, chosen, console) as recording:
        with atomic_output(output, recording.files, args.force) as draft:
            converter, batches = one_source(recording, args.topic, chosen, console, is_analysed=True)
            refusal_ns = converter.refusal_times = set[int]()
            series = collect(converter, batches)
            backward = np.count_nonzero((np.diff(series.time_ns) < 0) & (np.diff(series.run) == 0))
            if backward and series.clock == "header":
                advice = " Try --time recording." if converter.clock.is_recorded else ""
                console.note(f"the stamps go back {backward:,} times.{advice}")
            if "marker" in chosen.settings.outputs:
                console.note("marker has no effect on a plot. Export to a bag for it.")
            title = f"{converter.name} in {file.name} ({args.mode})"
            figures.save(figures.draw_series(series, refusal_ns, title), draft, output.suffix)
        console.note(f"wrote {output}")
