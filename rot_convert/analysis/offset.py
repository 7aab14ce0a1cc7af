"""The offset between the clocks of two recordings of one motion, from its turns, whatever their frames."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.fitting import procrustes
from ..stream.readings import NANOSECONDS
from .motion import Motion, Times, best_turn, rms

_MOST_STEPS = 2**17  # of the grid on which every offset is tried
_MOST_SPANS, _FEW_SPANS = 6000, 600
_MOST_PEAKS = 12
_LEAST_OVERLAP = 0.25  # as a share of the shorter recording
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


class Offset(NamedTuple):
    """`doubt` says why it is not the only one that fits."""

    nanoseconds: int
    doubt: str = ""


def span_of(a: Motion, b: Motion) -> int:
    """Return the nanoseconds over which turns are taken: long beside noise, but short of drift and of a half turn."""
    wanted = max(min(1.0, 2.0 / max(a.speed, b.speed, 1e-9)), 2.0 * a.interval, 2.0 * b.interval)
    return round(min(wanted, a.seconds / 4.0, b.seconds / 4.0) * NANOSECONDS)


def spans(a: Motion, b: Motion, offset_ns: int, most: int = _MOST_SPANS) -> tuple[Times, Times]:
    """Return the starts and ends of spans that both recordings have. They are A's own stamps, so A stays as it is."""
    span_ns = span_of(a, b)
    first, last = np.searchsorted(a.time_ns, [b.time_ns[0] - offset_ns, b.time_ns[-1] - offset_ns - span_ns])
    # Spread at random, since a regular stride could keep step with the motion.
    picks = (
        np.arange(first, last)
        if last - first <= most
        else np.unique(np.random.default_rng(0).integers(first, last, most))
    )
    start = a.time_ns[picks]
    end = a.time_ns[np.minimum(np.searchsorted(a.time_ns, start + span_ns), len(a.time_ns) - 1)]
    kept = (end > start) & (end - start <= 2 * span_ns + 1)
    return start[kept], end[kept]


def paired_turns(a: Motion, b: Motion, offset_ns: int, most: int = _MOST_SPANS) -> tuple[Array, Array]:
    """Return each recording's turns over the same spans."""
    start, end = spans(a, b, offset_ns, most)
    ours, (theirs, covered) = a.turns(start, end)[0], b.turns(start + offset_ns, end + offset_ns)
    return ours[covered], theirs[covered]


def mismatch(ours: Array, theirs: Array) -> float:
    """Return how far two sets of turns differ under the best mounting, as a share of their size."""
    if len(ours) < 3:
        return math.inf
    turn, _ = best_turn(ours, theirs)
    misses = np.linalg.norm(ours - theirs @ turn.T, axis=1)
    sizes = np.maximum(np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1))
    kept = misses <= np.quantile(misses, 0.95)
    return rms(misses[kept]) / max(rms(sizes[kept]), 1e-12)


def find_offset(a: Motion, b: Motion, progress: Callable[[float], None]) -> Offset:
    """Return the offset to add to A's times to get B's."""
    step_ns = round(max(span_of(a, b) / 20, (a.seconds + b.seconds) * NANOSECONDS / _MOST_STEPS, 1))
    offsets, scores = _correlation(a, b, step_ns)
    smallest = int(offsets[np.argmin(np.abs(offsets))]) if abs(offsets).min() > step_ns else 0
    is_peak = (scores >= np.roll(scores, 1)) & (scores > np.roll(scores, -1)) & (scores > 0.2)
    peaks = np.flatnonzero(is_peak)
    best_first = peaks[np.argsort(-scores[peaks])][:_MOST_PEAKS]
    # Of a periodic motion's many equal peaks, the smallest offsets must be among those that are tried.
    near_best = peaks[scores[peaks] > scores.max() - 0.05]
    nearest = near_best[np.argsort(np.abs(offsets[near_best]))][:4]
    trials = {}
    starts = list(dict.fromkeys([*offsets[best_first].tolist(), *offsets[nearest].tolist(), smallest]))
    for done, start in enumerate(starts):
        progress(done / len(starts))
        offset_ns = _refine(a, b, start, 2 * step_ns, _FEW_SPANS, step_ns / 500)
        trials[offset_ns] = mismatch(*paired_turns(a, b, offset_ns, 4 * _FEW_SPANS))
    bound = 1.3 * min(trials.values()) + 0.002
    fitting = sorted((offset_ns for offset_ns in trials if trials[offset_ns] <= bound), key=abs)
    beside = min(mismatch(*paired_turns(a, b, fitting[0] + side * span_of(a, b), _FEW_SPANS)) for side in (-1, 1))
    if beside <= bound:
        return Offset(smallest, "The motion does not fix the time offset, so the smallest possible is used.")
    found = _refine(a, b, fitting[0], step_ns, _MOST_SPANS, 1000)
    others = [offset_ns for offset_ns in fitting if abs(offset_ns - found) > 4 * step_ns]
    if not others:
        return Offset(found)
    return Offset(
        found,
        f"The motion repeats, so other time offsets fit as well, such as {others[0] / NANOSECONDS:.3f} s. "
        "The smallest is used.",
    )


