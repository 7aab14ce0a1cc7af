"""Keeps the recent values of a rotation, and interpolates between them."""

from __future__ import annotations

import bisect
import math
from operator import sub

from ...core import kinematics
from ...core.arrays import Quat
from ..readings import NANOSECONDS

Value = tuple[Quat, float]  # It holds a unit quaternion and its deviation.

MOST_VALUES = 20_000
# tf2's cache is this long. A link that is further behind is on another clock, and is not waited for.
CACHE_NS = 10 * NANOSECONDS
_RECENT = 16  # The period is estimated from this many values.
_PERIODS = 3  # A source with a steady rate is waited for during this many periods.
_TRIM_EVERY = 64  # Old values are dropped only this often, because that copies the lists.
USUAL_WAIT_S = 1.0  # This applies if `tf_wait` is not set, and then grows to suit a slow source.


class RotationHistory:
    """Values in the order of their stamps. It keeps the last `keep_ns` of them, or only the newest if that is 0."""

    __slots__ = ("keep_ns", "stamps", "values")

    def __init__(self, keep_ns: float = 0.0) -> None:
        self.keep_ns = keep_ns
        self.clear()

    def clear(self) -> None:
        """Forget every value."""
        self.stamps: list[int] = []
        self.values: list[Value] = []

    def add(self, stamp_ns: int, value: Value) -> bool:
        """Add a value, and return whether it replaced a different one with the same stamp."""
        if not self.keep_ns:
            self.stamps, self.values = [stamp_ns], [value]
            return False
        stamps, values = self.stamps, self.values
        place = bisect.bisect_left(stamps, stamp_ns)
        if place < len(stamps) and stamps[place] == stamp_ns:
            before, values[place] = values[place], value
            return before != value
        stamps.insert(place, stamp_ns)
        values.insert(place, value)
        if not len(stamps) % _TRIM_EVERY:
            expired = bisect.bisect_left(stamps, stamps[-1] - self.keep_ns) - _RECENT
            old = max(expired, len(stamps) - MOST_VALUES, 0)
            del stamps[:old], values[:old]
        return False

    def drop_after(self, stamp_ns: int) -> list[tuple[int, Value]]:
        """Forget the values with later stamps, and return them with their stamps."""
        place = bisect.bisect_right(self.stamps, stamp_ns)
        dropped = list(zip(self.stamps[place:], self.values[place:], strict=True))
        del self.stamps[place:], self.values[place:]
        return dropped

    def period(self, end: int | None = None) -> float:
        """Return the median interval, in nanoseconds, of the recent values or of those before the index `end`."""
        end = len(self.stamps) if end is None else end
        recent = self.stamps[max(end - _RECENT, 0) : end]
        if len(recent) < 2:
            return math.inf
        intervals: list[int] = sorted(map(sub, recent[1:], recent))
        return intervals[(len(intervals) - 1) // 2]

    def patience_ns(self, wait: float | None, end: int | None = None) -> float:
        """Return how long the source may pause before it counts as silent. `wait` is the setting `tf_wait`."""
        if wait is not None:
            return wait * NANOSECONDS
        usual_ns, period = USUAL_WAIT_S * NANOSECONDS, self.period(end)
        if period == math.inf:  # A single value gives no period.
            period = usual_ns
        return min(max(usual_ns, _PERIODS * period), CACHE_NS)

    def at(self, stamp_ns: int) -> Value:
        """Return the value at a time, by slerp. Outside the range of the stamps, return the nearest value."""
        after = bisect.bisect_right(self.stamps, stamp_ns)
        if after == 0:
            return self.values[0]
        if after == len(self.stamps) or self.stamps[after - 1] == stamp_ns:
            return self.values[after - 1]
        start, end = self.stamps[after - 1 : after + 1]
        (a, deviation_a), (b, deviation_b) = self.values[after - 1 : after + 1]
        x, y, z, w = map(float, kinematics.between(a, b, (stamp_ns - start) / (end - start)))
        return (x, y, z, w), max(deviation_a, deviation_b)
