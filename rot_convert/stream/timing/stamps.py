"""Judges a step in a stream's stamps by the stamps that follow it, for when no clock explains the step.

One question decides: do the stamps return to where they were? If they do, the messages in between are set aside as
stray or late. If the step lasts instead, it is a gap or a restart.
"""

from __future__ import annotations

import enum
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from ..readings import NANOSECONDS, Timing

JITTER_NS = NANOSECONDS // 2  # Only the clock can show that a smaller step back is a restart.
HORIZON_NS = 10 * NANOSECONDS  # No message is assumed to be later than this.
BURST_SHARE = 0.25  # Stamps closer than this share of the mean interval were given to a burst as it arrived.
UNEVEN = 1.5  # A step of up to this many intervals is normal.
MOST_STRAYS = 4


class Flow(enum.Enum):
    """Whether a judgement can wait for more messages."""

    FLOWING = enum.auto()
    SILENT = enum.auto()  # The next message is overdue, perhaps because a simulator waits for an output.
    ENDED = enum.auto()


class Run(NamedTuple):
    """What is known of the current run.

    `first_ns` is its first nonzero stamp, and `interval_ns` is 0 until it has two different stamps. `skipped` counts
    the messages that were set aside since `latest_ns`, and `is_unstamped` says that the last of them had no stamp.
    """

    first_ns: int
    latest_ns: int
    interval_ns: int
    skipped: int
    is_unstamped: bool


