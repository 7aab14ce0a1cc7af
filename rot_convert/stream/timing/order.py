"""Decides whether stamps that go back in time mean a restart or only late messages. See docs/time.md."""

from __future__ import annotations

import enum
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..readings import NANOSECONDS

T = TypeVar("T")

JITTER_NS = NANOSECONDS // 2  # A smaller step back is ignored.
HORIZON_NS = 10 * NANOSECONDS  # No message is assumed to be later than this.
BURST_SHARE = 0.25  # Stamps closer than this share of the mean interval were given to a burst as it arrived.
# A stream has restarted once this many old messages span this time, or once the maximum is held. Holding more would
# overflow an output's queue.
_LEAST_TO_STAY, _STAY_NS, _MOST_HELD = 5, NANOSECONDS, 64
_UNEVEN = 1.5  # An interval up to this many times the previous one is normal for the stream.


class Arrival(enum.Enum):
    """How a message relates in time to the rest of its stream."""

    ON_TIME = enum.auto()
    LATE = enum.auto()
    RESTART = enum.auto()  # The first message after a restart.


class StampOrder(Generic[T]):
    """Holds back the messages whose stamps go back, until later ones show whether the stream restarted.

    No message is dropped. A zero stamp counts as not filled in. A step back of more than `horizon_ns` is a restart at
    once.
    """

    __slots__ = ("_first_ns", "_horizon_ns", "_latest_ns", "_previous_ns", "held")

    def __init__(self, horizon_ns: int = HORIZON_NS) -> None:
        self._horizon_ns = horizon_ns
        self.held: list[tuple[int, T]] = []
        self.clear()

    def clear(self) -> list[tuple[int, T]]:
        """Accept any stamp as the next one, and return the messages that were held back."""
        held, self.held = self.held, []
        self._first_ns = self._previous_ns = self._latest_ns = 0
        return held

    def admits(self, stamp_ns: int) -> bool:
        """Record a stamp and return True if its message is clearly on time. Otherwise the caller must use `place`."""
        if not stamp_ns:
            return True
        latest_ns = self._latest_ns
        if not latest_ns:
            self._first_ns = stamp_ns
        elif stamp_ns < latest_ns - JITTER_NS or self.held:
            return False
        self._previous_ns, self._latest_ns = latest_ns, stamp_ns
        return True

    def admits_all(self, stamps_ns: NDArray[np.int64]) -> bool:
        """Apply `admits` to many stamps. Either all of them are recorded, or none."""
        if not stamps_ns.all():
            return not stamps_ns.any()
        if self.held or not self._latest_ns or np.diff(stamps_ns, prepend=self._latest_ns).min() < -JITTER_NS:
            return False
        self._previous_ns, self._latest_ns = stamps_ns[-2:].tolist()
        return True

    def place(self, stamp_ns: int, item: T) -> list[tuple[T, Arrival]]:
        """Add any message, and return those that can now be classified, in their order of arrival."""
        if self.admits(stamp_ns):
            return [(item, Arrival.ON_TIME)]
        if stamp_ns >= self._latest_ns:
            due = self._restart() if self._has_advanced_to(stamp_ns) else self._release_as_late()
            return due + self.place(stamp_ns, item)
        is_far = stamp_ns < self._latest_ns - self._horizon_ns
        if is_far and self.held:
            return self.settle() + self.place(stamp_ns, item)
        self.held.append((stamp_ns, item))
        start_ns, _ = self.held[0]
        has_stayed = len(self.held) >= _LEAST_TO_STAY and stamp_ns - start_ns >= _STAY_NS
        return self._restart() if is_far or has_stayed or len(self.held) >= _MOST_HELD else []

    def settle(self) -> list[tuple[T, Arrival]]:
        """Classify the held messages, because no more will follow.

        A few count as late, unless they go back to the start.
        """
        due = []
        while self.held:
            start_ns, _ = self.held[0]
            is_loop = len(self.held) >= _LEAST_TO_STAY or start_ns <= self._first_ns
            due += self._restart() if is_loop else self._release_as_late()
        return due

    def _has_advanced_to(self, stamp_ns: int) -> bool:
        """Return whether the held stamps caught up at the stream's normal rate, and not by a jump."""
        if len(self.held) < 2:
            return False
        (before_ns, _), (last_ns, _) = self.held[-2:]
        return stamp_ns - last_ns <= _UNEVEN * min(last_ns - before_ns, self._latest_ns - self._previous_ns)

    def _release_as_late(self) -> list[tuple[T, Arrival]]:
        held, self.held = self.held, []
        return [(item, Arrival.LATE) for _, item in held]

    def _restart(self) -> list[tuple[T, Arrival]]:
        (start_ns, first), *rest = self.clear()
        self.admits(start_ns)
        return [(first, Arrival.RESTART), *(due for stamp_ns, item in rest for due in self.place(stamp_ns, item))]
