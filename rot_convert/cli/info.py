"""List the orientation sources in a recording, with statistics on their quality.

examples:
  rot_convert info my_bag
  rot_convert info my_bag --topic /tf:map.base_link --json
"""

from __future__ import annotations

import argparse
import dataclasses
import json
import math
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..analysis.center_search import CenterSearch
from ..analysis.source_statistics import SourceStatistics
from ..core.errors import BadInput
from ..core.rotation import Rotation
from ..recordings.base import Observer, Recording, SourceListing, listed
from ..recordings.converter import SourceConverter
from ..recordings.detection import open_recording
from ..recordings.options import Options
from ..recordings.read_pass import ReadPass
from ..recordings.temporary import writing_temporary_file
from . import options
from .console import Console, printable

_CLOCKS = {"header": "", "recording": " by the recording's time", "index": ", with no times"}
_SPOOL_IN_MEMORY = 2**20  # The center search keeps this many bytes in memory, and any more in a temporary file.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    parser.add_argument("--json", action="store_true", help="Print JSON, in radians and seconds.")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    chosen = options.options_of(args)
    with Console() as console, open_recording(args.file, chosen, console) as recording:
        reports = _reports(recording, args.topic, chosen, console)
    if args.json:
        print(json.dumps({"sources": list(reports.values())}, indent=2))
        return
    for source, report in reports.items():
        if not source.static:
            print(*map(printable, _lines(report)), sep="\n")
    # A robot has dozens of static links, of one sample each. They get one line between them.
    if static := [source for source in reports if source.static]:
        print(printable(f"static links ({len(static)}): {listed(static)}"))
    if any(source.example for source in reports):
        print(
            "To read another element of an array, give its index, as in poses[2] or poses[-1], or the value of a "
            "member, as in bodies[name=drone]."
        )


def _reports(
    recording: Recording, topic: str | None, chosen: Options, observer: Observer
) -> dict[SourceListing, dict[str, Any]]:
    """Read every source, or the one that is named, in one pass."""
    names = [recording.resolve(topic)] if topic else [source.name for source in recording.sources(links=False)]
    recording.is_analysed = True
    read_pass = ReadPass(recording, chosen, observer, links=not topic)
    problems: dict[str, BadInput] = {}
    for name in names:
        try:
            read_pass.add(name if topic else recording.resolve(name))
        except BadInput as error:
            problems[name] = error
    statistics: dict[str, SourceStatistics] = defaultdict(SourceStatistics)
    with writing_temporary_file(), tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY) as spool:
        search = CenterSearch(spool, dataclasses.replace(chosen.settings, mode="stable").sign_rule())
        for converter, batch in read_pass:
            time_ns, table = batch.arrays()
            rotations = Rotation.from_rotvec(table[:, :3])
            statistics[converter.name].add(
                time_ns, rotations, table[:, 7], np.array(batch.runs), np.array(batch.is_timed)
            )
            search.add(converter.name, rotations)
        suggestions = {} if chosen.settings.gives_error() else search.suggestions()
    if problems and (topic or len(recording.sources()) == 1):
        raise problems[names[0]]
    sources = [SourceListing(names[0], read_pass.converters[names[0]].about.type)] if topic else recording.sources()
    for note in () if topic else recording.unexamined():
        observer.note(note)
    if not sources:
        raise recording.why_empty()
    return {
        source: {"source": source.name, "type": source.type}
        | (
            _figures(read_pass.converters[source.name], statistics[source.name])
            if source.name in read_pass.converters
            else {"problem": str(problems.get(source.name, "it has no usable transform."))}
        )
        | dict(zip(("center", "center_coverage"), suggestions.get(source.name, (None, None)), strict=True))
        for source in sources
    }


def _figures(converter: SourceConverter, statistics: SourceStatistics) -> dict[str, Any]:
    events = converter.pipeline.events
    return {
        "count": converter.count + sum(converter.refused.values()),
        "usable": converter.count,
        "refused": dict(converter.refused.most_common()),
        "clock": converter.clock.kind,
        **statistics.figures(converter.clock.kind != "index", bool(events.restarts)),
        "sign_flips": events.flips,
        "wraps": events.wraps,
        "restarts": events.restarts,
        "refusal_messages": {cause: converter.explain(cause) for cause in converter.refused},
    }


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield f"{report['source']}  ({report['type']})"
    if "problem" in report:
        yield f"  unreadable  {report['problem']}"
        return

    def at(key: str) -> str:
        if report["clock"] == "index":
            return f"at sample {report[key]:.0f}"
        return f"at +{report[key] - (report['start'] or 0.0):.3f} s"

    pace = f" at {report['rate_hz']:.4g} Hz over {report['span']:.3f} s" if report["rate_hz"] else ""
    quality = f"; worst deviation {report['worst_deviation']:.2g}" if report["usable"] else ""
    yield f"  samples     {report['count']:,}{pace}{_CLOCKS[report['clock']]}{quality}"
    for cause, count in report["refused"].items():
        yield f"  refused     {count:,} {cause}: {report['refusal_messages'][cause]}"
    if report["center"]:
        yield from _center_lines(report["center"], report["center_coverage"])
    if report["largest_step"] is None:
        return
    jumps = " (a plain conversion jumps at each)" if report["crossings"] else ""
    yield (
        f"  signs       {_count(report['sign_flips'], 'sign flip')}, "
        f"{_count(report['crossings'], 'half-turn crossing')}{jumps}, {_count(report['wraps'], 'wrap')}"
    )
    yield f"  motion      largest step {math.degrees(report['largest_step']):.4g} deg {at('largest_step_time')}"
    if report["spikes"]:
        yield (
            f"  spikes      {_count(report['spikes'], 'sample')} jump away and return. --max-rate (max_rate) drops "
            "them."
        )
    if report["clock"] != "index":
        restarts = f" ({_count(report['restarts'], 'restart')})" if report["restarts"] else ""
        longest = f" (longest {report['longest_gap']:.3f} s {at('longest_gap_time')})" if report["gaps"] else ""
        backward = _count(report["backward_stamps"], "backward stamp")
        yield f"  timing      {backward}{restarts}, {_count(report['gaps'], 'gap')}{longest}"
        if report["repeated_stamps"] or report["burst_stamps"]:
            yield (
                f"  bursts      {_count(report['repeated_stamps'], 'repeated stamp')}, {report['burst_stamps']:,} in "
                "bursts: angular_velocity needs --rate-window (rate_window)"
            )


def _center_lines(center: list[float], coverage: float) -> Iterator[str]:
    text = " ".join(f"{value:g}" for value in center)
    yield f"  center      It is near a half turn. Use this one value for all runs and topics: --center '{text}'"
    if coverage == 1.0:
        yield "              That center covers every sample of this source."
    else:
        share = math.floor(1000 * coverage) / 10
        yield (
            f"              No center was found that covers everything. This one covers {share:g}% of "
            "this source. For the same signs throughout, add --mode shortest."
        )
    yield "              Do not use it for an error against a --reference, which belongs near zero."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
