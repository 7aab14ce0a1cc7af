"""Resamples a sensor that has its own times, such as a gyro, at the times of an orientation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import kinematics
from ..core.arrays import Array
from ..stream.readings import LATEST_NS, NANOSECONDS

# A gap that exceeds both this many intervals and this time is not interpolated.
_HOLE_INTERVALS, _HOLE_S = 5, 0.3
_SHORTEST_MEAN_S = 2e-4


class Signal(NamedTuple):
    """Rows of numbers, with their times in nanoseconds."""

    time_ns: NDArray[np.int64]
    values: Array

    @classmethod
    def of(cls, times: ArrayLike, unit_ns: int, values: ArrayLike) -> Signal:
        """Return a signal from times in any unit."""
        with np.errstate(invalid="ignore"):  # A garbled float32 may be a signalling NaN.
            return cls(nanoseconds(times, unit_ns), np.asarray(values, dtype=np.float64))

    def around(self, time_ns: NDArray[np.int64]) -> Array:
        """Return the mean around each time, or NaN. A single sample of a faster sensor would be mostly vibration."""
        if np.array_equal(self.time_ns, time_ns):
            return self.values
        kept = np.flatnonzero(np.isfinite(self.values).all(axis=1))
        kept = kept[np.argsort(self.time_ns[kept], kind="stable")]
        if len(kept) < 2 or not len(time_ns):
            return np.full((len(time_ns), self.values.shape[1]), np.nan)
        own, wanted = ((times - time_ns[0]) / NANOSECONDS for times in (self.time_ns[kept], time_ns))
        values = self.values[kept]
        areas = (values[1:] + values[:-1]) / 2.0 * np.diff(own)[:, None]
        sums = np.cumsum(np.vstack([np.zeros(values.shape[1]), areas]), axis=0)
        half = max(kinematics.usual_interval(wanted), _SHORTEST_MEAN_S) / 2.0
        start, end = (np.clip(wanted + shift, own[0], own[-1]) for shift in (-half, half))
        totals = np.column_stack([np.interp(end, own, part) - np.interp(start, own, part) for part in sums.T])
        after = np.clip(np.searchsorted(own, wanted), 1, len(own) - 1)
        longest = max(_HOLE_INTERVALS * kinematics.usual_interval(own), _HOLE_S)
        is_covered = (end > start) & ((own[after] - own[after - 1] <= longest) | (own[after] == wanted))
        return np.asarray(totals / np.where(is_covered, end - start, np.nan)[:, None])


def nanoseconds(times: ArrayLike, unit_ns: int) -> NDArray[np.int64]:
    """Convert whole counts of a unit to nanoseconds. Corrupt values are clipped to a valid range."""
    bounded = np.clip(np.nan_to_num(np.asarray(times, dtype=np.float64)), 0, LATEST_NS // unit_ns)
    return np.asarray(bounded.astype(np.int64) * unit_ns)
