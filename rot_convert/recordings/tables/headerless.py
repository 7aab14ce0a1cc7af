"""Recognises the tables that have no header: TUM, KITTI, 4×4 matrices and `ros2 topic echo --csv`."""

from __future__ import annotations

import dataclasses
import re
from typing import NamedTuple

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


class _EchoLayout(NamedTuple):
    """The CSV layout of one message type: the first column of its quaternion, and its other columns."""

    name: str
    start: int
    source_info: SourceInfo = POSE
    child: int | None = None
    auxiliary: AuxiliaryColumns = AuxiliaryColumns()


def _span(start: int, count: int) -> tuple[int, ...]:
    return tuple(range(start, start + count))


# By the number of columns.
_ECHOED = {
    7: _EchoLayout("QuaternionStamped", 3, SourceInfo()),
    10: _EchoLayout("PoseStamped", 6),
    11: _EchoLayout("TransformStamped", 7, child=3),
    40: _EchoLayout(
        "Imu",
        3,
        SourceInfo("sensor"),
        None,
        AuxiliaryColumns(_span(16, 3), _span(28, 3), _span(7, 9), _span(19, 9), _span(31, 9)),
    ),
    46: _EchoLayout(
        "PoseWithCovarianceStamped", 6, auxiliary=AuxiliaryColumns(covariance=angular_block(_span(10, 36)))
    ),
    89: _EchoLayout(
        "Odometry",
        7,
        POSE,
        3,
        AuxiliaryColumns(_span(50, 3), (), angular_block(_span(11, 36)), angular_block(_span(53, 36))),
    ),
}


def recognise(rows: list[list[str]], separator: str) -> tuple[str, Track] | None:
    """Return the name of the format and its track, or None if that would be a guess. All rows have one width."""
    width = max(column for row in rows for column, cell in enumerate(row, 1) if cell)
    rows = [row[:width] for row in rows]  # Each row may end in a separator.
    if width in _ECHOED and _mostly(
        [_WHOLE.fullmatch(row[0]) and _WHOLE.fullmatch(row[1]) and not is_number(row[2]) for row in rows]
    ):
        kind, start, source_info, child, auxiliary = _ECHOED[width]
        track = _track(FIELDS, range(start, start + 4), TimeColumn(0, nanoseconds=1))
        flag = auxiliary.covariance[0] if kind == "Imu" else None
        track = dataclasses.replace(
            track, frame=2, child=child, flag=flag, auxiliary=auxiliary, source_info=source_info
        )
        return f"ros2 topic echo --csv of {kind}", track

    numbers = np.array([[number_in(cell) for cell in row] for row in rows])
    size = 12 if width < 16 else 16
    if width - size in (0, 1) and _mostly(
        is_rotation(numbers[:, -size:].reshape(len(rows), -1, 4), tolerance=DEFAULT_TOLERANCE)
    ):
        track = _track("matrix", range(width - size, width), TimeColumn(0, is_guess=True) if width > size else None)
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
                return "TUM (time tx ty tz qx qy qz qw)", _track(FIELDS, range(4, 8), TimeColumn(0, is_guess=True))
    return None


def _track(form: str, columns: range, stamp: TimeColumn | None) -> Track:
    return Track("orientation", form, tuple(columns), stamp)


def _mostly(flags: object) -> bool:
    return bool(np.asarray(flags, dtype=bool).mean() > 0.5)
