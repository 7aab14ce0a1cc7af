"""Provides the value of a reference that is another source: its latest value, or its value at a sample's time."""

from __future__ import annotations

import bisect
import math
from collections import deque
from collections.abc import Iterator
from typing import Generic, Literal, TypeVar

from ...core.arrays import Quat
from ...core.errors import InvalidRotation
from ..readings import BAD_STAMP, IN_DOUBT, NANOSECONDS, Notices, Timing
from ..timing.history import CACHE_NS, MOST_VALUES, RotationHistory
from ..timing.runs import MOST_HELD
from .settings import Settings

T = TypeVar("T")

_KEEP_NS = 6 * CACHE_NS
# A reference counts as a steady stream once it has this many values, at most this far apart, and at most half of them
# are missing.
_STREAM_COUNT, _STREAM_PERIOD_NS = 10, 1.5 * NANOSECONDS


class ReferenceSource(Generic[T]):
    """The recent values of a reference, and the samples that wait for it.

    Call `add` for each value. A sample either uses `latest`, or is queued with `wait` until `due` yields it.
    """

    def __init__(self, settings: Settings, notices: Notices) -> None:
        self.settings, self._notices = settings, notices
        self._name, self.by_stamp = settings.reference, settings.reference_time == "stamp"
        self._history = RotationHistory(_KEEP_NS if self.by_stamp else _STREAM_COUNT * _STREAM_PERIOD_NS)
        self._waiting: deque[tuple[int, bool, T]] = deque()  # The flag says whether the time can be trusted.
        self._newest_ns = 0  # The time of the newest sample that has waited.
        # The values that have no place in the history, or came while the input held its samples back. Each is paired
        # with a sample that has the same stamp, in order.
        self._unpaired: deque[tuple[int, Quat]] = deque(maxlen=MOST_HELD)
        self._latest: Quat | None = None
        self._frame = b""
        # The two restarts are noticed at different times. This names the side that is alone in the new run, if one is.
        self._restarted_alone: Literal["", "input", "reference"] = ""
        self._is_streaming = False
        self._heard_ns: int | None = None  # The input's time when the latest value was first used.

    def add(self, time_ns: int, q: Quat, frame: bytes, timing: Timing, is_input_held: bool) -> None:
        """Add a value, with its fixed frame."""
        is_stray = timing in BAD_STAMP
        if is_stray or is_input_held:
            self._unpaired.append((time_ns, q))
        elif self._unpaired and all(is_trusted for _, is_trusted, _ in self._waiting):
            self._unpaired.clear()
        if timing is Timing.RESUMED or not self.by_stamp:
            self._history.drop_after(time_ns)
        if not is_stray:
            self._history.add(time_ns, (q, 0.0))
        self._frame, self._latest, self._heard_ns = frame, q, None
        if not (self.by_stamp or self._is_streaming) and self._streams():
            self._is_streaming = True
            self._notices.note(
                f"the reference {self._name} arrives at a steady rate, and each sample is paired with its latest "
                "value, regardless of the stamps. If it is a second sensor and not a setpoint, set reference_time "
                "(--reference-time) to stamp."
            )

    def latest(self) -> Quat:
        """Return the latest value, or raise InvalidRotation if there is none."""
        if not self._latest:
            raise self._refusal("has not published yet. There is no output until it does.")
        return self._latest

    def check(self, frame: bytes, time_ns: int, timing: Timing) -> None:
        """Warn if a sample finds a steady reference silent, or if their fixed frames differ."""
        if self._is_streaming and timing not in IN_DOUBT:
            if self._heard_ns is None:
                self._heard_ns = time_ns
            silent_ns = time_ns - self._heard_ns
            # The allowed pause is at least a second, and that comparison is much cheaper.
            if silent_ns > NANOSECONDS and silent_ns > self.patience_ns():
                self._notices.warn(
                    f"the reference {self._name} falls silent, and is held at its last value. Check it, or set "
                    "reference_time (--reference-time) to stamp, which refuses the samples that it does not cover."
                )
        if frame != self._frame and frame and self._frame:
            own, theirs = (name.decode(errors="replace") for name in (frame, self._frame))
            self._notices.warn(
                f"the reference {self._name} is in the frame {theirs}, but the input is in {own}, so any rotation "
                "between the two counts as error. Give them one frame, as with a /tf pair."
            )

    def patience_ns(self, end: int | None = None) -> float:
        """Return the longest pause across which the reference is still interpolated."""
        return max(self._history.patience_ns(self.settings.tf_wait, end), NANOSECONDS)

    def wait(self, time_ns: int, timing: Timing, item: T) -> None:
        """Queue a sample."""
        is_trusted = timing not in BAD_STAMP
        self._waiting.append((time_ns, is_trusted, item))
        if is_trusted:
            self._newest_ns = time_ns

    def due(self, longest_ns: float = math.inf, is_coming: bool = False) -> Iterator[tuple[T, Quat | InvalidRotation]]:
        """Yield each waiting sample whose reference value or error is known. None waits for `longest_ns` or more.

        `is_coming` says that more values are on their way, so that a sample need not give up for lagging behind.
        """
        waiting = self._waiting
        if not is_coming:
            longest_ns = min(longest_ns, CACHE_NS + self.settings.least_wait_ns())
        while waiting:
            (time_ns, is_trusted, item), newest_ns, stamps = waiting[0], self._newest_ns, self._history.stamps
            # A sample with a stray stamp waits as long as the next good one, in case the reference has that stamp too.
            wanted_ns = time_ns if is_trusted else next((ns for ns, is_good, _ in waiting if is_good), newest_ns + 1)
            is_passed = bool(stamps) and wanted_ns <= stamps[-1] and max(newest_ns, wanted_ns) >= stamps[0]
            is_passed = is_passed or time_ns in dict(self._unpaired)
            if not (is_passed or abs(newest_ns - wanted_ns) >= longest_ns or len(waiting) > MOST_VALUES):
                return
            waiting.popleft()
            yield item, self._at(time_ns, is_trusted)

    def restart_input(self) -> list[tuple[T, Quat | InvalidRotation]]:
        """Return the input's waiting samples, and drop the old values unless the reference's own restart has."""
        is_second = self._restarted_alone == "reference"
        ended = list(self.due(0))
        if is_second:
            self._restarted_alone = ""
        else:
            self._restarted_alone = "input"
            self._forget_values()
        return ended

    def restart(self) -> list[tuple[T, Quat | InvalidRotation]]:
        """Drop the old values. Return the waiting samples, unless they already belong to the input's new run."""
        if self._restarted_alone == "input":
            self._restarted_alone, ended = "", []
        else:
            ended = list(self.due(0))
            self._restarted_alone = "reference"
        self._forget_values()
        return ended

    def _forget_values(self) -> None:
        self._history.clear()
        self._unpaired.clear()

    def _at(self, time_ns: int, is_trusted: bool) -> Quat | InvalidRotation:
        for unpaired_ns, q in self._unpaired:
            if unpaired_ns == time_ns:
                self._unpaired.remove((time_ns, q))
                return q
        if is_trusted and self._covers(time_ns):
            self._restarted_alone = ""
            q, _deviation = self._history.at(time_ns)
            return q
        return self._refusal(
            "does not cover this sample's time. Check that it is being published, and that it uses the input's clock. "
            "A larger tf_wait bridges a pause."
        )

    def _covers(self, time_ns: int) -> bool:
        """Return whether the stamps cover a time. The order of arrival makes no difference."""
        stamps = self._history.stamps
        after = bisect.bisect_right(stamps, time_ns)
        if after and stamps[after - 1] == time_ns:
            return True
        return 0 < after < len(stamps) and stamps[after] - stamps[after - 1] <= self.patience_ns(after)

    def _streams(self) -> bool:
        stamps = self._history.stamps
        if len(stamps) < _STREAM_COUNT:
            return False
        period_ns = self._history.period()
        return period_ns <= _STREAM_PERIOD_NS and stamps[-1] - stamps[-_STREAM_COUNT] <= 2 * _STREAM_COUNT * period_ns

    def _refusal(self, reason: str) -> InvalidRotation:
        return InvalidRotation(f"the reference {self._name} {reason}", "no_reference")
