"""Reads a separate table with a gyro or an accelerometer, for `check --sensors`."""

from __future__ import annotations

import array
import contextlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import BadInput
from ...stream import sensors
from ..base import Observer
from ..decompression import unpacked
from ..options import Options
from ..signals import Signal
from . import auxiliary_columns, times
from .cells import number_in
from .grid import Grid
from .table import sheets_of
from .time_column import TimeReader
from .track import Track


class SensorSignal(NamedTuple):
    """One sensor's numbers, and the unit that its columns state."""

    signal: Signal
    unit: str


def read_sensors(path: Path, options: Options, observer: Observer) -> dict[str, SensorSignal]:
    """Return the sensors in a table, under the keys "gyro" and "acceleration"."""
    if not path.is_file():
        raise BadInput(f"{path} is not a file. --sensors takes a table with a time and a gyro or an accelerometer.")
    with contextlib.ExitStack() as cleanup:
        grid = Grid.find(next(iter(sheets_of(path, unpacked(path, cleanup, observer), cleanup, observer).values())))
        track = _track(grid, options)
        track.report(observer, with_sensors=True)
        units = {"gyro": track.source_info.gyro_unit, "acceleration": track.source_info.acceleration_unit}
        runs = {sensor: run for sensor in sensors.SENSORS if (run := getattr(track.auxiliary, sensor))}
        return {sensor: SensorSignal(_signal(grid, track, run), units[sensor]) for sensor, run in runs.items()}


def _track(grid: Grid, options: Options) -> Track:
    """Return the table's sensor columns. A setting that names columns in another of the tables is ignored."""
    track, settings = auxiliary_columns.with_found_sensors(grid, Track("", "", ()), ""), options.settings
    for sensor in sensors.SENSORS:
        try:
            if text := getattr(settings, sensor):
                auxiliary_columns.named(grid, sensor, text)
        except BadInput:
            settings = settings.updated({sensor: ""})
    track = auxiliary_columns.with_configured_sensors(grid, track, settings)
    columns = track.auxiliary.gyro or track.auxiliary.acceleration
    if not columns:
        raise BadInput(
            f"{grid.path} has no columns that are clearly a gyro or an accelerometer. Name them with --gyro or "
            f"--acceleration. It has: {', '.join(grid.header[:30]) or f'{grid.width} columns and no header'}"
        )
    track = times.with_time_options(grid, times.with_times(grid, track._replace(columns=columns)), options)
    if not track.stamp:
        raise BadInput(f"{grid.path} has no times to match its rows by. Name them with --time-field, or pass --rate.")
    return track


def _signal(grid: Grid, track: Track, columns: tuple[int, ...]) -> Signal:
    assert track.stamp
    read_time, time_ns, numbers = TimeReader(track.stamp).read, array.array("q"), array.array("d")
    for index, line in enumerate(grid.lines()):
        with contextlib.suppress(ValueError, IndexError):  # This skips a row of another kind.
            row = [number_in(line.cells[column]) for column in columns]
            time_ns.append(read_time(line.cells, index))
            numbers.extend(row)
    return Signal(np.asarray(time_ns), np.reshape(numbers, (-1, 3)))
