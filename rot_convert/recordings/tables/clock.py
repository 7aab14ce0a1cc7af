"""Reads a table's times without losing a nanosecond."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from ...stream.readings import LATEST_NS, NANOSECONDS
from . import dates
from .cells import is_number, plain_number


def is_rate(hertz: float) -> bool:
    """Return whether a stated rate gives times that fit in nanoseconds."""
    return 1e-6 < hertz < 1e9


@dataclass(frozen=True)
class Clock:
    """A column of times in units of `unit_ns`, or with no column the row's index."""

    column: int | None
    unit_ns: int | Decimal = NANOSECONDS
    nanoseconds: int | None = None  # a column of nanoseconds to add
    day: int | None = None  # a column of dates to add
    day_first: bool = True
    is_guess: bool = False  # whether nothing states the unit
    is_count: bool = False  # whether it counts frames, at a rate
    origin: int | None = 0  # the count at time zero; None is the first row's
    wrap: int = 0  # where it starts again from 0

    @classmethod
    def counting(cls, column: int | None, rate: float, origin: int | None = 0, wrap: int = 0) -> Clock:
        """Return the clock of a frame counter."""
        return cls(column, NANOSECONDS / Decimal(repr(rate)), is_count=True, origin=origin, wrap=wrap)

    def reader(self) -> Callable[[list[str], int], int]:
        """Return what takes each row in turn, with its index, and gives nanoseconds or raises ValueError."""
        start_ns = None if self.origin is None else round(self.origin * self.unit_ns)
        lap_ns = self.wrap * self.unit_ns
        laps = previous_ns = 0

        def read(cells: list[str], index: int) -> int:
            nonlocal start_ns, laps, previous_ns
            try:
                time_ns = self._plain(cells, index)
            except IndexError:
                raise ValueError(cells) from None
            if lap_ns:
                if time_ns < previous_ns - lap_ns / 2 and previous_ns < lap_ns:
                    laps += 1
                previous_ns, time_ns = time_ns, time_ns + round(laps * lap_ns)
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
            time_ns += self._nanoseconds(cells[self.nanoseconds], 1)
        return time_ns if self.day is None else time_ns + dates.nanoseconds(cells[self.day], self.day_first)

    def _nanoseconds(self, cell: str, unit_ns: int | Decimal) -> int:
        if not is_number(cell):
            return dates.nanoseconds(cell, self.day_first)
        text = plain_number(cell)
        if not abs(float(text)) * float(unit_ns) < LATEST_NS:
            raise ValueError(cell)
        return round(Decimal(text) * unit_ns) if float(text) else 0
