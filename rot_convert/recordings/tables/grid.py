"""Finds the header and the data rows of a sheet."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator

from ...core.errors import BadInput
from ...stream.names import numbered_runs
from ...stream.timing.clocks import unit_in_name
from . import columns
from .cells import Line, Sheet, is_number

_COMPONENTS = ("x", "y", "z", "w", "qx", "qy", "qz", "qw", "roll", "pitch", "yaw")


class Grid:
    """A sheet's header, if it has one, and the first rows below it. `names` and `units` are in lower case.

    `groups` are the orientations that the header names, and `numbered` holds its runs of numbered columns by prefix. A
    layout may set `is_other` to skip rows of another kind, and `is_end` to stop at a line.
    """

    def __init__(self, sheet: Sheet, header: Line | None, body: list[Line]) -> None:
        self.sheet, self.path = sheet, sheet.path
        self.units: list[str] = []
        self.name_columns(header.cells if header else [])
        body = [line for line in body if not line.is_comment]
        while body and not body[0].is_data:  # This is a row of units, or a title.
            cells = body.pop(0).cells
            if len(self.header) >= _filled_width(cells) > 1 or len(cells) == len(self.header):
                cells = [*cells, *[""] * len(self.header)]
                self.units = [unit or cell.lower().strip("[]()") for unit, cell in zip(self.units, cells, strict=False)]
        if not body:
            raise BadInput(f"{self.path} has no rows of numbers. Name a bag, or a table with one sample on each line.")
        self.first_line = body[0].number
        self.preamble = [line for line in sheet.head if line.number < (header or body[0]).number]
        self.width = Counter(len(line.cells) for line in body).most_common(1)[0][0]
        self.rows = [line.cells for line in body if len(line.cells) == self.width]
        self.is_other: Callable[[Line], bool] | None = None
        self.is_end: Callable[[Line], bool] | None = None

    @classmethod
    def below(cls, sheet: Sheet, header: Line) -> Grid:
        """Return the grid under a line that is known to be the header."""
        return cls(sheet, header, [line for line in sheet.head if line.number > header.number])

    @classmethod
    def find(cls, sheet: Sheet) -> Grid:
        """Return the grid of a sheet whose layout is not known."""
        data = [line for line in sheet.head if line.is_data]
        width = Counter(len(line.cells) for line in data).most_common(1)[0][0] if data else 0
        start = next((line.number for line in data if len(line.cells) == width and len(line.filled) > 1), 0)
        filled = max((_filled_width(line.cells) for line in data if len(line.cells) == width), default=0)
        above = [
            _respaced(line, width)
            for line in sheet.head
            if line.number < start and not line._replace(is_comment=False).is_data
        ]
        if len(above) > 1 and (joined := _joined(above[-2], above[-1], width)):
            above.append(joined)
        named = [line for line in above if _names_an_orientation(line)]
        # A header of another width may not line up with the rows, unless the rows omit their trailing empty cells.
        fitting = [line for line in named if _filled_width(line.cells) <= width or not line.is_comment]
        fitting = fitting or [
            line for line in above if len(line.cells) == width and not line.is_comment and all(line.cells[1:filled])
        ]
        if fitting:
            return cls.below(sheet, fitting[-1])
        return cls(sheet, None, [line for line in sheet.head if start and line.number >= start])

    def name_columns(self, header: list[str]) -> None:
        """Use these cells as the header."""
        self.header = header
        split = [columns.name_and_unit(cell) for cell in header or [""]]
        self.names = [name for name, _ in split]
        self.units = [unit for _, unit in split]
        self.groups = columns.find_groups(self.names)
        self.numbered = numbered_runs(self.names)

    def lines(self) -> Iterator[Line]:
        """Yield the lines of the whole sheet from the first row on, without comments."""
        return (line for line in self.sheet.lines() if line.number >= self.first_line and not line.is_comment)

    def cells(self, column: int) -> list[str]:
        """Return the filled cells of a column in the first rows."""
        return [row[column] for row in self.rows if column < len(row) and row[column]]

    def rows_with(self, columns: tuple[int, ...]) -> list[list[str]]:
        """Return the first rows that have a value in any of these columns."""
        return [row for row in self.rows if any(row[column] for column in columns if column < len(row))]

    def columns_of(self, text: str) -> list[int]:
        """Return the columns that the user names: by name, by number from 0, or as in 4-7."""
        text = text.strip()
        words = re.split(r"\s*,\s*" if "," in text or text.lower() in self.names else r"\s+", text)
        return [column for word in words for column in self.columns_of_word(word)]

    def columns_of_word(self, word: str) -> range:
        """Return the columns for one name or range. The name may contain spaces."""
        for names in ([cell.lower() for cell in self.header], self.names):
            if word and (count := names.count(word.lower())):
                if count > 1:
                    raise BadInput(f"{self.path} has {count} columns named {word!r}. Choose by number, from 0.")
                return range(names.index(word.lower()), names.index(word.lower()) + 1)
        span = re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", word)
        if not span or int(span[2] or span[1]) >= self.width:
            by_name = f", or by name: {', '.join(self.header[:30])}" if self.header else ""
            raise BadInput(f"{self.path} has no column {word!r}. Choose from 0 to {self.width - 1}{by_name}")
        return range(int(span[1]), int(span[2] or span[1]) + 1)

    def columns_around(self, prefix: str, pattern: re.Pattern[str]) -> list[int]:
        """Return the matching fields of the messages around `prefix`, innermost first. Group 1 names the message."""
        owners = {
            column: match[1]
            for column, name in enumerate(self.names)
            if (match := pattern.fullmatch(name)) and prefix.startswith(match[1])
        }
        return sorted(owners, key=lambda column: -len(owners[column]))

    def columns_named(self, *names: str) -> tuple[int, ...]:
        """Return the columns with these names, or () if any is missing."""
        return tuple(map(self.names.index, names)) if set(names) <= set(self.names) else ()


def _respaced(line: Line, width: int) -> Line:
    """Split a comment at spaces if that gives the right width, because spreadsheets leave comments as they are."""
    if not line.is_comment:
        return line
    text = " ".join(line.cells).strip()
    label, _, listed = text.partition(":")  # The names may follow a label, as in "format: time x y z".
    if listed and ":" not in listed and label.replace(" ", "").isalpha():
        text = listed
    elif _filled_width(line.cells) == width:
        return line
    words = re.split(r"[\s,;]+", text.strip())
    return line._replace(cells=words) if len(words) == width else line


def _joined(top: Line, bottom: Line, width: int) -> Line | None:
    """Combine two header rows, in which each name in the top row spans several components below. Return None if not."""
    is_spanned = len(set(top.filled)) < width and not any(map(is_number, top.filled))
    has_bare_components = sum(cell in _COMPONENTS for cell in bottom.filled) >= 3
    if top.is_comment or not (is_spanned and has_bare_components and 1 < len(top.filled) <= len(bottom.cells)):
        return None
    adds_time_or_unit = any(name == "time" or unit for name, unit in map(columns.name_and_unit, top.filled))
    if _names_an_orientation(bottom) and not adds_time_or_unit:  # The row above is a title.
        return None
    cells, spanning = [], ""
    for name, below in itertools.zip_longest(top.cells, bottom.cells, fillvalue=""):
        spanning = name or spanning
        if below.lower() in _COMPONENTS:
            stem, unit = columns.name_and_unit(spanning)
            cells.append(f"{spanning[: len(stem)]}.{below}" + (f" [{unit}]" if unit else ""))
        elif name and (unit_in_name(below.lower().strip("[]()")) or not below):  # The cell below is its unit.
            cells.append(f"{name} [{below.strip('[]()')}]" if below else name)
        else:
            cells.append(below)
    return bottom._replace(cells=cells)


def _names_an_orientation(line: Line) -> bool:
    return bool(columns.find_groups([columns.name_and_unit(cell)[0] for cell in line.cells]))


def _filled_width(cells: list[str]) -> int:
    return max(column for column, cell in enumerate(cells, 1) if cell)
