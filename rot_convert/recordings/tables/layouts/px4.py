"""What ulog2csv makes of a PX4 topic: w first, FRD in NED, and microseconds since boot."""

from __future__ import annotations

import dataclasses

from .. import named, times
from ..clock import Clock
from ..columns import UNORDERED, Group
from ..grid import Grid
from ..track import Track

# Any log may have a timestamp and a q. One of these beside them makes it PX4's.
_OWN = {"timestamp_sample", "quat_reset_counter", "delta_q_reset[0]", "rollspeed", "thrust_body[0]", "yaw_sp_move_rate"}


def tracks(grid: Grid) -> list[Track]:
    """Return the attitude or its setpoint."""
    time = times.time_column(grid.names)
    if time is None or grid.names[time] != "timestamp" or _OWN.isdisjoint(grid.names):
        return []
    found = [Group(name, UNORDERED, run) for name, run in grid.numbered.items() if name in ("q", "q_d")]
    whole = [named.track_of(grid, group) for group in found if len(group.columns) == 4]
    gyro = grid.columns_named("rollspeed", "pitchspeed", "yawspeed")
    return [
        dataclasses.replace(
            track,
            stamp=Clock(time, 1000),
            order="wxyz",
            frames="ned/frd",
            beside=track.beside._replace(gyro=gyro or track.beside.gyro),
        )
        for track in whole
    ]
