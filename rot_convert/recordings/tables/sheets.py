"""Opens a table's file as the sheets that it holds."""

from __future__ import annotations

import contextlib
from pathlib import Path

from ..base import Observer
from ..decompression import start_of
from . import echo
from .cells import Sheet
from .text import TextFile


def sheets_of(path: Path, plain: Path, cleanup: contextlib.ExitStack, observer: Observer) -> dict[str, Sheet]:
    """Return the sheets by their titles. `plain` is the decompressed file."""
    if start_of(plain).startswith(b"PK\x03\x04"):
        from . import workbook

        return workbook.sheets(path, plain, cleanup, observer)
    text = TextFile(path, plain, observer)
    return {"": echo.TopicEcho(text, observer) if echo.is_echo(text) else text}
