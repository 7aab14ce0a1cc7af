"""g2o pose graphs. The vertices are the poses; the edges, which are wider, are measurements between them."""

from __future__ import annotations

from ....stream.readings import FIELDS
from ..cells import Sheet
from ..grid import Grid
from ..track import Track

_TAG = "VERTEX_SE3:QUAT"


def grid(sheet: Sheet) -> Grid | None:
    """Return the grid of the vertices."""
    vertices = [line for line in sheet.head if line.cells[0].upper() == _TAG]
    if not vertices:
        return None
    found = Grid(sheet, None, vertices)
    found.is_other = lambda line: line.cells[0].upper() != _TAG
    return found


def tracks(grid: Grid) -> list[Track]:
    """Return the orientation, which follows the tag, the id and the position."""
    return [Track("orientation", FIELDS, (5, 6, 7, 8)).with_note(f"{grid.path.name} is read as g2o's {_TAG} rows.")]
