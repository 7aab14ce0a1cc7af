"""Presents a flight log as a recording. Attitudes are a small part of a log, so they are held in memory."""

from __future__ import annotations

import contextlib
import importlib
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ...core.errors import BadInput
from ...stream.conversion.batches import ReadingColumns
from ...stream.readings import NANOSECONDS, NO_HEADER, Reading
from ...stream.source import Source, legal_name
from ..base import ROWS_PER_BATCH, Observer, Recording, Row, SourceDescription, SourceListing, unknown_source
from ..decompression import mapped
from ..options import Options
from ..signals import Signal


class AttitudeStream(NamedTuple):
    """One attitude estimate or setpoint, with angles in radians. Its times are all zero if the log has none.

    `sensors` loads the gyro and the accelerometer that it can be compared with. `resets` counts the estimator's resets.
    """

    name: str
    form: str
    attitude: Signal
    sensors: Callable[[], tuple[Signal | None, Signal | None]] = lambda: (None, None)
    resets: Array | None = None
    recorded_ns: NDArray[np.int64] | None = None
    note: str = ""
    uses: tuple[str, ...] = ()


class FlightLog(Recording):
    """A `Recording` in NED and FRD axes, which both autopilots use. `plain` is the decompressed file."""

    def __init__(
        self, path: Path, plain: Path, kind: str, options: Options, cleanup: contextlib.ExitStack, observer: Observer
    ) -> None:
        self.path, self.files, self._observer = path, [path], observer
        reader = importlib.import_module(f".{kind}", __package__)
        data = cleanup.enter_context(mapped(plain))
        streams: Iterator[AttitudeStream] = reader.streams(plain, data, options.settings, observer)
        self._streams = {stream.name: _at_rate(stream, options.rate) for stream in streams}

    def sources(self, links: bool = True) -> list[SourceListing]:
        return [SourceListing(name, self.about(name).type) for name in sorted(self._streams)]

    def why_empty(self) -> BadInput:
        return BadInput(f"{self.path} is a flight log with no attitude in it. Check which messages were logged.")

    def resolve(self, name: str) -> str:
        """Return a stream's exact name. The given one may differ in case, a slash, a field or a lone instance."""
        wanted = name.strip().lstrip("/").lower()
        bare = re.sub(r"(\[0\]|_0)?(:q(_d)?)?$", "", wanted, count=1)
        for candidate in (wanted, bare, re.sub(r"_(\d+)$", r"[\1]", wanted)):
            if match := next((other for other in self._streams if other.lower() == candidate), None):
                return match
        raise unknown_source(self, name)

    def about(self, name: str) -> SourceDescription:
        stream = self._streams[name]
        kind = "quaternion" if stream.form.startswith("quat") else "rpy"
        topic = Source("/" + (legal_name(name) or "attitude"))
        return SourceDescription(kind, topic, bool(stream.attitude.time_ns.any()), stream.uses, "ned/frd")

    def readings(
        self, names: Sequence[str], *, auxiliary: Collection[str] = (), links: bool = False
    ) -> Iterator[list[Row]]:
        """Merge the streams by time, and keep the order within each."""
        streams = [self._streams[name] for name in names]
        for note in filter(None, (stream.note for stream in streams)):
            self._observer.note(note)
        clocks = [s.attitude.time_ns if s.recorded_ns is None else s.recorded_ns for s in streams]
        owners = np.repeat(np.arange(len(streams)), list(map(len, clocks)))
        # Without times, the streams take turns.
        keys = [np.maximum.accumulate(clock) if clock.any() else np.arange(len(clock)) for clock in clocks]
        order = owners[np.argsort(np.concatenate([[], *keys]), kind="stable")]
        rows = [_rows(stream, auxiliary) for stream in streams]
        for start in range(0, len(order), ROWS_PER_BATCH):
            self._observer.progress(start / len(order))
            yield [next(rows[owner]) for owner in order[start : start + ROWS_PER_BATCH].tolist()]


def _at_rate(stream: AttitudeStream, rate: float) -> AttitudeStream:
    """Give times from --rate to a stream that has none."""
    time_ns, values = stream.attitude
    if not rate or time_ns.any() or stream.recorded_ns is not None:
        return stream
    time_ns = np.round(np.arange(len(values)) * (NANOSECONDS / rate)).astype(np.int64)
    return stream._replace(attitude=Signal(time_ns, values), uses=("rate",))


def _rows(stream: AttitudeStream, auxiliary: Collection[str]) -> Iterator[Row]:
    time_ns, values = stream.attitude
    parts: dict[str, Array] = {}
    if "gyro" in auxiliary:
        for name, sensor in zip(("gyro", "acceleration"), stream.sensors(), strict=True):
            if sensor:
                parts[name] = sensor.around(time_ns)
    if "resets" in auxiliary and stream.resets is not None:
        parts["resets"] = stream.resets[:, None]
    first = Reading(NO_HEADER, stream.form, ())
    columns = ReadingColumns(first, time_ns, values, stream.recorded_ns, auxiliary=parts)
    for start in range(0, len(columns), ROWS_PER_BATCH):
        yield from ((stream.name, reading) for reading in columns[start : start + ROWS_PER_BATCH])
