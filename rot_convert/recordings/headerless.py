"""Recognises the tables that have no header: TUM, KITTI and `ros2 topic echo --csv`."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ..core.rotation import is_rotation
from .text import is_number, number_in
from .times import Clock

_WHOLE = re.compile(r"\d+([.,]0+)?")
# By the number of columns: the message type, and where its quaternion starts.
_ECHOED = {
    7: ("QuaternionStamped", 3),
    10: ("PoseStamped", 6),
    11: ("TransformStamped", 7),
    40: ("Imu", 3),
    46: ("PoseWithCovarianceStamped", 6),
    89: ("Odometry", 7),
}


class Known(NamedTuple):
    """A format that the content plainly is. `flag` is the column of an Imu's orientation_covariance[0]."""

    title: str
    form: str
    columns: range
    clock: Clock | None
    flag: int | None = None


def recognise(rows: list[list[str]], separator: str) -> Known | None:
    """Return the format of rows of one width, or None where that would be a guess."""
    width = max(column for row in rows for column, cell in enumerate(row, 1) if cell)
    rows = [row[:width] for row in rows]  # each may end in a separator
    if width in _ECHOED and _mostly(
        [_WHOLE.fullmatch(row[0]) and _WHOLE.fullmatch(row[1]) and not is_number(row[2]) for row in rows]
    ):
        kind, start = _ECHOED[width]
        flag = start + 4 if kind == "Imu" else None
        return Known(
            f"ros2 topic echo --csv of {kind}", "quat_xyzw", range(start, start + 4), Clock(0, nanoseconds=1), flag
        )

    numbers = np.array([[number_in(cell) for cell in row] for row in rows])
    if width in (12, 13) and _mostly(is_rotation(numbers[:, -12:].reshape(-1, 3, 4), tolerance=0.05)):
        return Known("KITTI", "matrix", range(width - 12, width), Clock(0) if width == 13 else None)
    # Eight columns with commas, or with times in nanoseconds, may be EuRoC's, which has w first.
    if width == 8 and separator in " \t":
        with np.errstate(all="ignore"):
            is_unit = np.abs(np.linalg.norm(numbers[:, 4:], axis=1) - 1.0) < 0.05
            if _mostly(is_unit & (numbers[:, 0] < 1e11)) and _mostly(np.diff(numbers[:, 0], prepend=-np.inf) >= 0.0):
                return Known("TUM (time tx ty tz qx qy qz qw)", "quat_xyzw", range(4, 8), Clock(0))
    return None


def _mostly(flags: object) -> bool:
    return bool(np.asarray(flags, dtype=bool).mean() > 0.5)
