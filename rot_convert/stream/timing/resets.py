"""Notices when a simulator's /clock goes back, in the node and in a bag."""

from __future__ import annotations

import bisect
import math

from .stamps import could_restart


class ClockMonitor:
    """Follows the ticks of /clock, and remembers when it was reset. As it is, it suits a recording without ticks."""

    is_live = False

    def __init__(self) -> None:
        self.has_ticks = False
        self.resets: list[tuple[int, bool]] = []  # When each was noticed, and whether it would restart a stream.
        self._first_ns = self._latest_ns = -1
        self._before_step_ns = math.inf  # If the latest tick went back, this is the tick before it.
        self._has_two_publishers = False

    def tick(self, time_ns: int, received_ns: int) -> bool:
        """Add a tick, and return whether it is a reset.

        The ticks 10, 9, 20, 19 come from two publishers, because the clock is past the step at once. That step is
        taken back, and from then on, only a step that would restart a stream counts.
        """
        if time_ns > self._before_step_ns:
            self._has_two_publishers = True
            self.resets.pop()
        previous_ns, self._latest_ns, self._before_step_ns = self._latest_ns, time_ns, math.inf
        is_restart = could_restart(self._first_ns, previous_ns, time_ns)
        if is_restart or previous_ns < 0:
            self._first_ns = time_ns
        is_reset = is_restart or (time_ns < previous_ns and not self._has_two_publishers)
        if is_reset:
            self.resets.append((received_ns, is_restart))
            self._before_step_ns = previous_ns
        return is_reset

    def reset_between(self, after_ns: int, until_ns: int, any_size: bool) -> int:
        """Return when the first reset in this period was noticed, or 0 if there was none."""
        start, end = (bisect.bisect_right(self.resets, (time_ns, True)) for time_ns in (after_ns, until_ns))
        return next((time_ns for time_ns, is_restart in self.resets[start:end] if is_restart or any_size), 0)

    def catch_up(self, received_ns: int) -> int:
        """Return the time up to which the ticks count, when a message has been received at this time."""
        return received_ns

    def now_ns(self) -> int | None:
        """Return the node's time, or None for a recording."""
        return None

    def await_reset(self) -> None:
        """Ask for `RunDetector.settle` to be called as soon as the clock goes back."""
