"""Recognises the tables that particular tools write. Each layout is listed here.

A layout is a function that returns its tracks, or an empty list for any other table. If its header cannot be found
automatically, it takes the sheet instead, and returns the grid too, or None for any other table.
"""

from __future__ import annotations

from ..cells import Sheet
from ..grid import Grid
from ..track import Track
from . import by_name, motive, qualisys, vicon

_WITH_OWN_GRID = (motive.recognise, vicon.recognise, qualisys.recognise, by_name.recognise_g2o)
_BY_NAMES = (
    by_name.our_own_tracks,
    by_name.xsens_dot_tracks,
    by_name.xsens_mt_tracks,
    by_name.ximu3_tracks,
    by_name.sensor_logger_tracks,
    by_name.franka_tracks,
    by_name.px4_tracks,
)


def recognise(sheet: Sheet) -> tuple[Grid, list[Track]]:
    """Return a sheet's grid, and its tracks if it is in a known layout."""
    for layout in _WITH_OWN_GRID:
        if found := layout(sheet):
            return found
    grid = Grid.find(sheet)
    return grid, next(filter(None, (tracks(grid) for tracks in _BY_NAMES)), [])
