"""Vicon Tracker and Nexus: the rate, a row of bodies, the header, and units. A lost body's cells are empty.

RX, RY and RZ are helical angles, which is a rotation vector, unless the row of bodies says Euler.
"""

from __future__ import annotations

import itertools
import re
from collections import deque

from ....stream.readings import FIELDS
from ..cells import HEAD_LINES, Line, Sheet, is_number, number_in
from ..columns import EULER
from ..grid import Grid
from ..time_column import TimeColumn, is_rate
from ..track import Track, all_empty

_SECTIONS = ("trajectories", "devices", "model outputs", "joints", "segments", "objects")


def recognise(sheet: Sheet) -> tuple[Grid, list[Track]] | None:
    """Return the grid of the first section that holds rotations, and a track for each body."""
    if not any(map(_is_header, sheet.head)):
        return None
    lines, above = sheet.lines(), deque[Line](maxlen=2)
    for header in lines:  # Force plates come first, with ten rows for each frame.
        if _is_header(header) and "rx" in header.filled:
            break
        above.append(header)
    else:
        return None
    body = itertools.takewhile(lambda line: not _is_title(line), itertools.islice(lines, HEAD_LINES))
    grid = Grid(sheet, header, list(body))
    grid.preamble = list(above)
    grid.is_end = _is_title
    return grid, _tracks(grid)


def _tracks(grid: Grid) -> list[Track]:
    rates = [
        number_in(line.filled[0]) for line in grid.preamble[-2:] if len(line.filled) == 1 and is_number(line.filled[0])
    ]
    stamp = TimeColumn.counting(grid.names.index("frame"), rates[0], origin=1) if rates and is_rate(rates[0]) else None
    above = [*(grid.preamble[-1].cells if grid.preamble else ()), *[""] * len(grid.header)]
    found = []
    for start in (column for column in range(len(grid.names)) if grid.names[column : column + 3] == ["rx", "ry", "rz"]):
        if "rw" in grid.names[start + 3 : start + 4]:
            form, size = FIELDS, 4
        else:
            form, size = EULER if "euler" in above[start].lower() else "rotvec", 3
        columns = tuple(range(start, start + size))
        subject, _, segment = re.sub(r"(?i)^(global|local) angle (\(.*?\) )?", "", above[start]).partition(":")
        name = subject if segment.lower() in ("", subject.lower()) else f"{subject}:{segment}"
        found.append(Track(name or "orientation", form, columns, stamp, is_lost=all_empty(columns)))
    return found


def _is_header(line: Line) -> bool:
    return line.filled[:2] == ["frame", "sub frame"]


def _is_title(line: Line) -> bool:
    return len(line.filled) == 1 and line.filled[0] in _SECTIONS
