"""Layouts that a few names identify: our own CSV, x-IMU3, Sensor Logger, Franka, Xsens (Movella), PX4 and g2o."""

from __future__ import annotations

import re

import numpy as np

from ....stream.readings import FIELDS, SourceInfo
from ....stream.sensors import AuxiliaryColumns
from ....stream.timing.clocks import is_valid_sample_time
from .. import named_columns, times
from ..cells import Sheet, number_in
from ..columns import EULER, UNORDERED, ColumnGroup
from ..grid import Grid
from ..time_column import TimeColumn
from ..track import Track

_XIMU3_GROUPS = {
    FIELDS: [f"{letter} element" for letter in "xyzw"],
    "matrix": [row + column for row in "xyz" for column in "xyz"],
}
_G2O_TAG = "VERTEX_SE3:QUAT"
_FRANKA_POSE = re.compile(r"(.*[^a-z])?(o_t_ee(_[dc])?|f_t_(ee|ne)|ne_t_ee|ee_t_k)")
_TICKS_A_DAY = 864_000_000  # The Xsens MTi 10 and 100 series start again after a day.
# Any log can have a timestamp and a q. One of these columns shows that it comes from PX4.
_PX4 = {"timestamp_sample", "quat_reset_counter", "delta_q_reset[0]", "rollspeed", "thrust_body[0]", "yaw_sp_move_rate"}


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


def xsens_dot_tracks(grid: Grid) -> list[Track]:
    """Return the quaternion or the angles, from the app's export or from a script that logs the sensor's stream.

    Angles and rates are in degrees, and SampleTimeFine is a 32-bit count of microseconds.
    """
    if "sampletimefine" in grid.names and {"quat_w", "euler_x"} & set(grid.names) and not _is_mt_manager(grid):
        stamp = TimeColumn(grid.names.index("sampletimefine"), 1000, wraps=(2**32,))
        found, in_degrees = map(_as_rpy, named_columns.tracks(grid)), SourceInfo(gyro_unit="deg/s")
        return [track._replace(stamp=stamp, source_info=in_degrees, time_note="") for track in found]
    if list(filter(None, grid.names)) == ["timestamp", "euler.x", "euler.y", "euler.z"]:
        sizes = [
            max((abs(number_in(cell, 0.0)) for cell in grid.cells(c)), default=0.0)
            for c in grid.columns_named("euler.x", "euler.y", "euler.z")
        ]
        # A BNO055 has the same names, but its x is a heading up to 360.
        if sizes[0] <= 180.0 and sizes[1] <= 90.0 and 7.0 < max(sizes) <= 180.0:
            doubt = (
                "Euler.x, y and z are read as an Xsens DOT's roll, pitch and yaw in degrees. If that is wrong, pass "
                "--form."
            )
            return [_as_rpy(track)._replace(doubt=doubt) for track in named_columns.tracks(grid)]
    return []


def _is_mt_manager(grid: Grid) -> bool:
    return any(line.is_comment and "rate" in " ".join(line.filled) for line in grid.preamble)


def _as_rpy(track: Track) -> Track:
    return track._replace(form="rpy", degrees=True) if track.form == EULER else track


def xsens_mt_tracks(grid: Grid) -> list[Track]:
    """Return whichever of the quaternion, the matrix and the angles the file has.

    q0 is w, angles are in degrees, and SampleTimeFine is a 32-bit count at 10 kHz. If that column is empty, the times
    come from the packet counter and the rate in the comments.
    """
    names, comments = set(grid.names), [line.filled[0] for line in grid.preamble if line.is_comment]
    is_commented = any(comment.startswith(("start time", "general")) for comment in comments)
    if not ({"packetcounter", "sampletimefine"} <= names or (is_commented and {"packetcounter", "counter"} & names)):
        return []
    found = [track._replace(order="wxyz", degrees=True) for track in named_columns.tracks(grid)]
    fine = grid.columns_named("sampletimefine")
    if fine and grid.cells(fine[0]):
        stamp = TimeColumn(fine[0], 100_000, wraps=(_TICKS_A_DAY, 2**32))
        return [track._replace(stamp=stamp, time_note="") for track in found]
    return found


def px4_tracks(grid: Grid) -> list[Track]:
    """Return the attitude or its setpoint.

    The CSV that ulog2csv writes for a PX4 topic. It has w first, NED and FRD axes, and microseconds since boot.
    """
    time = times.time_column(grid.names)
    if time is None or grid.names[time] != "timestamp" or _PX4.isdisjoint(grid.names):
        return []
    found = [ColumnGroup(name, UNORDERED, run) for name, run in grid.numbered.items() if name in ("q", "q_d")]
    whole = [named_columns.track_of(grid, group) for group in found if len(group.columns) == 4]
    gyro = grid.columns_named("rollspeed", "pitchspeed", "yawspeed")
    stamp, published = TimeColumn(time, 1000), None
    if sample := _sample_time(grid, time):
        stamp, published = sample, stamp
    return [
        track._replace(
            stamp=stamp,
            recorded=published,
            order="wxyz",
            frames="ned/frd",
            auxiliary=track.auxiliary._replace(gyro=gyro or track.auxiliary.gyro),
        )
        for track in whole
    ]


def _sample_time(grid: Grid, time: int) -> TimeColumn | None:
    """Return the timestamp_sample column, if it is valid by the same rule as in a ULog."""
    for column in grid.columns_named("timestamp_sample"):
        rows = [row for row in grid.rows if max(column, time) < len(row)]
        sample_us, published_us = (np.array([number_in(row[one]) for row in rows]) for one in (column, time))
        if is_valid_sample_time(sample_us, published_us).any():
            return TimeColumn(column, 1000)
    return None


def recognise_g2o(sheet: Sheet) -> tuple[Grid, list[Track]] | None:
    """Return the vertices of a pose graph. The edges, which are wider, are measurements between them."""
    vertices = [line for line in sheet.head if line.cells[0].upper() == _G2O_TAG]
    if not vertices:
        return None
    grid = Grid(sheet, None, vertices)
    grid.is_other = lambda line: line.cells[0].upper() != _G2O_TAG
    track = Track("orientation", FIELDS, (5, 6, 7, 8))  # It follows the tag, the id and the position.
    return grid, [track.with_note(f"{grid.path.name} is read as g2o's {_G2O_TAG} rows.")]
