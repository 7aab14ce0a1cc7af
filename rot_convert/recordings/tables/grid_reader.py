"""Reads the rows of a grid in one pass: in segments where they are regular, and otherwise line by line."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

from ..base import ROWS_PER_BATCH, Observer, Row
from .cells import Line
from .grid import Grid
from .rows import RowReader
from .segments import SegmentReader
from .text import TextFile, TextSegment

_MOST_CELLS_OF_A_TITLE = 3


class GridReader:
    """Passes the lines of a grid to the readers of its tracks."""

    def __init__(self, grid: Grid, readers: Sequence[RowReader], observer: Observer) -> None:
        self._grid, self._readers, self._observer = grid, readers, observer
        self._index = 0  # The number of data lines so far.
        self._others = self._first_other = 0

    def rows(self, may_batch: bool) -> Iterator[list[Row]]:
        """Yield the rows of all tracks. With `may_batch`, they are in order within each track only."""
        grid, sheet = self._grid, self._grid.sheet
        reader = SegmentReader(grid, sheet, self._readers) if may_batch and isinstance(sheet, TextFile) else None
        if reader and reader.is_possible():
            yield from self._by_segments(reader, reader.text.segments())
        else:
            yield from self._by_lines(sheet.lines())
        if self._others:
            self._observer.warn(
                f"{self._others:,} rows of {grid.path.name}, from line {self._first_other} on, have another width or "
                "kind than those that are read, and are left out."
            )

    def _by_segments(self, reader: SegmentReader, segments: Iterable[TextSegment]) -> Iterator[list[Row]]:
        for is_regular, pieces in itertools.groupby(reader.parsed(segments), lambda piece: bool(piece[1])):
            if not is_regular:  # These are read together, because a quoted cell can continue in the next segment.
                yield from self._by_lines(reader.text.lines(segment for segment, _ in pieces))
                continue
            for segment, columns in pieces:
                if (rows := reader.read(segment, columns, self._index)) is None:
                    yield from self._by_segments(reader, segment.halves())  # Short halves are read by lines.
                else:
                    self._index += segment.line_count
                    yield rows

    def _by_lines(self, lines: Iterable[Line]) -> Iterator[list[Row]]:
        readers, data = [reader.read for reader in self._readers], self._data_lines(lines)
        while batch := list(enumerate(itertools.islice(data, ROWS_PER_BATCH), self._index)):
            self._index += len(batch)
            yield [row for index, line in batch for read in readers if (row := read(line, index))]

    def _data_lines(self, lines: Iterable[Line]) -> Iterator[Line]:
        grid = self._grid
        for line in lines:
            if line.is_comment or line.cells == grid.header:
                continue
            is_above = line.number < grid.first_line
            if is_above:
                is_other = not grid.header and line.is_data and len(line.filled) > _MOST_CELLS_OF_A_TITLE
            else:
                is_other = bool(grid.is_other and grid.is_other(line))
            if is_other:
                self._others, self._first_other = self._others + 1, self._first_other or line.number
            elif not is_above and grid.is_end and grid.is_end(line):
                self._observer.note(
                    f"another section of {grid.path.name} starts at line {line.number}, and is not read."
                )
                break
            elif not is_above:
                yield line
