"""Decides whether stamps that go back mean a restart, late messages or missing stamps. See docs/time.md."""

from __future__ import annotations

import enum
import math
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
_LEAST_TO_STAY, _STAY_NS, MOST_HELD = 5, NANOSECONDS, 64
_UNEVEN = 1.5  # An interval up to this many times the previous one is normal for the stream.
_SLOWEST_NS = 2 * NANOSECONDS  # A silent source is given one more interval, but no longer than this.


class Arrival(enum.Enum):
    """How a message relates in time to the rest of its stream. RESTART is the first message of a new run."""

    ON_TIME = enum.auto()
    LATE = enum.auto()
    UNSTAMPED = enum.auto()
    RESTART = enum.auto()


def is_first_step(stamp_ns: int, interval_ns: int) -> bool:
    """Return whether a stamp directly follows time zero, in a stream with this interval."""
    return 0 < stamp_ns <= _UNEVEN * interval_ns


class StampOrder(Generic[T]):
    """Holds back the messages whose stamps go back or are zero, until later ones show whether the stream restarted.

    No message is dropped, and none overtakes another. Without `may_wait`, each message is classified at once.
    """

    __slots__ = ("_first_ns", "_latest_ns", "_may_wait", "_previous_ns", "_unstamped_since_ns", "held")

    def __init__(self, may_wait: bool = True) -> None:
        self._may_wait = may_wait
        self.held: list[tuple[int, T]] = []
        self.clear()

    def clear(self) -> list[tuple[int, T]]:
        """Accept any stamp as the next one, and return the messages that were held back."""
        held, self.held = self.held, []
        self._first_ns = self._previous_ns = self._latest_ns = 0
        self._unstamped_since_ns = 0  # Zero stamps do not wait while this is the latest stamp.
        return held

    def admits(self, stamp_ns: int) -> bool:
        """Record a stamp and return True if its message is clearly on time. Otherwise the caller must use `place`."""
        latest_ns = self._latest_ns
        if self.held:
            return False
        if not stamp_ns:
            return latest_ns == self._unstamped_since_ns or not self._may_wait
        if not latest_ns:
            self._first_ns = stamp_ns
        elif stamp_ns < latest_ns - JITTER_NS:
            return False
        self._previous_ns, self._latest_ns = latest_ns, stamp_ns
        return True

    def admits_all(self, stamps_ns: NDArray[np.int64]) -> bool:
        """Apply `admits` to many stamps. Either all of them are recorded, or none."""
        if not stamps_ns.all():
            return not stamps_ns.any() and self.admits(0)
        if self.held or not self._latest_ns or np.diff(stamps_ns, prepend=self._latest_ns).min() < -JITTER_NS:
            return False
        self._previous_ns, self._latest_ns = stamps_ns[-2:].tolist()
        return True

    def place(self, stamp_ns: int, item: T) -> list[tuple[T, Arrival]]:
        """Add any message, and return those that can now be classified, in their order of arrival."""
        if self.admits(stamp_ns):
            return [(item, Arrival.ON_TIME)]
        self.held.append((stamp_ns, item))
        stamps = self._held_stamps()
        arrival = self._classify_step_back(stamps) if self.held[0][0] else self._classify_zero(stamps)
        if not arrival and len(self.held) >= MOST_HELD:
            arrival = self._classify_without_more(stamps)
        return self._release(arrival) if arrival else []

    def settle(self, silent_ns: float = math.inf) -> list[tuple[T, Arrival]]:
        """Classify the held messages, if the next one is overdue after this silence. By default, the stream ended."""
        due: list[tuple[T, Arrival]] = []
        while self.held and silent_ns > JITTER_NS + min(self._interval_ns(), _SLOWEST_NS):
            # A simulator often pauses after a reset, perhaps until it gets the output for time zero.
            is_paused_at_zero = silent_ns < math.inf and [stamp_ns for stamp_ns, _ in self.held] == [0]
            if is_paused_at_zero and self._follows_zero(self._first_ns):
                return due + self._release(Arrival.RESTART)
            due += self._release(self._classify_without_more(self._held_stamps()))
        return due

    def _held_stamps(self) -> list[int]:
        return [stamp_ns for stamp_ns, _ in self.held if stamp_ns]

    def _interval_ns(self) -> int:
        return self._latest_ns - self._previous_ns if self._previous_ns else 0

    def _follows_zero(self, stamp_ns: int) -> bool:
        """Return whether a stamp is earlier than the latest one, and could be the first after time zero."""
        is_small = 0 < stamp_ns < JITTER_NS and _UNEVEN * stamp_ns < self._latest_ns
        return is_small or (stamp_ns < self._latest_ns and is_first_step(stamp_ns, self._interval_ns()))

    def _classify_zero(self, stamps: list[int]) -> Arrival | None:
        """Classify the zero stamps at the front by the stamps that follow them, or return None to wait."""
        if not stamps:
            return None
        first_ns, last_ns = stamps[0], stamps[-1]
        if self._follows_zero(first_ns):
            return Arrival.RESTART
        if first_ns >= self._latest_ns - JITTER_NS or last_ns >= self._latest_ns:
            return Arrival.UNSTAMPED
        if last_ns == first_ns:  # The new run may be slower than the old one, which only a second stamp can show.
            return None
        return Arrival.RESTART if is_first_step(first_ns, last_ns - first_ns) else Arrival.UNSTAMPED

    def _classify_step_back(self, stamps: list[int]) -> Arrival | None:
        """Classify the old stamps at the front by the newest stamp, or return None to wait."""
        *earlier, newest_ns = stamps
        if newest_ns >= self._latest_ns:
            # A new run catches up at the stream's normal rate. After late messages, the stamps jump.
            step_ns = min(earlier[-1] - earlier[-2], self._latest_ns - self._previous_ns) if len(earlier) > 1 else 0
            return Arrival.RESTART if newest_ns - earlier[-1] <= _UNEVEN * step_ns else Arrival.LATE
        if not self._could_be_late(newest_ns):
            return self._classify_without_more(earlier) if earlier else Arrival.RESTART
        return Arrival.RESTART if len(stamps) >= _LEAST_TO_STAY and newest_ns - stamps[0] >= _STAY_NS else None

    def _classify_without_more(self, stamps: list[int]) -> Arrival:
        """Classify the messages at the front for good. A few old stamps are late, unless they go back to the start."""
        if not self.held[0][0]:
            return Arrival.UNSTAMPED
        return Arrival.RESTART if len(stamps) >= _LEAST_TO_STAY or stamps[0] <= self._first_ns else Arrival.LATE

    def _could_be_late(self, stamp_ns: int) -> bool:
        return self._may_wait and stamp_ns != 0 and 0 < self._latest_ns - stamp_ns <= HORIZON_NS

    def _release(self, arrival: Arrival) -> list[tuple[T, Arrival]]:
        """Release the messages at the front that this class applies to, and place the others again."""
        held, self.held, count = self.held, [], 1
        if arrival is Arrival.RESTART:
            self.clear()
            self.admits(held[0][0])
        else:
            is_alike = self._could_be_late if arrival is Arrival.LATE else lambda stamp_ns: not stamp_ns
            count = next((index for index, (stamp_ns, _) in enumerate(held) if not is_alike(stamp_ns)), len(held))
            if arrival is Arrival.UNSTAMPED and count == len(held):
                self._unstamped_since_ns = self._latest_ns
        due = [(item, arrival) for _, item in held[:count]]
        return due + [placed for stamp_ns, item in held[count:] for placed in self.place(stamp_ns, item)]
