"""Decides where the runs of a stream begin, and which stamps cannot be trusted. See docs/time.md.

`RunDetector` sees only stamps, and gives a timing for each. A `Backlog` holds the messages until theirs is known.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..readings import NANOSECONDS, OFF_TIME, STEPS_BACK, Timing
from .resets import ClockMonitor, Reset
from .stamps import HORIZON_NS, JITTER_NS, MOST_STRAYS, REMEMBERED, UNEVEN, Flow, Run, could_restart, interval_of, judge

MOST_HELD = 64  # Releasing more at once would overflow an output's queue.
_SLOWEST_NS = 2 * NANOSECONDS  # A silent source is given one more interval, but no longer than this.
TOGETHER_NS = NANOSECONDS  # The streams that one reset affects show it within this time of each other.


class StampRules(NamedTuple):
    """How a stream's stamps are judged. `restart` is the setting of that name."""

    restart: str = "auto"
    is_exact: bool = False  # Whether a step of under 0.5 s matters too, as it does for a rate.
    is_interpolated: bool = False  # Whether a stray stamp would spoil other samples, so that a live jump must wait.
    is_chained: bool = False  # Whether its restart ends the runs of other streams too, as a tf link's does.


class _Pending(NamedTuple):
    stamp_ns: int
    previous_ns: int  # When the message before it arrived.
    waited_ns: float  # How much later it arrived.


