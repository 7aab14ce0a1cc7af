"""The tracks that a header's names spell, in any table."""

from __future__ import annotations

import dataclasses
import re

from ...stream.readings import turn_block
from . import columns, times
from .cells import is_number
from .columns import Group
from .grid import Grid
from .track import Track

_FRAME = re.compile(r"(.*?)(?:header[./_])?(?:child_)?frame_id")


def tracks(grid: Grid) -> list[Track]:
    """Return a track for each group of columns."""
    return [track_of(grid, group) for group in grid.groups]


def track_of(grid: Grid, group: Group) -> Track:
    """Return a group with its times, and with what was measured beside it."""
    spelling, prefix = grid.header[group.columns[0]], group.prefix
    name = (spelling[: len(prefix)] if spelling.lower().startswith(prefix) else prefix) or "orientation"
    flags = [f"{prefix}_covariance{end}" for end in ("0", "[0]", ".0", ".00", "/0", "_0", "/[0;0]")]
    pose = grid.numbered.get(re.sub(r"pose[./]orientation$", "covariance", prefix), ())
    covariance = turn_block(pose) if len(pose) == 36 else grid.numbered.get(f"{prefix}_covariance", ())
    track = Track(
        name,
        group.form,
        group.columns,
        flag=next((column for column, other in enumerate(grid.names) if other in flags), None),
        frame=tuple(
            c
            for c, n in enumerate(grid.names)
            if (match := _FRAME.fullmatch(n)) and prefix.startswith(match[1]) and _is_text(grid, c)
        ),
        covariance=covariance if len(covariance) == 9 else (),
        doubt=f"{name} {group.doubt}" if group.doubt else "",
    )
    return times.timed(grid, with_sensors(grid, track, prefix), prefix)


def with_sensors(grid: Grid, track: Track, prefix: str) -> Track:
    """Return a track with the gyro and the accelerometer that belong to columns with this prefix."""
    gyro, acceleration = (columns.sensor_columns(grid.names, sensor, prefix) for sensor in ("gyro", "acceleration"))
    is_degrees = bool(gyro) and columns.is_degrees(grid.units[gyro[0]])
    return dataclasses.replace(track, gyro=gyro, gyro_degrees=is_degrees, acceleration=acceleration)


def _is_text(grid: Grid, column: int) -> bool:
    """A camera's log may number its frames under the same name."""
    return not all(map(is_number, grid.cells(column)))
