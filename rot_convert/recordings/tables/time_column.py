"""Reads the times of a table exactly, to the nanosecond."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...stream.readings import LATEST_NS, NANOSECONDS
from . import dates
from .cells import is_number, plain_number
from .decimals import MOST_DIGITS, scaled_decimals

Cells = Sequence[str] | Mapping[int, str]
# The caller's own context may have any precision, so all decimal arithmetic uses this one.
_DECIMAL = Context(MOST_DIGITS, ROUND_HALF_EVEN, Emin=-999, Emax=999, traps=[])


class NanosecondOverflow(ValueError):
    """The nanoseconds of a stamp exceed one second, so that column holds something else."""


def _product(count: int | Decimal, unit_ns: int | Decimal) -> int:
    return round(_DECIMAL.multiply(count, unit_ns))


def is_rate(hertz: float) -> bool:
    """Return whether a stated rate gives times that fit in nanoseconds."""
    return 1e-6 < hertz < 1e9


class TimeColumn(NamedTuple):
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
        return cls(column, _DECIMAL.divide(NANOSECONDS, Decimal(repr(rate))), is_count=True, origin=origin, wraps=wraps)

    def stated(self, cells: Cells, index: int) -> int:
        """Return the time that a row states, without regard to the origin or to a counter that has wrapped."""
        if self.column is None:
            return _product(index, self.unit_ns)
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
        return _product(Decimal(text), unit_ns) if float(text) else 0


class TimeReader:
    """Reads the times of one column, in the order of the rows."""

    def __init__(self, clock: TimeColumn) -> None:
        self._clock = clock
        self._start_ns = None if clock.origin is None else _product(clock.origin, clock.unit_ns)
        self._laps_ns = [_product(wrap, clock.unit_ns) for wrap in clock.wraps]
        self._lapped_ns = self._previous_ns = 0

    def columns(self) -> list[int]:
        """Return the columns that a time is made of."""
        clock = self._clock
        return [column for column in (clock.column, clock.nanoseconds, clock.day) if column is not None]

    def read(self, cells: Cells, index: int) -> int:
        """Return the time of the next row in nanoseconds, or raise ValueError."""
        try:
            time_ns = self._clock.stated(cells, index)
        except IndexError:
            raise ValueError(cells) from None
        if self._laps_ns:
            lap_ns = next((lap_ns for lap_ns in self._laps_ns if self._previous_ns < lap_ns), 0)
            if time_ns < self._previous_ns - lap_ns / 2:
                self._lapped_ns += lap_ns
            self._previous_ns, time_ns = time_ns, time_ns + self._lapped_ns
        if self._start_ns is None:
            self._start_ns = time_ns
        if not abs(time_ns - self._start_ns) < LATEST_NS:
            raise ValueError(cells)
        return time_ns - self._start_ns

    def read_plain(self, columns: Mapping[int, NDArray[np.bytes_]]) -> NDArray[np.int64] | None:
        """Return what `read` would for many rows, or None unless their times are plain decimal numbers."""
        clock = self._clock
        if clock.column is None or clock.day is not None or self._laps_ns or self._start_ns != 0:
            return None
        times_ns = scaled_decimals(columns[clock.column], clock.unit_ns)
        if times_ns is None or clock.nanoseconds is None:
            return times_ns
        parts_ns = scaled_decimals(columns[clock.nanoseconds], 1)
        return None if parts_ns is None or parts_ns.max() > NANOSECONDS else times_ns + parts_ns
