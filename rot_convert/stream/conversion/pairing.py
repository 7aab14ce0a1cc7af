"""Pairs each sample of a source with a value of its reference, which is another source. See docs/time.md."""

from __future__ import annotations

import bisect
import math
from collections import deque
from typing import NamedTuple

from ...core import quaternion
from ...core.arrays import Quat
from ...core.errors import BadInput, InvalidRotation
from ..readings import BAD_STAMP, IN_DOUBT, NANOSECONDS, RESTARTS, STEPS_BACK, Reading, Timing, make_record
from ..timing.arrivals import Arrival, MatchedStream, RunMatcher, SharedRun
from ..timing.history import CACHE_NS, MOST_VALUES, RotationHistory
from ..timing.runs import MOST_HELD
from ..timing.stamps import JITTER_NS
from .pipeline import Entry, Pipeline
from .settings import MEANING
from .state import Sample, StreamState

_KEEP_NS, _RUNS_KEPT = 6 * CACHE_NS, 4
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

    def reread(self) -> None:
        """Apply new settings to a value of the reference that may never be sent again."""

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
        self._latest: Reading | None = None
        self._heard_ns: int | None = None  # The input's time when the latest value was first used.
        if "angular_velocity" in own.settings.outputs:
            own.notices.note(
                f"angular_velocity is the rate of the error against {self._name}, and not the body's rate. Each step "
                "of the setpoint gives a spike. For the body's rate, use the gyro, or an input without a reference."
            )

    def reread(self) -> None:
        if self._latest:
            self._reference.push(self._latest)

    def _add(self, reading: Reading, state: StreamState) -> None:
        self._latest, self._own.setpoint, self._heard_ns = reading, quaternion.conjugate(state.q), None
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


class _WaitingSample(NamedTuple):
    entry: Entry
    run: SharedRun
    progress_ns: int  # How far the input's stamps had advanced, over all its runs.
    is_jitter: bool  # Whether its stamp is stray, but so near to the last good one that it is probably right.


