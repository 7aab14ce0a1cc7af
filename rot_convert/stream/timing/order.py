"""Whether a stream that steps back in time has restarted, or has only had late messages. See docs/time.md."""

from __future__ import annotations

import enum
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..readings import NANOSECONDS

T = TypeVar("T")

JITTER_NS = NANOSECONDS // 2  # a smaller step back means nothing
HORIZON_NS = 10 * NANOSECONDS  # no message is later than this
BURST_SHARE = 0.25  # of the mean interval. Stamps that are closer were given to a burst of messages as it arrived.
# A stream has stayed back once so many messages span so long. More than the most would overflow an output's queue.
_LEAST_TO_STAY, _STAY_NS, _MOST_HELD = 5, NANOSECONDS, 64
_UNEVEN = 1.5  # an interval up to this many times the one before is still the stream's own pace


class Standing(enum.Enum):
    """Of a message in its stream."""

    ON_TIME = enum.auto()
    LATE = enum.auto()
    RESTART = enum.auto()  # the first of a new run


class Order(Generic[T]):
    """Holds the messages that step back, until those that follow show what they were. None is dropped.

    A zero stamp is one that nobody filled in, and says nothing. A step back past `horizon_ns` restarts at once.
    """

    __slots__ = ("_first_ns", "_horizon_ns", "_latest_ns", "_previous_ns", "held")

    def __init__(self, horizon_ns: int = HORIZON_NS) -> None:
        self._horizon_ns = horizon_ns
        self.held: list[tuple[int, T]] = []
        self.clear()

    def clear(self) -> list[tuple[int, T]]:
        """Let the stamps start again from anywhere, and return what was held."""
        held, self.held = self.held, []
        self._first_ns = self._previous_ns = self._latest_ns = 0
        return held

    def admits(self, stamp_ns: int) -> bool:
        """Take a stamp if its message is plainly on time. Otherwise that must go through `place`."""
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
        """Do `admits` for many stamps, which are taken all or none."""
        if not stamps_ns.all():
            return not stamps_ns.any()
        if self.held or not self._latest_ns or np.diff(stamps_ns, prepend=self._latest_ns).min() < -JITTER_NS:
            return False
        self._previous_ns, self._latest_ns = stamps_ns[-2:].tolist()
        return True

    def place(self, stamp_ns: int, item: T) -> list[tuple[T, Standing]]:
        """Take any message, and return those whose standing is now known, in their order of arrival."""
        if self.admits(stamp_ns):
            return [(item, Standing.ON_TIME)]
        if stamp_ns >= self._latest_ns:
            due = self._restart() if self._has_walked_to(stamp_ns) else self._release_as_late()
            return due + self.place(stamp_ns, item)
        is_far = stamp_ns < self._latest_ns - self._horizon_ns
        if is_far and self.held:
            return self.settle() + self.place(stamp_ns, item)
        self.held.append((stamp_ns, item))
        start_ns, _ = self.held[0]
        has_stayed = len(self.held) >= _LEAST_TO_STAY and stamp_ns - start_ns >= _STAY_NS
        return self._restart() if is_far or has_stayed or len(self.held) >= _MOST_HELD else []

    def settle(self) -> list[tuple[T, Standing]]:
        """Decide on what is held, because nothing follows. A few are late, unless they go back to the very start."""
        due = []
        while self.held:
            start_ns, _ = self.held[0]
            is_loop = len(self.held) >= _LEAST_TO_STAY or start_ns <= self._first_ns
            due += self._restart() if is_loop else self._release_as_late()
        return due

    def _has_walked_to(self, stamp_ns: int) -> bool:
        """Return whether the stamps got back to where they were at their own pace, and not by a jump."""
        if len(self.held) < 2:
            return False
        (before_ns, _), (last_ns, _) = self.held[-2:]
        return stamp_ns - last_ns <= _UNEVEN * min(last_ns - before_ns, self._latest_ns - self._previous_ns)

    def _release_as_late(self) -> list[tuple[T, Standing]]:
        held, self.held = self.held, []
        return [(item, Standing.LATE) for _, item in held]

    def _restart(self) -> list[tuple[T, Standing]]:
        (start_ns, first), *rest = self.clear()
        self.admits(start_ns)
        return [(first, Standing.RESTART), *(due for stamp_ns, item in rest for due in self.place(stamp_ns, item))]
