"""Computes the statistics that `info` reports for one source, batch by batch and in constant memory."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..core.rotation import Rotation
from ..stream.readings import NANOSECONDS
from ..stream.timing.stamps import BURST_SHARE
from .motion import Times

GAP_INTERVALS = 5  # An interval that is this many times the median is a gap.
_MOST_DISTINCT = 8192
_PAUSES = 0.02  # This share of the intervals, the longest ones, may be pauses.


class SourceStatistics:
    """Accumulates the statistics of one source. Call `add` for each batch of samples, in order."""

    def __init__(self) -> None:
        self._last: tuple[Times, Rotation] = np.empty(0, np.int64), Rotation.concatenate([])
        self._run = 0
        self._was_timed: NDArray[np.bool_] = np.empty(0, bool)
        self._count = self._crossings = self._backward = self._repeated = 0
        self._first_ns, self._last_ns = 2**63, -(2**63)
        self._deviation = 0.0
        self._step, self._step_at_ns = -1.0, 0  # The largest step, and its time.
        self._longest_ns = self._longest_at_ns = 0  # The longest interval, and its time.
        self._intervals = _Histogram()
        self._spikes = SpikeCounter()

    def add(self, time_ns: Times, new: Rotation, deviation: Array, runs: Times, is_timed: NDArray[np.bool_]) -> None:
        """Add a batch of samples. No step is measured between runs, and no interval next to a sample without a time."""
        self._count += len(time_ns)
        self._deviation = max(self._deviation, float(deviation.max()))
        last_ns, last = self._last
        if is_timed.any():
            self._first_ns = min(self._first_ns, int(time_ns[is_timed].min()))
            self._last_ns = max(self._last_ns, int(time_ns[is_timed].max()))
        time_ns, rotations = np.concatenate([last_ns, time_ns]), Rotation.concatenate([last, new])
        is_within_run = np.diff(runs, prepend=[self._run] * len(last)) == 0
        is_timed = np.concatenate([self._was_timed, is_timed])
        self._backward += int(np.count_nonzero(np.diff(time_ns) < 0))
        self._last, self._run, self._was_timed = (time_ns[-1:].copy(), rotations[-1:]), int(runs[-1]), is_timed[-1:]
        steps = np.where(is_within_run, rotations[:-1].distance(rotations[1:]), -1.0)
        self._spikes.add(new, steps)
        if len(time_ns) < 2:
            return
        quats = rotations.as_quat_xyzw()
        intervals = np.where(is_within_run & is_timed[:-1] & is_timed[1:], np.diff(time_ns), -1)
        # The shortest quaternion changes hemisphere exactly where the rotation passes a half turn.
        self._crossings += int(np.count_nonzero(((quats[:-1] * quats[1:]).sum(axis=1) < 0.0) & is_within_run))
        self._repeated += int(np.count_nonzero(intervals == 0))
        self._intervals.add(intervals[intervals > 0])
        if steps.max() > self._step:
            end = int(np.argmax(steps)) + 1
            nearest = next((index for index in range(end, -1, -1) if is_timed[index]), None)
            self._step = float(steps.max())
            self._step_at_ns = self._last_ns if nearest is None else int(time_ns[nearest])
        if intervals.max() > self._longest_ns:
            self._longest_ns, self._longest_at_ns = int(intervals.max()), int(time_ns[np.argmax(intervals)])

    def figures(self, has_times: bool, has_looped: bool) -> dict[str, Any]:
        """Return the statistics under their JSON names. One that needs more samples than there are is None."""
        median = self._intervals.median() if has_times else 0.0
        gaps = self._intervals.count_above(GAP_INTERVALS * median) if median else 0
        span = self._last_ns - self._first_ns
        # A bag that loops covers its span more than once, so there the usual interval gives the rate.
        elapsed = int(median * (self._count - 1)) if has_looped else span
        return {
            "start": self._first_ns / NANOSECONDS if span >= 0 else None,
            "span": span / NANOSECONDS if median else None,
            "rate_hz": (self._count - 1) / (elapsed / NANOSECONDS) if median else None,
            "worst_deviation": self._deviation if self._count else None,
            "crossings": self._crossings,
            "largest_step": self._step if self._step >= 0.0 else None,
            "largest_step_time": self._step_at_ns / NANOSECONDS if self._step >= 0.0 else None,
            "backward_stamps": self._backward,
            "repeated_stamps": self._repeated,
            "burst_stamps": self._intervals.count_below(BURST_SHARE * self._intervals.pace()),
            "spikes": self._spikes.count,
            "gaps": gaps,
            "longest_gap": self._longest_ns / NANOSECONDS if gaps else None,
            "longest_gap_time": self._longest_at_ns / NANOSECONDS if gaps else None,
        }


class _Histogram:
    """A histogram of integers. It is exact until there are too many distinct values, and then rounds them."""

    def __init__(self) -> None:
        self._values: Array = np.empty(0)
        self._counts: Array = np.empty(0)
        self._bits = 53

    def add(self, numbers: Times) -> None:
        values, counts = np.concatenate([self._values, numbers]), np.concatenate([self._counts, np.ones(len(numbers))])
        while True:
            fractions, exponents = np.frexp(values)
            rounded = np.ldexp(np.round(np.ldexp(fractions, self._bits)), exponents - self._bits)
            self._values, places = np.unique(rounded, return_inverse=True)
            if len(self._values) <= _MOST_DISTINCT:
                break
            self._bits = min(self._bits - 1, 20)
        self._counts = np.bincount(places, counts, len(self._values)).astype(np.float64)

    def median(self) -> float:
        ranks = np.cumsum(self._counts)
        if not ranks.size:
            return 0.0
        return float(self._values[np.searchsorted(ranks, [(ranks[-1] + 1) // 2, ranks[-1] // 2 + 1])].mean())

    def pace(self) -> float:
        """Return the mean, with the longest values capped. Bursts change the median, but not this."""
        if not self._counts.size:
            return 0.0
        ranks = np.cumsum(self._counts)
        longest = self._values[np.searchsorted(ranks, np.floor((1.0 - _PAUSES) * ranks[-1]))]
        return float(np.minimum(self._values, longest) @ self._counts / ranks[-1])

    def count_below(self, bound: float) -> int:
        return int(self._counts[self._values < bound].sum())

    def count_above(self, bound: float) -> int:
        return int(self._counts[self._values > bound].sum())


_LEAST_LEAP = math.radians(10.0)
_SUDDEN = 3.0  # A spike is this many times the previous step. Fast or slowly sampled motion has large steps throughout.
_LONGEST = 5  # A spike lasts for at most this many samples.


class SpikeCounter:
    """Counts spikes. Call `add` for each batch in order. The size of the batches does not change the result."""

    def __init__(self) -> None:
        self.count = 0
        self._open = Rotation.concatenate([])  # The last good sample, and the later ones that are still undecided.
        self._steps: Array = np.array([math.inf])  # The step that leads to each of those samples.

    def add(self, rotations: Rotation, steps: Array) -> None:
        """Add the next samples, and the step to each in radians. A stream's first has none, and a run's has -1."""
        rotations = Rotation.concatenate([self._open, rotations])
        steps = np.concatenate([self._steps, steps])
        last, back = len(steps) - 1, 0
        for start in np.flatnonzero(steps[1:] > _LEAST_LEAP).tolist():
            if start < back or not 0.0 <= _SUDDEN * steps[start] <= steps[start + 1]:
                continue
            away = rotations[start].distance(rotations[start + 1 : start + 2 + _LONGEST])
            is_same_run = np.minimum.accumulate(steps[start + 1 : start + 2 + _LONGEST]) >= 0.0
            near = np.flatnonzero((away < steps[start + 1] / 2.0) & is_same_run)
            if near.size:
                count = int(near[0])
                self.count, back = self.count + count, start + 1 + count
                steps[back] = away[count] / (count + 1)
            elif len(away) <= _LONGEST:  # It may return in the next batch.
                last = start
                break
        self._open, self._steps = rotations[np.arange(last, len(steps))], steps[last:].copy()
