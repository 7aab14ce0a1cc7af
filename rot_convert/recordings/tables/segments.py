"""Reads many regular lines of a table at once.

`RowReader` defines what a line means. This module accepts a segment only if it is certain to give the same readings,
and leaves every other segment to that class.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...core import forms
from ...stream.conversion.batches import ReadingColumns
from ...stream.readings import Reading, header_at
from ..base import Row
from .cells import is_number
from .grid import Grid
from .rows import RowReader
from .segment_parser import Columns, parse_columns
from .text import FEWEST_SEGMENT_LINES, TextFile, TextSegment
from .time_column import TimeReader

_FEWEST_TO_SPLIT = 8 * FEWEST_SEGMENT_LINES
_LONE_COMMA = re.compile(r",(?:(?!\d)|(?<!\d,))")


class SegmentReader:
    """Reads segments for the tracks of some row readers, and keeps their state as if they had read each line."""

    def __init__(self, grid: Grid, text: TextFile, readers: Sequence[RowReader]) -> None:
        self._grid, self.text, self._readers = grid, text, readers
        self._numbers = sorted({column for reader in readers for column in reader.number_columns()})
        self._texts = sorted({column for reader in readers for column in reader.text_columns()})

    def is_possible(self) -> bool:
        """Return whether a line of the usual width always is a row, and needs nothing but its numbers and texts."""
        grid, wanted = self._grid, self._numbers + self._texts
        if grid.is_other or grid.is_end or len(set(wanted)) < len(wanted) or max(wanted) >= grid.width:
            return False
        is_header_a_row = len(grid.header) == grid.width and all(is_number(grid.header[n]) for n in self._numbers)
        return not is_header_a_row and all(reader.takes_usual_width() for reader in self._readers)

    def parsed(self, segments: Iterable[TextSegment]) -> Iterator[tuple[TextSegment, Columns]]:
        """Yield each segment with its columns, or with none if its lines are not regular.

        A long irregular segment is halved, so that one odd line slows only its neighbours.
        """
        for segment in segments:
            if (columns := self._parse(segment)) or segment.line_count < _FEWEST_TO_SPLIT:
                yield segment, columns
            else:
                yield from self.parsed(segment.halves())

    def _parse(self, segment: TextSegment) -> Columns:
        text = segment.text
        if segment.number < self._grid.first_line or segment.line_count < FEWEST_SEGMENT_LINES:
            return {}
        if self.text.has_decimal_commas:
            if "." in text or _LONE_COMMA.search(text):
                return {}
            text = text.replace(",", ".")
        try:
            return parse_columns(
                text, segment.line_count, self.text.separator, self._grid.width, self._numbers, self._texts
            )
        except ValueError:
            return {}

    def read(self, segment: TextSegment, table: Columns, index: int) -> list[Row] | None:
        """Return the rows of a parsed segment whose first line has this index, or return None and change nothing."""
        before = copy.deepcopy([reader.clocks for reader in self._readers])
        try:
            rows = [(reader, self._columns(reader, table, segment, index)) for reader in self._readers]
        except ValueError:
            for reader, clocks in zip(self._readers, before, strict=True):
                reader.clocks = clocks
            return None
        for reader, columns in rows:
            reader.carried = {} if columns else reader.carried
        return [(reader.track.name, columns) for reader, columns in rows if columns]

    def _columns(self, reader: RowReader, table: Columns, segment: TextSegment, index: int) -> ReadingColumns | None:
        track, clocks, lines = reader.track, reader.clocks, segment.number + np.arange(segment.line_count)
        if track.body:
            column, body = track.body
            names, places = np.unique(table[column], return_inverse=True)
            is_own = np.array([name == body for name in self._cells(names)])[places]
            table = {column: cells[is_own] for column, cells in table.items()}
            lines, index = lines[is_own], clocks.own_rows
            clocks.own_rows += len(lines)
        if not lines.size:
            return None
        indices = range(index, index + len(lines))
        values = _stacked(table, track.columns)
        if track.flag is not None and (table[track.flag] == -1.0).any():
            raise ValueError("a row has no orientation")
        if track.degrees:
            values = forms.all_in_radians(track.form, values)
        frame, child = (b"" if column is None else self._only(table[column]) for column in (track.frame, track.child))
        first = Reading(header_at(0, frame), track.form, (), child, source_info=track.source_info)
        stamps_ns = self._times(clocks.stamp, table, indices) if clocks.stamp else np.zeros(len(lines), np.int64)
        recorded_ns = self._times(clocks.recorded, table, indices) if clocks.recorded else None
        auxiliary = {part: _stacked(table, columns) for part, columns in reader.auxiliary.items()}
        return ReadingColumns(first, stamps_ns, values, recorded_ns, lines, auxiliary)

    def _times(self, clock: TimeReader, table: Columns, indices: range) -> NDArray[np.int64]:
        columns = {column: table[column] for column in clock.columns()}
        if (times_ns := clock.read_plain(columns)) is not None:
            return times_ns
        cells = {column: self._cells(texts) for column, texts in columns.items()}
        rows = ({column: texts[row] for column, texts in cells.items()} for row in range(len(indices)))
        return np.array([clock.read(row, number) for number, row in zip(indices, rows, strict=True)], np.int64)

    def _only(self, texts: NDArray[np.bytes_]) -> bytes:
        if (texts != texts[0]).any():
            raise ValueError("the frame changes")
        return self._cells(texts[:1])[0].encode()

    def _cells(self, texts: NDArray[np.bytes_]) -> list[str]:
        """Return a column of texts as the row reader would get them."""
        cells = [text.decode() for text in texts.tolist()]
        if self.text.has_decimal_commas:
            cells = [cell.replace(".", ",") for cell in cells]
        return [self.text.ungrouped(cell.strip()) for cell in cells]


def _stacked(table: Columns, columns: Sequence[int]) -> NDArray[np.float64]:
    return np.array([table[column] for column in columns]).T
