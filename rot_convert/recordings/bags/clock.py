"""Gives the messages of a bag times of arrival that carry on when its clock is reset, and follows its /clock."""

from __future__ import annotations

import bisect
import contextlib
from collections.abc import Collection

from ...core.errors import InvalidRotation
from ...stream.readings import NANOSECONDS
from ...stream.timing.resets import ClockMonitor, Reset
from ...stream.timing.stamps import EARLIEST_DATE_NS, JITTER_NS
from ...stream.wire.cdr import FieldReader
from . import schemas
from .messages import BagMessages

_TICK: dict[tuple[str, ...], type] = {("clock", "sec"): int, ("clock", "nanosec"): int}


class ArrivalTimes:
    """Shifts the times of recording after each reset of the recorder's clock, so that they show the order of arrival.

    With `breaks_ties`, equal times of a simulator are made to differ, because a reset can lie between them.
    """

    def __init__(self, breaks_ties: bool) -> None:
        self._least_step_ns = int(breaks_ties)
        self.latest_ns, self.shift_ns = -1, 0
        self._starts, self._shifts = [0], [0]  # The time of arrival from which each shift applies.

    def arrival_ns(self, time_ns: int) -> int:
        """Return the time of arrival of the next message, given its time of recording."""
        arrival_ns = time_ns + self.shift_ns
        if arrival_ns <= self.latest_ns:
            least_step_ns = -JITTER_NS if time_ns > EARLIEST_DATE_NS else self._least_step_ns
            if arrival_ns < max(self.latest_ns + least_step_ns, self._starts[-1]):
                arrival_ns, self.shift_ns = self.latest_ns + 1, self.latest_ns + 1 - time_ns
                self._starts.append(arrival_ns)
                self._shifts.append(self.shift_ns)
        self.latest_ns = arrival_ns
        return arrival_ns

    def recorded_ns(self, arrival_ns: int) -> int:
        """Return the time of recording for a time of arrival."""
        return arrival_ns - self._shifts[bisect.bisect_right(self._starts, arrival_ns) - 1]


class BagClock(ClockMonitor):
    """The clocks of a pass over a bag. The ticks are read only if a stream asks, so an ordinary stream does not pay."""

    def __init__(self, messages: BagMessages) -> None:
        self._messages = messages
        self.begin_pass(())

    def begin_pass(self, topics: Collection[str]) -> None:
        """Prepare for a pass over these topics, in which each message's time must be given to `arrivals`."""
        super().__init__()
        self._topics, self.has_ticks, self._has_read = topics, bool(self._messages.clock_topic), False
        self.arrivals = ArrivalTimes(self.has_ticks)

    def resets_between(self, after_ns: int, until_ns: int) -> list[Reset]:
        """Return the resets that were noticed in this period."""
        if self.has_ticks and not self._has_read:
            self._has_read = True
            self._read_ticks()
        return super().resets_between(after_ns, until_ns)

    def _read_ticks(self) -> None:
        """Add each tick, with a time of arrival just after that of the message before it."""
        topic, arrivals = self._messages.topics[self._messages.clock_topic], ArrivalTimes(breaks_ties=True)
        read = FieldReader(schemas.schema_of(topic), topic.type, _TICK, ros1=topic.encoding == "ros1").read
        for batch in self._messages.batches([*self._topics, topic.name]):
            for time_ns, name, data in batch:
                if name != topic.name:
                    arrivals.arrival_ns(time_ns)
                    continue
                with contextlib.suppress(InvalidRotation):
                    sec, nanosec = read(data)
                    self.tick(sec * NANOSECONDS + nanosec, arrivals.latest_ns + 1)
