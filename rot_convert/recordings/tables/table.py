"""Presents a table as a recording."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from ...core.errors import BadInput
from ...stream.readings import FIELDS
from ...stream.source import Source, legal_name
from ..base import ROWS_PER_BATCH, Observer, Recording, Row, SourceDescription, SourceListing, unknown_source
from ..decompression import start_of
from ..options import Options
from . import echo
from .cells import Line, Sheet
from .columns import UNORDERED
from .grid import Grid
from .layout import lay_out
from .rows import RowReader
from .segments import SegmentReader
from .text import TextFile, TextSegment
from .track import Track

_MOST_CELLS_OF_A_TITLE = 3


class Table(Recording):
    """A `Recording` whose sources are groups of columns. `plain` is the decompressed file."""

    def __init__(
        self, path: Path, plain: Path, options: Options, cleanup: contextlib.ExitStack, observer: Observer
    ) -> None:
        self.path, self.files, self._observer = path, [path], observer
        # A source and its reference must come row by row, because each sample is paired with the latest value.
        self._may_batch = not options.settings.reference_source()
        laid_out, failures = {}, []
        for title, sheet in sheets_of(path, plain, cleanup, observer).items():
            try:
                laid_out[title] = lay_out(sheet, options)
            except BadInput as error:
                failures.append(error)
        if not laid_out:
            raise failures[0]
        self._tracks: dict[str, tuple[Grid, Track]] = {}
        for title, (grid, tracks) in laid_out.items():
            for track in tracks:
                name = base = f"{title}/{track.name}" if len(laid_out) > 1 else track.name
                twins = itertools.count(2)
                while name in self._tracks:  # Two bodies may share a name.
                    name = f"{base}#{next(twins)}"
                self._tracks[name] = grid, track._replace(name=name)

    def sources(self, links: bool = True) -> list[SourceListing]:
        return [
            SourceListing(name, _kind(track), is_default=track.is_default) for name, (_, track) in self._tracks.items()
        ]

    def resolve(self, name: str) -> str:
        """Return the source with this name, or else the only source whose column names start with it."""
        if name in self._tracks:
            return name
        wanted = name.lower()
        matches = [other for other in self._tracks if other.lower() == wanted]
        matches = matches or [
            other
            for other, (grid, track) in self._tracks.items()
            if len(grid.header) > max(track.columns)
            and all(grid.header[column].lower().lstrip("/").startswith(wanted.lstrip("/")) for column in track.columns)
        ]
        # /imu means /imu/orientation rather than /imu2/orientation.
        matches = [other for other in matches if not other[len(name) : len(name) + 1].isalnum()] or matches
        matches = [other for other in matches if self._tracks[other][1].is_default] or matches
        if len(matches) > 1:
            raise BadInput(f"{name} fits several sources of {self.path}. Choose one: {', '.join(matches)}")
        if not matches:
            raise unknown_source(self, name)
        return matches[0]

    def about(self, name: str) -> SourceDescription:
        track = self._tracks[name][1]
        if track.problem:
            raise BadInput(track.problem)
        topic = Source("/" + (legal_name(name) or "orientation"))
        return SourceDescription(_kind(track), topic, track.stamp is not None, track.uses, track.frames)

    def readings(
        self, names: Sequence[str], *, auxiliary: Collection[str] = (), links: bool = False
    ) -> Iterator[list[Row]]:
        """Read each line once. A line in which all of a track's columns are empty belongs to other tracks."""
        chosen = [self._tracks[name] for name in names]
        for _, track in chosen:
            track.report(self._observer, with_sensors="gyro" in auxiliary)
        for grid in dict.fromkeys(grid for grid, _ in chosen):
            readers = [RowReader(grid, track, auxiliary, self._observer) for own, track in chosen if own is grid]
            yield from _GridReader(grid, readers, self._observer).rows(self._may_batch)


def sheets_of(path: Path, plain: Path, cleanup: contextlib.ExitStack, observer: Observer) -> dict[str, Sheet]:
    """Return the sheets of a file by their titles. `plain` is the decompressed file."""
    if start_of(plain).startswith(b"PK\x03\x04"):
        from . import workbook

        return workbook.sheets(path, plain, cleanup, observer)
    text = TextFile(path, plain, observer)
    return {"": echo.TopicEcho(text, observer) if echo.is_echo(text) else text}


def _kind(track: Track) -> str:
    is_quaternion = track.form in (FIELDS, UNORDERED) or track.form.startswith("quat")
    return f"{'quaternion' if is_quaternion else track.form} columns"


class _GridReader:
    """Passes the lines of a grid to the readers of its tracks: in segments if they are regular, or else one by one."""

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
            if line.number < grid.first_line:
                if not grid.header and line.is_data and len(line.filled) > _MOST_CELLS_OF_A_TITLE:
                    self._leave_out(line)
            elif grid.is_other and grid.is_other(line):
                self._leave_out(line)
            elif grid.is_end and grid.is_end(line):
                self._observer.note(
                    f"another section of {grid.path.name} starts at line {line.number}, and is not read."
                )
                break
            else:
                yield line

    def _leave_out(self, line: Line) -> None:
        self._others, self._first_other = self._others + 1, self._first_other or line.number
