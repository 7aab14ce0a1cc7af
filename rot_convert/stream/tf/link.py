"""One link of the tree, and its recent values."""

from __future__ import annotations

import bisect
import math
from operator import sub
from typing import Any

from ...core import kinematics
from ...core.arrays import Quat

MOST_VALUES = 20_000  # of one link

# The stamp in nanoseconds, parent, child, x, y, z, w, and whether the translation holds a NaN.
Transform = tuple[int, bytes, bytes, float, float, float, float, bool]
Value = tuple[Quat, float]  # a unit quaternion and its deviation


class Link:
    """One frame's orientation in its parent, at rising stamps. `chains` are those that go through it."""

    __slots__ = ("chains", "child", "is_static", "keep_ns", "latest_ns", "parent", "stamps", "values")

    def __init__(self, parent: bytes, child: bytes, is_static: bool) -> None:
        self.parent, self.child, self.is_static = parent, child, is_static
        self.chains: list[Any] = []
        self.keep_ns = 0.0  # how far back values are kept
        self.clear()

    def __str__(self) -> str:
        return f"{self.parent.decode(errors='replace')} -> {self.child.decode(errors='replace')}"

    def clear(self) -> None:
        """Forget every value."""
        self.latest_ns = 0  # the last stamp to arrive, other than zero
        self.stamps: list[int] = []
        self.values: list[Value] = []

    def add(self, stamp_ns: int, value: Value) -> bool:
        """Take a value in, and return whether it replaced another of the same stamp."""
        self.latest_ns = stamp_ns or self.latest_ns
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
        if not len(stamps) % 64:
            old = max(bisect.bisect_left(stamps, stamps[-1] - self.keep_ns) - 16, len(stamps) - MOST_VALUES, 0)
            del stamps[:old], values[:old]
        return False

    def period(self) -> float:
        """Return the usual time between its recent transforms, which a pause does not change."""
        recent = self.stamps[-16:]
        return sorted(map(sub, recent[1:], recent))[(len(recent) - 2) // 2] if len(recent) > 1 else math.inf

    def at(self, stamp_ns: int) -> Value:
        """Return its value at a time no earlier than its first. Past its last, that one holds."""
        after = bisect.bisect_right(self.stamps, stamp_ns)
        if self.is_static or after == len(self.stamps):
            return self.values[-1]
        start, end = self.stamps[after - 1], self.stamps[after]
        if start == stamp_ns:
            return self.values[after - 1]
        (a, off_a), (b, off_b) = self.values[after - 1 : after + 1]
        x, y, z, w = map(float, kinematics.between(a, b, (stamp_ns - start) / (end - start)))
        return (x, y, z, w), max(off_a, off_b)


Route = list[tuple[Link, bool]]  # from one frame to another; True where a link is walked upwards
