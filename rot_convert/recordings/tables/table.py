"""Presents a table as a recording."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from ...core.errors import BadInput
from ...stream.readings import FIELDS
from ...stream.source import Source, legal_name
from ..base import ROWS_PER_BATCH, Observer, Recording, Row, SourceDescription, SourceListing, unknown_source
from ..options import Options
from .cells import Line
from .columns import UNORDERED
from .grid import Grid
from .layout import lay_out
from .rows import RowReader
from .sheets import sheets_of
from .track import Track

_MOST_CELLS_OF_A_TITLE = 3


class Table(Recording):
    """A `Recording` whose sources are groups of columns. `plain` is the decompressed file."""

    def __init__(
        self, path: Path, plain: Path, options: Options, cleanup: contextlib.ExitStack, observer: Observer
    ) -> None:
        self.path, self.files, self._observer = path, [path], observer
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
                self._tracks[name] = grid, dataclasses.replace(track, name=name)

    def sources(self, links: bool = True) -> list[SourceListing]:
        """List the groups of columns."""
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
        """Describe a group."""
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
            readers = [RowReader(grid, track, auxiliary, self._observer).read for own, track in chosen if own is grid]
            lines = enumerate(self._data_lines(grid))
            while batch := list(itertools.islice(lines, ROWS_PER_BATCH)):
                yield [row for index, line in batch for read in readers if (row := read(line, index))]

    def _data_lines(self, grid: Grid) -> Iterator[Line]:
        others, first_other = 0, 0
        for line in grid.sheet.lines():
            if line.is_comment or line.cells == grid.header:
                continue
            is_above = line.number < grid.first_line
            if is_above:
                is_other = not grid.header and line.is_data and len(line.filled) > _MOST_CELLS_OF_A_TITLE
            else:
                is_other = grid.is_other(line)
            if is_other:
                others, first_other = others + 1, first_other or line.number
            elif not is_above and grid.is_end(line):
                self._observer.note(
                    f"another section of {self.path.name} starts at line {line.number}, and is not read."
                )
                break
            elif not is_above:
                yield line
        if others:
            self._observer.warn(
                f"{others:,} rows of {self.path.name}, from line {first_other} on, have another width or kind than "
                "those that are read, and are left out."
            )


def _kind(track: Track) -> str:
    is_quaternion = track.form in (FIELDS, UNORDERED) or track.form.startswith("quat")
    return f"{'quaternion' if is_quaternion else track.form} columns"
