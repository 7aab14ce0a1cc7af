"""List a recording's sources and their health.

examples:
  rot_convert info my_bag
  rot_convert info my_bag --topic /tf:map.base_link --json
"""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..core.errors import BadInput
from ..recordings.base import Listing, Observer, Recording, listed
from ..recordings.series import Series
from ..recordings.summary import summarise
from ..recordings.timeline import choose_source
from ..stream.tf import TF_TYPES
from . import options
from .console import Console, printable

_CLOCKS = {"header": "", "recording": " by the recording's time", "index": ", with no times"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a bag or a table")
    parser.add_argument("--json", action="store_true", help="print JSON, in radians and seconds")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    """Print the report."""
    with Console() as console, options.opened(args.file, args, console) as recording:
        sources = _chosen(recording, args.topic)
        # A robot has dozens of static links, of one sample each. They get one line between them.
        static = [] if args.json or args.topic else [source for source in sources if source.static]
        reports = [_report(recording, source, args, console) for source in sources if source not in static]
    if args.json:
        print(json.dumps({"sources": reports}, indent=2))
        return
    for report in reports:
        print(*map(printable, _lines(report)), sep="\n")
    if static:
        print(printable(f"static links ({len(static)}): {listed(static)}"))


def _chosen(recording: Recording, topic: str | None) -> list[Listing]:
    if not topic and recording.sources():
        return recording.sources()
    name = choose_source(recording, topic)
    other = Listing(name, TF_TYPES[0] if recording.topic(name).is_tf else "field")
    return [next((source for source in recording.sources() if source.name == name), other)]


def _report(recording: Recording, source: Listing, args: argparse.Namespace, observer: Observer) -> dict[str, Any]:
    about = {"source": source.name, "type": source.type}
    try:
        series = Series.collect(options.timeline_of(recording, source.name, args, observer))
    except BadInput as error:
        if args.topic or len(recording.sources()) == 1:
            raise
        return {**about, "problem": str(error)}
    messages = {cause: series.timeline.explain(cause) for cause in series.timeline.refused}
    return {**about, **summarise(series), "refusal_messages": messages}


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield f"{report['source']}  ({report['type']})"
    if "problem" in report:
        yield f"  unreadable  {report['problem']}"
        return

    def at(key: str) -> str:
        if report["clock"] == "index":
            return f"at sample {report[key]:.0f}"
        return f"at +{report[key] - report['start']:.3f} s"

    pace = f" at {report['rate_hz']:.4g} Hz over {report['span']:.3f} s" if report["rate_hz"] else ""
    quality = f"; worst deviation {report['worst_deviation']:.2g}" if report["usable"] else ""
    yield f"  samples     {report['count']:,}{pace}{_CLOCKS[report['clock']]}{quality}"
    for cause, count in report["refused"].items():
        yield f"  refused     {count:,} {cause}: {report['refusal_messages'][cause]}"
    if report["largest_step"] is None:
        return
    jumps = " (a plain conversion jumps at each)" if report["crossings"] else ""
    yield (
        f"  signs       {_count(report['sign_flips'], 'sign flip')}, "
        f"{_count(report['crossings'], 'half-turn crossing')}{jumps}, {_count(report['wraps'], 'wrap')}"
    )
    yield f"  motion      largest step {math.degrees(report['largest_step']):.4g} deg {at('largest_step_time')}"
    if report["clock"] != "index":
        restarts = f" ({_count(report['restarts'], 'restart')})" if report["restarts"] else ""
        longest = f" (longest {report['longest_gap']:.3f} s {at('longest_gap_time')})" if report["gaps"] else ""
        backward = _count(report["backward_stamps"], "backward stamp")
        yield f"  timing      {backward}{restarts}, {_count(report['gaps'], 'gap')}{longest}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
