"""Writes a timeline as CSV."""

from __future__ import annotations

from typing import TextIO

from ..stream.pipeline import NANOSECONDS
from .timeline import Timeline
from .times import seconds_text

COLUMNS = "time,rx,ry,rz,axis_x,axis_y,axis_z,angle,deviation,wrapped"

_ROWS_PER_WRITE = 2000


def write_csv(timeline: Timeline, file: TextIO) -> None:
    """Write every usable sample, and not even the header if there is none."""
    time_text = (lambda time_ns: str(time_ns // NANOSECONDS)) if timeline.clock == "index" else seconds_text
    lines = [COLUMNS + "\n"]
    for time_ns, _, _, (rx, ry, rz, x, y, z, angle, deviation, wrapped) in timeline:
        lines.append(
            f"{time_text(time_ns)},{rx!r},{ry!r},{rz!r},{x!r},{y!r},{z!r},{angle!r},{deviation!r},{'01'[wrapped]}\n"
        )
        if len(lines) >= _ROWS_PER_WRITE:
            file.write("".join(lines))
            lines.clear()
    if timeline.count:
        file.write("".join(lines))
