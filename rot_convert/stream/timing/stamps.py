"""Judges a step in a stream's stamps by the stamps that follow it. The examples are in seconds. See docs/time.md.

One question decides: do the stamps return to where they were? If they do, the messages in between are set aside as
stray or late. If the step lasts instead, it is a gap, a corrected clock or a restart.
"""

from __future__ import annotations

import enum
import itertools
import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from ..readings import NANOSECONDS, Timing

JITTER_NS = NANOSECONDS // 2  # A smaller step back is jitter, or a corrected clock.
HORIZON_NS = 10 * NANOSECONDS  # No message is assumed to be later than this.
EARLIEST_DATE_NS = 10**5 * NANOSECONDS  # An earlier time counts from the start of a simulation or a device.
BURST_SHARE = 0.25  # Stamps closer than this share of the mean interval were given to a burst as it arrived.
UNEVEN = 1.5  # A step of up to this many intervals is normal.
MOST_STRAYS = 4
_CATCHING_UP = 3  # A step of a new run may be this many times as long as usual, as when two messages are lost.
REMEMBERED = 21  # The interval is the median of the steps between this many stamps.


class Flow(enum.Enum):
    """Whether a judgement can wait for more messages."""

    FLOWING = enum.auto()
    SILENT = enum.auto()  # The next message is overdue, perhaps because a simulator waits for an output.
    ENDED = enum.auto()


class Run:
    """What is known of the current run, which began with a message that had this stamp and time of arrival."""

    def __init__(self, stamp_ns: int, received_ns: int) -> None:
        self.stamps = deque([stamp_ns], REMEMBERED)  # The latest stamps that were on time.
        self.first_ns, self.first_received_ns = stamp_ns, received_ns  # The first stamp that is not zero.
        self.has_moved = False
        self.skipped = 0  # The number of messages that were set aside since the latest stamp.
        self.is_unstamped = False  # Whether the last of those had no stamp.

    def accept(self, stamp_ns: int) -> None:
        """Add a stamp that is on time."""
        self.has_moved |= stamp_ns != self.stamps[-1]
        self.stamps.append(stamp_ns)
        self.first_ns, self.skipped, self.is_unstamped = self.first_ns or stamp_ns, 0, False


