"""Our own exports. Their further outputs repeat the rotation vector, and are no sources."""

from __future__ import annotations

from .. import times
from ..grid import Grid
from ..track import Track


def tracks(grid: Grid) -> list[Track]:
    """Return the rotation vector."""
    if not grid.columns_named("rx", "ry", "rz", "axis_x", "angle", "deviation"):
        return []
    return [times.timed(grid, Track("orientation", "rotvec", grid.columns_named("rx", "ry", "rz"), degrees=False))]
