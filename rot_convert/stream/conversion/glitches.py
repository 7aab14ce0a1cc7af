"""Refuses a sample that implies a faster rotation than `max_rate`. See docs/time.md."""

from __future__ import annotations

import math
from collections import deque

from ...core import quaternion, signs
from ...core.arrays import Quat
from ...core.errors import InvalidRotation
from ..readings import NANOSECONDS
from ..timing.stamps import JITTER_NS, REMEMBERED, UNEVEN

_ARRIVAL_SLACK_NS = NANOSECONDS // 10  # Messages can arrive this much closer together than they were sent.


class GlitchDetector:
    """Compares each sample of a stream with the last accepted one. The checks return the error for a glitch."""

    def __init__(self) -> None:
        self._times: deque[int] = deque(maxlen=REMEMBERED)  # The times of the latest accepted samples that had one.
        self._timed: Quat | None = None  # The last of those samples.
        self._latest: Quat | None = None  # The last accepted sample, with or without a time.
        self._since = 0  # The number of samples since then.

    def check(self, q: Quat, time_ns: int | None, max_rate: float, *, is_arrival: bool) -> InvalidRotation | None:
        """Judge a sample by its time. It passes if the stream has no times yet."""
        glitch = None
        if time_ns and self._timed and self._times[-1]:
            elapsed_ns = abs(time_ns - self._times[-1]) + (_ARRIVAL_SLACK_NS if is_arrival else 0)
            glitch = _glitch_between(self._timed, q, elapsed_ns, max_rate)
        return self._record(glitch, q, time_ns)

    def check_without_time(self, q: Quat, trusted_ns: int | None, max_rate: float) -> InvalidRotation | None:
        """Judge a sample as if it had come after the usual interval. Later ones may be judged from `trusted_ns`."""
        times = self._times
        usual_ns = abs(times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 0.0
        elapsed_ns = UNEVEN * usual_ns * (self._since + 1)
        return self._record(self._latest and _glitch_between(self._latest, q, elapsed_ns, max_rate), q, trusted_ns)

    def allows(self, q: Quat, time_ns: int, max_rate: float) -> bool:
        """Return whether a sample would be slow enough if its doubtful stamp were right."""
        return not (self._timed and _glitch_between(self._timed, q, abs(time_ns - self._times[-1]), max_rate))

    def _record(self, glitch: InvalidRotation | None, q: Quat, time_ns: int | None) -> InvalidRotation | None:
        if glitch:
            self._since += 1
            return glitch
        self._latest, self._since = q, 0
        if time_ns is not None:
            if self._times and time_ns < self._times[-1] - JITTER_NS:  # No interval is measured across that.
                self._times.clear()
            self._timed = q
            self._times.append(time_ns)
        return None


def _glitch_between(accepted: Quat, q: Quat, elapsed_ns: float, max_rate: float) -> InvalidRotation | None:
    """Return the error for a quaternion that is too far from the last accepted one, and otherwise None."""
    *_, angle = signs.shortest(quaternion.relative(accepted, q))
    seconds = elapsed_ns / NANOSECONDS
    if not angle > max_rate * seconds:
        return None
    return InvalidRotation(
        f"this sample is {math.degrees(angle):.1f} deg from the last accepted one, {seconds:.3f} s earlier, which is "
        f"faster than max_rate ({max_rate:g} rad/s). If the body really rotates so fast, raise max_rate.",
        "glitch",
    )
