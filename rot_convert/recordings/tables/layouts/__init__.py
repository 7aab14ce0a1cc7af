"""Recognises the tables that particular tools write. Each tool has a module, which is listed here.

A module defines `tracks(grid)`, which returns an empty list for any other table. If the tool's header cannot be found
automatically, the module also defines `grid(sheet)`, which returns None for any other table.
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
