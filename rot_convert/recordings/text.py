"""A text file as people save it, turned into rows of cells: any common encoding, separator or line end."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..core.errors import BadInput
from .base import Observer

LONGEST_LINE = 2**20
MOST_COLUMNS = 20_000
HEAD_LINES = 500  # the format is worked out from these

_HEAD_CHARACTERS = 2**22
_SEPARATORS = ("\t", ";", "|", ",", " ")  # on a tie the earlier wins, as a comma or a space may be part of a cell
_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d+|\.)?|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_PACKED = {
    b"PK\x03\x04": "a zip file or a workbook",
    b"\x1f\x8b": "gzipped",
    b"ULog": "a PX4 log",
    b"\xd0\xcf": "a workbook",
}


class Line(NamedTuple):
    """A line that holds something. A comment's cells are without its mark."""

    number: int
    cells: list[str]
    is_comment: bool
    is_ended: bool


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with a decimal point or comma."""
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell))


def plain_number(cell: str) -> str:
    """Return a number as Python spells it."""
    return cell.replace(",", ".").replace("−", "-")


def number_in(cell: str, otherwise: float = math.nan) -> float:
    """Return a cell's number, or `otherwise` if it holds none."""
    return float(plain_number(cell)) if is_number(cell) else otherwise


class TextFile:
    """Works out the encoding and the separator once, and then gives lines as often as asked."""

    def __init__(self, path: Path, observer: Observer) -> None:
        self.path, self._observer = path, observer
        self._encoding = _encoding(path)
        texts, size = [], 0
        for entry in itertools.islice(self._texts(), HEAD_LINES):
            texts.append(entry)
            size += len(entry[1])
            if size > _HEAD_CHARACTERS:
                break
        sample = [text for _, text, _ in texts if not text.startswith(("#", "//"))][-20:]
        self.separator = _separator(sample)
        self._grouped = _grouping([_split(text, self.separator) for text in sample])
        self.head = list(self._lines(iter(texts)))

    def lines(self) -> Iterator[Line]:
        """Yield every line that holds something."""
        return self._lines(self._texts())

    def _lines(self, texts: Iterator[tuple[int, str, bool]]) -> Iterator[Line]:
        for number, text, is_ended in texts:
            cells = _split(text, self.separator)
            is_comment = cells[0].startswith(("#", "//"))
            if is_comment:
                cells = _split(text.lstrip("#/ \t") if text[0] != '"' else '"' + text.lstrip('"#/ '), self.separator)
            if len(cells) > MOST_COLUMNS:
                raise BadInput(
                    f"line {number} of {self.path} has {len(cells):,} columns, past the limit of {MOST_COLUMNS:,}. "
                    "Export fewer topics."
                )
            if self._grouped.search(text):
                cells = [self._ungrouped(cell) for cell in cells]
            if any(cells):
                yield Line(number, cells, is_comment, is_ended)

    def _ungrouped(self, cell: str) -> str:
        match = self._grouped.fullmatch(cell)
        return cell.replace(match[1], "") if match else cell

    def _texts(self) -> Iterator[tuple[int, str, bool]]:
        size = max(self.path.stat().st_size, 1)
        with open(self.path, "rb") as raw, io.TextIOWrapper(raw, self._encoding, errors="replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 2), ""), 1):
                if not number % 4096:
                    self._observer.progress(raw.tell() / size)
                # A power loss can leave NULs, DOS leaves a ^Z, and joined files leave byte-order marks.
                text = line.strip("\0\x1a\ufeff \xa0\n")
                if len(text) > LONGEST_LINE:
                    raise BadInput(
                        f"line {number} of {self.path} is past the limit of {LONGEST_LINE:,} characters. "
                        "Save it with one sample on each line."
                    )
                if text.count('"') == 2 and text[0] == text[-1] == '"':  # a spreadsheet took the line for one cell
                    text = text[1:-1]
                if text.strip():
                    text = text if text.isascii() else unicodedata.normalize("NFKC", text)  # wide digits, fixed spaces
                    yield number, text, line.endswith("\n")


def _encoding(path: Path) -> str:
    with open(path, "rb") as file:
        start = file.read(2**16)
    for mark, encoding in _BOMS:
        if start.startswith(mark):
            return encoding
    for mark, kind in _PACKED.items():
        if start.startswith(mark):
            raise BadInput(f"{path} is {kind}. Unpack it, or export it as CSV, first.")
    start = start.rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start[:1024])) > 8:
        raise BadInput(
            f"{path} is neither a bag (MCAP, sqlite3, ROS 1) nor a text table. Check that it is the right file."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # only names can be affected: digits are the same in every code page
    return "utf-8"


def _separator(texts: list[str]) -> str:
    """Return the separator that finds the most numbers in a typical line."""

    def score(separator: str) -> int:
        counts = Counter(
            sum(map(is_number, _split(text, separator)[:MOST_COLUMNS])) for text in texts if separator in text
        )
        return sum(count * lines for count, lines in counts.items() if count > 1 or separator != " ")

    return max(_SEPARATORS, key=lambda separator: (score(separator), any(separator in text for text in texts)))


def _grouping(rows: list[list[str]]) -> re.Pattern[str]:
    """Return the pattern of a number with thousands marks. The file's decimal mark says what 1,234 is."""
    marks = Counter(mark for row in rows for cell in row if is_number(cell) for mark in ".," if mark in cell)
    decimal, group = (",", ".") if marks[","] > marks["."] else (".", ",")
    return re.compile(rf"[-+]?(?<![\d.])[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*(?:[{decimal}]\d+)?(?!\d)")


def _split(text: str, separator: str) -> list[str]:
    if '"' in text:
        try:
            return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    if separator == " ":
        return text.split() or [""]
    return [cell.strip() for cell in text.split(separator)]
