"""Matches the runs of two streams by when their messages arrived, because either stream can miss a whole run.

Within a run, the stamps of both streams advance with the time of arrival. At a reset, they fall behind it. A message
therefore belongs to the run whose latest message predicts its stamp best.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from ..readings import IN_DOUBT, RESTARTS, STEPS_BACK, Timing
from .history import MOST_VALUES
from .resets import ClockMonitor
from .runs import TOGETHER_NS
from .stamps import JITTER_NS, UNEVEN

_LAG_JITTER_NS = TOGETHER_NS // 20  # The delay between two streams varies by this much.
_SILENT_STEPS = 3  # A live stream is waited for during this many of its intervals.


class Arrival(NamedTuple):
    """A message whose stamp has been judged."""

    stamp_ns: int
    received_ns: int
    timing: Timing
    content: Any


@dataclasses.dataclass
class SharedRun:
    """One stream's part of a run. Both streams use the same `number` for it.

    A corrected clock also begins one, which keeps the `origin` of the last. That is otherwise equal to `number`.
    """

    number: int
    origin: int
    first: Arrival
    last: Arrival
    step_ns: int = 0  # The latest interval.


class MatchedStream:
    """One of the two streams. `use` takes each message with its run. `is_waiting` says whether any is being judged."""

    def __init__(self, use: Callable[[Arrival, SharedRun], None], is_waiting: Callable[[], bool]) -> None:
        self.use, self.is_waiting = use, is_waiting
        self.queue: deque[Arrival] = deque()
        self.runs: deque[SharedRun] = deque(maxlen=2)
        self.count = 0  # The number of runs in which it has had messages.


class RunMatcher:
    """Gives each message of two streams its run. Append it to its stream's `queue`, and then call `release`."""

    def __init__(self, first: MatchedStream, second: MatchedStream, clock: ClockMonitor) -> None:
        self._first, self._second, self._clock = first, second, clock
        self._latest: MatchedStream | None = None  # The stream of the latest message.
        # The latest messages of one run that the two streams sent one after the other. They show the usual delay.
        self._neighbours: dict[MatchedStream, Arrival] = {}
        self._examined = 0  # This many of the other stream's messages did not decide the run of the first in line.
        self._shifts: set[int] = set()  # By how much the streams' own counts of their common runs have differed.

    @property
    def is_shifted(self) -> bool:
        """Whether the streams have had equally many runs, but the first of one came with a later one of the other."""
        return self._first.count == self._second.count > 1 and 0 not in self._shifts

    def release(self, is_final: bool = False) -> None:
        """Pass on the messages in the order of arrival, up to the first whose run is not yet known."""
        while self._first.queue or self._second.queue:
            own, other = self._first, self._second
            if not own.queue or (other.queue and other.queue[0].received_ns < own.queue[0].received_ns):
                own, other = other, own
            may_wait = not is_final and len(own.queue) + len(other.queue) < MOST_VALUES
            if may_wait and not other.queue and other.is_waiting():
                return
            if (number := self._number_of(own.queue[0], own, other, may_wait)) is None:
                self._examined = len(other.queue)
                return
            message, self._examined = own.queue.popleft(), 0
            own.use(message, self._record(message, number, own, other))

    def _number_of(self, message: Arrival, own: MatchedStream, other: MatchedStream, may_wait: bool) -> int | None:
        """Return the number of a message's run, or None if the other stream's next messages must decide."""
        if not own.runs:
            return self._number_at_start(message, own, other, may_wait) if other.runs else 0
        run = own.runs[-1]
        is_start = self._ends(run, message)
        if not other.runs or other.runs[-1].number <= run.number:
            return run.number + is_start
        if is_start:
            return self._number_at_start(message, own, other, may_wait)
        return other.runs[-1].number if self._has_caught_up(message, own, other) else run.number

    def _ends(self, run: SharedRun, message: Arrival) -> bool:
        """Return whether a message ends its stream's run. After a very short one, only the lost time shows that."""
        if message.timing in STEPS_BACK:
            return message.stamp_ns <= run.last.stamp_ns  # Otherwise it was noticed late, and the next has begun.
        if message.timing in IN_DOUBT:
            return False
        if message.stamp_ns <= run.first.stamp_ns and self._behind_ns(message, run.last) > JITTER_NS:
            return True
        return self._clock.has_ticks and self._was_reset(run.last, message)

    def _number_at_start(
        self, message: Arrival, own: MatchedStream, other: MatchedStream, may_wait: bool
    ) -> int | None:
        """Choose among the other stream's runs, for a stream that starts or restarts.

        If the other is at 5.0, a first stamp of 0.1 is either very late, or from a run that the other has yet to begin.
        """
        later_runs = [run for run in other.runs if not own.runs or run.number > own.runs[-1].number]
        run = min(later_runs, key=lambda run: abs(self._delay_ns(message, run.last, own)))
        delay_ns = self._delay_ns(message, run.last, own)
        is_usual = delay_ns < abs(self._usual_delay_ns(own)) + _LAG_JITTER_NS
        if is_usual or run is not other.runs[-1] or message.timing is Timing.CORRECTED:
            return run.number
        if self._was_reset(run.last, message):
            return run.number + 1
        if message.stamp_ns >= run.last.stamp_ns:
            return run.number
        has_resets = bool(own.runs or run.origin)  # Otherwise, a pause explains the delay as well as a reset does.
        for later in itertools.islice(other.queue, self._examined, None):
            fits_better = 2 * abs(self._delay_ns(message, later, own)) < delay_ns
            if later.timing in RESTARTS or (has_resets and fits_better):
                return run.number + (fits_better or delay_ns > TOGETHER_NS)
            if later.timing not in IN_DOUBT and later.stamp_ns - run.last.stamp_ns > min(delay_ns, TOGETHER_NS):
                return run.number
        waited_ns = own.queue[-1].stamp_ns - message.stamp_ns if self._clock.is_live else 0
        if may_wait and (other.is_waiting() or waited_ns < max(_SILENT_STEPS * run.step_ns, TOGETHER_NS)):
            return None
        return run.number + (has_resets and not other.queue)

    def _has_caught_up(self, message: Arrival, own: MatchedStream, other: MatchedStream) -> bool:
        """Return whether a stream is in the other's new run, although its stamps have not gone back.

        It may have been silent until they had caught up. Otherwise it is late, and is still delivering the old run.
        """
        run, ended, begun = own.runs[-1], other.runs[0], other.runs[-1]
        back_ns = ended.last.stamp_ns - begun.first.stamp_ns
        is_correction = begun.origin == run.origin
        lost_ns, delay_ns = self._behind_ns(message, run.last), abs(self._delay_ns(message, begun.last, own))
        if message.timing in IN_DOUBT:  # A slow stream's restart can pass for stray stamps.
            return 2 * delay_ns < lost_ns
        if is_correction and message.stamp_ns > ended.last.stamp_ns + UNEVEN * ended.step_ns:
            return True
        if is_correction and run.step_ns < back_ns:  # Its own stamps will show the step.
            return False
        return delay_ns < max(lost_ns, 0) + min(abs(back_ns) / 2, _LAG_JITTER_NS)

    def _was_reset(self, earlier: Arrival, message: Arrival) -> bool:
        """Return whether /clock was reset between two messages, and the later one has lost about that much time."""
        if (lost_ns := self._behind_ns(message, earlier)) < _LAG_JITTER_NS:
            return False
        self._clock.catch_up(message.received_ns)
        resets = self._clock.resets_between(earlier.received_ns, message.received_ns)
        return any(reset.is_restart and 2 * lost_ns > reset.before_ns - reset.after_ns for reset in resets)

    def _delay_ns(self, message: Arrival, theirs: Arrival, own: MatchedStream) -> float:
        """Return how much further than usual a message is behind one of the other stream's."""
        return self._behind_ns(message, theirs) - self._usual_delay_ns(own)

    def _usual_delay_ns(self, own: MatchedStream) -> float:
        other = self._second if own is self._first else self._first
        return self._behind_ns(self._neighbours[own], self._neighbours[other]) if self._neighbours else 0.0

    def _behind_ns(self, message: Arrival, known: Arrival) -> float:
        """Return how far a stamp is behind the one that a known message predicts. A simulation can have any speed."""
        longest = max((*self._first.runs, *self._second.runs), key=_elapsed_ns)
        elapsed_ns = _elapsed_ns(longest)
        speed = (longest.last.stamp_ns - longest.first.stamp_ns) / elapsed_ns if elapsed_ns > 0 else 1.0
        return speed * (message.received_ns - known.received_ns) - (message.stamp_ns - known.stamp_ns)

    def _record(self, message: Arrival, number: int, own: MatchedStream, other: MatchedStream) -> SharedRun:
        """Add a message to the run with this number, and return that run."""
        theirs = other.runs[-1] if other.runs and other.runs[-1].number == number else None
        if not own.runs or own.runs[-1].number != number:
            origin = own.runs[-1].origin if own.runs and message.timing is Timing.CORRECTED else number
            origin = theirs.origin if theirs else origin
            own.count += not own.runs or own.runs[-1].origin != origin
            own.runs.append(SharedRun(number, origin, message, message))
        run = own.runs[-1]
        if message.timing not in IN_DOUBT:
            run.step_ns, run.last = message.stamp_ns - run.last.stamp_ns, message
            if theirs and self._latest is other:
                self._neighbours = {own: message, other: theirs.last}
                self._shifts.add(self._first.count - self._second.count)
            self._latest = own
        return run


def _elapsed_ns(run: SharedRun) -> int:
    return run.last.received_ns - run.first.received_ns
