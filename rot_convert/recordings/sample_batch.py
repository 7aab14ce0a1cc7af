"""A batch of converted samples, as the writers and the analyses receive it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..stream.conversion.outputs import OUTPUTS, Value
from ..stream.conversion.state import FrameTransforms, Sample
from ..stream.readings import Reading

T = TypeVar("T")


class SampleBatch(NamedTuple):
    """Usable samples, each with its time, its time of arrival, its frame transforms and its further outputs.

    `runs` holds the number of each sample's run. `is_timed` is False for a sample that has no place on the time axis of
    that run. `readings` can be iterated more than once.
    """

    time_ns: Sequence[int]
    received_ns: Sequence[int | None]
    runs: Sequence[int]
    is_timed: Sequence[bool]
    readings: Iterable[Reading]
    transforms: Sequence[FrameTransforms]
    converted: Sequence[Sample] | Array
    values: dict[str, Sequence[Value | None]]

    def timed(self) -> SampleBatch:
        """Return the batch without the samples that have no place in time."""
        if all(self.is_timed):
            return self

        def kept(column: Iterable[T]) -> list[T]:
            return list(itertools.compress(column, self.is_timed))

        return SampleBatch(
            kept(self.time_ns),
            kept(self.received_ns),
            kept(self.runs),
            kept(self.is_timed),
            kept(self.readings),
            kept(self.transforms),
            kept(self.samples()),
            {leaf: kept(values) for leaf, values in self.values.items()},
        )

    def samples(self) -> Sequence[Sample]:
        """Return the samples as records."""
        if not isinstance(self.converted, np.ndarray):
            return self.converted
        return [Sample._make([*numbers, wrapped > 0.0]) for *numbers, wrapped in self.converted.tolist()]

    def cells(self, leaf: str) -> list[Value]:
        """Return each sample's columns of a further output, with NaN where there is no value."""
        width = len(OUTPUTS[leaf].columns)
        missing = (math.nan,) * width
        return [value[:width] if value else missing for value in self.values[leaf]]

    def arrays(self) -> tuple[NDArray[np.int64], Array]:
        """Return the times, and the samples (n, 9)."""
        table = self.converted
        if not isinstance(table, np.ndarray):
            table = np.fromiter(itertools.chain.from_iterable(table), np.float64, 9 * len(table)).reshape(-1, 9)
        return np.array(self.time_ns, dtype=np.int64), table