class StampPairing(Pairing):
    """Pairs each sample with the value at its own stamp and in its own run. It waits until that value is known."""

    def __init__(self, own: Pipeline, reference: Pipeline) -> None:
        super().__init__(own, reference, _KEEP_NS)
        self._samples = MatchedStream(self._use_sample, lambda: own.is_waiting)
        self._values = MatchedStream(self._use_value, lambda: reference.is_waiting)
        self._matcher = RunMatcher(self._values, self._samples, own.clock)
        self._run = self._origin = -1  # These are from the reference's latest run.
        self._histories: deque[tuple[SharedRun, RotationHistory]] = deque(maxlen=_RUNS_KEPT)
        self._waiting: deque[_WaitingSample] = deque()
        self._newest_ns = self._progress_ns = 0  # The time and the progress of the newest sample that has waited.
        # The values with bad stamps. Each is paired with a sample that has the same stamp, in order.
        self._unpaired: deque[tuple[int, Quat]] = deque(maxlen=MOST_HELD)
        self._skipped = 0  # The number of such values since the last good one.
        own.defers_restarts = True

    def release(self, longest_ns: float = math.inf) -> None:
        """Convert the samples that the reference now covers. Refuse those that it skipped, or that waited too long."""
        self._matcher.release(is_final=longest_ns < math.inf)
        self._release(longest_ns)

    def conclude(self) -> None:
        if self._matcher.is_shifted:
            raise BadInput(
                f"the reference {self._name} has as many runs as the input, but they were not recorded together, so "
                "it is not known which belong together. Export each to a table, and use compare on those."
            )

    def _add(self, reading: Reading, state: StreamState) -> None:
        self._queue(self._values, Arrival(state.time_ns, _arrival_ns(reading), state.timing, state.q), self._own)

    def _take(self, entry: Entry) -> None:
        self._check_frame(entry)
        arrival = make_record(Arrival, (entry.time_ns, _arrival_ns(entry.reading), entry.timing, entry))
        self._queue(self._samples, arrival, self._reference)

    def _queue(self, stream: MatchedStream, message: Arrival, other: Pipeline) -> None:
        stream.queue.append(message)
        if message.timing in STEPS_BACK:
            other.confirm_jumps()
        self._matcher.release()

    def _use_value(self, value: Arrival, run: SharedRun) -> None:
        if run.number != self._run:
            self._begin_values(value, run)
        if value.timing in BAD_STAMP and value is not run.first:  # A run's first stamp has been found to fit.
            self._unpaired.append((value.stamp_ns, value.content))
            self._skipped += 1
        else:
            self._skipped = 0
            if self._unpaired and not any(one.entry.timing in BAD_STAMP for one in self._waiting):
                self._unpaired.clear()
            if value.timing is Timing.RESUMED:
                self._history.drop_after(value.stamp_ns)
            self._history.add(value.stamp_ns, (value.content, 0.0))
        self._release(math.inf)

    def _begin_values(self, first: Arrival, run: SharedRun) -> None:
        """Begin the reference's next run. The values on both sides of a corrected clock are kept, on each clock."""
        ended, self._history = self._history, RotationHistory(_KEEP_NS)
        if run.origin == self._origin and ended.stamps:
            period_ns = int(ended.period()) if ended.stamps[1:] else 0
            back_ns = max(ended.stamps[-1] + (self._skipped + 1) * period_ns - first.stamp_ns, 0)
            self._history.stamps, self._history.values = [ns - back_ns for ns in ended.stamps], ended.values.copy()
            ended.add(first.stamp_ns + back_ns, (first.content, 0.0))
        self._run, self._origin = run.number, run.origin
        self._histories.append((run, self._history))
        self._release(math.inf)
        self._unpaired.clear()

    def _use_sample(self, sample: Arrival, run: SharedRun) -> None:
        if sample.timing not in IN_DOUBT:
            self._newest_ns, self._progress_ns = sample.stamp_ns, self._progress_ns + max(run.step_ns, 0)
        is_jitter = sample.timing in BAD_STAMP and 0 < abs(sample.stamp_ns - run.last.stamp_ns) <= JITTER_NS
        self._waiting.append(make_record(_WaitingSample, (sample.content, run, self._progress_ns, is_jitter)))
        self._release(CACHE_NS + self._own.settings.least_wait_ns())

    def _release(self, longest_ns: float) -> None:
        waiting = self._waiting
        while waiting:
            # A sample with a bad stamp waits as long as the next good one, in case the reference has that stamp too.
            sample = waiting[0]
            timed: _WaitingSample | None = sample
            if sample.entry.timing in BAD_STAMP:
                timed = next((one for one in waiting if one.entry.timing not in BAD_STAMP), None)
            is_overdue = self._progress_ns - sample.progress_ns >= longest_ns or len(waiting) > MOST_VALUES
            if not (is_overdue or sample.run.origin < self._origin or self._is_passed(sample, timed)):
                return
            waiting.popleft()
            is_last = timed.run is not sample.run if timed else sample.run.number < self._run
            self._answer(sample, may_interpolate=sample is timed or (sample.is_jitter and not is_last))

    def _is_passed(self, sample: _WaitingSample, timed: _WaitingSample | None) -> bool:
        """Return whether the reference has reached a sample, and the first one from there on with a good stamp."""
        time_ns, stamps = sample.entry.time_ns, self._history.stamps
        if sample.run.number > self._run:
            return False
        if self._unpaired and time_ns in dict(self._unpaired):
            return True
        if not (timed and stamps):
            return False
        wanted_ns = max(timed.entry.time_ns, time_ns if sample.is_jitter else 0)
        return wanted_ns <= stamps[-1] and max(self._newest_ns, wanted_ns) >= stamps[0]

    def _answer(self, sample: _WaitingSample, may_interpolate: bool) -> None:
        """Convert or refuse a sample. If its own part of a run does not cover it, a later part may."""
        entry, number = sample.entry, min(sample.run.number, self._run)
        if entry.timing in RESTARTS:
            self._own.restart(entry)
        for run, history in self._histories:
            if run.origin == sample.run.origin and run.number >= number:
                value = self._take_unpaired(entry)
                if not value and may_interpolate and self._covers(history, entry.time_ns):
                    value, _deviation = history.at(entry.time_ns)
                if value:
                    self._convert(entry, quaternion.conjugate(value))
                    return
        self._refuse(entry, _NOT_COVERED)

    def _take_unpaired(self, entry: Entry) -> Quat | None:
        for unpaired_ns, q in self._unpaired:
            if unpaired_ns == entry.time_ns:
                self._unpaired.remove((unpaired_ns, q))
                return q
        return None

    def _covers(self, history: RotationHistory, time_ns: int) -> bool:
        """Return whether the stamps cover a time. The order of arrival makes no difference."""
        stamps = history.stamps
        after = bisect.bisect_right(stamps, time_ns)
        if after and stamps[after - 1] == time_ns:
            return True
        if not 0 < after < len(stamps):
            return False
        gap_ns = stamps[after] - stamps[after - 1]
        return gap_ns <= NANOSECONDS or gap_ns <= self.patience_ns(history, after)  # The first is much cheaper.


def _arrival_ns(reading: Reading) -> int:
    """Return a reading's time of arrival. In a table, the number of its line stands for that."""
    return reading.line or reading.received_ns or 0
