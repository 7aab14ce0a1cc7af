"""Reads the worksheets of an .xlsx file with openpyxl."""

from __future__ import annotations

import contextlib
import datetime
import itertools
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ...core.errors import BadInput
from ..base import Observer
from ..decompression import FREE_BYTES, MOST_GROWTH
from .cells import HEAD_LINES, Line, Sheet, check_width

_MOST_BYTES = 2**30  # This limits the decompressed worksheets, which are streamed.
# This limits the other XML, such as the shared strings, which take many times their size in openpyxl.
_MOST_HELD = 16 * 2**20
_MOST_SHEETS, _MOST_ROWS = 64, 2**20


def sheets(path: Path, plain: Path, cleanup: contextlib.ExitStack, observer: Observer) -> dict[str, Sheet]:
    """Return the worksheets by their titles."""
    with _reading(path):
        book = _load(cleanup.enter_context(_Archive(path, plain)), cleanup.enter_context(plain.open("rb")))
    cleanup.callback(book.close)
    if not 0 < len(book.worksheets) <= _MOST_SHEETS:
        raise BadInput(
            f"{path} has {len(book.worksheets)} worksheets, and the limit is {_MOST_SHEETS}. Save one as CSV."
        )
    return {sheet.title: _Worksheet(path, sheet, observer) for sheet in book.worksheets}


class _Worksheet:
    separator = ","

    def __init__(self, path: Path, sheet: Any, observer: Observer) -> None:
        self.path, self._sheet, self._observer = path, sheet, observer
        self._stated_rows = sheet.max_row or _MOST_ROWS
        sheet.reset_dimensions()  # Some writers state too few rows, and the rest would be lost.
        self._width = 0
        head = list(itertools.islice(self.lines(), HEAD_LINES))
        self._width = max((len(line.cells) for line in head), default=0)
        self.head = [line._replace(cells=self._padded(line.cells)) for line in head]

    def lines(self) -> Iterator[Line]:
        with _reading(self.path):
            for number, values in enumerate(self._sheet.iter_rows(values_only=True), 1):
                if number > _MOST_ROWS:
                    raise BadInput(f"{self.path} is past the limit of {_MOST_ROWS:,} rows. Save it as CSV.")
                self._observer.progress(number / self._stated_rows)
                check_width(self.path, number, len(values))
                cells = self._padded(list(map(_text, values)))
                if any(cells):
                    is_comment = cells[0].startswith(("#", "//"))
                    yield Line(number, [cells[0].lstrip("#/ ") or "#", *cells[1:]] if is_comment else cells, is_comment)

    def _padded(self, cells: list[str]) -> list[str]:
        return cells + [""] * (self._width - len(cells))


def _text(value: Any) -> str:
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    return "" if value is None else str(value).strip()


class _Archive(zipfile.ZipFile):
    """A workbook's zip file, with size limits. Only the parts that are opened count, so charts do not."""

    def __init__(self, path: Path, plain: Path) -> None:
        super().__init__(plain)
        self._path, self._opened = path, set[str]()
        self._most_streamed = min(_MOST_BYTES, max(FREE_BYTES, MOST_GROWTH * plain.stat().st_size))
        if "xl/workbook.xml" not in self.namelist():
            self.close()
            raise BadInput(f"{path} is a zip file, and not an .xlsx workbook. Unpack it, or save it as CSV.")

    def open(self, name: str | zipfile.ZipInfo, *args: Any, **keywords: Any) -> IO[bytes]:
        self._opened.add(name if isinstance(name, str) else name.filename)
        sizes = {part: self.getinfo(part).file_size for part in self._opened & set(self.namelist())}
        streamed = sum(size for part, size in sizes.items() if re.fullmatch(r"xl/worksheets/[^/]*\.xml", part))
        held = sum(sizes.values()) - streamed
        if held > _MOST_HELD or streamed > self._most_streamed:
            raise BadInput(
                f"{self._path} unpacks to {(streamed + held) >> 20:,} MiB, past the limit for a workbook "
                f"({_MOST_BYTES >> 20:,} MiB of cells, at most {MOST_GROWTH} times its size, and "
                f"{_MOST_HELD >> 20} MiB of strings). Save it as CSV."
            )
        return super().open(name, *args, **keywords)


def _load(archive: _Archive, file: IO[bytes]) -> Any:
    """Run only those steps of openpyxl's load_workbook that are needed to read cells."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    reader: Any = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    reader.read_chartsheet = lambda *_: None
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    apply_stylesheet(archive, reader.wb)  # The styles say which cells are dates.
    reader.read_worksheets()
    return reader.wb


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (BadInput, ImportError, Warning):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl can raise any exception for a corrupt workbook.
        raise BadInput(f"{path} is not a readable workbook ({str(error)[:100]}). Save it again, or as CSV.") from None
