"""Keeps track of the resets of a simulator's clock that a stream's stamps have not followed yet."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Protocol

from ..readings import NANOSECONDS

CLOCK_JITTER_NS = NANOSECONDS // 100  # A recorder with several threads can write its times this far out of order.
MOST_RESETS = 64
_TOGETHER_NS = NANOSECONDS  # A reset and the restart that it causes are noticed within this time of each other.


class LiveClock(Protocol):
    """The clock of a running node."""

    def now_ns(self) -> int:
        """Return the node's time."""

    def resets(self) -> Sequence[int]:
        """Return when the clock was recently seen to go back, by the steady clock, in order."""

    def await_reset(self) -> None:
        """Ask for `RunDetector.settle` to be called as soon as the clock goes back."""


class ClockResets:
    """The resets that a live stream's `clock` announces, or that a recording's times show by going back."""

    __slots__ = ("_clock", "_guessed_ns", "_seen_ns", "unfollowed")

    def __init__(self, clock: LiveClock | None) -> None:
        self._clock = clock
        self.unfollowed: deque[int] = deque(maxlen=MOST_RESETS)  # The time at which each was noticed.
        self._seen_ns = 0  # The latest of the live clock's resets that has been noted.
        self._guessed_ns = -math.inf  # When the stream last restarted without a reset.

    def update(self, previous_ns: int, received_ns: int) -> None:
        """Note the new resets, given the times at which the last two messages were received."""
        if self._clock:
            found = [time_ns for time_ns in self._clock.resets() if time_ns > self._seen_ns]
            self._seen_ns = max(found, default=self._seen_ns)
        else:
            found = [received_ns] if received_ns < previous_ns - CLOCK_JITTER_NS else []
            self._expire(received_ns)  # A recorder's clock can be set back while the stamps carry on.
        for time_ns in found:
            if not 0 <= time_ns - self._guessed_ns < _TOGETHER_NS:  # Otherwise the stream followed it in advance.
                self.unfollowed.append(time_ns)
            self._guessed_ns = -math.inf

    def follow(self, received_ns: int) -> None:
        """Note that the stream has restarted."""
        if self.unfollowed:
            self.unfollowed.popleft()
            self._expire(received_ns)  # The stream published nothing in the runs that those resets began.
        else:
            self._guessed_ns = received_ns

    def _expire(self, now_ns: int) -> None:
        while self.unfollowed and abs(now_ns - self.unfollowed[0]) > _TOGETHER_NS:
            self.unfollowed.popleft()
