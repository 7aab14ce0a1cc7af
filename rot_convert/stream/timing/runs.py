"""Decides where the runs of a stream begin, and which stamps cannot be trusted. See docs/time.md.

A message whose stamp goes back is held, with all that follow it, until the first of these explains it:

1. The clock has been reset. The message begins a run.
2. The newest stamp carries on from before a recent jump forward. The stamps since that jump were stray.
3. The held stamp is zero. It begins a run if the next stamps count up from zero, and is otherwise not filled in.
4. The newest stamp returns to the latest accepted one. The held messages were late, or their stamps were stray.
5. The step back has lasted for five messages, or no more messages come. It begins a run, unless it is only jitter.

Messages that could all be late are given a second of stamps to return. No message is dropped or overtakes another.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..readings import NANOSECONDS, Timing

T = TypeVar("T")

JITTER_NS = NANOSECONDS // 2  # Only the clock can show that a smaller step back is a restart.
HORIZON_NS = 10 * NANOSECONDS  # No message is assumed to be later than this.
BURST_SHARE = 0.25  # Stamps closer than this share of the mean interval were given to a burst as it arrived.
CLOCK_JITTER_NS = NANOSECONDS // 100  # A recorder with several threads can write its times this far out of order.
MOST_STRAYS = 4
MOST_HELD = 64  # Releasing more at once would overflow an output's queue.
_UNEVEN = 1.5  # A step of up to this many intervals is normal.
_SLOWEST_NS = 2 * NANOSECONDS  # A silent source is given one more interval, but no longer than this.
_REMEMBERED = 21  # The interval is the median of the steps between this many stamps.


def is_first_step(stamp_ns: int, interval_ns: int) -> bool:
    """Return whether a stamp directly follows time zero, in a stream with this interval."""
    return 0 < stamp_ns <= _UNEVEN * interval_ns


def _interval_of(stamps: Sequence[int]) -> int:
    """Return the median step forward, or 0 if there is none."""
    steps = sorted(later - earlier for earlier, later in itertools.pairwise(stamps) if later > earlier)
    return steps[(len(steps) - 1) // 2] if steps else 0


class LiveClock(Protocol):
    """The clock of a running node."""

    def now_ns(self) -> int:
        """Return the node's time."""

    def resets(self) -> Sequence[int]:
        """Return when the clock was recently seen to go back, by the steady clock, in order."""

    def await_reset(self) -> None:
        """Ask for `RunDetector.settle` to be called as soon as the clock goes back."""


