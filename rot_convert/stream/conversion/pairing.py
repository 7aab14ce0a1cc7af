"""Pairs each sample of a source with a value of its reference, which is another source. See docs/time.md."""

from __future__ import annotations

import bisect
import copy
import dataclasses
import math
from collections import deque
from collections.abc import Iterable, Iterator

from ...core import quaternion
from ...core.arrays import Quat
from ...core.errors import BadInput, InvalidRotation
from ..readings import BAD_STAMP, IN_DOUBT, NANOSECONDS, Reading, Timing
from ..timing.arrivals import Arrival, RunArrivals
from ..timing.history import CACHE_NS, MOST_VALUES, RotationHistory
from ..timing.runs import MOST_HELD
from ..timing.stamps import JITTER_NS
from .pipeline import Entry, Pipeline
from .settings import MEANING
from .state import Sample, StreamState

_KEEP_NS = 6 * CACHE_NS
# A reference counts as a steady stream once it has this many values, at most this far apart, and at most half of them
# are missing.
_STREAM_COUNT, _STREAM_PERIOD_NS = 10, 1.5 * NANOSECONDS
_NOT_COVERED = (
    "does not cover this sample's time. Check that it is being published, and that it uses the input's clock. "
    "A larger tf_wait bridges a pause."
)


def pair(own: Pipeline, reference: Pipeline) -> Pairing:
    """Make one pipeline the reference of another, as the latter's `reference_time` says."""
    sides = [[name for name in side.settings.given() if name in MEANING] for side in (own, reference)]
    if any(side not in ([], ["output_frames"]) for side in sides) or sides[0] != sides[1]:
        of_input, of_reference = (", ".join(side) or "nothing" for side in sides)
        own.notices.note(
            f"the input is corrected by {of_input}, and its reference {own.settings.reference} by {of_reference}. "
            "To give the reference its own settings, make it a named input of the node. For a recording, the flags "
            "of compare can apply to one side."
        )
    kind = StampPairing if own.settings.reference_time == "stamp" else SetpointPairing
    return kind(own, reference)


class Pairing:
    """Receives the samples of a reference, and the entries of the pipeline that needs them."""

    def __init__(self, own: Pipeline, reference: Pipeline, keep_ns: float) -> None:
        self._own, self._reference, self._name = own, reference, own.settings.reference
        self._history = RotationHistory(keep_ns)
        self._frame = b""  # The fixed frame of the reference.
        earlier = reference.on_sample

        def on_sample(reading: Reading, sample: Sample, state: StreamState) -> None:
            earlier(reading, sample, state)
            self._frame = state.transforms.fixed_frame
            self._add(reading, state)

        reference.on_sample, own.pair, own.on_flush = on_sample, self._take, lambda: self.release(0)

    def patience_ns(self, history: RotationHistory | None = None, end: int | None = None) -> float:
        """Return the longest pause across which the reference is still interpolated."""
        return max((history or self._history).patience_ns(self._own.settings.tf_wait, end), NANOSECONDS)

    def release(self, longest_ns: float = math.inf) -> None:
        """Convert the samples that the reference now covers. Refuse those that it skipped, or that waited too long."""

    def conclude(self) -> None:
        """Raise BadInput at the end of a recording, if its samples were probably paired with the wrong values."""

    def _add(self, reading: Reading, state: StreamState) -> None:
        """Take the latest value of the reference."""
        raise NotImplementedError

    def _take(self, entry: Entry) -> None:
        """Convert an entry, refuse it, or keep it for later."""
        raise NotImplementedError

    def _check_frame(self, entry: Entry) -> None:
        frame = entry.converter.transforms.fixed_frame
        if frame != self._frame and frame and self._frame:
            own, theirs = (name.decode(errors="replace") for name in (frame, self._frame))
            self._own.notices.warn(
                f"the reference {self._name} is in the frame {theirs}, but the input is in {own}, so any rotation "
                "between the two counts as error. Give them one frame, as with a /tf pair."
            )

    def _convert(self, entry: Entry, inverse: Quat) -> None:
        entry.converter.state.reference = inverse
        entry.convert()

    def _refuse(self, entry: Entry, reason: str) -> None:
        error = InvalidRotation(f"the reference {self._name} {reason}", "no_reference")
        entry.converter.on_refusal(error, entry.time_ns, entry.reading.line)


