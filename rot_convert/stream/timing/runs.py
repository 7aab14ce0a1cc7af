"""Decides where the runs of a stream begin, and which stamps cannot be trusted. See docs/time.md.

After a reset of the clock, the next stamp that goes back begins a run. Any other unusual step is pending, with the
messages that follow it, until `judge` has seen enough of their stamps. No message is dropped or overtakes another.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..readings import NANOSECONDS, OFF_TIME, Timing
from .resets import CLOCK_JITTER_NS, ClockResets, LiveClock
from .stamps import HORIZON_NS, JITTER_NS, MOST_STRAYS, UNEVEN, Flow, Run, interval_of, judge

T = TypeVar("T")

MOST_HELD = 64  # Releasing more at once would overflow an output's queue.
_SLOWEST_NS = 2 * NANOSECONDS  # A silent source is given one more interval, but no longer than this.
_REMEMBERED = 21  # The interval is the median of the steps between this many stamps.


class RunDetector(Generic[T]):
    """Gives each message of one stream its `Timing`.

    Each message comes with its stamp and the time at which it was received or recorded, or 0 if that is unknown.

    Messages that step forward are released while they are still pending. If they then prove stray, the next good one
    is RESUMED. With `holds_jumps`, a jump that the time of arrival does not explain is held instead. The first step
    of a run has no interval to be compared with, and is a jump if it exceeds `first_step_ns`.
    """

    __slots__ = (
        "_clock",
        "_due",
        "_first_ns",
        "_first_received_ns",
        "_first_step_ns",
        "_has_misled",
        "_held",
        "_interval_at_ns",
        "_interval_ns",
        "_latest_ns",
        "_latest_received_ns",
        "_newest_ns",
        "_pending",
        "_plain_step_ns",
        "_recent",
        "_resets",
        "_skipped",
        "_timing",
        "holds_jumps",
        "received_ns",
    )

    def __init__(self, clock: LiveClock | None, holds_jumps: bool, first_step_ns: int = HORIZON_NS) -> None:
        self._clock, self.holds_jumps, self._first_step_ns = clock, holds_jumps, first_step_ns
        self._resets = ClockResets(clock)
        self._pending: deque[tuple[int, int]] = deque(maxlen=MOST_HELD)  # Each has a stamp and a time of arrival.
        self._held: deque[T] = deque()  # The last few pending messages, which have not been released.
        self._due: list[tuple[T, Timing]] = []
        self.received_ns = 0  # When the latest message arrived.
        self.clear()

    def clear(self) -> None:
        """Forget the stamps so far, so that any stamp can be the next."""
        while len(self._pending) > len(self._held):
            self._pending.popleft()
        self._recent: deque[int] = deque(maxlen=_REMEMBERED)
        self._first_ns = self._first_received_ns = self._latest_ns = self._latest_received_ns = 0
        self._interval_ns = self._interval_at_ns = 0  # The interval is cached until the latest stamp changes.
        self._skipped = 0
        self._timing = Timing.ON_TIME  # The latest judgement.
        self._has_misled = False  # Whether a message that was released has proved stray.
        self._newest_ns: int | None = None  # The last stamp, if a message can follow it without a judgement.
        self._plain_step_ns = 0.0  # A step up to this size is no jump.

    @property
    def is_waiting(self) -> bool:
        """Whether any message has not been released yet."""
        return bool(self._held)

    def admits(self, stamp_ns: int, received_ns: int) -> bool:
        """Record a message and return True if it steps forward and is no jump. Otherwise the caller must use `place`.

        To save time, its stamp is judged only if `place` is called within the next few messages.
        """
        if self._newest_ns is None:
            return False
        step_ns, waited_ns = stamp_ns - self._newest_ns, received_ns - self.received_ns
        if step_ns < 0 or waited_ns < 0 or (step_ns > self._plain_step_ns and step_ns > UNEVEN * waited_ns):
            return False
        self._pending.append((stamp_ns, received_ns))
        self._newest_ns, self.received_ns = stamp_ns, received_ns
        if self.holds_jumps and 0 < UNEVEN * step_ns < self._plain_step_ns:  # The stream may have become faster.
            self._plain_step_ns = UNEVEN * step_ns
        return True

    def admit_many(
        self, stamps_ns: NDArray[np.int64], received_ns: NDArray[np.int64]
    ) -> tuple[list[tuple[T, Timing]], int]:
        """Record as many of these messages as are plainly on time, which may be none, and return their number.

        Earlier messages that they confirm are returned too, and must be used first.
        """
        self._catch_up()
        count = len(stamps_ns)
        if count <= 2 * MOST_STRAYS or not self._recent or self._resets.unfollowed or self._has_misled:
            return [], 0
        steps = np.diff(stamps_ns, prepend=[self._latest_ns, *self._pending_stamps()])
        is_clock_reset = np.diff(received_ns, prepend=self.received_ns).min() < -CLOCK_JITTER_NS
        if steps.min() < 0 or is_clock_reset or (len(self._recent) + len(self._pending) == 1 and steps.any()):
            return [], 0
        self._decide(Flow.ENDED)
        if steps[-MOST_STRAYS:].max() > UNEVEN * interval_of(stamps_ns[-_REMEMBERED:].tolist()):
            count -= MOST_STRAYS
        if len(self._recent) > 1:
            self._recent.extend(stamps_ns[max(count - _REMEMBERED, 0) : count].tolist())
        self._latest_ns, self._skipped, self._timing = int(stamps_ns[count - 1]), 0, Timing.ON_TIME
        self.received_ns = self._latest_received_ns = int(received_ns[count - 1])
        self._newest_ns = None
        return self._take_due(), count

    def place(self, stamp_ns: int, received_ns: int, item: T) -> list[tuple[T, Timing]]:
        """Add any message, and return those that can now be released."""
        self._resets.update(self.received_ns, received_ns)
        self.received_ns = received_ns
        if stamp_ns == self._latest_ns and len(self._recent) == 1 and not (self._pending or self._resets.unfollowed):
            return [(item, Timing.UNCHANGED)]  # This saves time on every message of an unstamped stream.
        self._catch_up()
        self._pending.append((stamp_ns, received_ns))
        self._held.append(item)
        self._decide(Flow.FLOWING)
        return self._take_due()

    def settle(self, now_ns: float = math.inf) -> list[tuple[T, Timing]]:
        """Return the waiting messages that a reset or a silence explains. By default, the stream has ended."""
        if not self.is_waiting:
            return []
        self._resets.update(self.received_ns, self.received_ns)
        self._decide(Flow.ENDED if now_ns == math.inf else Flow.FLOWING)
        if now_ns - self.received_ns > JITTER_NS + min(self._interval(), _SLOWEST_NS):
            self._release_forward(is_confirmed=True)
            if self.is_waiting:
                self._decide(Flow.SILENT)
        return self._take_due()

    def confirm(self) -> list[tuple[T, Timing]]:
        """Release the messages that were held after a jump, because a related stream shows that their run has ended."""
        self._release_forward(is_confirmed=True)
        return self._take_due()

    def restart(self) -> list[tuple[T, Timing]]:
        """Begin a run because a related stream has. The waiting messages belong to it."""
        self._resets.update(self.received_ns, self.received_ns)
        self._resets.follow(self.received_ns)
        self.clear()
        self._decide(Flow.FLOWING)
        return self._take_due()

    def _catch_up(self) -> None:
        """Record the admitted messages as on time, except the last few, which can still prove stray."""
        while len(self._pending) > MOST_STRAYS and not self._held:
            self._latest_ns, self._latest_received_ns = self._pending.popleft()
            self._recent.append(self._latest_ns)

    def _interval(self) -> int:
        """Return the run's interval in nanoseconds, or 0 if that is not known yet."""
        if self._interval_at_ns != self._latest_ns:
            self._interval_ns, self._interval_at_ns = interval_of(self._recent), self._latest_ns
        return self._interval_ns

    def _pending_stamps(self) -> list[int]:
        return [stamp_ns for stamp_ns, _ in self._pending]

    def _take_due(self) -> list[tuple[T, Timing]]:
        if self._clock and self.is_waiting:
            self._clock.await_reset()
        due, self._due = self._due, []
        return due

    def _decide(self, flow: Flow) -> None:
        """Judge as many pending messages as possible, and release those that need not wait."""
        while self._pending and (timings := self._judge(flow if len(self._pending) < MOST_HELD else Flow.ENDED)):
            for timing in timings:
                self._conclude(timing)
        self._newest_ns = None
        if self._release_forward() and not (self._skipped or self._has_misled) and (interval_ns := self._interval()):
            self._newest_ns = self._pending[-1][0] if self._pending else self._latest_ns
            self._plain_step_ns = UNEVEN * interval_ns if self.holds_jumps else JITTER_NS

    def _judge(self, flow: Flow) -> list[Timing]:
        """Return the timings of the first few pending messages, or an empty list if they must wait."""
        stamps = self._pending_stamps()
        if not self._recent:
            self._resets.unfollowed.clear()  # The stream had not begun.
            return [Timing.ON_TIME if stamps[0] else Timing.UNCHANGED]
        is_unchanged = len(self._recent) == 1 and stamps[0] == self._latest_ns
        if self._resets.unfollowed and (is_unchanged or stamps[0] < self._latest_ns):
            return [Timing.RESTART]
        if self._resets.unfollowed and stamps != sorted(stamps):  # A later one begins the run.
            return [Timing.ON_TIME]
        if is_unchanged:
            return [Timing.UNCHANGED]
        is_unstamped = self._timing is Timing.UNSTAMPED
        run = Run(self._first_ns, self._latest_ns, self._interval(), self._skipped, is_unstamped)
        return judge(run, stamps, flow)

    def _conclude(self, timing: Timing) -> None:
        """Record the judgement of the first pending message, and release it unless that has been done."""
        is_held = len(self._pending) == len(self._held)
        stamp_ns, received_ns = self._pending.popleft()
        if timing is Timing.RESTART:
            self._resets.follow(self.received_ns)
            self.clear()
        if timing in OFF_TIME:
            self._skipped += 1
        else:
            if timing is not Timing.UNCHANGED or not self._recent:
                self._recent.append(stamp_ns)
            if not self._first_ns:
                self._first_ns, self._first_received_ns = stamp_ns, received_ns
            self._latest_ns, self._latest_received_ns, self._skipped = stamp_ns, received_ns, 0
        self._timing = timing
        if is_held:
            self._release(timing)
        else:
            self._has_misled |= timing in OFF_TIME

    def _release_forward(self, is_confirmed: bool = False) -> bool:
        """Release the pending messages up to the first step back, or up to the first jump if jumps are held.

        Return whether there is neither a step back nor a jump.
        """
        previous_ns, previous_received_ns, is_doubted = self._latest_ns, self._latest_received_ns, False
        for place, (stamp_ns, received_ns) in enumerate(self._pending):
            if not (is_doubted or is_confirmed):
                is_doubted = self._is_jump(stamp_ns - previous_ns, received_ns - previous_received_ns)
            if stamp_ns < previous_ns or (is_doubted and self.holds_jumps):
                return False
            if place + len(self._held) == len(self._pending):
                self._release(Timing.UNCONFIRMED if is_doubted else Timing.ON_TIME)
            previous_ns, previous_received_ns = stamp_ns, received_ns
        return not is_doubted

    def _is_jump(self, step_ns: int, waited_ns: int) -> bool:
        """Return whether neither the interval nor the wait explains a step. A simulation may outrun real time."""
        if interval_ns := self._interval():
            usual_ns = max(UNEVEN * interval_ns, 0 if self.holds_jumps else JITTER_NS)
        else:
            usual_ns = self._first_step_ns if self.holds_jumps else math.inf
        if step_ns <= usual_ns:
            return False
        elapsed_ns = self._latest_received_ns - self._first_received_ns
        speed = max((self._latest_ns - self._first_ns) / elapsed_ns, 1.0) if elapsed_ns > 0 else 1.0
        return step_ns > UNEVEN * speed * waited_ns

    def _release(self, timing: Timing) -> None:
        if self._has_misled and timing is Timing.ON_TIME:
            timing, self._has_misled = Timing.RESUMED, False
        self._due.append((self._held.popleft(), timing))
