"""The tables that Xsens (Movella) DOT and MT Manager write."""

from __future__ import annotations

from ....stream.readings import SourceInfo
from .. import named_columns
from ..cells import number_in
from ..columns import EULER
from ..grid import Grid
from ..time_column import TimeColumn
from ..track import Track

_TICKS_A_DAY = 864_000_000  # The MTi 10 and 100 series start again after a day.


def dot_tracks(grid: Grid) -> list[Track]:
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


def mt_tracks(grid: Grid) -> list[Track]:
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
