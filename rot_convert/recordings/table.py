"""A text table as a recording."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

from ..core import forms
from ..core.errors import BadInput, InvalidRotation
from ..stream.messages import NO_HEADER, no_orientation
from ..stream.pipeline import NANOSECONDS, Pipeline
from ..stream.source import Source, legal_name
from .base import Listing, Observer, Row, unknown_source
from .columns import UNORDERED
from .layout import Layout, TableOptions, Track
from .text import Line, TextFile, is_number, number_in, plain_number
from .times import Clock


class Table:
    """A `Recording` whose sources are groups of columns."""

    def __init__(self, path: Path, options: TableOptions, observer: Observer) -> None:
        self.path, self.files = path, [path]
        self._observer = observer
        self._text = TextFile(path, observer)
        self._layout = Layout(self._text, options)
        self._tracks = {track.name: track for track in self._layout.tracks}

    def sources(self) -> list[Listing]:
        """List the groups of columns."""
        kinds = {
            name: "quaternion" if track.form.startswith("quat") else track.form for name, track in self._tracks.items()
        }
        return [Listing(name, f"{kind} columns") for name, kind in kinds.items()]

    def resolve(self, name: str) -> str:
        """Return the group of this name or, failing that, the one group whose columns begin so."""
        wanted, header = name.lower(), self._layout.header
        matches = [other for other in self._tracks if other.lower() == wanted] or [
            other
            for other, track in self._tracks.items()
            if header
            and all(header[column].lower().lstrip("/").startswith(wanted.lstrip("/")) for column in track.columns)
        ]
        # /imu means /imu/orientation rather than /imu2/orientation.
        matches = [other for other in matches if not other[len(name) : len(name) + 1].isalnum()] or matches
        if len(matches) > 1:
            raise BadInput(f"{name} fits several sources of {self.path}. Choose one: {', '.join(matches)}")
        if not matches:
            raise unknown_source(self, name)
        return matches[0]

    def stamps(self, name: str) -> bool:
        """Return whether a group has a time column."""
        return self._tracks[name].stamp is not None

    def topic(self, name: str) -> Source:
        """Return a topic named after the group."""
        return Source("/" + (legal_name(name) or "orientation"))

    def rows(self, name: str, pipeline: Pipeline) -> Iterator[Row]:
        """Run a group through `pipeline`. Lines that leave all of its columns empty belong to other groups."""
        track = self._tracks[name]
        form = self._form(track, pipeline)
        for note in track.notes:
            self._observer.note(note)
        for line in self._text.lines():
            if line.is_comment or line.number < self._layout.first_line or line.cells == self._layout.header:
                continue
            if not line.is_ended and self._is_cut(line, track, form):
                self._observer.warn(f"the last line of {self.path.name} was cut short, and is left out.")
            elif any(column >= len(line.cells) or line.cells[column] for column in track.columns):
                yield self._row(line, track, form, pipeline)

    def _form(self, track: Track, pipeline: Pipeline) -> str:
        if track.problem:
            raise BadInput(track.problem)
        if track.form != UNORDERED:
            return track.form
        if not pipeline.settings.quaternion_order:
            raise BadInput(
                f"the columns of {track.name} are numbered, and a quaternion's order is never guessed. "
                "Pass --quaternion-order wxyz (as PX4 has it) or xyzw."
            )
        return f"quat_{pipeline.settings.quaternion_order}"

    def _row(self, line: Line, track: Track, form: str, pipeline: Pipeline) -> Row:
        header, recorded_ns = NO_HEADER, None
        try:
            self._check_width(line, track)
            if track.recorded:
                with contextlib.suppress(ValueError, IndexError):
                    recorded_ns = track.recorded.read(line.cells)
            stamp_ns = _stamp(line, track.stamp, recorded_ns is not None)
            header = (*divmod(stamp_ns, NANOSECONDS), b"")
            values = [_number(line, column) for column in track.columns]
            if track.flag is not None and -1.0 in map(number_in, line.cells[track.flag : track.flag + 1]):
                raise no_orientation()
            return header, recorded_ns, pipeline.push_form(stamp_ns, form, values, track.degrees)
        except InvalidRotation as error:
            return header, recorded_ns, InvalidRotation(f"line {line.number}: {error}", error.cause)

    def _check_width(self, line: Line, track: Track) -> None:
        """Refuse a line whose cells may have slid into other columns."""
        count, width = len(line.cells), max(len(self._layout.header), self._layout.width)
        extra = line.cells[len(self._layout.header) or width :]
        is_short = count <= max(track.columns) or (self._text.separator == " " and count < self._layout.width)
        if is_short or (any(extra) and (count > width or count >= 1.5 * len(self._layout.header))):
            raise InvalidRotation(
                f"it has {count} columns, not {len(self._layout.header) or width}. Check its separators.", "wrong_shape"
            )

    def _is_cut(self, line: Line, track: Track, form: str) -> bool:
        """Return whether a last line with no line end was cut short, rather than just saved so."""
        last = max(self._layout.width - 1, *track.columns)
        if len(line.cells) <= last:
            return True
        if last not in track.columns:
            return False
        earlier = [row for row in self._layout.rows if row != line.cells and any(row[last:])]
        if not is_number(line.cells[last]):
            return any(line.cells[column] for column in track.columns)
        if not earlier or _decimals(line.cells[last]) >= min(_decimals(row[last]) for row in earlier):
            return False
        # Fewer decimals than any other line. A quaternion or a matrix can still show that it is whole.
        if form in ("rotvec", "rpy", "axis_angle"):
            return number_in(line.cells[last]) != 0.0
        usual = max(_deviation(row, track, form) for row in earlier)
        return _deviation(line.cells, track, form) > 2.0 * usual + 1e-15


def _stamp(line: Line, clock: Clock | None, has_other_time: bool) -> int:
    try:
        return clock.read(line.cells) if clock else 0
    except (ValueError, IndexError):
        cell = "".join(line.cells[clock.column : clock.column + 1]) if clock else ""
        if has_other_time and not cell:
            return 0
        raise InvalidRotation(
            f"{cell[:40]!r} is not a time. Use seconds or an ISO date, or pick other columns with --columns.",
            "bad_time",
        ) from None


def _number(line: Line, column: int) -> float:
    cell = line.cells[column]
    if not is_number(cell):
        raise InvalidRotation(f"column {column} holds {cell[:40]!r}. Write a plain number.", "not_a_number")
    return float(plain_number(cell))


def _decimals(cell: str) -> int:
    return len(plain_number(cell).partition(".")[2])


def _deviation(cells: list[str], track: Track, form: str) -> float:
    try:
        return forms.deviation(form, [float(plain_number(cells[column])) for column in track.columns])
    except ValueError:
        return 0.0
