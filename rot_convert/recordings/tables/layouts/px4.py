"""The CSV that ulog2csv writes for a PX4 topic. It has w first, NED and FRD axes, and microseconds since boot."""

from __future__ import annotations

import numpy as np

from ....stream.timing.clocks import is_valid_sample_time
from .. import named_columns, times
from ..cells import number_in
from ..columns import UNORDERED, ColumnGroup
from ..grid import Grid
from ..time_column import TimeColumn
from ..track import Track

# Any log can have a timestamp and a q. One of these columns shows that it comes from PX4.
_OWN = {"timestamp_sample", "quat_reset_counter", "delta_q_reset[0]", "rollspeed", "thrust_body[0]", "yaw_sp_move_rate"}


def tracks(grid: Grid) -> list[Track]:
    """Return the attitude or its setpoint."""
    time = times.time_column(grid.names)
    if time is None or grid.names[time] != "timestamp" or _OWN.isdisjoint(grid.names):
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
