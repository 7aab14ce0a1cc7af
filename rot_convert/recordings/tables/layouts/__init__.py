"""Recognises the tables that particular tools write. Each layout is listed here.

A layout has a function that returns its tracks, or an empty list for any other table. If its header cannot be found
automatically, its module also defines `grid(sheet)`, which returns None for any other table.
"""

from __future__ import annotations

from ..cells import Sheet
from ..grid import Grid
from ..track import Track
from . import by_name, g2o, motive, px4, qualisys, vicon, xsens

_WITH_OWN_GRID = (motive, vicon, qualisys, g2o)
_BY_NAMES = (
    by_name.our_own_tracks,
    xsens.dot_tracks,
    xsens.mt_tracks,
    by_name.ximu3_tracks,
    by_name.sensor_logger_tracks,
    by_name.franka_tracks,
    px4.tracks,
)


def recognise(sheet: Sheet) -> tuple[Grid, list[Track]]:
    """Return a sheet's grid, and its tracks if it is in a known layout."""
    for layout in _WITH_OWN_GRID:
        if grid := layout.grid(sheet):
            return grid, layout.tracks(grid)
    grid = Grid.find(sheet)
    return grid, next(filter(None, (tracks(grid) for tracks in _BY_NAMES)), [])
