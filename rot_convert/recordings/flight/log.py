"""A flight log as a recording. Its attitudes are few beside the rest of it, so they are held in arrays."""

from __future__ import annotations

import importlib
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import forms, kinematics
from ...core.arrays import Array, Quat
from ...core.errors import BadInput
from ...stream.readings import LATEST_NS, Beside, Reading, header_at
from ...stream.source import Source, legal_name
from ..base import ROWS_PER_BATCH, About, Listing, Observer, Row, no_static_links, unknown_source


class Signal(NamedTuple):
    """Rows of numbers at times since boot, in nanoseconds. Make one with `signal`."""

    time_ns: Any
    values: Array


class Stream(NamedTuple):
    """One estimate or setpoint, and the sensors that it can be held against."""

    name: str
    form: str
    attitude: Signal
    degrees: bool = False
    gyro: Signal | None = None
    acceleration: Signal | None = None
    recorded_ns: Any = None


def signal(times: Any, unit_ns: int, values: Any) -> Signal:
    """Return a signal from times in any unit."""
    bounded = np.clip(np.nan_to_num(np.asarray(times, dtype=np.float64)), 0, LATEST_NS // unit_ns)
    with np.errstate(invalid="ignore"):  # a garbled float32 may be a signalling NaN
        return Signal(bounded.astype(np.int64) * unit_ns, np.asarray(values, dtype=np.float64))


class FlightLog:
    """A `Recording` in FRD and NED, as both autopilots have it. `plain` is the file unpacked."""

    def __init__(self, path: Path, plain: Path, kind: str, observer: Observer) -> None:
        self.path, self.files, self._observer = path, [path], observer
        reader = importlib.import_module(f".{kind}", __package__)
        self._streams: dict[str, Stream] = {stream.name: stream for stream in reader.streams(plain, observer)}

    def sources(self, links: bool = True) -> list[Listing]:
        """List the estimates and the setpoints."""
        return [Listing(name, self.about(name).type) for name in sorted(self._streams)]

    def why_empty(self) -> BadInput:
        """Say that there is nothing to choose from."""
        return BadInput(f"{self.path} is a flight log with no attitude in it. Check which messages were logged.")

    def resolve(self, name: str) -> str:
        """Return a stream's name. Case, a leading slash, a field and the number of a lone instance do not matter."""
        wanted = name.strip().lstrip("/").lower()
        for spelling in (
            wanted,
            re.sub(r"(\[0\]|_0)?(:q(_d)?)?$", "", wanted, count=1),
            re.sub(r"_(\d+)$", r"[\1]", wanted),
        ):
            if match := next((other for other in self._streams if other.lower() == spelling), None):
                return match
        raise unknown_source(self, name)

    def about(self, name: str) -> About:
        """Describe a stream."""
        kind = "quaternion" if self._streams[name].form.startswith("quat") else "rpy"
        return About(kind, Source("/" + (legal_name(name) or "attitude")), True, (), "ned/frd")

    def readings(
        self, names: Sequence[str], *, beside: Collection[str] = (), links: bool = False
    ) -> Iterator[list[Row]]:
        """Merge the streams by their times, each in its own order."""
        streams = [self._streams[name] for name in names]
        clocks = [s.attitude.time_ns if s.recorded_ns is None else s.recorded_ns for s in streams]
        owners = np.repeat(np.arange(len(streams)), list(map(len, clocks)))
        order = owners[np.argsort(np.concatenate([[], *map(np.maximum.accumulate, clocks)]), kind="stable")]
        rows = [_rows(stream, "gyro" in beside) for stream in streams]
        for start in range(0, len(order), ROWS_PER_BATCH):
            self._observer.progress(start / len(order))
            yield [next(rows[owner]) for owner in order[start : start + ROWS_PER_BATCH].tolist()]

    def mount(self, name: str, body: bytes, sensor: bytes) -> Quat:
        """Refuse."""
        raise no_static_links(self)


def _rows(stream: Stream, beside: bool) -> Iterator[Row]:
    time_ns, values = stream.attitude
    sensors = [
        _averaged(sensor, time_ns) if beside and sensor else None for sensor in (stream.gyro, stream.acceleration)
    ]
    for index in range(len(time_ns)):
        numbers = values[index].tolist()
        numbers = forms.in_radians(stream.form, numbers) if stream.degrees else numbers
        measured = Beside(*(() if one is None else one[index].tolist() for one in sensors))
        recorded_ns = None if stream.recorded_ns is None else int(stream.recorded_ns[index])
        yield stream.name, recorded_ns, Reading(header_at(int(time_ns[index])), stream.form, numbers, b"", measured)


def _averaged(sensor: Signal, time_ns: Any) -> Array | None:
    """Return a sensor's mean around each time. One sample of a faster sensor would be mostly vibration."""
    if np.array_equal(sensor.time_ns, time_ns):
        return sensor.values
    own, values = sensor.time_ns / 1e9, np.nan_to_num(sensor.values)
    if len(own) < 2 or len(time_ns) < 2 or (np.diff(own) < 0.0).any():
        return None
    sums = np.cumsum((values + np.roll(values, 1, axis=0)) / 2.0 * np.diff(own, prepend=own[0])[:, None], axis=0)
    half = max(kinematics.usual_interval(time_ns) / 2e9, 1e-4)
    start, end = (np.clip(time_ns / 1e9 + shift, own[0], own[-1]) for shift in (-half, half))
    totals = np.column_stack([np.interp(end, own, part) - np.interp(start, own, part) for part in sums.T])
    return np.asarray(totals / np.where(end > start, end - start, np.nan)[:, None])
