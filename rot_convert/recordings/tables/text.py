"""Splits a text file into rows of cells, for any common encoding, separator and line ending."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path

from ...core.errors import BadInput
from ..base import Observer
from .cells import HEAD_LINES, MOST_COLUMNS, Line, check_width, is_number

LONGEST_LINE = 2**20

_HEAD_CHARACTERS = 2**22
# The earlier one wins a tie, because a comma or a space can be part of a cell.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MOST_BREAKS = 50  # A quoted cell may contain this many line breaks.
_OPENS_QUOTE = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*$')
_CLOSES_QUOTE = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t| ])')
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


class TextFile:
    """Detects the encoding and the separator once, for any number of passes. `plain` is the decompressed file."""

    def __init__(self, path: Path, plain: Path, observer: Observer) -> None:
        self.path, self._plain, self._observer = path, plain, observer
        self._encoding = _encoding(path, plain)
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
            check_width(self.path, number, len(cells))
            if self._grouped.search(text):
                cells = [self._ungrouped(cell) for cell in cells]
            if any(cells):
                yield Line(number, cells, is_comment, is_ended)

    def _ungrouped(self, cell: str) -> str:
        match = self._grouped.fullmatch(cell)
        return cell.replace(match[1], "") if match else cell

    def raw_lines(self) -> Iterator[tuple[int, str, bool]]:
        """Yield the number and the text of each line that is not blank, and whether it has a line end."""
        size = max(self._plain.stat().st_size, 1)
        with open(self._plain, "rb") as raw, io.TextIOWrapper(raw, self._encoding, errors="replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 2), ""), 1):
                if not number % 4096:
                    self._observer.progress(raw.tell() / size)
                if line == "\n":
                    continue
                # A power loss can leave NULs, DOS leaves a ^Z, and joined files leave byte-order marks.
                text = line.strip("\0\x1a\ufeff\n")
                if len(text) > LONGEST_LINE:
                    raise BadInput(
                        f"line {number} of {self.path} is past the limit of {LONGEST_LINE:,} characters. "
                        "Save it with one sample on each line."
                    )
                if text.strip():
                    text = text if text.isascii() else unicodedata.normalize("NFKC", text)  # This narrows wide digits.
                    yield number, text, line.endswith("\n")

    def _texts(self) -> Iterator[tuple[int, str, bool]]:
        lines = self.raw_lines()
        ahead: deque[tuple[int, str, bool]] = deque()
        while entry := ahead.popleft() if ahead else next(lines, None):
            number, text, is_ended = entry
            text = text.strip(" ")
            while text.count('"') % 2 and len(text) < LONGEST_LINE and _OPENS_QUOTE.search(text):
                # A quoted cell may continue after a line break. A quote that is never closed is left as it is.
                ahead.extend(itertools.islice(lines, _MOST_BREAKS - len(ahead)))
                last = next((i for i, (_, more, _) in enumerate(ahead) if '"' in more.replace('""', "")), None)
                if last is None or not _CLOSES_QUOTE.match(ahead[last][1].rstrip()):
                    break
                is_ended = ahead[last][2]
                text = " ".join([text, *(ahead.popleft()[1] for _ in range(last + 1))])
            # A spreadsheet has quoted the whole line as one cell.
            if text.count('"') == 2 and text[0] == text[-1] == '"':
                text = text[1:-1]
            if text.strip():
                yield number, text, is_ended


def _encoding(path: Path, plain: Path) -> str:
    with open(plain, "rb") as file:
        start = file.read(2**16)
    for mark, encoding in _BOMS:
        if start.startswith(mark):
            return encoding
    start = start.rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start[:1024])) > 8:
        raise BadInput(
            f"{path} is neither a bag (MCAP, sqlite3, ROS 1), a flight log nor a table. "
            "Check that it is the right file."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # A wrong guess affects only names, because digits are the same in every code page.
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
    """Return the pattern for a number with thousands separators. The file's decimal mark decides what 1,234 means."""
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
