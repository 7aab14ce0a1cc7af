"""Computes the angular velocity from the recent samples of one stream."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from ...core import kinematics
from ...core.arrays import Quat, Vector
from ..readings import NANOSECONDS, Timing
from ..timing.stamps import BURST_SHARE, EARLIEST_DATE_NS, MOST_STRAYS
from .state import FrameTransforms, StreamState

_MOST_SAMPLES = 100_000
_LONGEST_WINDOW_S = 1e9  # This stands for an infinite window.
# The intervals are examined in groups of this many. There is a warning if this many of them are too short.
_JUDGED, _MOST_SHORT = 30, 3


class RateWindow:
    """The recent samples over which the angular velocity is computed."""

    def __init__(self) -> None:
        self._samples: deque[tuple[int, Quat]] = deque(maxlen=_MOST_SAMPLES)
        self._resets: Sequence[float] = ()
        self._is_on_stamps = True  # Otherwise the times are the node's, because the stamps never change.
        # For each sample, the time since the previous one and the length of its window.
        self._spans: list[tuple[int, int]] = []

    def rate(self, state: StreamState, resets: Sequence[float]) -> Vector | None:
        """Add the latest sample, and return the angular velocity in the body frame, or None if there is none."""
        samples, time_ns, transforms = self._samples, state.rate_ns, state.transforms
        if time_ns is None:
            if state.timing is Timing.UNCHANGED:
                self._samples = deque([(state.time_ns, state.q)], _MOST_SAMPLES)
                self._is_on_stamps = True
            return None
        while state.timing is Timing.RESUMED and samples and samples[-1][0] >= time_ns:
            samples.pop()
        previous_ns = samples[-1][0] if samples else time_ns
        is_on_stamps = state.timing is not Timing.UNCHANGED
        # No rate is computed across an estimator's reset, a change of clock, a step back in time, or a jump from a
        # zero stamp to a date.
        is_other_clock = is_on_stamps != self._is_on_stamps or (previous_ns == 0 and time_ns > EARLIEST_DATE_NS)
        if resets != self._resets or time_ns < previous_ns or is_other_clock:
            self._resets, self._is_on_stamps = resets, is_on_stamps
            samples.clear()
        window_ns = max(round(min(transforms.rate_window, _LONGEST_WINDOW_S) * NANOSECONDS), 1)
        # The window of a few samples ago is kept, because the stamps since then may yet prove stray.
        while len(samples) > MOST_STRAYS + 1 and samples[1][0] <= samples[-MOST_STRAYS - 1][0] - window_ns:
            samples.popleft()
        rate = None
        if samples and time_ns and state.timing is not Timing.UNCONFIRMED:
            first_ns, first = samples[0]
            for sample in samples:
                if sample[0] > time_ns - window_ns:
                    break
                first_ns, first = sample
            span_ns = time_ns - (first_ns if transforms.rate_window else previous_ns)
            self._judge(time_ns - previous_ns, span_ns, transforms)
            if time_ns > previous_ns:
                rate = kinematics.body_rate(first, state.q, (time_ns - first_ns) / NANOSECONDS)
        if not time_ns:
            samples.clear()
        samples.append((time_ns, state.q))
        return rate

    def _judge(self, interval_ns: int, span_ns: int, transforms: FrameTransforms) -> None:
        """Warn if rates are computed over intervals that are far shorter than the true time between samples."""
        self._spans.append((interval_ns, span_ns))
        if len(self._spans) < _JUDGED:
            return
        intervals, spans = zip(*self._spans, strict=True)
        self._spans = []
        # A single pause must not change the usual interval.
        usual_ns = (sum(intervals) - max(intervals)) / (_JUDGED - 1)
        if sum(span <= BURST_SHARE * usual_ns for span in spans) >= _MOST_SHORT:
            transforms.notices.warn(
                "angular_velocity is taken over stamps that repeat or come in bursts, so it is very inaccurate. "
                "Set rate_window (--rate-window) to span ten samples or more, or time_field to a better time."
            )
