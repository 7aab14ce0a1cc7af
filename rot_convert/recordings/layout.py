"""Works out what a table's columns mean, from its first lines and from what the user says."""

from __future__ import annotations

import dataclasses
import math
import re
from collections import Counter
from dataclasses import dataclass

from ..core import forms
from ..core.errors import BadInput, BadSetting
from ..stream.pipeline import NANOSECONDS
from . import columns, headerless, times
from .columns import Group
from .text import Line, TextFile, is_number, number_in
from .times import Clock

_UNIT_NAMES = {NANOSECONDS: "seconds", 1_000_000: "milliseconds", 1_000: "microseconds", 1: "nanoseconds"}


@dataclass(frozen=True)
class TableOptions:
    """What a header does not say: the flags --columns, --form and --degrees."""

    columns: str = ""
    form: str = ""
    degrees: bool = False


@dataclass(frozen=True)
class Track:
    """One source of a table. A `problem` keeps it from being read; `notes` say what was assumed."""

    name: str
    form: str
    columns: tuple[int, ...]
    stamp: Clock | None = None
    recorded: Clock | None = None
    flag: int | None = None
    degrees: bool = False
    notes: tuple[str, ...] = ()
    problem: str = ""


class Layout:
    """A table's header, its first rows of data, and its tracks."""

    def __init__(self, text: TextFile, options: TableOptions) -> None:
        self._text, self._options = text, options
        header, body = _find_header(text.head)
        self.header = header.cells if header else []
        self._names, self._units = (
            [*part] for part in zip(*map(columns.name_and_unit, self.header or [""]), strict=True)
        )
        while body and not _has_numbers(body[0]):  # a row of units, or a title
            cells = body.pop(0).cells
            if len(cells) == len(self.header):
                self._units = [
                    unit or cell.lower().strip("[]()") for unit, cell in zip(self._units, cells, strict=True)
                ]
        if not body:
            raise BadInput(f"{text.path} has no rows of numbers. Name a bag, or a table with one sample on each line.")
        self.first_line = body[0].number
        self.width = Counter(len(line.cells) for line in body).most_common(1)[0][0]
        self.rows = [line.cells for line in body if len(line.cells) == self.width]
        self.tracks = [self._given()] if options.columns else self._named() or [self._unnamed()]
        self.tracks = [self._with_angle_unit(track) for track in self.tracks]

    def _named(self) -> list[Track]:
        groups = columns.find_groups(self._names)
        if self._options.form and groups:
            groups = [self._as_form(group) for group in groups]
        return [self._track(group) for group in groups]

    def _as_form(self, group: Group) -> Group:
        """Let --form say what numbered or plain columns are. Columns named x, y, z and w need no telling."""
        fits = len(group.columns) in forms.sizes_of(self._options.form) and group.form != "quat_xyzw"
        return dataclasses.replace(group, form=self._options.form) if fits else group

    def _track(self, group: Group) -> Track:
        spelling = self.header[group.columns[0]]
        name = spelling[: len(group.prefix)] if spelling.lower().startswith(group.prefix) else group.prefix
        flags = [f"{group.prefix}_covariance{end}" for end in ("0", "[0]", ".0", ".00", "/0", "_0", "/[0;0]")]
        flag = next((column for column, other in enumerate(self._names) if other in flags), None)
        return self._timed(Track(name or "orientation", group.form, group.columns, flag=flag), group.prefix)

    def _timed(self, track: Track, prefix: str) -> Track:
        found = (times.stamp_column(self._names, prefix), times.time_column(self._names))
        clocks = [self._clock(column) for column in dict.fromkeys(found) if column is not None]
        stamp, recorded = [*(clock for clock, _ in clocks), None, None][:2]
        return dataclasses.replace(track, stamp=stamp, recorded=recorded, notes=clocks[0][1] if clocks else ())

    def _clock(self, column: int) -> tuple[Clock, tuple[str, ...]]:
        """Return the clock of a column, and a note if its unit is a guess that may be wrong."""
        name, unit = (self._names[column], self._units[column]) if column < len(self.header) else ("", "")
        if stated := times.stated_unit(name, unit):
            return Clock(column, stated, times.nanoseconds_column(self._names, column)), ()
        partner = times.nanoseconds_column(self._names, column) if name else None
        cells = [row[column] for row in self.rows if column < len(row) and row[column]]
        clock = Clock(column, times.likely_unit(cells), partner)
        # Whole numbers that are not dates may count anything; small ones are the indices that we export.
        is_unsure = (
            clock.unit_ns != 1 and not partner and all(map(str.isdigit, cells)) and any(len(c) > 3 for c in cells)
        )
        hint = "Put another unit in its header, as in 'time [us]'."
        note = f"column {name or column} has no unit, and is read as {_UNIT_NAMES[clock.unit_ns]}. {hint}"
        return clock, (note,) if is_unsure else ()

    def _unnamed(self) -> Track:
        form = self._options.form
        if form and (self.width in forms.sizes_of(form) or self.width - 1 in forms.sizes_of(form)):
            return self._chosen(list(range(self.width)))
        known = None if self.header else headerless.recognise(self.rows, self._text.separator)
        if known and (not form or len(known.columns) in forms.sizes_of(form)):
            notes = () if form else (f"{self._text.path.name} has no header, and is read as {known.title}.",)
            return Track(
                "orientation", form or known.form, tuple(known.columns), known.clock, flag=known.flag, notes=notes
            )
        found = "no header that names an orientation" if self.header else "no header"
        raise BadInput(
            f"{self._text.path} has {self.width} columns and {found}, and their order is never guessed. "
            f"Say what they are, as in: {self._suggestion()} (columns count from 0, and a time may come first; "
            f"the forms are {', '.join(forms.SIZES)})"
        )

    def _suggestion(self) -> str:
        """Return flags for the four columns that look most like a quaternion."""

        def misfit(start: int) -> float:
            cells = [row[start : start + 4] for row in self.rows[:50]]
            norms = [math.hypot(*(number_in(cell, 9.0) for cell in row)) for row in cells]
            return sum(abs(norm - 1.0) if norm < 2.0 else 1.0 for norm in norms)

        start = min(range(min(self.width, 200) - 3), key=misfit, default=None)
        if start is None:
            return "--columns 0,1,2 --form rotvec"
        chosen = [0] * (start > 0) + list(range(start, start + 4))
        return f"--columns {','.join(map(str, chosen))} --form quat_xyzw, or --form quat_wxyz if w comes first"

    def _given(self) -> Track:
        if not self._options.form:
            raise BadSetting(f"--columns needs --form, to say what they hold: one of {', '.join(forms.SIZES)}.")
        words = re.split(r"\s*,\s*" if "," in self._options.columns else r"\s+", self._options.columns.strip())
        return self._chosen([column for word in words for column in self._columns_of(word)])

    def _columns_of(self, word: str) -> range:
        for names in ([cell.lower() for cell in self.header], self._names):
            if word and word.lower() in names:
                return range(names.index(word.lower()), names.index(word.lower()) + 1)
        span = re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", word)
        if not span or int(span[2] or span[1]) >= self.width:
            named = f", or by name: {', '.join(self.header[:30])}" if self.header else ""
            raise BadInput(f"{self._text.path} has no column {word!r}. Choose from 0 to {self.width - 1}{named}")
        return range(int(span[1]), int(span[2] or span[1]) + 1)

    def _chosen(self, chosen: list[int]) -> Track:
        """Return the track of columns that end in the form's values, after a time, or sec and nanosec, if any."""
        form = self._options.form
        size = next((size for size in forms.sizes_of(form) if 0 <= len(chosen) - size <= 2), None)
        if size is None:
            raise BadSetting(f"--form {form} takes {forms.size_of(form)} columns after any time, not {len(chosen)}.")
        track, before = Track("orientation", form, tuple(chosen[-size:])), chosen[:-size]
        if len(before) == 2:
            return dataclasses.replace(track, stamp=Clock(before[0], nanoseconds=before[1]))
        if before:
            stamp, notes = self._clock(before[0])
            return dataclasses.replace(track, stamp=stamp, notes=notes)
        return self._timed(track, self._names[chosen[0]] if chosen[0] < len(self.header) else "")

    def _with_angle_unit(self, track: Track) -> Track:
        if track.form not in ("rotvec", "rpy", "axis_angle"):
            return track
        angles = track.columns[3:] or track.columns
        units = [self._units[column] for column in angles if column < len(self.header)]
        if self._options.degrees or any(map(columns.is_degrees, units)):
            return dataclasses.replace(track, degrees=True)
        is_stated = any(unit.startswith("rad") for unit in units) or self._options.form
        if is_stated or "deviation" in self._names or track.name.lower().endswith("tcp_pose"):
            return track
        cells = [row[column] for row in self.rows for column in angles if column < len(row) and is_number(row[column])]
        largest = max((size for cell in cells if (size := abs(number_in(cell))) < math.inf), default=0.0)
        if largest > math.tau + 0.01:
            advice = f"Pass --degrees, or --form {track.form} if they are radians."
            return dataclasses.replace(
                track, problem=f"{track.name} has no unit, and its angles reach {largest:g}. {advice}"
            )
        note = f"{track.name} has no unit, and is read as {track.form} in radians. --degrees or --form says otherwise."
        return dataclasses.replace(track, notes=(*track.notes, note))


