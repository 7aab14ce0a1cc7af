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
from .base import Observer, Recording
from .converter import SourceConverter
from .options import Options
from .read_pass import one_source, timed_blocks

_WIDTHS = {"gyro": 3, "acceleration": 3, "resets": 1}


class SourceArrays(NamedTuple):
    """The samples of one source that have a place in time, each with the number of its run.

    `auxiliary` holds one row for each sample and requested field, with NaN if missing.
    """

    converter: SourceConverter
    files: list[Path]
    last: Reading
    time_ns: NDArray[np.int64]
    rotations: Rotation
    runs: NDArray[np.int64]
    auxiliary: dict[str, Array]


def measure(
    recording: Recording, source: str | None, options: Options, observer: Observer, *, with_sensors: bool = False
) -> SourceArrays:
    """Read one source."""
    times, runs, rotations = array.array("q"), array.array("q"), []
    parts = {part: array.array("f") for part in _WIDTHS if with_sensors}
    converter, blocks = one_source(recording, source, options, observer, auxiliary=list(parts), signs_matter=False)
    for block in timed_blocks(converter, blocks, observer):
        time_ns, table = block.arrays()
        times.frombytes(time_ns.tobytes())
        runs.extend(block.runs)
        rotations.append(Rotation.from_rotvec(table[:, :3]))
        measured = [reading.auxiliary for reading in block.readings] if parts else []
        for part, numbers in parts.items():
            numbers.frombytes(_packed([getattr(auxiliary, part) for auxiliary in measured], _WIDTHS[part]))
    auxiliary = {part: np.asarray(numbers).reshape(-1, _WIDTHS[part]) for part, numbers in parts.items()}
    whole, last = Rotation.concatenate(rotations), [*block.readings][-1]
    return SourceArrays(converter, recording.files, last, np.asarray(times), whole, np.asarray(runs), auxiliary)


def _packed(rows: list[Sequence[float]], width: int) -> bytes:
    """Return rows as float32 bytes. No sensor is more precise than that."""
    if not any(rows):
        return np.full(width * len(rows), np.nan, np.float32).tobytes()
    filled = itertools.chain.from_iterable(rows if all(rows) else [row or (np.nan,) * width for row in rows])
    with np.errstate(over="ignore"):
        return np.fromiter(filled, np.float64, width * len(rows)).astype(np.float32).tobytes()
