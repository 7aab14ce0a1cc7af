"""Xsens (Movella) DOT: angles and rates in degrees, and SampleTimeFine a 32-bit count of microseconds."""

from __future__ import annotations

import dataclasses

from ....stream.readings import SourceInfo
from .. import named_columns
from ..cells import number_in
from ..columns import EULER
from ..grid import Grid
from ..time_column import TimeColumn
from ..track import Track


def tracks(grid: Grid) -> list[Track]:
    """Return the quaternion or the angles, from the app's export or from a script that logs the sensor's stream."""
    if "sampletimefine" in grid.names and {"quat_w", "euler_x"} & set(grid.names) and not _is_mt_manager(grid):
        stamp = TimeColumn(grid.names.index("sampletimefine"), 1000, wraps=(2**32,))
        found = [
            dataclasses.replace(t, stamp=stamp, source_info=SourceInfo(gyro_unit="deg/s"), time_note="")
            for t in named_columns.tracks(grid)
        ]
        return list(map(_as_rpy, found))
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
            return [dataclasses.replace(_as_rpy(track), doubt=doubt) for track in named_columns.tracks(grid)]
    return []


def _is_mt_manager(grid: Grid) -> bool:
    return any(line.is_comment and "rate" in " ".join(line.filled) for line in grid.preamble)


def _as_rpy(track: Track) -> Track:
    return dataclasses.replace(track, form="rpy", degrees=True) if track.form == EULER else track
