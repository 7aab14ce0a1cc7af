"""Xsens MT Manager: q0 is w, angles are degrees, and SampleTimeFine is a 32-bit count at 10 kHz.

Where that column is empty, the times come from the packet counter and the rate in the comments.
"""

from __future__ import annotations

import dataclasses

from .. import named_columns
from ..grid import Grid
from ..time_column import TimeColumn
from ..track import Track

_TICKS_A_DAY = 864_000_000  # the MTi 10 and 100 series start again after a day


def tracks(grid: Grid) -> list[Track]:
    """Return whichever of the quaternion, the matrix and the angles the file has."""
    is_commented = any(
        line.is_comment and line.filled[0].startswith(("start time", "general")) for line in grid.preamble
    )
    if not (
        {"packetcounter", "sampletimefine"} <= set(grid.names)
        or (is_commented and {"packetcounter", "counter"} & set(grid.names))
    ):
        return []
    found = [dataclasses.replace(track, order="wxyz", degrees=True) for track in named_columns.tracks(grid)]
    fine = grid.columns_named("sampletimefine")
    if fine and grid.cells(fine[0]):
        stamp = TimeColumn(fine[0], 100_000, wraps=(_TICKS_A_DAY, 2**32))
        return [dataclasses.replace(track, stamp=stamp, time_note="") for track in found]
    return found
