"""Vicon Tracker and Nexus: the rate, a row of bodies, the header, and units. A lost body's cells are empty."""

from __future__ import annotations

import re

from ....stream.readings import FIELDS
from ..cells import Line, Sheet, is_number, number_in
from ..clock import Clock, is_rate
from ..columns import EULER
from ..grid import Grid
from ..track import Track, all_empty

_SECTIONS = ("trajectories", "devices", "model outputs", "joints", "segments", "objects")
_HELICAL = (
    "Vicon's RX, RY and RZ are read as a rotation vector (helical angles), which the file does not confirm. "
    "If they were exported as Euler angles, pass --form euler_rxyz."
)


def grid(sheet: Sheet) -> Grid | None:
    """Return the grid of the first section that holds rotations."""
    header = next(
        (line for line in sheet.head if line.filled[:2] == ["frame", "sub frame"] and "rx" in line.filled), None
    )
    if not header:
        return None
    body = [line for line in sheet.head if line.number > header.number]
    found = Grid(sheet, header, body[: next((i for i, line in enumerate(body) if i and _is_title(line)), None)])
    found.is_end = _is_title
    return found


def tracks(grid: Grid) -> list[Track]:
    """Return each body."""
    rates = [
        number_in(line.filled[0]) for line in grid.preamble[-2:] if len(line.filled) == 1 and is_number(line.filled[0])
    ]
    stamp = Clock.counting(grid.names.index("frame"), rates[0], origin=1) if rates and is_rate(rates[0]) else None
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
        doubt = _HELICAL if form == "rotvec" else ""
        found.append(Track(name or "orientation", form, columns, stamp, is_lost=all_empty(columns), doubt=doubt))
    return found


def _is_title(line: Line) -> bool:
    return len(line.filled) == 1 and line.filled[0] in _SECTIONS
