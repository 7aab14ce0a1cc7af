"""Decides when a pair of frames produces a sample, and computes its value. See docs/sources.md."""

from __future__ import annotations

import bisect
import math
from collections import Counter
from collections.abc import Callable

from ...core import quaternion
from ...core.arrays import Quat
from ...core.errors import InvalidRotation
from ..readings import BAD_STAMP, NANOSECONDS, OFF_TIME, STEPS_BACK, Timing
from ..timing.history import CACHE_NS, MOST_VALUES, Value
from ..timing.stamps import JITTER_NS
from .link import Link, Route

# Without this margin, two links with the same rate would keep replacing each other as the driver.
_CLEARLY_FASTER = 1.1
_ON_TIME, _LATE = Timing.ON_TIME, Timing.LATE  # Looking up a member of an enum is slow.

Deliver = Callable[["TransformChain", int, Value | InvalidRotation, Timing], None]


def compose(route: Route, stamp_ns: int, moving: Value | None = None) -> Value:
    """Return the product of the links at a time, and their largest deviation. `moving` is the one moving link's."""
    q: Quat = (0.0, 0.0, 0.0, 1.0)
    deviation = 0.0
    for link, upwards in route:
        turn, off = moving if moving and not link.is_static else link.at(stamp_ns)
        q = quaternion.multiply(q, quaternion.conjugate(turn) if upwards else turn)
        deviation = max(deviation, off)
    return q, deviation


class SilenceTracker:
    """Measures how long each moving link has been silent, by how far the stamps of the other links have advanced.

    A bag therefore gives the same samples at any playback speed. Each other link counts from its own first stamp after
    the silence began. Otherwise a link that is stamped in the future, as AMCL's is, would make the rest look silent.
    """

    def __init__(self, links: list[Link]) -> None:
        self._since: dict[Link, dict[Link, int]] = {link: {} for link in links}

    def receive(self, spoken: list[Link]) -> None:
        """Record which links one message contained."""
        for link, since in self._since.items():
            if link in spoken:
                since.clear()
            else:
                for other in spoken:
                    since.setdefault(other, other.stamps[-1])

    def heard_since(self, link: Link) -> dict[Link, int]:
        """Return the first stamp that each other link has had since this one's latest."""
        return self._since[link]

    def of(self, link: Link) -> int:
        """Return a link's silence in nanoseconds."""
        return max((other.stamps[-1] - start_ns for other, start_ns in self._since[link].items()), default=0)


