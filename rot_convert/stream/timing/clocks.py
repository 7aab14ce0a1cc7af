"""Chooses the time of a sample: its stamp, the time of recording, or its index."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ..readings import LATEST_NS, NANOSECONDS, Notices, Reading, Refusal, Timing
from .stamps import is_first_step

TIME_UNITS = {"s": NANOSECONDS, "ms": 1_000_000, "us": 1_000, "ns": 1}
_SPELLINGS = {
    NANOSECONDS: "s|secs?|seconds?",
    1_000_000: "ms|msecs?|millis|milliseconds?",
    1_000: "us|µs|μs|usecs?|micros|microseconds?",
    1: "ns|nsecs?|nanos|nanosecs?|nanoseconds?",
}
ANY_UNIT = "|".join(_SPELLINGS.values())
_LONGEST_DELAY_US, _MOSTLY = 500_000, 0.9  # PX4's estimator runs up to 0.3 s behind.
LOOKAHEAD = 1000  # This many messages decide whether the stamps are usable.


def unit_in_name(name: str) -> int | None:
    """Return the unit at the end of a name such as time_us, in nanoseconds, or None if there is none."""
    word = re.search(rf"(?:^|[_ .]|time|stamp)({ANY_UNIT})$", name)
    return next((size for size, pattern in _SPELLINGS.items() if word and re.fullmatch(pattern, word[1])), None)


def substitute_clock_note(name: str, stand_in: str, time_fields: Sequence[str]) -> str:
    """Return the note for a source without stamps. It names the fields that could supply a time."""
    note = f"{name} has no stamps, so {stand_in} is used."
    if time_fields:
        note += f" For its own time, set time_field (--time-field) to {' or '.join(time_fields[:4])}."
    return note


class SampleClock:
    """Assigns times to the messages of one recorded source, which must be passed in order.

    After the first messages, `kind` says what the times are: "header", "recording" or "index".
    """

    def __init__(
        self,
        name: str,
        has_stamps: bool,
        time_fields: Sequence[str],
        is_tf: bool,
        wants_recording: bool,
        notices: Notices,
    ) -> None:
        self._name, self._has_stamps, self._time_fields, self._is_tf = name, has_stamps, time_fields, is_tf
        self._wants_recording, self._notices = wants_recording, notices
        self.kind = ""
        self.is_recorded = False  # Whether the messages have a time of recording.
        self.is_unstamped = False  # Whether the stamps are missing or constant.
        self._starts_at_zero = False
        self.count = 0  # The caller counts the messages that have had their times.

    def choose(self, outcomes: Sequence[Reading | Refusal]) -> None:
        """Decide `kind` from the first messages."""
        stamps = [
            stamp
            for stamp, outcome in zip(stamps_of(outcomes[:LOOKAHEAD]), outcomes, strict=False)
            if stamp or isinstance(outcome, Reading)
        ]
        self.is_recorded = any(outcome.received_ns is not None for outcome in outcomes[:LOOKAHEAD])
        # In a simulation, a zero stamp is a real time.
        first_ns = next(filter(None, stamps), 0)
        second_ns = next((stamp for stamp in stamps if stamp not in (0, first_ns)), 0)
        is_slow_start = stamps[:1] == [0] and is_first_step(first_ns, second_ns - first_ns)
        self._starts_at_zero = 0 < first_ns <= NANOSECONDS or is_slow_start
        self.kind = "recording" if self.is_recorded else "index"
        is_constant = len(stamps) > 1 and len(set(stamps)) == 1
        self.is_unstamped = is_constant or not self._has_stamps
        if self._wants_recording and self.is_recorded:
            return
        if self._wants_recording:
            self._notices.note(f"--time recording has no effect: {self._name} has no time of recording.")
        if not self._has_stamps:
            if self.is_recorded:
                self._notices.note(substitute_clock_note(self._name, "the recording's time", self._time_fields))
            return
        is_lone_zero = stamps == [0] and self.is_recorded
        if not (is_constant or is_lone_zero):
            self.kind = "header"
        elif is_constant or not self._is_tf:  # A static link needs no stamp, so it gets no note.
            instead = "the recording's time" if self.is_recorded else "each sample's index"
            state = "constant" if stamps[0] else "zero"
            self._notices.note(f"the stamps of {self._name} are {state}, so {instead} is used.")

    def times(self, stamps_ns: Sequence[int], recorded_ns: Sequence[int | None]) -> Sequence[int]:
        """Return the times of the next messages in nanoseconds. An index counts as that many seconds."""
        if self.kind == "index":
            return list(range(self.count * NANOSECONDS, (self.count + len(stamps_ns)) * NANOSECONDS, NANOSECONDS))
        if self.kind == "recording":
            return [min(time_ns or 0, LATEST_NS) for time_ns in recorded_ns]  # A corrupt time might overflow.
        return stamps_ns

    def time_of_zero(self, recorded_ns: int | None, timing: Timing, run: int) -> int:
        """Return the time to show for a zero stamp. Unless a run starts there, that is the time of recording."""
        is_start = timing is not Timing.UNSTAMPED and (self._starts_at_zero or run > 0)
        if self.kind != "header" or recorded_ns is None or is_start:
            return 0
        self._notices.note(f"some stamps of {self._name} are zero, so the recording's time is used for those.")
        return min(recorded_ns, LATEST_NS)


def stamps_of(outcomes: Sequence[Reading | Refusal]) -> list[int]:
    """Return the stamps in nanoseconds."""
    return [outcome.header.sec * NANOSECONDS + outcome.header.nanosec for outcome in outcomes]


def times_array(recorded_ns: Sequence[int | None]) -> NDArray[np.int64]:
    """Return times of recording as an array, with 0 for an unknown one."""
    if not any(recorded_ns):
        return np.zeros(len(recorded_ns), np.int64)
    try:
        return np.array(recorded_ns, dtype=np.int64)
    except (TypeError, OverflowError):
        return np.array([min(time_ns or 0, LATEST_NS) for time_ns in recorded_ns], dtype=np.int64)


def is_valid_sample_time(sample_us: Array, published_us: Array) -> NDArray[np.bool_]:
    """Return where PX4's timestamp_sample is valid. If it is often zero or far from timestamp, it is valid nowhere."""
    is_near = (sample_us > 0) & (np.abs(published_us - sample_us) < _LONGEST_DELAY_US)
    return np.asarray(is_near & (is_near.sum() > _MOSTLY * len(is_near)))
