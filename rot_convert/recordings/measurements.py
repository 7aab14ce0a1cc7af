"""Reads one source into the arrays that `check` and `compare` need."""

from __future__ import annotations

import array
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..core.rotation import Rotation
from ..stream.readings import Reading
from ..stream.timing.clocks import times_array
from .base import Observer, Recording
from .converter import SourceConverter
from .detection import open_recording
from .options import Options
from .read_pass import one_source

_WIDTHS = {"gyro": 3, "acceleration": 3, "resets": 1}

Request = tuple[Path, str | None, Options]  # A file, one of its sources, and how to read it.


class SourceArrays(NamedTuple):
    """The samples of one source that have a place in time, each with its run and its time of arrival.

    `auxiliary` holds one row for each sample and requested field, with NaN if missing.
    """

    converter: SourceConverter
    files: list[Path]
    last: Reading
    time_ns: NDArray[np.int64]
    rotations: Rotation
    runs: NDArray[np.int64]
    received_ns: NDArray[np.int64]
    auxiliary: dict[str, Array]


def measure(
    recording: Recording, source: str | None, options: Options, observer: Observer, *, with_sensors: bool = False
) -> SourceArrays:
    """Read one source."""
    times, runs, received, rotations = array.array("q"), array.array("q"), array.array("q"), []
    parts = {part: array.array("f") for part in _WIDTHS if with_sensors}
    converter, batches = one_source(
        recording, source, options, observer, auxiliary=list(parts), signs_matter=False, is_analysed=True
    )
    for batch in batches:
        time_ns, table = batch.arrays()
        times.frombytes(time_ns.tobytes())
        runs.extend(batch.runs)
        received.frombytes(times_array(batch.received_ns).tobytes())
        rotations.append(Rotation.from_rotvec(table[:, :3]))
        measured = [reading.auxiliary for reading in batch.readings] if parts else []
        for part, numbers in parts.items():
            numbers.frombytes(_packed([getattr(auxiliary, part) for auxiliary in measured], _WIDTHS[part]))
    auxiliary = {part: np.asarray(numbers).reshape(-1, _WIDTHS[part]) for part, numbers in parts.items()}
    whole, last = Rotation.concatenate(rotations), [*batch.readings][-1]
    return SourceArrays(
        converter, recording.files, last, np.asarray(times), whole, np.asarray(runs), np.asarray(received), auxiliary
    )


def measure_pair(a: Request, b: Request, observer: Observer) -> tuple[SourceArrays, SourceArrays, bool]:
    """Read two sources. The flag says whether their runs can be matched by their times of arrival."""

    def read(request: Request, topics: frozenset[str] = frozenset()) -> SourceArrays:
        path, source, options = request
        with open_recording(path, options, observer) as recording:
            recording.topics_read = topics
            return measure(recording, source, options, observer)

    first, second = read(a), read(b)
    topics = [side.converter.recording.topics_read for side in (first, second)]
    if not all(topics):  # Only a bag has times of arrival.
        return first, second, False
    if first.files != second.files:  # Two recorders' clocks can differ, so equal numbers of runs are a better guide.
        is_usable = first.runs.max() != second.runs.max() and not (_is_shifted(first) or _is_shifted(second))
        return first, second, bool(is_usable)
    if _is_shifted(first) or _is_shifted(second):
        first, second = read(a, topics[0] | topics[1]), read(b, topics[0] | topics[1])
    return first, second, True


def _is_shifted(source: SourceArrays) -> bool:
    """Return whether the recorder's clock was reset, so that the times of arrival depend on the topics read."""
    last_ns = int(source.received_ns[-1])
    return source.converter.recording.times_of_recording([last_ns])[0] != last_ns


def _packed(rows: list[Sequence[float]], width: int) -> bytes:
    """Return rows as float32 bytes. No sensor is more precise than that."""
    if not any(rows):
        return np.full(width * len(rows), np.nan, np.float32).tobytes()
    filled = itertools.chain.from_iterable(rows if all(rows) else [row or (np.nan,) * width for row in rows])
    with np.errstate(over="ignore"):
        return np.fromiter(filled, np.float64, width * len(rows)).astype(np.float32).tobytes()
