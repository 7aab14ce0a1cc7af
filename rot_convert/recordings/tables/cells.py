"""The lines and cells that every kind of table is reduced to, and the parsing of numbers in cells."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

from ...core.errors import BadInput

MOST_COLUMNS = 20_000
LONGEST_NUMBER = 400
HEAD_LINES = 500  # The layout is detected from this many lines.

_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d+|\.)?|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)


class Line(NamedTuple):
    """A line that is not empty. For a comment, the cells do not include the comment marker."""

    number: int
    cells: list[str]
    is_comment: bool = False
    is_ended: bool = True

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty, in lower case."""
        return [cell.lower() for cell in self.cells if cell]

    @property
    def is_data(self) -> bool:
        """Whether at least half of its filled cells are numbers."""
        return not self.is_comment and 2 * sum(map(is_number, self.filled)) >= len(self.filled)


class Sheet(Protocol):
    """A text file, a worksheet, or the messages of a `topic echo`. `head` has its first lines."""

    path: Path
    head: list[Line]
    separator: str

    def lines(self) -> Iterator[Line]:
        """Yield every line that holds something."""


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with a decimal point or comma."""
    return len(cell) < LONGEST_NUMBER and bool(_NUMBER.fullmatch(cell))


def plain_number(cell: str) -> str:
    """Return a number with a decimal point and an ASCII minus sign."""
    return cell.replace(",", ".").replace("−", "-")


def number_in(cell: str, otherwise: float = math.nan) -> float:
    """Return a cell's number, or `otherwise` if it holds none."""
    return float(plain_number(cell)) if is_number(cell) else otherwise


def check_width(path: Path, number: int, count: int) -> None:
    """Refuse a line with too many cells."""
    if count > MOST_COLUMNS:
        raise BadInput(
            f"line {number} of {path} has {count:,} columns, past the limit of {MOST_COLUMNS:,}. Export fewer topics."
        )
