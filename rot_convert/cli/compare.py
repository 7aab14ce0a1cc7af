"""Measure the error between two sources, and optionally fit the frames and the clock offset between them.

examples:
  rot_convert compare estimate.txt truth.txt --fit all
  rot_convert compare my_bag my_bag --topic-a /imu/data --topic-b /odom -o error.png

To apply a flag to only one source, add -a or -b to its name, as in --input-frames-a ned/frd.
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.comparison import AlignmentModel, Comparison, NoCommonTime, compare
from ..analysis.fit import PARTS, AlignmentFit, InvertedSource, fit
from ..analysis.motion import Motion, rms
from ..analysis.run_pairs import RunSamples, paired_runs, split_at_corrections
from ..core.errors import BadInput, BadSetting
from ..recordings.measurements import SourceArrays, measure_pair
from ..recordings.writers.atomic_output import atomic_output
from ..stream.readings import NANOSECONDS
from ..stream.source import split_list
from . import options
from .console import Console, printable
from .fit_report import fit_lines

_ROUNDING = 1e-6  # Below this many radians, an angle is only rounding.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file_a", type=Path, metavar="FILE_A", help="The first recording. The error is computed at its times."
    )
    parser.add_argument("file_b", type=Path, metavar="FILE_B", help="The second recording. It can be the same file.")
    for side in "ab":
        parser.add_argument(
            f"--topic-{side}", metavar="SOURCE", help=f"The source in FILE_{side.upper()}. The default is --topic."
        )
    parser.add_argument(
        "--align", action="store_true", help="Rotate B's fixed frame so that the first common samples agree."
    )
    parser.add_argument(
        "--fit",
        nargs="?",
        const="all",
        default="",
        metavar="PARTS",
        help=(
            "What to fit: all (the default), or some of world (or heading), mount and time. Add drift if one clock "
            "runs fast."
        ),
    )
    parser.add_argument("--json", action="store_true", help="Print JSON, in radians and seconds.")
    options.add_output(parser, "Also plot the error, in a .png, .svg or .pdf file.")
    options.add_reading(parser, options.OF_THE_ROTATION, sides="ab")


def run(args: argparse.Namespace) -> None:
    if args.output:
        from ..analysis import figures

        figures.check_format(args.output)
    parts, sides = _parts(args), {side: options.options_of(args, side) for side in "ab"}
    with Console() as console:
        a, b, by_arrival = measure_pair(
            (args.file_a, args.topic_a or args.topic, sides["a"]),
            (args.file_b, args.topic_b or args.topic, sides["b"]),
            console,
        )
        if (a.converter.clock.kind == "index") != (b.converter.clock.kind == "index"):
            side = "a" if a.converter.clock.kind == "index" else "b"
            raise BadInput(f"one source has times and the other has none. Add a time column, or pass --rate-{side}.")
        samples = _samples(a, console), _samples(b, console)
        pairs = paired_runs(*samples, by_arrival)
        pieces = pairs if args.align else split_at_corrections(*samples) or pairs
        if len(pairs) > 1 and parts:
            raise BadInput(f"--fit needs one run, but there are {len(pairs):,} at the same times. Fit one of them.")
        progress = functools.partial(console.progress, task="fitting")
        try:
            found = fit(*pairs[0], parts, progress, together=a.files == b.files) if parts else None
            comparison = compare(pieces, found.model if found else AlignmentModel(), args.align)
        except NoCommonTime as error:
            advice = "If they are of one motion on different clocks, --fit time finds the offset."
            if a.converter.clock.is_recorded and b.converter.clock.is_recorded and args.time != "recording":
                advice = f"If they were recorded together, pass --time recording. {advice}"
            raise BadInput(f"{error} {advice}") from None
        if found and found.poor:
            console.warn(f"the fit is poor, since {found.poor}. Do not use its numbers as a calibration.")
        before = None
        if found:
            with contextlib.suppress(NoCommonTime):
                before = compare(pieces, AlignmentModel())
        elif len(pairs) == 1:
            _mention_fit(*pairs[0], rms(comparison.angle), progress, console)
    names = (
        f"{a.converter.name} in {args.file_a.resolve().name} against {b.converter.name} in {args.file_b.resolve().name}"
    )
    clock = a.converter.clock.kind
    if args.output:
        with atomic_output(args.output, [*a.files, *b.files], args.force) as draft:
            if found:
                drawn = figures.draw_fit(before, comparison, clock, names)
            else:
                drawn = figures.draw_comparison(comparison, clock, names)
            figures.save(drawn, draft, args.output.suffix)
    statistics = _statistics(comparison, len(a.time_ns))
    if args.json:
        print(json.dumps({**statistics, **({"fit": _as_json(found)} if found else {})}, indent=2))
        return
    if found:
        names += f", with {', '.join(parts)} fitted"
    elif args.align:
        names += ", aligned at the first common sample"
    if len(pairs) > 1:
        names += f", run by run ({len(pairs):,} runs)"
    lines = [names, *_lines(statistics, before, clock)]
    if found:
        lines += fit_lines(found, parts, a, b)
    print(*map(printable, lines), sep="\n")


def _parts(args: argparse.Namespace) -> list[str]:
    asked = set(split_list(args.fit))
    if not asked <= {*PARTS, "all"} or {"world", "heading"} <= asked:
        raise BadSetting(
            f"--fit takes all, or some of world (or heading), mount and time, and drift, not {args.fit!r}."
        )
    if asked and args.align:
        raise BadSetting("--align and --fit each choose B's fixed frame. Drop --align, and put world in --fit.")
    if "all" in asked:
        asked |= {"mount", "time", "heading" if "heading" in asked else "world"}
    if "drift" in asked:
        asked.add("time")
    return [part for part in PARTS if part in asked]


def _samples(source: SourceArrays, console: Console) -> RunSamples:
    if backward := np.count_nonzero((np.diff(source.time_ns) < 0) & (np.diff(source.runs) == 0)):
        console.note(f"{source.converter.name} has {backward:,} backward stamps, so it is sorted by time.")
    return RunSamples(source.time_ns, source.rotations, source.runs, source.received_ns)


def _mention_fit(a: Motion, b: Motion, error: float, progress: Callable[[float], None], console: Console) -> None:
    if error <= _ROUNDING:
        return
    try:
        model = fit(a, b, ("world", "mount", "time"), progress, together=False).model
        fitted = rms(compare([(a, b)], model).angle)
    except InvertedSource as inverted:
        console.note(str(inverted))
    except BadInput:
        pass  # The sources are unrelated, which the plain comparison already shows.
    else:
        if fitted < error / 2.0:
            console.note(
                "most of this error is a constant rotation or a clock offset. "
                f"--fit all leaves {math.degrees(fitted):.3g} deg RMS."
            )


def _statistics(comparison: Comparison, samples_of_a: int) -> dict[str, float]:
    """Return the statistics under their JSON names, in radians and seconds."""
    worst = int(np.argmax(comparison.angle))
    return {
        "count": len(comparison.angle),
        "skipped": samples_of_a - len(comparison.angle),
        "start": int(comparison.time_ns.min()) / NANOSECONDS,
        "rms": rms(comparison.angle),
        "median": float(np.median(comparison.angle)),
        "max": float(comparison.angle[worst]),
        "max_time": int(comparison.time_ns[worst]) / NANOSECONDS,
        "heading_rms": rms(comparison.heading),
        "tilt_rms": rms(comparison.tilt),
    }


def _as_json(found: AlignmentFit) -> dict[str, Any]:
    return {
        "world": found.model.world.as_quat_xyzw().tolist(),
        "mount": found.model.mount.as_quat_xyzw().tolist(),
        "time_offset": found.model.offset_ns / NANOSECONDS,
        "drift": found.model.drift,
        "sigma": found.sigma,
        "undetermined": found.undetermined,
    }


def _lines(result: dict[str, float], before: Comparison | None, clock: str) -> list[str]:
    when = f"+{result['max_time'] - result['start']:.3f} s" if clock != "index" else f"sample {result['max_time']:.0f}"
    unfitted = f", from {math.degrees(rms(before.angle)):.4g} deg without the fit" if before else ""
    rows = (
        ("RMS", "rms", unfitted),
        ("median", "median", ""),
        ("maximum", "max", f" at {when}"),
        ("heading", "heading_rms", " RMS"),
        ("tilt", "tilt_rms", " RMS"),
    )
    return [
        f"  samples  {result['count']:,} compared, {result['skipped']:,} left out where B has no data",
        *(f"  {label:<8} {math.degrees(result[key]):.6g} deg ({result[key]:.6g} rad){end}" for label, key, end in rows),
    ]
