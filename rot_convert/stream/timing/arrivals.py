"""Matches the runs of two streams by when their messages arrived, because either stream can miss a whole run."""

from __future__ import annotations

import math

from .runs import TOGETHER_NS

_LAG_JITTER_NS = TOGETHER_NS // 20  # The delay between two streams varies by this much from one run to the next.

Arrival = tuple[int, int]  # A message's stamp and its time of arrival. One is made for every message.


class RunArrivals:
    """The first and the last message of a stream's current run, and of the run before it."""

    def __init__(self) -> None:
        self.first = self.last = (0, 0)
        self.previous: tuple[Arrival, Arrival] | None = None
        self._has_begun = False
        self._number = 0  # The number of the current run.
        self._shifts: set[bool] = set()  # Whether its runs have been paired with runs of another number.
        self._longest_gap_ns = 0  # The longest silence or step back in the current run.
        self._partner: Arrival | None = None  # The start of the other stream's run, once they have been paired.
        self._most_lag_ns = TOGETHER_NS  # A run that begins further from the other stream's follows another reset.

    def restart(self, first: Arrival) -> None:
        """Begin the next run with this message."""
        self.previous, self.first, self.last, self._has_begun = (self.first, self.last), first, first, True
        self._partner, self._longest_gap_ns, self._number = None, 0, self._number + 1

    def pair_with(self, other: RunArrivals) -> None:
        """Note that the current runs of the two streams belong together."""
        if self._partner != other.first:
            self._partner, other._partner = other.first, self.first
            self._most_lag_ns = other._most_lag_ns = 2 * self._lag_ns(other) + _LAG_JITTER_NS
            self._shifts.add(self._number != other._number)

    def is_shifted_from(self, other: RunArrivals) -> bool:
        """Return whether the streams have had equally many runs, but none arrived with the other's of that number."""
        return self._number == other._number and self._shifts == {True}

    def add(self, message: Arrival, is_timed: bool, other: RunArrivals) -> bool:
        """Add a message, and return False if it is from a run that the other stream has left."""
        if not self._has_begun:
            self.first, self.last, self._has_begun = message, message, True
        (stamp_ns, received_ns), (last_stamp_ns, last_received_ns) = message, self.last
        if is_timed:
            self.last = message
            self._longest_gap_ns = max(self._longest_gap_ns, received_ns - last_received_ns, last_stamp_ns - stamp_ns)
        if not (other.previous and self.predates(other)):
            return True
        # This stream has not restarted. Either it is late, or it was silent until its stamps had caught up.
        (_, restart_ns), (_, end) = other.first, other.previous
        is_nearer = received_ns >= restart_ns and math.dist(message, other.last) <= math.dist(message, end)
        return is_nearer and not self.is_late_for(other)

    def is_late_for(self, other: RunArrivals) -> bool:
        """Return whether this stream is certainly still in the run that the other has just left.

        To reach the next run, it would have to go back or be silent for about as long as the last one has lasted.
        """
        if not other.previous or self._partner != other.previous[0]:
            return False
        ((_, began_ns), (end_stamp_ns, ended_ns)), (next_stamp_ns, _) = other.previous, other.first
        return 2 * self._longest_gap_ns < min(ended_ns - began_ns, end_stamp_ns - next_stamp_ns)

    def predates(self, other: RunArrivals) -> bool:
        """Return whether this run began before the other stream's latest restart, and not at the same reset."""
        (_, began_ns), (_, other_began_ns) = self.first, other.first
        lead_ns = other_began_ns - began_ns
        if not other.previous or lead_ns <= 0:
            return False
        if self._partner:
            return self._partner != other.first
        if min(lead_ns, self._lag_ns(other)) > self._most_lag_ns:
            return True
        (_, other_start_ns), (_, other_end_ns) = other.previous
        if began_ns > other_end_ns:
            return False
        # The two runs overlap. If this stream merely arrives sooner, its last run ended when the other's did.
        return not self.previous or 2 * self.previous[1][1] <= other_start_ns + other_end_ns

    def _lag_ns(self, other: RunArrivals) -> int:
        """Return the time between the starts of the two runs that their stamps do not explain."""
        (stamp_ns, received_ns), (other_stamp_ns, other_received_ns) = self.first, other.first
        return abs((other_received_ns - received_ns) - (other_stamp_ns - stamp_ns))
