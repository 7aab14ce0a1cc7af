"""Writes a timeline as CSV."""

from __future__ import annotations

import itertools
from typing import TextIO

import orjson

from ..stream.pipeline import NANOSECONDS
from .timeline import Timeline
from .times import seconds_text

COLUMNS = "time,rx,ry,rz,axis_x,axis_y,axis_z,angle,deviation,wrapped"

_ROWS_PER_WRITE = 2000


def write_csv(timeline: Timeline, file: TextIO) -> None:
    """Write every usable sample, and not even the header if there is none."""
    time_text = (lambda time_ns: str(time_ns // NANOSECONDS)) if timeline.clock == "index" else seconds_text
    rows = ((time_text(time_ns), *sample) for time_ns, _, _, sample in timeline)
    header = COLUMNS + "\n"
    while batch := list(itertools.islice(rows, _ROWS_PER_WRITE)):
        # orjson prints the shortest digits that round-trip, as repr does, in a tenth of the time.
        text = orjson.dumps(batch).replace(b"false]", b"0\n").replace(b"true]", b"1\n").replace(b',["', b"")
        file.write(header + text.translate(None, b'[]"').decode())
        header = ""