class SetpointPairing(Pairing):
    """Pairs each sample with the latest value that had arrived before it."""

    def __init__(self, own: Pipeline, reference: Pipeline) -> None:
        super().__init__(own, reference, _STREAM_COUNT * _STREAM_PERIOD_NS)
        self._is_streaming = False
        self._heard_ns: int | None = None  # The input's time when the latest value was first used.
        if "angular_velocity" in own.settings.outputs:
            own.notices.note(
                f"angular_velocity is the rate of the error against {self._name}, and not the body's rate. Each step "
                "of the setpoint gives a spike. For the body's rate, use the gyro, or an input without a reference."
            )

    def _add(self, _reading: Reading, state: StreamState) -> None:
        self._own.setpoint, self._heard_ns = quaternion.conjugate(state.q), None
        self._history.drop_after(state.time_ns)
        self._history.add(state.time_ns, (state.q, 0.0))
        if not self._is_streaming and self._has_steady_rate():
            self._is_streaming = True
            self._own.notices.note(
                f"the reference {self._name} arrives at a steady rate, and each sample is paired with its latest "
                "value, regardless of the stamps. If it is a second sensor and not a setpoint, set reference_time "
                "(--reference-time) to stamp."
            )

    def _take(self, entry: Entry) -> None:
        if not entry.setpoint:
            self._refuse(entry, "has not published yet. There is no output until it does.")
            return
        self._check_frame(entry)
        if self._is_streaming and entry.timing not in IN_DOUBT:
            self._warn_if_silent(entry.time_ns)
        self._convert(entry, entry.setpoint)

    def _warn_if_silent(self, time_ns: int) -> None:
        if self._heard_ns is None:
            self._heard_ns = time_ns
        silent_ns = time_ns - self._heard_ns
        # The allowed pause is at least a second, and that comparison is much cheaper.
        if silent_ns > NANOSECONDS and silent_ns > self.patience_ns():
            self._own.notices.warn(
                f"the reference {self._name} falls silent, and is held at its last value. Check it, or set "
                "reference_time (--reference-time) to stamp, which refuses the samples that it does not cover."
            )

    def _has_steady_rate(self) -> bool:
        stamps = self._history.stamps
        if len(stamps) < _STREAM_COUNT:
            return False
        period_ns = self._history.period()
        return period_ns <= _STREAM_PERIOD_NS and stamps[-1] - stamps[-_STREAM_COUNT] <= 2 * _STREAM_COUNT * period_ns


