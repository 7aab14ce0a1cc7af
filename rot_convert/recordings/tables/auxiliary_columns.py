"""Finds the columns of a track's gyro, accelerometer and covariances, from the header or from the settings."""

from __future__ import annotations

import re

from ...stream import sensors
from ...stream.conversion.settings import Settings
from .grid import Grid
from .track import Track


def with_found_sensors(grid: Grid, track: Track, prefix: str) -> Track:
    """Return the track with the sensors that clearly belong to `prefix`. Those on its own rows are preferred."""
    own_rows = grid.rows_with(track.columns)
    others = [group.prefix for group in grid.groups if group.columns != track.columns]

    def is_usable(sensor: str, column: int) -> bool:
        return column not in track.columns and _unit(grid, sensor, column) is not None

    def is_on_own_rows(sensor: str, column: int) -> bool:
        return is_usable(sensor, column) and any(column < len(row) and row[column] for row in own_rows)

    found = sensors.find(grid.names, prefix, others, is_on_own_rows)
    if not (found.gyro and found.acceleration):
        anywhere = sensors.find(grid.names, prefix, others, is_usable)
        found = sensors.AuxiliaryColumns(*(own or other for own, other in zip(found, anywhere, strict=True)))
    return track._replace(auxiliary=found)


def with_configured_sensors(grid: Grid, track: Track, settings: Settings) -> Track:
    """Return the track with the sensors that the settings name, their units, and a note on those that were found."""
    columns, units, labels = track.auxiliary, [], {}
    for sensor, by_layout in zip(
        sensors.SENSORS, (track.source_info.gyro_unit, track.source_info.acceleration_unit), strict=True
    ):
        if text := getattr(settings, sensor):
            columns = sensors.with_sensor(columns, grid.names, sensor, named(grid, sensor, text))
        run = getattr(columns, sensor)
        is_in_header = bool(run) and run[0] < len(grid.header)
        units.append((_unit(grid, sensor, run[0]) or by_layout) if is_in_header else by_layout)
        if is_in_header and not text:
            labels[sensor] = ", ".join(grid.header[column] for column in run)
    source_info = track.source_info._replace(gyro_unit=units[0], acceleration_unit=units[1])
    note = sensors.taken(grid.path.name, labels, settings.units(source_info)) if labels else ""
    track = track._replace(auxiliary=columns, source_info=source_info, sensor_note=note)
    return track.using(*sensors.SENSORS)


def named(grid: Grid, sensor: str, text: str) -> tuple[int, ...]:
    """Return the three columns that a setting names, or raise BadInput."""
    if "," in text or re.fullmatch(r"[-\d\s]+", text):
        chosen = grid.columns_of(text)
        if len(chosen) == 3:
            return tuple(chosen)
    return sensors.named(grid.names, sensor, text)


def _unit(grid: Grid, sensor: str, column: int) -> str | None:
    return sensors.declared_unit(sensor, grid.names[column], grid.units[column])
