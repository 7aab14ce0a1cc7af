"""Splits a text file into rows of cells, for any common encoding, separator and line ending."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import BadInput
from ..base import Observer
from .cells import HEAD_LINES, MOST_COLUMNS, Line, check_width, is_number

LONGEST_LINE = 2**20

DAMAGED = "\0"  # `raw_lines` gives this in place of a line that a block of zeros has damaged.
FEWEST_SEGMENT_LINES = 64  # No quoted cell can span a segment of this many lines.
SEGMENT_CHARACTERS = 2**20

_HEAD_CHARACTERS = 2**22
# The earlier one wins a tie, because a comma or a space can be part of a cell.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MOST_BREAKS = 50  # A quoted cell may contain this many line breaks.
_OPENS_QUOTE = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*$')
_CLOSES_QUOTE = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t| ])')
_ZEROS = re.compile("\0+")
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


class TextSegment(NamedTuple):
    """Consecutive lines of a file, and the number of the first. Only the file's last line can lack its line end."""

    number: int
    text: str
    line_count: int  # The number of line ends.

    def halves(self) -> tuple[TextSegment, TextSegment]:
        """Split its lines into two halves."""
        count = self.line_count // 2
        second = self.text.split("\n", count)[-1]
        first = TextSegment(self.number, self.text.removesuffix(second), count)
        return first, TextSegment(self.number + count, second, self.line_count - count)


class TextFile:
    """Detects the encoding and the separator once, for any number of passes. `plain` is the decompressed file."""

    def __init__(self, path: Path, plain: Path, observer: Observer) -> None:
        self.path, self._plain, self._observer = path, plain, observer
        self.size, self._encoding = plain.stat().st_size, _encoding(path, plain)
        # A logger that writes C strings leaves zeros in most lines. Otherwise they have overwritten something.
        segments = self.segments()
        start = next(segments, TextSegment(1, "", 0))
        first = start.text.split("\n", HEAD_LINES)[:HEAD_LINES]
        self._is_padded = sum("\0" in line for line in first) > max(len(first) / 2, 2)
        texts, size = [], 0
        for entry in itertools.islice(self._texts(itertools.chain([start], segments)), HEAD_LINES):
            texts.append(entry)
            size += len(entry[1])
            if size > _HEAD_CHARACTERS:
                break
        sample = [text for _, text, _ in texts if not text.startswith(("#", "//"))][-20:]
        self.separator = _separator(sample)
        cells = [cell for text in sample for cell in _split(text, self.separator) if is_number(cell)]
        is_comma_decimal = sum("," in cell for cell in cells) > sum("." in cell for cell in cells)
        self.has_decimal_commas = is_comma_decimal and self.separator != ","
        self._grouped = _grouping(is_comma_decimal)
        self.head = list(self._lines(iter(texts)))

    def lines(self, segments: Iterable[TextSegment] | None = None) -> Iterator[Line]:
        """Yield every line that holds something, of the file or of some consecutive segments of it."""
        return self._lines(self._texts(self.segments() if segments is None else segments))

    def _lines(self, texts: Iterator[tuple[int, str, bool]]) -> Iterator[Line]:
        for number, text, is_ended in texts:
            cells = _split(text, self.separator)
            is_comment = cells[0].startswith(("#", "//"))
            if is_comment:
                cells = _split(text.lstrip("#/ \t") if text[0] != '"' else '"' + text.lstrip('"#/ '), self.separator)
            check_width(self.path, number, len(cells))
            if self._grouped.search(text):
                cells = [self.ungrouped(cell) for cell in cells]
            if any(cells):
                yield Line(number, cells, is_comment, is_ended)

    def ungrouped(self, cell: str) -> str:
        """Return a cell without the thousands separators of its number."""
        match = self._grouped.fullmatch(cell)
        return cell.replace(match[1], "") if match else cell

    def segments(self) -> Iterator[TextSegment]:
        """Yield the whole text in segments, in which each run of zeros is shortened to one."""
        number, rest = 1, ""
        with open(self._plain, "rb") as raw, io.TextIOWrapper(raw, self._encoding, errors="replace") as file:
            while text := file.read(SEGMENT_CHARACTERS):
                self._observer.progress(raw.tell() / max(self.size, 1))
                text = rest + (_ZEROS.sub("\0", text) if "\0" in text else text)
                end = text.rfind("\n") + 1
                if (text.find("\n") if end else len(text)) > LONGEST_LINE:
                    raise BadInput(
                        f"line {number} of {self.path} is past the limit of {LONGEST_LINE:,} characters. "
                        "Save it with one sample on each line."
                    )
                if count := int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n"))):
                    yield TextSegment(number, text[:end], count)
                number, rest = number + count, text[end:]
        if rest:
            yield TextSegment(number, rest, 0)

    def raw_lines(self, segments: Iterable[TextSegment] | None = None) -> Iterator[tuple[int, str, bool]]:
        """Yield the number and the text of each line that is not blank, and whether it has a line end."""
        for first, whole, _ in self.segments() if segments is None else segments:
            is_ended = whole.endswith("\n")
            for number, line in enumerate(whole.split("\n"), first):
                # A power loss can leave zeros at the end, DOS leaves a ^Z, and joined files leave byte-order marks.
                text = line.strip("\0\x1a\ufeff")
                if "\0" in line and not self._is_padded and "\0" in (line if is_ended else line.rstrip("\0")):
                    self._observer.warn(
                        f"{self.path.name} is damaged by zeros. The lines that they touch are left out, because they "
                        "may join parts of different rows."
                    )
                    yield number, DAMAGED, is_ended
                elif text.strip():
                    text = text if text.isascii() else unicodedata.normalize("NFKC", text)  # This narrows wide digits.
                    yield number, text, is_ended

    def _texts(self, segments: Iterable[TextSegment]) -> Iterator[tuple[int, str, bool]]:
        lines = self.raw_lines(segments)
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
            if text.strip() and text != DAMAGED:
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


def _grouping(is_comma_decimal: bool) -> re.Pattern[str]:
    """Return the pattern for a number with thousands separators. The file's decimal mark decides what 1,234 means."""
    decimal, group = (",", ".") if is_comma_decimal else (".", ",")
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