class StampPairing(Pairing):
    """Pairs each sample with the value at its own stamp and in its own run. It waits until that value is known."""

    def __init__(self, own: Pipeline, reference: Pipeline) -> None:
        super().__init__(own, reference, _KEEP_NS)
        self._waiting: deque[Entry] = deque()
        self._newest_ns = 0  # The time of the newest sample that has waited.
        # The values that have no place in the history, or came while the input held its samples back. Each is paired
        # with a sample that has the same stamp, in order.
        self._unpaired: deque[tuple[int, Quat]] = deque(maxlen=MOST_HELD)
        self._own_runs, self._reference_runs = RunArrivals(), RunArrivals()
        # After one side has restarted, the other may still deliver the end of the last run. These are from that run.
        self._last_samples: deque[Entry] = deque()
        self._last_values = RotationHistory(_KEEP_NS)
        own.on_step_back.insert(0, self._restart_input)
        reference.on_step_back.append(self._restart_reference)

    def release(self, longest_ns: float = math.inf) -> None:
        """Convert the samples that the reference now covers. Refuse those that it skipped, or that waited too long."""
        if not self._reference.is_waiting:  # Otherwise, more values are on their way.
            longest_ns = min(longest_ns, CACHE_NS + self._own.settings.least_wait_ns())
        self._release(longest_ns)

    def conclude(self) -> None:
        if self._own_runs.is_shifted_from(self._reference_runs):
            raise BadInput(
                f"the reference {self._name} has as many runs as the input, but they were not recorded together, so "
                "it is not known which belong together. Export each to a table, and use compare on those."
            )

    def _add(self, reading: Reading, state: StreamState) -> None:
        time_ns, is_stray = state.time_ns, state.timing in BAD_STAMP
        if not self._reference_runs.add(_arrival(reading, time_ns), not is_stray, self._own_runs):
            if not is_stray and self._reference_runs.is_late_for(self._own_runs):
                self._last_values.add(time_ns, (state.q, 0.0))
                self._release_last_run(time_ns)
            return
        self._release_last_run()
        if is_stray or self._own.is_waiting:
            self._unpaired.append((time_ns, state.q))
        elif self._unpaired and not any(entry.timing in BAD_STAMP for entry in self._waiting):
            self._unpaired.clear()
        if state.timing is Timing.RESUMED:
            self._history.drop_after(time_ns)
        if not is_stray:
            self._history.add(time_ns, (state.q, 0.0))
        self._release(math.inf)

    def _take(self, entry: Entry) -> None:
        self._check_frame(entry)
        is_timed = entry.timing not in BAD_STAMP
        if not self._own_runs.add(_arrival(entry.reading, entry.time_ns), is_timed, self._reference_runs):
            is_late = self._own_runs.is_late_for(self._reference_runs)
            self._answer(entry, self._interpolated(entry, self._last_values) if is_late else None)
            return
        self._waiting.append(entry)
        if is_timed:
            self._newest_ns = entry.time_ns
        self.release()

    def _release(self, longest_ns: float) -> None:
        waiting, newest_ns, stamps = self._waiting, self._newest_ns, self._history.stamps
        while waiting:
            entry = waiting[0]
            wanted_ns = entry.time_ns
            # A sample with a stray stamp waits as long as the next good one, in case the reference has that stamp too.
            if entry.timing in BAD_STAMP:
                wanted_ns = next((one.time_ns for one in waiting if one.timing not in BAD_STAMP), newest_ns + 1)
                wanted_ns = max(wanted_ns, entry.time_ns) if self._is_usable(entry) else wanted_ns
            is_passed = bool(stamps) and wanted_ns <= stamps[-1] and max(newest_ns, wanted_ns) >= stamps[0]
            is_passed = is_passed or entry.time_ns in dict(self._unpaired)
            if not (is_passed or abs(newest_ns - wanted_ns) >= longest_ns or len(waiting) > MOST_VALUES):
                return
            if self._last_samples:
                self._release_last_run()
            waiting.popleft()
            value = self._take_unpaired(entry)
            if not value and (value := self._interpolated(entry, self._history)):
                self._own_runs.pair_with(self._reference_runs)
            self._answer(entry, value)

    def _release_last_run(self, until_ns: float = math.inf) -> None:
        while self._last_samples and self._last_samples[0].time_ns <= until_ns:
            entry = self._last_samples.popleft()
            self._answer(entry, self._take_unpaired(entry) or self._interpolated(entry, self._last_values))

    def _restart_input(self, entry: Entry, is_reset: bool) -> None:
        """End the input's run. Its samples wait on only if the reference is late, and then keep their old state."""
        self._reference.confirm_jumps()
        self._release_last_run()
        self._release(math.inf)
        self._own_runs.restart(_arrival(entry.reading, entry.time_ns))
        self._last_samples, self._waiting, self._last_values = self._waiting, deque(), self._history
        if is_reset and self._reference_runs.is_late_for(self._own_runs):
            self._last_samples = deque(_with_copy_of(entry.converter.state, self._last_samples))
        else:
            self._release_last_run()
        if self._reference_runs.predates(self._own_runs):
            self._begin_values()

    def _restart_reference(self, entry: Entry, _is_reset: bool) -> None:
        """End the reference's run, after releasing the samples unless the input has already restarted."""
        self._own.confirm_jumps()
        self._release_last_run()
        self._reference_runs.restart(_arrival(entry.reading, entry.time_ns))
        if self._own_runs.predates(self._reference_runs):
            self._release(0)
        self._begin_values()

    def _begin_values(self) -> None:
        self._last_values, self._history = self._history, RotationHistory(_KEEP_NS)
        self._unpaired.clear()

    def _answer(self, entry: Entry, value: Quat | None) -> None:
        if value:
            self._convert(entry, quaternion.conjugate(value))
        else:
            self._refuse(entry, _NOT_COVERED)

    def _take_unpaired(self, entry: Entry) -> Quat | None:
        for unpaired_ns, q in self._unpaired:
            if unpaired_ns == entry.time_ns:
                self._unpaired.remove((unpaired_ns, q))
                return q
        return None

    def _interpolated(self, entry: Entry, history: RotationHistory) -> Quat | None:
        if not (self._is_usable(entry) and self._covers(history, entry.time_ns)):
            return None
        q, _deviation = history.at(entry.time_ns)
        return q

    def _is_usable(self, entry: Entry) -> bool:
        """Return whether the reference may be interpolated at an entry's stamp. A stray one that is near is jitter."""
        is_near = 0 < abs(entry.time_ns - entry.converter.state.trusted_ns) <= JITTER_NS
        return entry.timing not in BAD_STAMP or (is_near and self._own.settings.restart == "auto")

    def _covers(self, history: RotationHistory, time_ns: int) -> bool:
        """Return whether the stamps cover a time. The order of arrival makes no difference."""
        stamps = history.stamps
        after = bisect.bisect_right(stamps, time_ns)
        if after and stamps[after - 1] == time_ns:
            return True
        return 0 < after < len(stamps) and stamps[after] - stamps[after - 1] <= self.patience_ns(history, after)


def _with_copy_of(state: StreamState, entries: Iterable[Entry]) -> Iterator[Entry]:
    """Yield the entries. Those that use this state get one copy of it, because it is about to be reset."""
    ended = copy.copy(state)
    for entry in entries:
        if entry.converter.state is state:
            entry = entry._replace(converter=dataclasses.replace(entry.converter, state=ended))
        yield entry


def _arrival(reading: Reading, time_ns: int) -> Arrival:
    """Return a reading's time and its time of arrival. In a table, the number of its line stands for the latter."""
    return time_ns, reading.line or reading.received_ns or 0
