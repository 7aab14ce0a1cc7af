"""Layouts that a few column names identify: our own CSV, x-IMU3, Sensor Logger and Franka."""

from __future__ import annotations

import re

from ....stream.readings import FIELDS
from ....stream.sensors import AuxiliaryColumns
from .. import named_columns, times
from ..columns import ColumnGroup
from ..grid import Grid
from ..track import Track

_XIMU3_GROUPS = {
    FIELDS: [f"{letter} element" for letter in "xyzw"],
    "matrix": [row + column for row in "xyz" for column in "xyz"],
}
_FRANKA_POSE = re.compile(r"(.*[^a-z])?(o_t_ee(_[dc])?|f_t_(ee|ne)|ne_t_ee|ee_t_k)")


def our_own_tracks(grid: Grid) -> list[Track]:
    """Return the rotation vector, with the sensors of the imu output.

    The further outputs of our own exports repeat the rotation vector, so they are not listed as sources.
    """
    if not grid.columns_named("rx", "ry", "rz", "axis_x", "angle", "deviation"):
        return []
    auxiliary = AuxiliaryColumns(grid.columns_named("gx", "gy", "gz"), grid.columns_named("ax", "ay", "az"))
    track = Track("orientation", "rotvec", grid.columns_named("rx", "ry", "rz"), degrees=False, auxiliary=auxiliary)
    return [times.with_times(grid, track)]


def ximu3_tracks(grid: Grid) -> list[Track]:
    """Return the quaternion or the matrix.

    The matrices of an x-IMU3 are active and row-major. Its Euler angles are found by the general rules.
    """
    groups = [ColumnGroup("", form, grid.columns_named(*names)) for form, names in _XIMU3_GROUPS.items()]
    return [named_columns.track_of(grid, group) for group in groups if group.columns and "timestamp" in grid.names][:1]


def sensor_logger_tracks(grid: Grid) -> list[Track]:
    """Return the quaternion. If the file has only angles, return them with the reason why they cannot be read.

    The Sensor Logger app writes z-x-y angles, with signs that vary by phone.
    """
    found = named_columns.tracks(grid) if grid.columns_named("time", "seconds_elapsed") else []
    problem = (
        "Sensor Logger's yaw, pitch and roll are not ROS's, and their signs differ between phones. Export its "
        "quaternion too: the columns qx, qy, qz and qw."
    )
    return [track for track in found if track.form != "rpy"] or [t._replace(problem=problem) for t in found]


def franka_tracks(grid: Grid) -> list[Track]:
    """Return each pose, and whatever else the header names.

    libfranka stores each pose, such as O_T_EE, as a column-major 4×4 matrix.
    """
    runs = grid.numbered.items()
    poses = [
        ColumnGroup(name, "matrix_by_columns", run)
        for name, run in runs
        if len(run) == 16 and _FRANKA_POSE.fullmatch(name)
    ]
    return [*(named_columns.track_of(grid, pose) for pose in poses), *named_columns.tracks(grid)] if poses else []