class TransformChain:
    """Produces the samples of one pair of frames, and passes each to `deliver` with its stamp and timing.

    With one moving link, each transform of that link gives a sample. With several, the fastest link that is not silent
    is the driver, and each of its stamps gives a sample. That sample is produced once every other link has reached the
    stamp, or has been silent for so long that it is held at its last value.
    """

    def __init__(self, name: str, parent: bytes, child: bytes, wait: float | None, deliver: Deliver) -> None:
        self.name, self.parent, self.child, self._deliver = name, parent, child, deliver
        self.wait = wait
        self.heard = 0  # The number of transforms received on the route.
        self.has_spoken = False
        self.early = 0  # The number that gave no sample, because another link had no value that early.
        self.held: Counter[str] = Counter()  # For each link, the number of samples for which it was held.
        self._static_result: Quat | None = None
        self._next_timing = _ON_TIME  # The timing of the next sample, if there are several moving links.
        self.cursor: float = -math.inf  # The latest stamp that has been handled.
        self.use([])

    @property
    def is_static(self) -> bool:
        """Whether the two frames are connected by static links alone."""
        return bool(self.route) and not self.moving

    def patience_ns(self) -> float:
        """Return how long all the links may be silent before the waiting samples are released."""
        return max((link.patience_ns(self.wait) for link in self.moving), default=0.0)

    def use(self, route: Route) -> None:
        """Use this route from now on."""
        self.route = route
        self.moving = [link for link, _ in route if not link.is_static]
        self._is_one_link = [upwards for _, upwards in route] == [False]
        self._driver: Link | None = None
        self._touched: dict[Link, int] = {}
        self.silences = SilenceTracker(self.moving)

    def restart(self, timing: Timing, stamp_ns: int) -> None:
        """Begin a new run with the next sample, because a link has gone back to this stamp."""
        self.cursor = stamp_ns - 1 if timing is Timing.CORRECTED else -math.inf
        self._next_timing = timing if self.has_spoken else _ON_TIME
        self.silences = SilenceTracker(self.moving)

    def forget_result(self) -> None:
        """Make a static chain repeat its sample at its next transform."""
        self._static_result = None

    def receive(self, link: Link, stamp_ns: int, value: Value, timing: Timing, replaced: bool) -> bool:
        """Handle one transform. Return whether `settle` must be called at the end of its message."""
        self.heard += 1
        if len(self.moving) == 1:
            if link.is_static:
                return False
            if timing is _LATE and stamp_ns < self.cursor - JITTER_NS:
                self._refuse(link, stamp_ns)
            elif self._is_one_link:
                self._emit(stamp_ns, value, timing)
            elif all(other.stamps for other, _ in self.route if other.is_static):
                self._emit(stamp_ns, compose(self.route, stamp_ns, value), timing)
            return False
        is_stray = timing in BAD_STAMP
        if timing is Timing.RESUMED and stamp_ns <= self.cursor and link is self._driver:
            self.cursor, self._next_timing = stamp_ns - 1, timing
        elif link is self._driver and (is_stray or stamp_ns < self.cursor):
            self._refuse(link, stamp_ns)
        elif replaced and stamp_ns == self.cursor:  # The value at that stamp has changed.
            self.cursor = stamp_ns - 1
            if timing is Timing.UNCHANGED:
                self._next_timing = timing
        if is_stray:
            return False
        self._touched[link] = stamp_ns
        return True

    def settle(self, final: bool = False) -> None:
        """Produce the samples that are ready. If `final` is set, produce all the waiting ones."""
        touched, self._touched = self._touched, {}
        if not self.route or len(self.moving) == 1 or not all(link.stamps for link, _ in self.route):
            return
        if self.moving:
            self.silences.receive([link for link in touched if not link.is_static])
            self._release(final)
        elif touched:
            self._emit_static(max(touched.values()))

    def _emit_static(self, stamp_ns: int) -> None:
        q, deviation = compose(self.route, 0)
        if q != self._static_result:
            self._static_result = q
            self._emit(stamp_ns, (q, deviation))
            self.cursor = -math.inf

    def _release(self, final: bool) -> None:
        driver = self._fastest()
        start_ns = max(link.stamps[0] for link in self.moving)
        stamps = driver.stamps
        for place in range(bisect.bisect_right(stamps, self.cursor), len(stamps)):
            stamp_ns = stamps[place]
            if stamp_ns < start_ns:
                self.early += 1
                self.cursor = stamp_ns
                continue
            behind = [link for link in self.moving if link.stamps[-1] < stamp_ns]
            is_full = len(stamps) - place > MOST_VALUES // 2
            # A link that is ahead, but holds transforms back, may turn out to have restarted.
            is_doubted = any(link.backlog.waiting for link in self.moving if link.stamps[-1] > stamp_ns + JITTER_NS)
            if not (final or is_full or (not is_doubted and all(self._is_given_up(link, driver) for link in behind))):
                return
            self.held.update(map(str, behind))
            self._emit(stamp_ns, compose(self.route, stamp_ns))

    def _fastest(self) -> Link:
        """Return the link that sets the stamps. It changes only if it falls silent, or another is clearly faster."""
        active = (
            link
            for link in self.moving
            if link.stamps[-1] > self.cursor or self.silences.of(link) <= max(link.patience_ns(self.wait), NANOSECONDS)
        )
        periods = {link: link.period() for link in active}
        best = min(periods, key=lambda link: (periods[link], -link.stamps[-1]))
        if self._driver not in periods or not periods[self._driver] < _CLEARLY_FASTER * periods[best]:
            self._driver = best
        return self._driver

    def _is_given_up(self, link: Link, driver: Link) -> bool:
        lag_ns = driver.stamps[-1] - link.stamps[-1]
        # Wait until the fastest link is known, or a link that is stamped in the future could set the stamps.
        if self.wait == 0:
            return len(driver.stamps) > 1 and (len(link.stamps) > 1 or self.silences.of(link) > 0)
        patience_ns = link.patience_ns(self.wait)
        return min(lag_ns, self.silences.of(link)) > patience_ns or lag_ns > CACHE_NS + patience_ns

    def _emit(self, stamp_ns: int, value: Value, timing: Timing = _ON_TIME) -> None:
        if timing is _ON_TIME or timing not in OFF_TIME:
            if self._next_timing is not _ON_TIME or timing in STEPS_BACK:
                timing, self._next_timing = self._next_timing, _ON_TIME
            self.cursor = stamp_ns
        self.has_spoken = True
        self._deliver(self, stamp_ns, value, timing)

    def _refuse(self, link: Link, stamp_ns: int) -> None:
        error = InvalidRotation(
            f"a transform of {link} is out of order. Check that only one node publishes that link.", "out_of_order"
        )
        self._deliver(self, stamp_ns, error, _LATE)
