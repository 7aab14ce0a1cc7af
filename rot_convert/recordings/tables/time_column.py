"""Reads the times of a table exactly, to the nanosecond. A float64 cannot hold Unix time in nanoseconds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from decimal import ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...stream.readings import LATEST_NS, NANOSECONDS
from . import dates
from .cells import is_number, plain_number

Cells = Sequence[str] | Mapping[int, str]
_MOST_DIGITS = 28  # The row reader's decimal arithmetic is exact up to this many.
# The caller's own context may have any precision, so all decimal arithmetic uses this one.
_DECIMAL = Context(_MOST_DIGITS, ROUND_HALF_EVEN, Emin=-999, Emax=999, traps=[])
_SHAPE = re.compile(rb" *(\d+)(?:\.(\d+))?(?:[eE]([-+]?\d{1,2}))? *")
_MOST_SHAPES = 40
_HIGHEST_POWER = 18
_ZERO = ord("0")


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


def scaled_decimals(texts: NDArray[np.bytes_], scale: int | Decimal) -> NDArray[np.int64] | None:
    """Return each number times a power of ten, rounded half to even. Return None if any is negative or unusual."""
    power = len(str(scale)) - 1
    letters = np.ascontiguousarray(texts).view(np.uint8).reshape(len(texts), -1).T
    if scale != 10**power or letters[-1].any():
        return None
    result, left = np.empty(len(texts), np.int64), np.arange(len(texts))
    for _ in range(_MOST_SHAPES):  # Each round takes the numbers that are laid out like the first one that is left.
        text = bytes(texts[left[0]])
        if not (shape := _SHAPE.fullmatch(text)):
            return None
        places = [*range(*shape.span(1)), *range(*shape.span(2))]
        lowest = np.frombuffer(text + b"\0", np.uint8).copy()
        spread = np.zeros_like(lowest)
        lowest[places], spread[places] = _ZERO, 9
        offsets = np.ascontiguousarray(letters[: len(lowest), left if len(left) < len(texts) else slice(None)])
        offsets = offsets - lowest[:, None]
        is_alike = (offsets <= spread[:, None]).all(axis=0)
        digits = offsets[places] if is_alike.all() else offsets[places][:, is_alike]
        numbers = _rounded(digits, len(shape[1]) - 1 + int(shape[3] or 0) + power)
        if numbers is None:
            return None
        result[left[is_alike]], left = numbers, left[~is_alike]
        if not left.size:
            return result
    return None


def _rounded(digits: NDArray[np.uint8], highest: int) -> NDArray[np.int64] | None:
    """Return the integers nearest to columns of digits, whose first row counts this power of ten."""
    if not -1 <= highest <= _HIGHEST_POWER or len(digits) > _MOST_DIGITS:
        return None
    whole, fraction = digits[: highest + 1], digits[highest + 1 :]
    numbers = np.zeros(digits.shape[1], np.uint64)
    for row in whole:
        numbers *= np.uint64(10)
        numbers += row
    numbers *= np.uint64(10 ** (highest + 1 - len(whole)))
    if fraction.size:
        is_odd_or_more = (numbers % 2 == 1) | fraction[1:].any(axis=0)
        numbers += (fraction[0] > 5) | ((fraction[0] == 5) & is_odd_or_more)
    return numbers.astype(np.int64) if numbers.max() < 0.99 * LATEST_NS else None
