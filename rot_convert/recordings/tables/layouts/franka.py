"""Franka's robot state: libfranka keeps each pose, such as O_T_EE, as a 4×4 matrix by columns."""

from __future__ import annotations

import re

from .. import named_columns
from ..columns import ColumnGroup
from ..grid import Grid
from ..track import Track

_POSE = re.compile(r"(.*[^a-z])?(o_t_ee(_[dc])?|f_t_(ee|ne)|ne_t_ee|ee_t_k)")


def tracks(grid: Grid) -> list[Track]:
    """Return each pose, and whatever else the header names."""
    runs = grid.numbered.items()
    poses = [
        ColumnGroup(name, "matrix_by_columns", run) for name, run in runs if len(run) == 16 and _POSE.fullmatch(name)
    ]
    return [*(named_columns.track_of(grid, pose) for pose in poses), *named_columns.tracks(grid)] if poses else []
