"""Recognises the tables that have no header: TUM, KITTI, 4×4 matrices and `ros2 topic echo --csv`."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ...core.arrays import DEFAULT_TOLERANCE
from ...core.rotation import is_rotation
from ...stream.readings import FIELDS, POSE, SourceInfo
from ...stream.sensors import AuxiliaryColumns, angular_block
from .cells import is_number, number_in
from .time_column import TimeColumn
from .track import Track

_LATEST_SECONDS = 1e11  # A larger time must be a date in a smaller unit.
_WHOLE = re.compile(r"\d+([.,]0+)?")


def _span(start: int, count: int) -> tuple[int, ...]:
    return tuple(range(start, start + count))


def _echoed(start: int, source_info: SourceInfo = POSE, **others: Any) -> Track:
    """Return the track of a message that has a header, and whose quaternion begins in this column."""
    stamp = TimeColumn(0, nanoseconds=1)
    return Track("orientation", FIELDS, _span(start, 4), stamp, frame=2, source_info=source_info, **others)


_OF_AN_IMU = AuxiliaryColumns(_span(16, 3), _span(28, 3), _span(7, 9), _span(19, 9), _span(31, 9))
_OF_A_POSE = AuxiliaryColumns(covariance=angular_block(_span(10, 36)))
_OF_AN_ODOMETRY = AuxiliaryColumns(_span(50, 3), (), angular_block(_span(11, 36)), angular_block(_span(53, 36)))
# The message types of `ros2 topic echo --csv`, by their number of columns.
_ECHOED = {
    7: ("QuaternionStamped", _echoed(3, SourceInfo())),
    10: ("PoseStamped", _echoed(6)),
    11: ("TransformStamped", _echoed(7, child=3)),
    40: ("Imu", _echoed(3, SourceInfo("sensor"), flag=7, auxiliary=_OF_AN_IMU)),
    46: ("PoseWithCovarianceStamped", _echoed(6, auxiliary=_OF_A_POSE)),
    89: ("Odometry", _echoed(7, child=3, auxiliary=_OF_AN_ODOMETRY)),
}


def recognise(rows: list[list[str]], separator: str) -> tuple[str, Track] | None:
    """Return the name of the format and its track, or None if that would be a guess. All rows have one width."""
    width = max(column for row in rows for column, cell in enumerate(row, 1) if cell)
    rows = [row[:width] for row in rows]  # Each row may end in a separator.
    if width in _ECHOED and _mostly(
        [_WHOLE.fullmatch(row[0]) and _WHOLE.fullmatch(row[1]) and not is_number(row[2]) for row in rows]
    ):
        kind, track = _ECHOED[width]
        return f"ros2 topic echo --csv of {kind}", track

    numbers = np.array([[number_in(cell) for cell in row] for row in rows])
    stamp, size = TimeColumn(0, is_guess=True), 12 if width < 16 else 16
    if width - size in (0, 1) and _mostly(
        is_rotation(numbers[:, -size:].reshape(len(rows), -1, 4), tolerance=DEFAULT_TOLERANCE)
    ):
        track = Track("orientation", "matrix", _span(width - size, size), stamp if width > size else None)
        if size == 12:
            return "KITTI (3x4 matrices by rows; KITTI's own axes are --input-frames rdf/rdf)", track
        if _mostly(np.abs(numbers[:, -4:] - [0, 0, 0, 1]).max(axis=1) < 1e-6):
            return "4x4 matrices by rows", track
    # Eight columns with commas, or with times in nanoseconds, may be EuRoC's, which has w first.
    if width == 8 and separator in " \t":
        with np.errstate(all="ignore"):
            is_unit = np.abs(np.linalg.norm(numbers[:, 4:], axis=1) - 1.0) < DEFAULT_TOLERANCE
            if _mostly(is_unit & (numbers[:, 0] < _LATEST_SECONDS)) and _mostly(
                np.diff(numbers[:, 0], prepend=-np.inf) >= 0.0
            ):
                return "TUM (time tx ty tz qx qy qz qw)", Track("orientation", FIELDS, _span(4, 4), stamp)
    return None


def _mostly(flags: object) -> bool:
    return bool(np.asarray(flags, dtype=bool).mean() > 0.5)
