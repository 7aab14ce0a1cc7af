"""Finds the clock offset between two recordings of one motion. It compares short rotations, so frames do not matter."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.best_fit import procrustes
from ..stream.readings import NANOSECONDS
from .motion import Motion, Times, best_rotation, rms

_MOST_STEPS = 2**17  # The grid of offsets has at most this many steps.
_MOST_SPANS, _FEW_SPANS = 6000, 600
_MOST_PEAKS = 12
_LEAST_OVERLAP = 0.25  # This is a share of the shorter recording.
_LEAST_CORRELATION = 0.2
_AS_GOOD_CORRELATION = 0.05  # A peak this near to the highest may be the true one.
_AS_GOOD_FACTOR, _AS_GOOD_MARGIN = 1.3, 0.002  # So may an offset whose mismatch is this near to the smallest.
_MOST_DRIFT, _MOST_SHIFTS = 0.01, 81  # A crystal drifts by 0.0001, and a sensor's internal oscillator by up to 0.01.
_PRECISION = 1e-4  # A search ends at this share of its range.
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


def span_of(a: Motion, b: Motion) -> int:
    """Return the interval over which rotations are compared. It must outlast noise, but not drift or a half turn."""
    wanted = max(min(1.0, 2.0 / max(a.speed, b.speed, 1e-9)), 2.0 * a.interval, 2.0 * b.interval)
    return round(min(wanted, a.seconds / 4.0, b.seconds / 4.0) * NANOSECONDS)


def spans(a: Motion, b: Motion, offset_ns: int, most: int = _MOST_SPANS) -> tuple[Times, Times]:
    """Return the starts and ends of the intervals that both cover, at A's stamps so that A is not interpolated."""
    span_ns = span_of(a, b)
    first, last = np.searchsorted(a.time_ns, [b.time_ns[0] - offset_ns, b.time_ns[-1] - offset_ns - span_ns])
    picks = np.arange(first, last)
    if len(picks) > most:  # They are chosen at random, because a regular stride could match the period of the motion.
        picks = np.unique(np.random.default_rng(0).integers(first, last, most))
    start = a.time_ns[picks]
    end = a.time_ns[np.minimum(np.searchsorted(a.time_ns, start + span_ns), len(a.time_ns) - 1)]
    kept = (end > start) & (end - start <= 2 * span_ns + 1)
    return start[kept], end[kept]


def paired_rotations(a: Motion, b: Motion, offset_ns: int, most: int = _MOST_SPANS) -> tuple[Array, Array]:
    """Return the rotation vectors of both recordings over the same intervals."""
    start, end = spans(a, b, offset_ns, most)
    ours, (theirs, covered) = a.turns(start, end)[0], b.turns(start + offset_ns, end + offset_ns)
    return ours[covered], theirs[covered]


def mismatch(ours: Array, theirs: Array) -> float:
    """Return how much two sets of rotation vectors differ under the best mount, as a share of their size."""
    if len(ours) < 3:
        return math.inf
    turn, _ = best_rotation(ours, theirs)
    misses = np.linalg.norm(ours - theirs @ turn.T, axis=1)
    sizes = np.maximum(np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1))
    kept = misses <= np.quantile(misses, 0.95)
    return rms(misses[kept]) / max(rms(sizes[kept]), 1e-12)


def find_offset(a: Motion, b: Motion, progress: Callable[[float], None]) -> tuple[int, str]:
    """Return the offset to add to A's times to get B's, and a sentence if other offsets fit too."""
    step_ns = round(max(span_of(a, b) / 20, (a.seconds + b.seconds) * NANOSECONDS / _MOST_STEPS, 1))
    offsets, scores = _correlation(a, b, step_ns)
    smallest = int(offsets[np.argmin(np.abs(offsets))]) if abs(offsets).min() > step_ns else 0
    is_peak = (scores >= np.roll(scores, 1)) & (scores > np.roll(scores, -1)) & (scores > _LEAST_CORRELATION)
    peaks = np.flatnonzero(is_peak)
    best_first = peaks[np.argsort(-scores[peaks])][:_MOST_PEAKS]
    # A periodic motion has many equal peaks, and those with the smallest offsets must be tried too.
    near_best = peaks[scores[peaks] > scores.max() - _AS_GOOD_CORRELATION]
    nearest = near_best[np.argsort(np.abs(offsets[near_best]))][:4]
    alignments = {}
    starts = list(dict.fromkeys([*offsets[best_first].tolist(), *offsets[nearest].tolist(), smallest]))
    for done, start in enumerate(starts):
        progress(done / len(starts))
        offset_ns = refine(a, b, start, 2 * step_ns, _FEW_SPANS)
        alignments[offset_ns] = mismatch(*paired_rotations(a, b, offset_ns, 4 * _FEW_SPANS))
    bound = _AS_GOOD_FACTOR * min(alignments.values()) + _AS_GOOD_MARGIN
    fitting = sorted((offset_ns for offset_ns in alignments if alignments[offset_ns] <= bound), key=abs)
    shifted_mismatch = min(
        mismatch(*paired_rotations(a, b, fitting[0] + side * span_of(a, b), _FEW_SPANS)) for side in (-1, 1)
    )
    if shifted_mismatch <= bound:
        return smallest, "The motion does not determine the time offset, so the smallest possible is used."
    found = refine(a, b, fitting[0], step_ns)
    others = [offset_ns for offset_ns in fitting if abs(offset_ns - found) > 4 * step_ns]
    if not others:
        return found, ""
    return found, (
        f"The motion repeats, so other time offsets fit as well, such as {others[0] / NANOSECONDS:.3f} s. "
        "The smallest is used."
    )