def interval_of(stamps: Iterable[int]) -> int:
    """Return the median step forward, or 0 if there is none."""
    steps = sorted([later - earlier for earlier, later in itertools.pairwise(stamps) if later > earlier])
    return steps[(len(steps) - 1) // 2] if steps else 0


def is_first_step(stamp_ns: int, interval_ns: int) -> bool:
    """Return whether a stamp directly follows time zero, in a stream with this interval."""
    return 0 < stamp_ns <= UNEVEN * interval_ns


def judge(run: Run, stamps: list[int], flow: Flow) -> list[Timing]:
    """Return the timings of the first few of a run's next stamps, or an empty list if more stamps are needed."""
    step_ns = stamps[0] - run.latest_ns
    if 0 <= step_ns <= UNEVEN * (run.skipped + 1) * (run.interval_ns or interval_of(stamps[:2])):
        return [Timing.ON_TIME]
    if step_ns > 0 and stamps == sorted(stamps):  # Only a step back could show that the jump was stray.
        return [] if flow is Flow.FLOWING and len(stamps) <= MOST_STRAYS else [Timing.ON_TIME]
    if step_ns < 0 and not stamps[0] and not (is_start := _starts_at_zero(run, stamps, flow)):
        return [] if is_start is None else [Timing.UNSTAMPED]

    may_return = len(stamps) <= MOST_STRAYS
    for count in range(1, len(stamps) if step_ns < 0 else min(len(stamps), MOST_STRAYS + 1)):
        has_returned = _returns(run, stamps[:count], stamps[count:], flow)
        if has_returned:
            return _set_aside(run, stamps[:count], stamps[count])
        may_return |= has_returned is None
    if flow is Flow.FLOWING and (may_return or _is_late_burst(run, stamps)):
        return []
    return [Timing.ON_TIME] if step_ns > 0 else _judge_step_back(run, stamps, flow)


def _returns(run: Run, odd: list[int], after: list[int], flow: Flow) -> bool | None:
    """Return whether the stamps after some odd ones carry on from the run's latest, or None if it is too soon to say.

    They do if they jump to the place that the run's rate predicts, or if they jump anywhere else and stay there.
    """
    advance_ns, interval_ns = after[0] - run.latest_ns, run.interval_ns or interval_of(after)
    # A new run catches up step by step, which is no return. One that starts at zero may have a slower rate.
    pace_ns = min(interval_of(odd), interval_ns) if odd[0] else interval_of(odd)
    if advance_ns < 0 or 0 <= after[0] - odd[-1] <= UNEVEN * pace_ns:
        return False
    if not interval_ns:
        return None
    places = run.skipped + len(odd) + 1
    if odd[0] < run.latest_ns:
        least_ns, ceiling_ns, needed = 0.0, math.inf, MOST_STRAYS + 1
    else:
        # The stamps must come back from the jump and outnumber it. One that fills the start of its hole may be late.
        ceiling_ns = max(stamp_ns for stamp_ns in odd if stamp_ns - odd[0] <= UNEVEN * len(odd) * interval_ns)
        least_ns, needed = (places + 1) * interval_ns / 2, len(odd) + 1
    if after[0] < ceiling_ns and least_ns <= advance_ns <= UNEVEN * places * interval_ns:
        return True
    staying = [stamp_ns for stamp_ns in after if stamp_ns][:needed]
    if not (run.interval_ns and all(run.latest_ns <= stamp_ns < ceiling_ns for stamp_ns in staying)):
        return False
    return True if len(staying) == needed or flow is not Flow.FLOWING else None


def _set_aside(run: Run, odd: list[int], next_ns: int) -> list[Timing]:
    """Return the timings of odd stamps. They are stray if the stamp that carries on leaves room for them here."""
    has_room = next_ns - run.latest_ns > (len(odd) + 0.5) * run.interval_ns
    older = Timing.STRAY if has_room else Timing.LATE
    return [older if _could_be_late(run, one) else Timing.STRAY if one else Timing.UNSTAMPED for one in odd]


def _could_be_late(run: Run, stamp_ns: int) -> bool:
    return stamp_ns != 0 and 0 < run.latest_ns - stamp_ns <= HORIZON_NS


def _is_late_burst(run: Run, stamps: list[int]) -> bool:
    """Return whether all these messages could be late. Such a burst has a second of stamps in which to return."""
    is_short = stamps[-1] - stamps[0] < NANOSECONDS and run.latest_ns - stamps[0] > JITTER_NS
    return is_short and all(_could_be_late(run, stamp_ns) for stamp_ns in stamps)


def _judge_step_back(run: Run, stamps: list[int], flow: Flow) -> list[Timing]:
    """Return the timing of a stamp that went back, if the stamps have not returned.

    If the input stops or goes back again within five messages, only a step too long for a late message is a restart.
    """
    first_ns, back_ns = stamps[0], run.latest_ns - stamps[0]
    if not first_ns:
        return [Timing.RESTART]
    if len(stamps) > MOST_STRAYS and max(stamps[MOST_STRAYS:]) >= first_ns - JITTER_NS:
        return [Timing.RESTART if back_ns > JITTER_NS else Timing.ON_TIME]
    is_restart = back_ns > HORIZON_NS or first_ns <= run.first_ns
    if len(stamps) == 1 and flow is Flow.ENDED:  # A last stamp on its own is stray, unless the input has looped.
        is_restart = abs(first_ns - run.first_ns) <= run.interval_ns
    return [Timing.RESTART] if is_restart and back_ns > JITTER_NS else _set_aside(run, [first_ns], run.latest_ns)


def _starts_at_zero(run: Run, stamps: list[int], flow: Flow) -> bool | None:
    """Return whether the stamps count up from a zero, or None if it is too soon to say. Otherwise it was left unset."""
    later = [stamp_ns for stamp_ns in stamps if stamp_ns]
    if not later:
        if flow is Flow.FLOWING:
            return False if run.is_unstamped else None
        # A simulator often pauses after a reset, perhaps until it gets the output for time zero.
        return flow is Flow.SILENT and len(stamps) == 1 and _follows_zero(run, run.first_ns)
    if _follows_zero(run, later[0]):
        return True
    # The new run may be slower than the old one, which only a second stamp shows.
    second_ns = next((stamp_ns for stamp_ns in later if stamp_ns != later[0]), later[0])
    if later[0] >= run.latest_ns - JITTER_NS or second_ns >= run.latest_ns:
        return False
    return None if second_ns == later[0] and flow is Flow.FLOWING else is_first_step(later[0], second_ns - later[0])


def _follows_zero(run: Run, stamp_ns: int) -> bool:
    """Return whether a stamp is earlier than the latest one, and could be the first after time zero."""
    is_small = 0 < stamp_ns < JITTER_NS and UNEVEN * stamp_ns < run.latest_ns
    return is_small or (stamp_ns < run.latest_ns and is_first_step(stamp_ns, run.interval_ns))
