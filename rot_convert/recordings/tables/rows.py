"""Converts one line of a table to the reading of one track."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Collection

from ...core import forms
from ...core.errors import InvalidRotation
from ...stream.readings import (
    FIELDS,
    NO_AUXILIARY_DATA,
    NO_HEADER,
    AuxiliaryData,
    Reading,
    Refusal,
    header_at,
    no_orientation,
)
from ..base import Observer, Row
from .cells import Line, is_number, number_in, plain_number
from .grid import Grid
from .time_column import NanosecondOverflow, TimeReader
from .track import Track

_SPLIT_WIDTH = 1.5  # A line this many times as wide as the header has been split at its decimal commas.


@dataclasses.dataclass
class RowClocks:
    """All that the times of a track's next row depend on. `own_rows` counts the rows of its body."""

    stamp: TimeReader | None
    recorded: TimeReader | None
    own_rows: int = 0


class RowReader:
    """Reads one track. Call `read` with the lines of the grid, in order."""

    def __init__(self, grid: Grid, track: Track, auxiliary: Collection[str], observer: Observer) -> None:
        self._grid, self.track, self._observer = grid, track, observer
        self.auxiliary = {part: run for part, run in track.auxiliary._asdict().items() if run and part in auxiliary}
        # Sensor values from rows without an orientation, kept for the next row that has one.
        self.carried: dict[str, list[float]] = {}
        stamp, recorded = (TimeReader(clock) if clock else None for clock in (track.stamp, track.recorded))
        self.clocks = RowClocks(stamp, recorded)

    def number_columns(self) -> list[int]:
        """Return the columns that are read as numbers."""
        track = self.track
        flag = [] if track.flag is None else [track.flag]
        return [*track.columns, *flag, *(column for columns in self.auxiliary.values() for column in columns)]

    def text_columns(self) -> list[int]:
        """Return the columns that are read as times or as names."""
        track, clocks = self.track, filter(None, (self.clocks.stamp, self.clocks.recorded))
        names = (track.frame, track.child, track.body[0] if track.body else None)
        return [*(column for column in names if column is not None), *(n for clock in clocks for n in clock.columns())]

    def takes_usual_width(self) -> bool:
        """Return whether every line of the usual width, with numbers in the track's columns, gives a reading."""
        with contextlib.suppress(InvalidRotation):
            self._check_width(["0"] * self._grid.width)
            return not self.track.is_lost
        return False

    def read(self, line: Line, index: int) -> Row | None:
        """Return the line's row, or None if it has none for this track."""
        track, cells = self.track, line.cells
        if not line.is_ended and self._is_cut(line):
            self._observer.warn(f"the last line of {self._grid.path.name} was cut short, and is left out.")
            return None
        if track.body:
            column, body = track.body
            if column < len(cells) and cells[column] != body:
                return None
            index, self.clocks.own_rows = self.clocks.own_rows, self.clocks.own_rows + 1
        if not track.is_lost and not any(column >= len(cells) or cells[column] for column in track.columns):
            self.carried |= self._measured(cells)
            return None
        header, recorded_ns = NO_HEADER, None
        try:
            is_lost = track.is_lost is not None and track.is_lost(cells)
            if not is_lost:
                self._check_width(cells)
            if self.clocks.recorded:
                with contextlib.suppress(ValueError):
                    recorded_ns = self.clocks.recorded.read(cells, index)
            header = header_at(self._stamp_ns(cells, index, recorded_ns is not None), _frame(cells, track.frame))
            if is_lost:
                raise InvalidRotation("the body was not tracked in this frame.", "lost")
            values = [_number(cells, column) for column in track.columns]
            if track.flag is not None and -1.0 in map(number_in, cells[track.flag : track.flag + 1]):
                raise no_orientation()
        except InvalidRotation as error:
            return track.name, Refusal(
                header, InvalidRotation(f"line {line.number}: {error}", error.cause), recorded_ns
            )
        values = forms.in_radians(track.form, values) if track.degrees else values
        auxiliary = NO_AUXILIARY_DATA
        if self.auxiliary:
            auxiliary, self.carried = AuxiliaryData(**self.carried | self._measured(cells)), {}
        child = _frame(cells, track.child)
        reading = Reading(header, track.form, values, child, auxiliary, line.number, track.source_info, recorded_ns)
        return track.name, reading

    def _measured(self, cells: list[str]) -> dict[str, list[float]]:
        return {
            part: [number_in(cells[column]) for column in run]
            for part, run in self.auxiliary.items()
            if max(run) < len(cells) and any(cells[column] for column in run)
        }

    def _stamp_ns(self, cells: list[str], index: int, has_other_time: bool) -> int:
        try:
            return self.clocks.stamp.read(cells, index) if self.clocks.stamp else 0
        except NanosecondOverflow as error:
            raise InvalidRotation(str(error), "bad_time") from None
        except ValueError:
            column = (self.track.stamp.column or 0) if self.track.stamp else 0
            cell = "".join(cells[column : column + 1])
            if has_other_time and not cell:
                return 0
            raise InvalidRotation(
                f"{cell[:40]!r} is not a time. Use seconds or a date, or pass --time-unit, --rate or other --columns.",
                "bad_time",
            ) from None

    def _check_width(self, cells: list[str]) -> None:
        """Refuse a line whose cells may have shifted into other columns."""
        grid, count = self._grid, len(cells)
        width = max(len(grid.header), grid.width)
        extra = cells[len(grid.header) or width :]
        is_short = count <= max(self.track.columns) or (grid.sheet.separator == " " and count < grid.width)
        if is_short or (any(extra) and (count > width or count >= _SPLIT_WIDTH * len(grid.header))):
            raise InvalidRotation(
                f"it has {count} columns, not {len(grid.header) or width}. Check its separators.", "wrong_shape"
            )

    def _is_cut(self, line: Line) -> bool:
        """Return whether a last line without a newline is truncated, and was not simply saved that way."""
        track, cells = self.track, line.cells
        last = max(self._grid.width - 1, *track.columns)
        if len(cells) <= last:
            return True
        if last not in track.columns:
            return False
        earlier = [row for row in self._grid.rows if row != cells and any(row[last:])]
        if not is_number(cells[last]):
            return any(cells[column] for column in track.columns)
        if not earlier or _decimals(cells[last]) >= min(_decimals(row[last]) for row in earlier):
            return False
        # It has fewer decimals than any other line. The norm of a quaternion or a matrix can still show that it is
        # complete.
        if not (track.form == FIELDS or "quat" in track.form or "matrix" in track.form):
            return number_in(cells[last]) != 0.0
        return self._deviation(cells) > 2.0 * max(map(self._deviation, earlier)) + 1e-15

    def _deviation(self, cells: list[str]) -> float:
        form = "quat_xyzw" if self.track.form == FIELDS else self.track.form
        try:
            return forms.read_one(form, [_number(cells, column) for column in self.track.columns], math.inf)[1]
        except ValueError:
            return 0.0


def _frame(cells: list[str], column: int | None) -> bytes:
    if column is None or column >= len(cells):
        return b""
    return cells[column].replace("\0", "").encode(errors="replace")


def _number(cells: list[str], column: int) -> float:
    cell = cells[column]
    if not is_number(cell):
        raise InvalidRotation(f"column {column} holds {cell[:40]!r}. Write a plain number.", "not_a_number")
    return float(plain_number(cell))


def _decimals(cell: str) -> int:
    return len(plain_number(cell).partition(".")[2])