def _correlation(a: Motion, b: Motion, step_ns: int) -> tuple[Times, Array]:
    """Return every offset with enough overlap, and the correlation of the two speeds at each. Gaps are left out."""
    span_ns = max(span_of(a, b), step_ns)
    (x, has_x), (y, has_y) = (_speed(motion, step_ns, span_ns) for motion in (a, b))
    size = 1 << (len(x) + len(y)).bit_length()

    def shifted(first: Array, second: Array) -> Array:
        sums = np.fft.irfft(np.conj(np.fft.rfft(first, size)) * np.fft.rfft(second, size), size)
        return np.roll(sums, len(x) - 1)[: len(x) + len(y) - 1]

    count = np.round(shifted(has_x, has_y))
    kept = count >= _LEAST_OVERLAP * count.max()
    count = np.maximum(count, 1.0)
    sum_x, sum_y = shifted(x, has_y), shifted(has_x, y)
    spreads = [shifted(x * x, has_y) - sum_x**2 / count, shifted(has_x, y * y) - sum_y**2 / count]
    floors = [1e-6 * max(float(spread.max()), 1e-12) for spread in spreads]
    scores = (shifted(x, y) - sum_x * sum_y / count) / np.sqrt(
        np.maximum(spreads[0], floors[0]) * np.maximum(spreads[1], floors[1])
    )
    offsets = int(b.time_ns[0] - a.time_ns[0]) + (np.arange(len(count), dtype=np.int64) - (len(x) - 1)) * step_ns
    return offsets[kept], scores[kept]


def _speed(motion: Motion, step_ns: int, span_ns: int) -> tuple[Array, Array]:
    start = np.arange(motion.time_ns[0], max(motion.time_ns[-1] - span_ns, motion.time_ns[0]) + 1, step_ns)
    turns, covered = motion.turns(start, start + span_ns)
    speed = np.linalg.norm(turns, axis=1) * covered
    # The cap removes glitches.
    return np.minimum(speed, 1.5 * np.quantile(speed, 0.95) + 0.02), covered.astype(np.float64)


def find_drift(a: Motion, b: Motion, offset_ns: int, middle_ns: int) -> tuple[int, float]:
    """Return rough values of the offset at `middle_ns` and of the drift. `offset_ns` need only be right for a while."""
    span_ns = span_of(a, b)
    start, end = spans(a, b, offset_ns, _FEW_SPANS)
    if len(start) < 3:
        return offset_ns, 0.0
    sizes = np.linalg.norm(a.turns(start, end)[0], axis=1)
    # Each trial shifts the first and the last span by its own amount, and those between in proportion.
    reach_ns = _MOST_DRIFT * float(start[-1] - start[0])
    count = min(2 * math.ceil(4 * reach_ns / span_ns) + 1, _MOST_SHIFTS)
    shifts = np.linspace(-reach_ns, reach_ns, count)
    lags = np.linspace(-reach_ns, reach_ns, 4 * count + 1)
    misses = np.empty((len(lags), len(start)))
    for row, lag_ns in enumerate(lags):
        theirs, covered = b.turns(start + offset_ns + round(lag_ns), end + offset_ns + round(lag_ns))
        misses[row] = np.where(covered, np.abs(np.linalg.norm(theirs, axis=1) - sizes), np.median(sizes))
    along = (start - start[0]) / max(float(start[-1] - start[0]), 1.0)

    def cost(ends: tuple[float, float]) -> float:
        rows = np.searchsorted(lags, ends[0] + along * (ends[1] - ends[0])).clip(max=len(lags) - 1)
        return float(misses[rows, np.arange(len(start))].sum())

    first, last = min(itertools.product(shifts, shifts), key=cost)
    drift = float(last - first) / max(float(start[-1] - start[0]), 1.0)
    return offset_ns + round(first + drift * (middle_ns - int(start[0]))), drift


def refine(a: Motion, b: Motion, offset_ns: int, reach_ns: int, most: int = _MOST_SPANS) -> int:
    """Return the best offset within `reach_ns` of this one."""
    start, end = spans(a, b, offset_ns, most)
    edges = [edge + offset_ns + side * reach_ns for edge in (start, end) for side in (-1, 1)]
    kept = np.all([b.covers(edge) for edge in edges], axis=0)
    start, end = start[kept], end[kept]
    if len(start) < 3:
        return offset_ns
    ours = a.turns(start, end)[0]
    weights = best_rotation(ours, b.turns(start + offset_ns, end + offset_ns)[0])[1][:, None]

    def cost(shift_ns: float) -> float:
        lag_ns = offset_ns + round(shift_ns)
        theirs = b.turns(start + lag_ns, end + lag_ns)[0]
        turn = procrustes((ours * weights).T @ theirs)[0]
        return float(np.sum(weights * (ours - theirs @ turn.T) ** 2))

    return offset_ns + round(_least(cost, reach_ns))


def _least(cost: Callable[[float], float], reach: float) -> float:
    """Return the minimum of a cost within `reach` of zero, by golden-section search."""
    low, high = -reach, reach
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    left_cost, right_cost = cost(left), cost(right)
    while high - low > _PRECISION * reach:
        if left_cost < right_cost:
            high, right, right_cost = right, left, left_cost
            left = high - _GOLDEN * (high - low)
            left_cost = cost(left)
        else:
            low, left, left_cost = left, right, right_cost
            right = low + _GOLDEN * (high - low)
            right_cost = cost(right)
    return (low + high) / 2.0