def _correlation(a: Motion, b: Motion, step_ns: int) -> tuple[Times, Array]:
    """Return every offset with enough overlap, and how well the two speeds correlate there, holes left out."""
    span_ns = max(span_of(a, b), step_ns)
    (x, has_x), (y, has_y) = (_speed(motion, step_ns, span_ns) for motion in (a, b))
    size = 1 << (len(x) + len(y)).bit_length()

    def slid(first: Array, second: Array) -> Array:
        sums = np.fft.irfft(np.conj(np.fft.rfft(first, size)) * np.fft.rfft(second, size), size)
        return np.roll(sums, len(x) - 1)[: len(x) + len(y) - 1]

    count = np.round(slid(has_x, has_y))
    kept = count >= _LEAST_OVERLAP * count.max()
    count = np.maximum(count, 1.0)
    sum_x, sum_y = slid(x, has_y), slid(has_x, y)
    spreads = [slid(x * x, has_y) - sum_x**2 / count, slid(has_x, y * y) - sum_y**2 / count]
    floors = [1e-6 * max(float(spread.max()), 1e-12) for spread in spreads]
    scores = (slid(x, y) - sum_x * sum_y / count) / np.sqrt(
        np.maximum(spreads[0], floors[0]) * np.maximum(spreads[1], floors[1])
    )
    offsets = int(b.time_ns[0] - a.time_ns[0]) + (np.arange(len(count)) - (len(x) - 1)) * step_ns
    return offsets[kept], scores[kept]


def _speed(motion: Motion, step_ns: int, span_ns: int) -> tuple[Array, Array]:
    start = np.arange(motion.time_ns[0], max(motion.time_ns[-1] - span_ns, motion.time_ns[0]) + 1, step_ns)
    turns, covered = motion.turns(start, start + span_ns)
    speed = np.linalg.norm(turns, axis=1) * covered
    return np.minimum(speed, 1.5 * np.quantile(speed, 0.95) + 0.02), covered.astype(np.float64)  # a glitch is no motion


def _refine(a: Motion, b: Motion, centre_ns: int, reach_ns: int, most: int, precision_ns: float) -> int:
    """Return the best offset near `centre_ns`, by golden-section search."""
    start, end = spans(a, b, centre_ns, most)
    kept = np.all([b.at(edge + centre_ns + side * reach_ns)[1] for edge in (start, end) for side in (-1, 1)], axis=0)
    start, end = start[kept] + centre_ns, end[kept] + centre_ns
    if len(start) < 3:
        return centre_ns
    ours = a.turns(start - centre_ns, end - centre_ns)[0]
    weights = best_turn(ours, b.turns(start, end)[0])[1][:, None]

    def cost(shift: float) -> float:
        theirs = b.turns(start + round(shift), end + round(shift))[0]
        turn = procrustes((ours * weights).T @ theirs)[0]
        return float(np.sum(weights * (ours - theirs @ turn.T) ** 2))

    low, high = -float(reach_ns), float(reach_ns)
    inner = [high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)]
    costs = list(map(cost, inner))
    while high - low > max(precision_ns, 2.0):
        if costs[0] < costs[1]:
            high = inner[1]
            inner = [high - _GOLDEN * (high - low), inner[0]]
            costs = [cost(inner[0]), costs[0]]
        else:
            low = inner[0]
            inner = [inner[1], low + _GOLDEN * (high - low)]
            costs = [costs[1], cost(inner[1])]
    return centre_ns + round((low + high) / 2.0)
