"""Recognises the tables that have no header: TUM, KITTI, 4×4 matrices and `ros2 topic echo --csv`."""

from __future__ import annotations

import dataclasses
import re
from typing import Any

import numpy as np

from ...core.arrays import DEFAULT_TOLERANCE
from ...core.rotation import is_rotation
from ...stream.readings import FIELDS
from .cells import is_number, number_in
from .clock import Clock
from .track import Track

_LATEST_SECONDS = 1e11  # a larger time is a date in a finer unit
_WHOLE = re.compile(r"\d+([.,]0+)?")
# By the number of columns: the message type, where its quaternion starts, and what it has beside that.
_ECHOED: dict[int, tuple[str, int, dict[str, Any]]] = {
    7: ("QuaternionStamped", 3, {}),
    10: ("PoseStamped", 6, {}),
    11: ("TransformStamped", 7, {"frame": (2, 3)}),
    40: ("Imu", 3, {"flag": 7, "covariance": tuple(range(7, 16)), "gyro": (16, 17, 18), "acceleration": (28, 29, 30)}),
    46: ("PoseWithCovarianceStamped", 6, {"covariance": (31, 32, 33, 37, 38, 39, 43, 44, 45)}),
    89: ("Odometry", 7, {"frame": (2, 3), "covariance": (32, 33, 34, 38, 39, 40, 44, 45, 46), "gyro": (50, 51, 52)}),
}


def recognise(rows: list[list[str]], separator: str) -> tuple[str, Track] | None:
    """Return the name of the format of rows of one width, and their track, or None where that would be a guess."""
    width = max(column for row in rows for column, cell in enumerate(row, 1) if cell)
    rows = [row[:width] for row in rows]  # each may end in a separator
    if width in _ECHOED and _mostly(
        [_WHOLE.fullmatch(row[0]) and _WHOLE.fullmatch(row[1]) and not is_number(row[2]) for row in rows]
    ):
        kind, start, beside = _ECHOED[width]
        track = _track(FIELDS, range(start, start + 4), Clock(0, nanoseconds=1))
        return f"ros2 topic echo --csv of {kind}", dataclasses.replace(track, **{"frame": (2,), **beside})

    numbers = np.array([[number_in(cell) for cell in row] for row in rows])
    size = 12 if width < 16 else 16
    if width - size in (0, 1) and _mostly(
        is_rotation(numbers[:, -size:].reshape(len(rows), -1, 4), tolerance=DEFAULT_TOLERANCE)
    ):
        track = _track("matrix", range(width - size, width), Clock(0, is_guess=True) if width > size else None)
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
                return "TUM (time tx ty tz qx qy qz qw)", _track(FIELDS, range(4, 8), Clock(0, is_guess=True))
    return None


def _track(form: str, columns: range, stamp: Clock | None) -> Track:
    return Track("orientation", form, tuple(columns), stamp)


def _mostly(flags: object) -> bool:
    return bool(np.asarray(flags, dtype=bool).mean() > 0.5)
