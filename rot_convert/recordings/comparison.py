"""The geodesic angle between two sources, at the first one's times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..core.errors import BadInput
from ..core.rotation import Rotation
from ..stream.pipeline import NANOSECONDS
from .base import Observer
from .series import Series

# Across a longer hole in B, in medians of its interval and in time, an interpolated attitude would be invented.
_HOLE_INTERVALS, _HOLE_NS = 10, NANOSECONDS


@dataclass(frozen=True)
class Comparison:
    """The angle at each of A's samples that B covers."""

    time_ns: NDArray[np.int64]
    angle: Array
    skipped: int

    def figures(self) -> dict[str, float]:
        """Return the statistics under their JSON names, in radians and seconds."""
        worst = int(np.argmax(self.angle))
        return {
            "count": len(self.angle),
            "skipped": self.skipped,
            "start": int(self.time_ns[0]) / NANOSECONDS,
            "rms": float(np.sqrt(np.mean(self.angle**2))),
            "median": float(np.median(self.angle)),
            "max": float(self.angle[worst]),
            "max_time": int(self.time_ns[worst]) / NANOSECONDS,
        }


def compare(a: Series, b: Series, align: bool, observer: Observer) -> Comparison:
    """Slerp B to A's times. With `align`, first turn B's fixed frame so that the two start out equal."""
    if (a.timeline.clock == "index") != (b.timeline.clock == "index"):
        raise BadInput("one source has times and the other has none, so they cannot be aligned. Add a time column.")
    (a_ns, a_turns), (b_ns, b_turns) = _in_time_order(a, observer), _in_time_order(b, observer)
    # Where B repeats a stamp that A repeats too, the nth sample of each are partners.
    repeat = np.arange(len(a_ns)) - np.searchsorted(a_ns, a_ns)
    after = np.minimum(np.searchsorted(b_ns, a_ns) + repeat, np.searchsorted(b_ns, a_ns, side="right") - 1)
    exact = (after >= 0) & (b_ns[after] == a_ns)
    before = np.maximum(after, 0)
    after = np.where(exact, before, np.minimum(before + 1, len(b_ns) - 1))
    width = b_ns[after] - b_ns[before]
    intervals = np.diff(np.unique(b_ns)).astype(np.float64)
    hole = max(_HOLE_NS, _HOLE_INTERVALS * float(np.median(intervals))) if intervals.size else 0.0
    covered = np.flatnonzero((a_ns >= b_ns[0]) & (a_ns <= b_ns[-1]) & (width <= hole))
    if not covered.size:
        raise BadInput(
            f"the two sources share no time: {_span(a, a_ns)}, and {_span(b, b_ns)}. "
            "If they were recorded together but stamped by different clocks, pass --time recording."
        )
    fraction = (a_ns - b_ns[before])[covered] / np.maximum(width[covered], 1)
    ours, theirs = a_turns[covered], b_turns[before[covered]].slerp(b_turns[after[covered]], fraction)
    if align:
        theirs = ours[0] @ theirs[0].inverse() @ theirs
    return Comparison(a_ns[covered], ours.distance(theirs), len(a_ns) - len(covered))


def _in_time_order(series: Series, observer: Observer) -> tuple[NDArray[np.int64], Rotation]:
    if backward := series.backward_stamps():
        observer.note(f"{series.timeline.name} has {backward:,} backward stamps, so it is sorted by time.")
    order = np.argsort(series.time_ns, kind="stable")
    return series.time_ns[order], series.rotations()[order]


def _span(series: Series, time_ns: NDArray[np.int64]) -> str:
    return f"{series.timeline.name} runs from {time_ns[0] / NANOSECONDS:.3f} to {time_ns[-1] / NANOSECONDS:.3f} s"