def _has_numbers(line: Line) -> bool:
    """Return whether a line is data: at least half of what it holds is numbers."""
    filled = [cell for cell in line.cells if cell]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _find_header(head: list[Line]) -> tuple[Line | None, list[Line]]:
    """Return the line that names the columns, if any, and the lines below it that are not comments."""
    data = [line for line in head if not line.is_comment and _has_numbers(line)]
    width = Counter(len(line.cells) for line in data).most_common(1)[0][0] if data else 0
    start = next((line.number for line in data if len(line.cells) == width and sum(map(bool, line.cells)) > 1), 0)
    above = [_respaced(line, width) for line in head if line.number < start and not _has_numbers(line)]
    named = [line for line in above if columns.find_groups([columns.name_and_unit(cell)[0] for cell in line.cells])]
    # A header with another number of columns cannot be trusted to line up, unless rows drop their empty ends.
    fitting = [line for line in named if _filled_width(line) <= width or not line.is_comment]
    fitting = fitting or [
        line for line in above if len(line.cells) == width and not line.is_comment and all(line.cells[1:])
    ]
    header = fitting[-1] if fitting else None
    below = header.number if header else start - 1
    return header, [line for line in head if line.number > below and not line.is_comment] if start else []


def _respaced(line: Line, width: int) -> Line:
    """Return a comment cut at spaces if that fits: a spreadsheet that changes the separator leaves comments alone."""
    words = re.split(r"[\s,;]+", " ".join(line.cells).strip())
    return line._replace(cells=words) if line.is_comment and _filled_width(line) != width == len(words) else line


def _filled_width(line: Line) -> int:
    return max(column for column, cell in enumerate(line.cells, 1) if cell)
