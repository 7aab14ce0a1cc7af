"""Our own CSV exports. Their further outputs repeat the rotation vector, so they are not listed as sources."""

from __future__ import annotations

from ....stream.sensors import AuxiliaryColumns
from .. import times
from ..grid import Grid
from ..track import Track


def tracks(grid: Grid) -> list[Track]:
    """Return the rotation vector, with the sensors of the imu output."""
    if not grid.columns_named("rx", "ry", "rz", "axis_x", "angle", "deviation"):
        return []
    auxiliary = AuxiliaryColumns(grid.columns_named("gx", "gy", "gz"), grid.columns_named("ax", "ay", "az"))
    track = Track("orientation", "rotvec", grid.columns_named("rx", "ry", "rz"), degrees=False, auxiliary=auxiliary)
    return [times.with_times(grid, track)]
