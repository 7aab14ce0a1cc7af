"""Reads the times of a table exactly, to the nanosecond."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from ...stream.readings import LATEST_NS, NANOSECONDS
from . import dates
from .cells import is_number, plain_number


class NanosecondOverflow(ValueError):
    """The nanoseconds of a stamp exceed one second, so that column holds something else."""


def is_rate(hertz: float) -> bool:
    """Return whether a stated rate gives times that fit in nanoseconds."""
    return 1e-6 < hertz < 1e9


@dataclass(frozen=True)
class TimeColumn:
    """A column of times whose unit is `unit_ns`. If `column` is None, the row's index is used."""

    column: int | None
    unit_ns: int | Decimal = NANOSECONDS
    nanoseconds: int | None = None  # The nanoseconds in this column are added.
    day: int | None = None  # The dates in this column are added.
    day_first: bool = True
    is_guess: bool = False  # Whether the unit is a guess.
    is_count: bool = False  # Whether the column counts frames at a known rate.
    origin: int | None = 0  # The count at time zero. None means the count in the first row.
    wraps: tuple[int, ...] = ()  # The counts at which it may wrap to 0, in rising order.

    @classmethod
    def counting(
        cls, column: int | None, rate: float, origin: int | None = 0, wraps: tuple[int, ...] = ()
    ) -> TimeColumn:
        """Return the clock of a frame counter."""
        return cls(column, NANOSECONDS / Decimal(repr(rate)), is_count=True, origin=origin, wraps=wraps)

    def reader(self) -> Callable[[list[str], int], int]:
        """Return a function that takes each row and its index in order, and gives nanoseconds or a ValueError."""
        start_ns = None if self.origin is None else round(self.origin * self.unit_ns)
        laps_ns = [round(wrap * self.unit_ns) for wrap in self.wraps]
        lapped_ns = previous_ns = 0

        def read(cells: list[str], index: int) -> int:
            nonlocal start_ns, lapped_ns, previous_ns
            try:
                time_ns = self._plain(cells, index)
            except IndexError:
                raise ValueError(cells) from None
            if laps_ns:
                lap_ns = next((lap_ns for lap_ns in laps_ns if previous_ns < lap_ns), 0)
                if time_ns < previous_ns - lap_ns / 2:
                    lapped_ns += lap_ns
                previous_ns, time_ns = time_ns, time_ns + lapped_ns
            start_ns = time_ns if start_ns is None else start_ns
            if not abs(time_ns - start_ns) < LATEST_NS:
                raise ValueError(cells)
            return time_ns - start_ns

        return read

    def _plain(self, cells: list[str], index: int) -> int:
        if self.column is None:
            return round(index * self.unit_ns)
        time_ns = self._nanoseconds(cells[self.column], self.unit_ns)
        if self.nanoseconds is not None:
            part_ns = self._nanoseconds(cells[self.nanoseconds], 1)
            if part_ns > NANOSECONDS:
                raise NanosecondOverflow(
                    f"its nanoseconds are {part_ns:,}, which is over a second, so its time is not reliable. "
                    "Name another time with --time-field, or pass --rate."
                )
            time_ns += part_ns
        return time_ns if self.day is None else time_ns + dates.nanoseconds(cells[self.day], self.day_first)

    def _nanoseconds(self, cell: str, unit_ns: int | Decimal) -> int:
        if not is_number(cell):
            return dates.nanoseconds(cell, self.day_first)
        text = plain_number(cell)
        if not abs(float(text)) * float(unit_ns) < LATEST_NS:
            raise ValueError(cell)
        return round(Decimal(text) * unit_ns) if float(text) else 0
