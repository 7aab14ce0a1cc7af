"""OptiTrack Motive. Rows above the header give each column's type, body and quantity. A lost body's cells are empty."""

from __future__ import annotations

import itertools
import re

from ....stream.readings import FIELDS
from ..cells import Sheet
from ..grid import Grid
from ..time_column import TimeColumn
from ..track import Track, all_empty

_Y_UP = "Motive's y points up, unless that was changed for the export. For z up, pass --input-frames fur/fur."
_OTHER_ORDER = "Motive's {} angles are read as {}, as its XYZ are. Export quaternions to be sure."


def recognise(sheet: Sheet) -> tuple[Grid, list[Track]] | None:
    """Return the grid under Frame, Time, X, Y..., and a track for each rigid body and each bone."""
    for above, line in itertools.pairwise(sheet.head[:30]):
        if line.filled[0] == "frame" and "".join(line.filled[1:2]).startswith("time") and "rotation" in above.filled:
            grid = Grid.below(sheet, line)
            return grid, _tracks(grid)
    return None


def _tracks(grid: Grid) -> list[Track]:
    rows = [[*line.cells, *[""] * len(grid.header)] for line in grid.preamble]
    kinds = next((i for i, row in enumerate(rows[:-1]) if re.match("rigid body|bone", "".join(row[2:3]).lower())), None)
    bodies = next((row for row in rows if "name" in map(str.lower, row[:2])), rows[-1 if kinds is None else kinds + 1])
    stated = re.search(r"rotation type ([xyz]{3})\b", " ".join(word for line in grid.preamble for word in line.filled))
    stamp = TimeColumn(next(column for column, name in enumerate(grid.names) if name.startswith("time")))
    found = []
    for start, name in enumerate(grid.names):
        size = 4 if grid.names[start : start + 4] == list("xyzw") else 3
        if name == "x" and {cell.lower() for cell in rows[-1][start : start + size]} == {"rotation"}:
            order = stated[1] if stated and size == 3 else "xyzw"[:size]
            columns = tuple(start + "xyzw".index(letter) for letter in order)
            form = FIELDS if size == 4 else f"euler_r{order}"
            doubt = "" if order.startswith("xyz") else _OTHER_ORDER.format(order.upper(), form)
            track = Track(bodies[start] or "orientation", form, columns, stamp, degrees=True, doubt=doubt)
            found.append(track._replace(is_lost=all_empty(columns), notes=(_Y_UP,)))
    return found
