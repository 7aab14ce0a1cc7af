"""The layouts that particular tools write. Each is a module of its own, listed here.

It has `tracks(grid)`, which gives nothing for a table that is not its own. One whose header would not be found
by itself also has `grid(sheet)`, which gives None for such a table.
"""

from __future__ import annotations

from ..cells import Sheet
from ..grid import Grid
from ..track import Track
from . import franka, g2o, motive, ours, px4, qualisys, sensor_logger, vicon, ximu3, xsens_dot, xsens_mt

_WITH_OWN_GRID = (motive, vicon, qualisys, g2o)
_BY_NAMES = (ours, xsens_dot, xsens_mt, ximu3, sensor_logger, franka, px4)


def recognise(sheet: Sheet) -> tuple[Grid, list[Track]]:
    """Return a sheet's grid, and its tracks if it is in a known layout."""
    for layout in _WITH_OWN_GRID:
        if grid := layout.grid(sheet):
            return grid, layout.tracks(grid)
    grid = Grid.find(sheet)
    return grid, next(filter(None, (layout.tracks(grid) for layout in _BY_NAMES)), [])