class RunDetector:
    """Gives each message of one stream its `Timing`, from its stamp and the time at which it arrived, if that is known.

    Try `admit` first. If that fails, call `add`, and the timing is appended to `timings` sooner or later. A message
    that need not wait is answered before it has been judged. If that answer proves wrong, the next good message says
    so: after 5.0, the node answers 9.0 as UNCONFIRMED, and then 5.2 as RESUMED.
    """

    def __init__(self, clock: ClockMonitor, rules: StampRules, has_stamps: bool = True) -> None:
        self._clock, self._has_stamps = clock, has_stamps
        self.timings: deque[Timing] = deque()
        self._pending: deque[_Pending] = deque()  # The messages that have not been judged.
        self._unanswered = 0  # This many of them, which are the last, have no timing yet.
        self.received_ns = self._followed_ns = 0  # When the latest message arrived, and the latest reset that it knew.
        self.run: Run | None = None
        self._correction = Timing.ON_TIME  # The answer for the next message that is on time.
        self.configure(rules)

    def configure(self, rules: StampRules) -> None:
        """Apply new rules."""
        self._rules = rules
        self._holds_jumps = not self._clock.is_live or (rules.is_interpolated and rules.restart == "auto")
        self._set_plain_step()

    def admit(self, stamp_ns: int, received_ns: int) -> Timing | None:
        """Record a message and return its timing, if it plainly follows the last one."""
        if 0 <= stamp_ns - self._stamps[-1] <= self._plain_step_ns:
            self._stamps.append(stamp_ns)
            self.received_ns = received_ns
            return self._plain_timing
        return None

    def admit_many(self, stamps_ns: NDArray[np.int64], received_ns: NDArray[np.int64]) -> int:
        """Record as many of these messages as are plainly on time, with the pending ones, and return their number."""
        run, count = self.run, len(stamps_ns)
        if not run or count <= 2 * MOST_STRAYS or run.skipped or self._correction is not Timing.ON_TIME:
            return 0
        all_ns = np.concatenate([[run.stamps[-1], *(one.stamp_ns for one in self._pending)], stamps_ns])
        steps, interval_ns = np.diff(all_ns), interval_of(stamps_ns[-REMEMBERED:].tolist())
        if (earlier := all_ns[1:][steps < 0]).size:
            is_jitter = steps.min() >= -JITTER_NS and earlier.min() > run.first_ns + UNEVEN * interval_ns
            if self._rules.is_exact or self._rules.restart == "always" or not is_jitter:
                return 0
        if not run.has_moved and steps.any():
            return 0
        if (earlier.size or not run.has_moved) and self._resets(self.received_ns, int(received_ns[-1])):
            return 0
        while self._pending:
            self._conclude(Timing.ON_TIME)
        if steps[-MOST_STRAYS:].min() < 0 or steps[-MOST_STRAYS:].max() > self._longest_step_ns(interval_ns):
            count -= MOST_STRAYS  # The messages that follow may show that those are stray.
        run.stamps.extend(stamps_ns[max(count - REMEMBERED, 0) : count].tolist())
        self.received_ns = int(received_ns[count - 1])
        self._set_plain_step()
        return count

    def add(self, stamp_ns: int, received_ns: int) -> None:
        """Add any message."""
        run, pending = self.run, self._pending
        step_ns = stamp_ns - (pending[-1].stamp_ns if pending else self._stamps[-1])
        waited_ns = received_ns - self.received_ns
        if run and step_ns > 0 and self._plain_step_ns > 0 and not self._is_jump(step_ns, waited_ns):
            run.accept(stamp_ns)
            self.timings.append(Timing.ON_TIME)
            self.received_ns = received_ns
            return
        is_doubted = step_ns < 0 and self._rules.restart != "always"
        if run and is_doubted and (pending or not (run.skipped or self._is_jitter(run, stamp_ns))):
            self._reconsider(run, stamp_ns)
        pending.append(_Pending(stamp_ns, self.received_ns, waited_ns))
        self._unanswered, self.received_ns = self._unanswered + 1, received_ns
        self._decide(Flow.FLOWING)

    def settle(self, now_ns: float = math.inf) -> None:
        """Judge the waiting messages that a reset or a silence explains. By default, the stream has ended."""
        self._decide(Flow.ENDED if now_ns == math.inf else Flow.FLOWING)
        if self._unanswered and now_ns - self.received_ns > JITTER_NS + min(interval_of(self._stamps), _SLOWEST_NS):
            self.confirm_jumps()
            if self._unanswered:
                self._decide(Flow.SILENT)

    def confirm_jumps(self) -> None:
        """Answer the messages that wait after a jump forward, because their run has ended or has fallen silent."""
        self._answer_early(are_jumps_confirmed=True)

    def restart(self) -> None:
        """Forget the stamps so far, so that any stamp can be the next. The waiting messages belong to the new run."""
        while len(self._pending) > self._unanswered:
            self._pending.popleft()
        self.run, self._correction = None, Timing.ON_TIME
        self._decide(Flow.FLOWING)

    def _reconsider(self, run: Run, stamp_ns: int) -> None:
        """Judge the last few stamps again after a step back. After 5.0 and 5.4, a 5.2 shows that 5.4 was stray."""
        stamps = run.stamps
        while len(self._pending) < MOST_STRAYS and len(stamps) > 1 and stamps[-1] >= max(stamps[-2], stamp_ns + 1):
            self._pending.appendleft(_Pending(stamps.pop(), self.received_ns, math.inf))

    def _decide(self, flow: Flow) -> None:
        """Judge as many pending messages as possible, and answer those that need not wait."""
        most = MOST_STRAYS + 1 if self._rules.restart == "never" else MOST_HELD
        while self._pending and (timings := self._judge(flow if len(self._pending) < most else Flow.ENDED)):
            for timing in timings:
                self._conclude(timing)
        self._answer_early()
        self._set_plain_step()
        if self._unanswered:
            self._clock.await_reset()

    def _judge(self, flow: Flow) -> list[Timing]:
        """Return the timings of the first few pending messages, or an empty list if they must wait.

        The first of these decides: a reset of /clock, a stamp that has never changed, `always`, jitter, and `judge`.
        """
        run, stamps = self.run, [one.stamp_ns for one in self._pending]
        if not run:
            self._followed_ns = self._clock.catch_up(self.received_ns)  # No earlier reset concerns this run.
            return [Timing.ON_TIME if stamps[0] else Timing.UNCHANGED]
        is_back, is_unchanged = stamps[0] < run.stamps[-1], not run.has_moved and stamps[0] == run.stamps[-1]
        step_back = next(((a, b) for a, b in itertools.pairwise([run.stamps[-1], *stamps]) if b < a), None)
        if (is_unchanged or step_back) and (reset := self._reset_behind(None if is_unchanged else step_back)):
            if not (is_back or is_unchanged):  # A later message begins the run.
                return [Timing.ON_TIME]
            # In a recording, it costs nothing to wait for the last values of a link that arrives a little later.
            may_wait = is_back and self._rules.is_chained and not self._clock.is_live and flow is Flow.FLOWING
            if may_wait and len(stamps) <= MOST_STRAYS and stamps == sorted(set(stamps)):
                return []
            self._followed_ns = max(reset.noticed_ns, self.received_ns if is_unchanged else 0)
            return [Timing.EXPECTED_RESTART]
        if is_unchanged:
            return [Timing.UNCHANGED]
        if self._rules.restart == "always":
            return [Timing.EXPECTED_RESTART if is_back else Timing.ON_TIME]
        if stamps[0] - min(stamps) <= JITTER_NS and self._is_jitter(run, stamps[0]):
            return [Timing.ON_TIME]
        return judge(run, stamps, flow)

    def _reset_behind(self, step_back: tuple[int, int] | None) -> Reset | None:
        """Return the reset that explains a step back, or that restarts a stream whose stamps tell nothing."""
        for reset in self._resets(self._pending[0].previous_ns, self._clock.catch_up(self.received_ns)):
            if reset.explains(*step_back) if step_back and self._has_stamps else reset.is_restart:
                return reset
        return None

    def _resets(self, previous_ns: int, now_ns: int) -> list[Reset]:
        """Return the resets that the stream may yet follow. One is forgotten if the stamps carry on for a second."""
        return self._clock.resets_between(max(self._followed_ns, min(previous_ns, now_ns - TOGETHER_NS)), now_ns)

    def _is_jitter(self, run: Run, stamp_ns: int) -> bool:
        """Return whether a step is too small to be judged. From 5.0 to 4.9 it is, unless the run began there."""
        latest_ns, interval_ns, most_ns = run.stamps[-1], interval_of(run.stamps), JITTER_NS
        if self._clock.has_ticks and self._has_stamps:  # A stamp can arrive before the tick that explains it.
            most_ns = min(most_ns, MOST_STRAYS * interval_ns)
        if self._rules.is_exact or not stamp_ns or abs(stamp_ns - latest_ns) > most_ns:
            return False
        return not could_restart(run.first_ns, latest_ns, stamp_ns, interval_ns)

    def _is_jump(self, step_ns: int, waited_ns: float) -> bool:
        """Return whether neither the wait nor the interval explains a step. A simulation may outrun real time."""
        run = self.run
        if not run or step_ns <= UNEVEN * waited_ns:
            return False
        elapsed_ns = self.received_ns - run.first_received_ns
        speed = (run.stamps[-1] - run.first_ns) / elapsed_ns if elapsed_ns > 0 else 1.0
        return step_ns > max(UNEVEN * speed * waited_ns, self._longest_step_ns(interval_of(run.stamps)))

    def _longest_step_ns(self, interval_ns: int) -> float:
        """Return the longest step forward that is no jump."""
        if self._rules.restart == "always" or not (interval_ns or self._holds_jumps):
            return math.inf
        if not interval_ns:
            return HORIZON_NS
        return max(UNEVEN * interval_ns, 0 if self._rules.is_exact and self._holds_jumps else JITTER_NS)

    def _set_plain_step(self) -> None:
        """Decide which steps `admit` takes. It takes none while a judgement is open, or the interval is uncertain."""
        run, self._plain_step_ns, self._plain_timing = self.run, -1.0, Timing.ON_TIME
        self._stamps = run.stamps if run else deque([0])
        if not run or self._pending or run.skipped or self._correction is not Timing.ON_TIME:
            return
        if run.has_moved and len(run.stamps) > MOST_STRAYS:
            interval_ns = interval_of(run.stamps)
            self._plain_step_ns = self._longest_step_ns(interval_ns) if interval_ns else 0.0
        elif not (run.has_moved or self._clock.has_ticks):
            self._plain_step_ns, self._plain_timing = 0.0, Timing.UNCHANGED

    def _conclude(self, timing: Timing) -> None:
        """Record the judgement of the first pending message, and answer it unless that has been done."""
        is_answered = len(self._pending) > self._unanswered
        stamp_ns = self._pending.popleft().stamp_ns
        is_behind = bool(self.run and stamp_ns < self.run.stamps[-1])
        if not self.run or timing in STEPS_BACK:
            before, self.run = self.run, Run(stamp_ns, self.received_ns)
            if before and timing is Timing.CORRECTED:  # The run goes on, and can still loop to where it began.
                self.run.first_ns, self.run.first_received_ns = before.first_ns, before.first_received_ns
            self._correction = timing if is_answered else Timing.ON_TIME
        elif timing in OFF_TIME:
            self.run.skipped, self.run.is_unstamped = self.run.skipped + 1, timing is Timing.UNSTAMPED
        else:
            self.run.accept(stamp_ns)
        if not is_answered:
            self._answer(timing)
        elif (timing in OFF_TIME) != is_behind and self._correction not in STEPS_BACK:
            self._correction = Timing.UNCONFIRMED if is_behind else Timing.RESUMED

    def _answer_early(self, are_jumps_confirmed: bool = False) -> None:
        """Answer the pending messages up to the first that must wait. With `never`, a step back counts as stray."""
        highest_ns, is_doubted = self.run.stamps[-1] if self.run else 0, False
        for place, (stamp_ns, _, waited_ns) in enumerate(self._pending):
            is_doubted = is_doubted or (not are_jumps_confirmed and self._is_jump(stamp_ns - highest_ns, waited_ns))
            timing = Timing.UNCONFIRMED if is_doubted else Timing.ON_TIME
            if stamp_ns < highest_ns:
                timing = Timing.STRAY if stamp_ns else Timing.UNSTAMPED
            if (timing in OFF_TIME and self._rules.restart != "never") or (is_doubted and self._holds_jumps):
                return
            if place + self._unanswered == len(self._pending):
                self._answer(timing)
            highest_ns = max(highest_ns, stamp_ns)

    def _answer(self, timing: Timing) -> None:
        if timing is Timing.ON_TIME:
            timing, self._correction = self._correction, Timing.ON_TIME
        self._unanswered -= 1
        self.timings.append(timing)
