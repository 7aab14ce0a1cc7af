"""Notices when a simulator's /clock goes back, in the node and in a bag."""

from __future__ import annotations

import bisect
import math
from operator import attrgetter
from typing import NamedTuple

from .stamps import HORIZON_NS, could_restart


class Reset(NamedTuple):
    """A step back of the clock. `is_restart` says that it would restart a stream without any help from its stamps."""

    noticed_ns: int
    before_ns: int
    after_ns: int
    is_restart: bool

    def explains(self, latest_ns: int, stamp_ns: int) -> bool:
        """Return whether stamps that went back have followed this reset: they are on this clock, or went as far."""
        size_ns = self.before_ns - self.after_ns
        return latest_ns <= self.before_ns + HORIZON_NS or abs(latest_ns - stamp_ns - size_ns) <= size_ns / 2


class ClockMonitor:
    """Follows the ticks of /clock, and remembers when it was reset. As it is, it suits a recording without ticks."""

    is_live = False

    def __init__(self) -> None:
        self.has_ticks = False
        self.resets: list[Reset] = []
        self._first_ns = self.latest_ns = -1
        self._before_step_ns = math.inf  # If the latest tick went back, this is the tick before it.
        self._has_two_publishers = False

    def tick(self, time_ns: int, received_ns: int) -> bool:
        """Add a tick, and return whether it is a reset.

        The ticks 10, 9, 20, 19 come from two publishers, because the clock is past the step at once. That step is
        taken back, and from then on, only a step that would restart a stream counts.
        """
        if time_ns > self._before_step_ns:
            self._has_two_publishers = True
            self.resets.pop()
        previous_ns, self.latest_ns, self._before_step_ns = self.latest_ns, time_ns, math.inf
        is_restart = could_restart(self._first_ns, previous_ns, time_ns)
        if is_restart or previous_ns < 0:
            self._first_ns = time_ns
        is_reset = is_restart or (time_ns < previous_ns and not self._has_two_publishers)
        if is_reset:
            self.resets.append(Reset(received_ns, previous_ns, time_ns, is_restart))
            self._before_step_ns = previous_ns
        return is_reset

    def resets_between(self, after_ns: int, until_ns: int) -> list[Reset]:
        """Return the resets that were noticed in this period."""
        start, end = (bisect.bisect(self.resets, ns, key=attrgetter("noticed_ns")) for ns in (after_ns, until_ns))
        return self.resets[start:end]

    def catch_up(self, received_ns: int) -> int:
        """Return the time up to which the ticks count, when a message has been received at this time."""
        return received_ns

    def now_ns(self) -> int | None:
        """Return the node's time, or None for a recording."""
        return None

    def await_reset(self) -> None:
        """Ask for `RunDetector.settle` to be called as soon as the clock goes back."""
