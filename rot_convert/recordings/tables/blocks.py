"""Reads many regular lines of a table at once.

`RowReader` defines what a line means. This module accepts a block only if it is certain to give the same readings, and
leaves every other block to that class.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from ...core import forms
from ...stream.conversion.batches import ReadingColumns
from ...stream.readings import Reading, header_at
from ..base import Row
from .block_parsers import LONGEST_TEXT, BlockParser, Columns
from .cells import is_number
from .grid import Grid
from .rows import RowClocks, RowReader
from .text import TextBlock, TextFile
from .time_column import TimeReader

_LONE_COMMA = re.compile(r",(?:(?!\d)|(?<!\d,))")


class _Irregular(ValueError):
    """A block needs the row reader."""


class BlockReader:
    """Reads blocks for the tracks of some row readers, and keeps their state as if they had read each line."""

    def __init__(self, grid: Grid, text: TextFile, readers: Sequence[RowReader]) -> None:
        self._grid, self._text, self._readers = grid, text, readers
        self._numbers = {column for reader in readers for column in reader.number_columns()}
        self._texts = {column for reader in readers for column in reader.text_columns()}
        self._parser = BlockParser(text.separator, grid.width, self._numbers, self._texts, text.size)

    def is_possible(self) -> bool:
        """Return whether a line of the usual width always is a row, and needs nothing but its numbers and texts."""
        grid = self._grid
        if (
            grid.is_other
            or grid.is_end
            or self._numbers & self._texts
            or max(self._numbers | self._texts) >= grid.width
        ):
            return False
        is_header_a_row = len(grid.header) == grid.width and all(is_number(grid.header[n]) for n in self._numbers)
        return not is_header_a_row and all(reader.takes_usual_width() for reader in self._readers)

    def parsed(self, blocks: Iterable[TextBlock]) -> Iterator[tuple[TextBlock, Columns | None]]:
        """Yield each block with its columns. If the parser allows it, the next block is parsed in the meantime."""
        if not self._parser.is_concurrent:
            yield from ((block, self.parse(block)) for block in blocks)
            return
        with ThreadPoolExecutor(1) as worker:
            started = ((block, worker.submit(self.parse, block)) for block in blocks)
            current = next(started, None)
            while current:
                (block, columns), current = current, next(started, None)
                yield block, columns.result()

    def parse(self, block: TextBlock) -> Columns | None:
        """Return the columns of a block, or None if its lines are not regular."""
        text = block.text
        if block.number < self._grid.first_line:
            return None
        if self._text.has_decimal_commas:
            if "." in text or _LONE_COMMA.search(text):
                return None
            text = text.replace(",", ".")
        return self._parser.parse(text, block.line_count)

    def read(self, block: TextBlock, table: Columns, index: int) -> list[Row] | None:
        """Return the rows of a parsed block whose first line has this index, or return None and change nothing."""
        clocks = [reader.clocks.copy() for reader in self._readers]
        try:
            rows = [
                self._rows(reader, own, table, block, index) for reader, own in zip(self._readers, clocks, strict=True)
            ]
        except ValueError:
            return None
        for reader, own, own_rows in zip(self._readers, clocks, rows, strict=True):
            reader.clocks, reader.carried = own, {} if own_rows else reader.carried
        return [row for own_rows in rows for row in own_rows]

    def _rows(self, reader: RowReader, clocks: RowClocks, table: Columns, block: TextBlock, index: int) -> list[Row]:
        track, lines = reader.track, np.arange(block.number, block.number + block.line_count)
        if track.body:
            column, body = track.body
            names, places = np.unique(table[column], return_inverse=True)
            is_own = np.array([name == body for name in self._cells(names)])[places]
            table = {column: cells[is_own] for column, cells in table.items()}
            lines, index = lines[is_own], clocks.own_rows
            clocks.own_rows += len(lines)
        if not lines.size:
            return []
        indices = range(index, index + len(lines))
        values = _stacked(table, track.columns)
        if not np.isfinite(values).all() or (track.flag is not None and (table[track.flag] == -1.0).any()):
            raise _Irregular
        if track.degrees:
            values = forms.all_in_radians(track.form, values)
        frame, child = (b"" if column is None else self._only(table[column]) for column in (track.frame, track.child))
        first = Reading(header_at(0, frame), track.form, (), child, source_info=track.source_info)
        stamps_ns = self._times(clocks.stamp, table, indices) if clocks.stamp else np.zeros(len(lines), np.int64)
        recorded_ns = self._times(clocks.recorded, table, indices) if clocks.recorded else None
        auxiliary = {part: _stacked(table, columns) for part, columns in reader.auxiliary.items()}
        return [(track.name, ReadingColumns(first, stamps_ns, values, recorded_ns, lines, auxiliary))]

    def _times(self, clock: TimeReader, table: Columns, indices: range) -> NDArray[np.int64]:
        columns = {column: table[column] for column in clock.columns()}
        if (times_ns := clock.read_plain(columns)) is not None:
            return times_ns
        cells = {column: self._cells(texts) for column, texts in columns.items()}
        rows = ({column: texts[row] for column, texts in cells.items()} for row in range(len(indices)))
        return np.array([clock.read(row, number) for number, row in zip(indices, rows, strict=True)], np.int64)

    def _only(self, texts: NDArray[np.bytes_]) -> bytes:
        if (texts != texts[0]).any():
            raise _Irregular
        return self._cells(texts[:1])[0].encode()

    def _cells(self, texts: NDArray[np.bytes_]) -> list[str]:
        """Return a column of texts as the row reader would get them."""
        cells = [text.decode() for text in texts.tolist()]
        if max(map(len, cells)) >= LONGEST_TEXT:
            raise _Irregular
        if self._text.has_decimal_commas:
            cells = [cell.replace(".", ",") for cell in cells]
        return [self._text.ungrouped(cell.strip()) for cell in cells]


def _stacked(table: Columns, columns: Sequence[int]) -> NDArray[np.float64]:
    return np.array([table[column] for column in columns]).T