class RunDetector(Generic[T]):
    """Gives each message of one stream its `Timing`.

    Each message comes with its stamp and the time at which it was received or recorded, or 0 if that is unknown.
    The evidence of a reset comes from a live stream's `clock`, or from that time going back.

    A step forward is released at once, unless `holds_jumps` is set. Then a jump that the time of arrival does not
    explain is kept until it has lasted, so that a stray stamp is never released as a good one. The first step of
    a run has no interval to be compared with, and is a jump if it exceeds `first_step_ns`.
    """

    __slots__ = (
        "_clock",
        "_doubted",
        "_doubts",
        "_due",
        "_first_ns",
        "_first_received_ns",
        "_first_step_ns",
        "_guessed_ns",
        "_latest_ns",
        "_plain_step_ns",
        "_recent",
        "_reset_ns",
        "_resets",
        "_unstamped_at_ns",
        "held",
        "holds_jumps",
        "received_ns",
    )

    def __init__(self, clock: LiveClock | None, holds_jumps: bool, first_step_ns: int = HORIZON_NS) -> None:
        self._clock, self.holds_jumps, self._first_step_ns = clock, holds_jumps, first_step_ns
        self.held: list[tuple[int, int, T]] = []  # The stamp, the time since the previous arrival, and the message.
        self._doubted: list[tuple[T, Timing]] = []  # These were accepted after a jump, and may yet prove stray.
        self._due: list[tuple[T, Timing]] = []
        self._resets: deque[int] = deque(maxlen=MOST_HELD)  # When the clock was reset, until the stamps follow it.
        self._guessed_ns = -math.inf  # When a restart was last found without the clock.
        self._reset_ns = 0  # The latest of the clock's resets that has been noted.
        self.received_ns = 0  # When the latest message arrived.
        self.clear()

    def clear(self) -> None:
        """Forget the stamps so far, so that any stamp can be the next."""
        self._recent: deque[int] = deque(maxlen=_REMEMBERED)
        self._first_ns = self._first_received_ns = self._latest_ns = 0  # The first stamp is the first nonzero one.
        self._unstamped_at_ns = 0  # Zero stamps do not wait while this is the latest stamp.
        self._doubts = 0  # The latest jump is in doubt for this many more messages.
        self._plain_step_ns = 0.0  # A step up to this size needs no examination.

    @property
    def is_waiting(self) -> bool:
        """Whether any message has not been released yet."""
        return bool(self.held or self._doubted)

    def admits(self, stamp_ns: int, received_ns: int) -> bool:
        """Record a message and return True if it is plainly on time. Otherwise the caller must use `place`."""
        step_ns = stamp_ns - self._latest_ns
        if not 0 < step_ns <= self._plain_step_ns or received_ns < self.received_ns:
            return False
        self._recent.append(stamp_ns)
        self._latest_ns, self.received_ns = stamp_ns, received_ns
        if self.holds_jumps:
            self._plain_step_ns = _UNEVEN * step_ns
        return True

    def admit_many(
        self, stamps_ns: NDArray[np.int64], received_ns: NDArray[np.int64]
    ) -> tuple[list[tuple[T, Timing]], int]:
        """Record as many of these messages as are plainly on time, which may be none, and return their number.

        Earlier messages that they confirm are returned too, and must be used first.
        """
        self._ask_clock()
        count, steps = len(stamps_ns), np.diff(stamps_ns, prepend=self._latest_ns)
        is_clock_reset = np.diff(received_ns, prepend=self.received_ns).min() < -CLOCK_JITTER_NS
        if self.held or self._resets or is_clock_reset or count <= 2 * MOST_STRAYS or steps.min() < 0:
            return [], 0
        if not self._recent or (self._is_unchanged() and steps.any()):
            return [], 0
        tail = stamps_ns[-_REMEMBERED:].tolist()
        if steps[-MOST_STRAYS:].max() > _UNEVEN * _interval_of(tail):
            count -= MOST_STRAYS
        if not self._is_unchanged():
            self._recent.extend(stamps_ns[max(count - _REMEMBERED, 0) : count].tolist())
        self._latest_ns, self.received_ns = int(stamps_ns[count - 1]), int(received_ns[count - 1])
        self._doubts = 0
        self._confirm()
        return self._take_due(), count

    def place(self, stamp_ns: int, received_ns: int, item: T) -> list[tuple[T, Timing]]:
        """Add any message, and return those whose timing is now known."""
        waited_ns, self.received_ns = received_ns - self.received_ns, received_ns
        if waited_ns < -CLOCK_JITTER_NS:
            self._note_reset(received_ns)
        self._ask_clock()
        self._enter(stamp_ns, waited_ns, item)
        return self._take_due()

    def settle(self, now_ns: float = math.inf) -> list[tuple[T, Timing]]:
        """Return the waiting messages that a reset or a silence explains. By default, the stream has ended."""
        if not self.is_waiting:
            return []
        self._ask_clock()
        while self.held and self._is_overdue(now_ns):
            self._decide_first(is_paused=now_ns < math.inf)
        if self._is_overdue(now_ns):
            self._confirm()
        return self._take_due()

    def confirm(self) -> list[tuple[T, Timing]]:
        """Release the messages that were kept after a jump, because a related stream shows that their run has ended."""
        self._confirm()
        return self._take_due()

    def restart(self) -> list[tuple[T, Timing]]:
        """Begin a run because another stream has. The held messages belong to it."""
        held, self.held = self.held, []
        self._ask_clock()
        self.held = held
        self.clear()
        if self._resets:
            self._resets.popleft()
        else:
            self._guessed_ns = self.received_ns
        self._enter_again(0)
        return self._take_due()

    def _ask_clock(self) -> None:
        # A recorder's clock can be set back while the stamps carry on, and then explains no later step back.
        while not self._clock and self._resets and self.received_ns - self._resets[0] > NANOSECONDS:
            self._resets.popleft()
        resets = self._clock.resets() if self._clock else ()
        if resets and resets[-1] > self._reset_ns:
            unseen, self._reset_ns = [time_ns for time_ns in resets if time_ns > self._reset_ns], resets[-1]
            for time_ns in unseen:
                self._note_reset(time_ns)

    def _note_reset(self, time_ns: int) -> None:
        """Record a reset of the clock, unless the stream had not begun, or has just restarted without this evidence."""
        if self._recent and not 0 <= time_ns - self._guessed_ns < NANOSECONDS:
            self._resets.append(time_ns)
        self._guessed_ns = -math.inf
        if self.held and self._resets:
            self._restart()

    def _is_overdue(self, now_ns: float) -> bool:
        return now_ns - self.received_ns > JITTER_NS + min(self._interval_ns(), _SLOWEST_NS)

    def _interval_ns(self) -> int:
        return _interval_of(list(self._recent))

    def _is_unchanged(self) -> bool:
        return len(self._recent) == 1

    def _take_due(self) -> list[tuple[T, Timing]]:
        if self.held and self._clock:
            self._clock.await_reset()
        due, self._due = self._due, []
        return due

    def _enter(self, stamp_ns: int, waited_ns: int, item: T) -> None:
        self._plain_step_ns = 0.0
        is_unchanged = self._is_unchanged() and stamp_ns == self._latest_ns
        is_next = stamp_ns >= self._latest_ns or not self._recent
        if is_next and not self.held and not (is_unchanged and self._resets):
            self._accept(stamp_ns, waited_ns, item)
            return
        self.held.append((stamp_ns, waited_ns, item))
        stamps = [stamp_ns for stamp_ns, _, _ in self.held]
        if self._resets:
            self._restart()
        elif strays := self._strays_before(stamp_ns, len(stamps) - 1):
            self._resume(strays, len(stamps) - 1)
        elif not stamps[0]:
            self._decide_zero([stamp_ns for stamp_ns in stamps if stamp_ns])
        elif self._has_returned(stamps):
            self._set_aside(len(stamps) - 1, stamp_ns)
        elif len(stamps) > MOST_STRAYS and not self._may_return(stamps):
            self._decide_first()
        if len(self.held) >= MOST_HELD:
            self._decide_first()

    def _enter_again(self, start: int) -> None:
        held, self.held = self.held, []
        for message in held[start:]:
            self._enter(*message)

    def _accept(self, stamp_ns: int, waited_ns: int, item: T, timing: Timing = Timing.ON_TIME) -> None:
        """Make a stamp the latest one, and release its message unless it follows a jump that must be held."""
        interval_ns, step_ns = self._interval_ns(), stamp_ns - self._latest_ns
        if self._is_unchanged() and not step_ns:
            self._release(item, Timing.UNCHANGED)
            return
        if not self._recent and not stamp_ns and timing is Timing.ON_TIME:
            timing = Timing.UNCHANGED
        elapsed_ns = self.received_ns - waited_ns - self._first_received_ns
        speed = max((self._latest_ns - self._first_ns) / elapsed_ns, 1.0) if elapsed_ns > 0 else 1.0
        usual_ns = max(_UNEVEN * interval_ns, 0 if self.holds_jumps else JITTER_NS)
        least_ns = usual_ns if interval_ns else self._first_step_ns if self.holds_jumps else math.inf
        is_jump = self._recent and step_ns > max(least_ns, _UNEVEN * speed * waited_ns)
        self._doubts = MOST_STRAYS if is_jump else max(self._doubts - 1, 0)
        if not self._first_ns:
            self._first_ns, self._first_received_ns = stamp_ns, self.received_ns
        self._recent.append(stamp_ns)
        self._latest_ns = stamp_ns
        if not self._doubts:
            self._release(item, timing)
            self._plain_step_ns = usual_ns if interval_ns else 0.0
        elif self.holds_jumps:
            self._doubted.append((item, timing))
            self._confirm(keep=MOST_STRAYS)
        else:
            self._release(item, Timing.UNCONFIRMED if timing is Timing.ON_TIME else timing)

    def _confirm(self, keep: int = 0) -> None:
        count = max(len(self._doubted) - keep, 0)
        self._due += self._doubted[:count]
        del self._doubted[:count]

    def _release(self, item: T, timing: Timing) -> None:
        self._confirm()
        self._due.append((item, timing))

    def _restart(self) -> None:
        """Begin a run with the first held message."""
        if self._resets:
            self._resets.popleft()
            # The stream published nothing in the runs whose resets it has not followed by now.
            while self._resets and abs(self.received_ns - self._resets[0]) > NANOSECONDS:
                self._resets.popleft()
        else:
            self._guessed_ns = self.received_ns
        self.clear()
        self._accept(*self.held[0], Timing.RESTART)
        self._enter_again(1)

    def _strays_before(self, stamp_ns: int, held_count: int, has_lasted: bool = False) -> int:
        """Return how many accepted stamps were stray, if this stamp carries on from before them, and otherwise 0.

        A late message would fill the hole that the jump left, so the stamp must lie nearer to its own place in the
        stream than to the start of that hole, unless the stamps have stayed with it.
        """
        recent = list(self._recent)
        for count in range(1, min(MOST_STRAYS - held_count, len(recent) - 1) + 1):
            before, jumped = recent[:-count], recent[-count:]
            places, advance_ns, jump_ns = count + held_count + 1, stamp_ns - before[-1], jumped[0] - before[-1]
            interval_ns = _interval_of(before) or _interval_of(jumped) or advance_ns // places
            if not (before[-1] <= stamp_ns < self._latest_ns and 0 < _UNEVEN * interval_ns < jump_ns):
                continue
            if held_count and not _interval_of(before):  # It is more likely that a very short run has ended.
                continue
            if has_lasted:
                if advance_ns <= _UNEVEN * places * interval_ns + JITTER_NS:
                    return count
            elif 2 * abs(advance_ns - places * interval_ns) < abs(advance_ns - interval_ns):
                # The stamp that it carries on from may be one of the same group of strays.
                group = before[-1 - max(MOST_STRAYS - places, 0) :]
                if group[-1] - group[0] <= _UNEVEN * len(group) * interval_ns:
                    return count
        return 0

    def _resume(self, strays: int, held_count: int) -> None:
        """Withdraw the latest accepted stamps as stray, with some held ones, and accept the next held message."""
        was_released = strays > len(self._doubted)
        self._doubted[-strays:] = [(item, Timing.STRAY) for item, _ in self._doubted[-strays:]]
        for _ in range(strays):
            self._recent.pop()
        self._latest_ns, self._doubts = self._recent[-1], 0
        for stamp_ns, _, item in self.held[:held_count]:
            self._release(item, Timing.STRAY if stamp_ns else Timing.UNSTAMPED)
        self._confirm()
        stamp_ns, _, item = self.held[held_count]
        self._accept(stamp_ns, stamp_ns - self._latest_ns, item, Timing.RESUMED if was_released else Timing.ON_TIME)
        self._enter_again(held_count + 1)

    def _decide_zero(self, stamps: list[int]) -> None:
        """Decide about the zero stamps at the front, if the nonzero stamps that follow them are enough."""
        if not stamps:
            if self._unstamped_at_ns == self._latest_ns:
                self._set_aside(1)
        elif self._follows_zero(stamps[0]):
            self._restart()
        elif stamps[0] >= self._latest_ns - JITTER_NS or stamps[-1] >= self._latest_ns:
            self._set_aside(1)
        elif stamps[-1] != stamps[0]:  # The new run may be slower than the old one, which only a second stamp shows.
            if is_first_step(stamps[0], stamps[-1] - stamps[0]):
                self._restart()
            else:
                self._set_aside(1)

    def _follows_zero(self, stamp_ns: int) -> bool:
        """Return whether a stamp is earlier than the latest one, and could be the first after time zero."""
        is_small = 0 < stamp_ns < JITTER_NS and _UNEVEN * stamp_ns < self._latest_ns
        return is_small or (stamp_ns < self._latest_ns and is_first_step(stamp_ns, self._interval_ns()))

    def _has_returned(self, stamps: list[int]) -> bool:
        """Return whether the newest stamp has jumped back to the stream. A new run would catch up step by step."""
        *earlier, newest_ns = stamps
        interval_ns = self._interval_ns()
        reach_ns = _UNEVEN * len(stamps) * interval_ns or JITTER_NS
        # While a jump is in doubt, the stamp that this one returns to may itself be stray.
        if not earlier or len(stamps) < self._doubts or not 0 <= newest_ns - self._latest_ns <= reach_ns:
            return False
        if len(set(earlier)) == 1:
            return newest_ns > self._latest_ns or newest_ns - earlier[0] > _UNEVEN * interval_ns
        return not 0 <= newest_ns - earlier[-1] <= _UNEVEN * min(_interval_of(earlier), interval_ns)

    def _could_be_late(self, stamp_ns: int) -> bool:
        return stamp_ns != 0 and 0 < self._latest_ns - stamp_ns <= HORIZON_NS

    def _may_return(self, stamps: list[int]) -> bool:
        """Return whether many held messages could still be a burst of late ones."""
        if self._latest_ns - stamps[0] <= JITTER_NS or self._strays_before(stamps[0], 0, has_lasted=True):
            return False
        return all(map(self._could_be_late, filter(None, stamps))) and stamps[-1] - stamps[0] < NANOSECONDS

    def _decide_first(self, is_paused: bool = False) -> None:
        """Decide about the first held message for good, by how many of the held stamps follow from it."""
        first_ns = self.held[0][0]
        stamps = [stamp_ns for stamp_ns, _, _ in self.held if stamp_ns]
        if not first_ns:
            # A simulator often pauses after a reset, perhaps until it gets the output for time zero.
            if is_paused and len(self.held) == 1 and self._follows_zero(self._first_ns):
                self._restart()
                return
            if not stamps:
                self._unstamped_at_ns = self._latest_ns
            self._set_aside(1)
            return
        interval_ns, back_ns = self._interval_ns(), self._latest_ns - first_ns
        normal_ns = _UNEVEN * max(interval_ns, _interval_of(stamps) if len(stamps) > 2 else 0) + JITTER_NS
        count = next((n for n in range(1, len(stamps)) if abs(stamps[n] - stamps[n - 1]) > normal_ns), len(stamps))
        if count > MOST_STRAYS:
            is_restart = True
        elif count < len(stamps) and stamps[count] >= self._latest_ns:
            is_restart = False
        elif count > 1 or is_paused:
            is_restart = back_ns > HORIZON_NS or first_ns <= self._first_ns
        else:
            is_restart = abs(first_ns - self._first_ns) <= interval_ns and len(stamps) == 1
        if (count > 1 or is_restart) and (strays := self._strays_before(first_ns, 0, has_lasted=True)):
            self._resume(strays, 0)
        elif is_restart and back_ns > JITTER_NS:
            self._restart()
        elif count > MOST_STRAYS:
            self._accept(*self.held[0])
            self._enter_again(1)
        else:
            self._set_aside(1)

    def _set_aside(self, count: int, next_ns: int = 0) -> None:
        """Release some held messages as no part of the stream's time. `next_ns` is the stamp that carries on.

        They are stray if the stream's stamps leave room for them here. Otherwise they belong where their stamps say.
        """
        has_room = next_ns - self._latest_ns > (count + 0.5) * self._interval_ns()
        for stamp_ns, _, item in self.held[:count]:
            is_late = self._could_be_late(stamp_ns) and not has_room
            self._release(item, Timing.LATE if is_late else Timing.STRAY if stamp_ns else Timing.UNSTAMPED)
        self._enter_again(count)