def interval_of(stamps: Iterable[int]) -> int:
    """Return the median step forward, or 0 if there is none."""
    steps = sorted([later - earlier for earlier, later in itertools.pairwise(stamps) if later > earlier])
    return steps[(len(steps) - 1) // 2] if steps else 0


def is_first_step(stamp_ns: int, interval_ns: int) -> bool:
    """Return whether a stamp directly follows time zero, in a stream with this interval."""
    return 0 < stamp_ns <= UNEVEN * interval_ns


def could_restart(first_ns: int, latest_ns: int, time_ns: int, interval_ns: int = 0) -> bool:
    """Return whether time has gone back by more than 0.5 s, or to where the run began. A restart also stays there.

    In a run from 0.1 to 0.4, the times 0.1 and 0.05 could restart it, and 0.3 could not. A date that is before the
    run's start is only a correction of the computer's clock.
    """
    earliest_ns = first_ns - interval_ns if first_ns > EARLIEST_DATE_NS else -math.inf
    is_at_start = first_ns < latest_ns and earliest_ns <= time_ns < first_ns + max(interval_ns, 1)
    return time_ns < latest_ns - JITTER_NS or (time_ns < latest_ns and is_at_start)


def judge(run: Run, stamps: list[int], flow: Flow) -> list[Timing]:
    """Return the timings of the first few of a run's next stamps, or an empty list if more stamps are needed."""
    step_ns, interval_ns = stamps[0] - run.stamps[-1], interval_of(run.stamps)
    if 0 <= step_ns <= UNEVEN * (run.skipped + 1) * (interval_ns or interval_of(stamps[:2])):
        return [Timing.ON_TIME]
    if step_ns > 0 and stamps == sorted(stamps):  # Only a step back could show that the jump was stray.
        return [] if flow is Flow.FLOWING and len(stamps) <= MOST_STRAYS else [Timing.ON_TIME]
    if step_ns < 0 and not stamps[0] and not (is_start := _starts_at_zero(run, interval_ns, stamps, flow)):
        return [] if is_start is None else [Timing.UNSTAMPED]

    may_return = len(stamps) <= MOST_STRAYS
    for count in range(1, len(stamps) if step_ns < 0 else min(len(stamps), MOST_STRAYS + 1)):
        has_returned = _returns(run, interval_ns, stamps[:count], stamps[count:], flow)
        if has_returned:
            return _set_aside(run, interval_ns, stamps[:count], stamps[count])
        may_return |= has_returned is None
    if flow is Flow.FLOWING and (may_return or _is_late_burst(run, stamps)):
        return []
    return [Timing.ON_TIME] if step_ns > 0 else _judge_step_back(run, interval_ns, stamps, flow)


def _returns(run: Run, run_interval_ns: int, odd: list[int], after: list[int], flow: Flow) -> bool | None:
    """Return whether the stamps after some odd ones carry on from the run's latest, or None if it is too soon to say.

    They do if they jump to the place that the run's rate predicts, or if they jump anywhere else and stay there. After
    4.9 and 5.0, the stamps 2.0, 5.2 return. The stamps 4.8, 4.9, 5.0, 5.1 only catch up, as a new run does.
    """
    latest_ns, interval_ns = run.stamps[-1], run_interval_ns or interval_of(after)
    advance_ns = after[0] - latest_ns
    is_far = min(abs(odd[0] - latest_ns), abs(after[0] - odd[-1])) > JITTER_NS
    floor_ns = latest_ns - JITTER_NS if is_far else latest_ns  # After far stamps, the next good ones may jitter.
    pace_ns = interval_of(odd) or (interval_ns if odd[0] in (0, run.first_ns) else 0)
    if odd[0]:  # Only a run that starts at zero may be slower than the last one.
        pace_ns = min(pace_ns, interval_ns)
    # Many late messages leave a hole in the run. Without one, a new run may be catching up with uneven steps.
    if len(odd) > MOST_STRAYS and np.diff(run.stamps).max(initial=0) <= MOST_STRAYS * interval_ns:
        pace_ns *= _CATCHING_UP
    if after[0] < floor_ns or 0 <= after[0] - odd[-1] <= UNEVEN * pace_ns:
        return False
    if not interval_ns:
        return None
    places = run.skipped + len(odd) + 1
    if odd[0] < latest_ns:
        least_ns, ceiling_ns, needed = 0.0, math.inf, MOST_STRAYS + 1
    else:
        # The stamps must come back from the jump and outnumber it. One that fills the start of its hole may be late.
        ceiling_ns = max(stamp_ns for stamp_ns in odd if stamp_ns - odd[0] <= UNEVEN * len(odd) * interval_ns)
        least_ns, needed = (places + 1) * interval_ns / 2, len(odd) + 1
    if after[0] < ceiling_ns and least_ns <= advance_ns <= UNEVEN * places * interval_ns:
        return True
    staying = [stamp_ns for stamp_ns in after if stamp_ns][:needed]
    if not (run_interval_ns and all(floor_ns <= stamp_ns < ceiling_ns for stamp_ns in staying)):
        return False
    return True if len(staying) == needed or flow is not Flow.FLOWING else None


def _set_aside(run: Run, interval_ns: int, odd: list[int], next_ns: int) -> list[Timing]:
    """Return the timings of odd stamps. After 4.9 and 5.0, a 2.0 is late if 5.1 follows, and stray if 5.2 does."""
    has_room = next_ns - run.stamps[-1] > (len(odd) + 0.5) * interval_ns
    older = Timing.STRAY if has_room else Timing.LATE
    return [older if _could_be_late(run, one) else Timing.STRAY if one else Timing.UNSTAMPED for one in odd]


def _could_be_late(run: Run, stamp_ns: int) -> bool:
    return stamp_ns != 0 and 0 < run.stamps[-1] - stamp_ns <= HORIZON_NS


def _is_late_burst(run: Run, stamps: list[int]) -> bool:
    """Return whether all these messages could be late. After 5.0, the stamps from 2.0 to 2.9 could, but 3.0 ends it."""
    is_short = stamps[-1] - stamps[0] < NANOSECONDS and run.stamps[-1] - stamps[0] > JITTER_NS
    return is_short and stamps[0] != run.first_ns and all(_could_be_late(run, stamp_ns) for stamp_ns in stamps)


def _judge_step_back(run: Run, interval_ns: int, stamps: list[int], flow: Flow) -> list[Timing]:
    """Return the timing of a stamp that went back, if the stamps have not returned.

    In a run from 1.0 to 5.0, five stamps from 2.0 are a restart, and five from 4.7 are a corrected clock. If the input
    stops sooner, 1.0 is still a restart, but 2.0 counts as late.
    """
    stamp_ns, back_ns = stamps[0], run.stamps[-1] - stamps[0]
    has_stayed = len(stamps) > MOST_STRAYS and max(stamps[MOST_STRAYS:]) >= stamp_ns - JITTER_NS
    if flow is Flow.SILENT:  # A simulator in lock step sends each message only after the output for the previous one.
        has_stayed |= back_ns <= JITTER_NS or (run.skipped >= MOST_STRAYS and not run.is_unstamped)
    # Jitter also takes stamps back a little, even to the run's start, but then they are in no order.
    is_steady = all(one == sorted(one) for one in (list(run.stamps), stamps[: MOST_STRAYS + 1]))
    if not stamp_ns or stamp_ns == run.first_ns:
        is_restart = True
    elif len(stamps) == 1 and flow is Flow.ENDED:  # A last stamp on its own is stray, unless the input has looped.
        is_restart = back_ns > JITTER_NS and abs(stamp_ns - run.first_ns) <= interval_ns
    elif back_ns > JITTER_NS:
        is_restart = has_stayed or back_ns > HORIZON_NS or stamp_ns <= run.first_ns
    else:
        is_clear = is_steady and len(run.stamps) > MOST_STRAYS and back_ns > (MOST_STRAYS - 1) * interval_ns
        is_restart = is_clear and could_restart(run.first_ns, run.stamps[-1], stamp_ns, interval_ns)
    if is_restart:
        return [Timing.RESTART]
    if has_stayed:
        return [Timing.CORRECTED if is_steady else Timing.ON_TIME]
    return _set_aside(run, interval_ns, [stamp_ns], run.stamps[-1])


def _starts_at_zero(run: Run, interval_ns: int, stamps: list[int], flow: Flow) -> bool | None:
    """Return whether the stamps count up from a zero, or None if it is too soon to say.

    After 4.9 and 5.0, the stamps 0, 0.1 do. In 0, 5.2, the zero is a stamp that was left unset.
    """
    latest_ns, later = run.stamps[-1], [stamp_ns for stamp_ns in stamps if stamp_ns]

    def follows_zero(stamp_ns: int) -> bool:
        is_small = 0 < stamp_ns < JITTER_NS and UNEVEN * stamp_ns < latest_ns
        return is_small or (stamp_ns <= latest_ns and is_first_step(stamp_ns, interval_ns))

    if not later:
        if flow is Flow.FLOWING:
            return False if run.is_unstamped else None
        # A simulator often pauses after a reset, perhaps until it gets the output for time zero.
        return flow is Flow.SILENT and len(stamps) == 1 and follows_zero(run.first_ns)
    if follows_zero(later[0]):
        return True
    # The new run may be slower than the old one, which only a second stamp shows.
    second_ns = next((stamp_ns for stamp_ns in later if stamp_ns != later[0]), later[0])
    if later[0] >= latest_ns - JITTER_NS or second_ns >= latest_ns:
        return False
    return None if second_ns == later[0] and flow is Flow.FLOWING else is_first_step(later[0], second_ns - later[0])
