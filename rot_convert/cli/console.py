"""Notes, warnings and progress on stderr."""

from __future__ import annotations

import sys
import time
from typing import Any

from ..recordings.base import Observer

_PATIENCE_S = 0.5  # shorter work gets no bar


def printable(text: str) -> str:
    """Keep a name from a file from sending codes to the terminal, or from breaking a line."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(text: str) -> None:
    """Write one line to stderr."""
    print(printable(text), file=sys.stderr, flush=True)


class Console(Observer):
    """Says each thing once, and shows a bar if stderr is a terminal. Leaving it removes the bar."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._bar: Any = None
        self._bar_from = time.monotonic() + _PATIENCE_S if sys.stderr.isatty() else float("inf")

    def __enter__(self) -> Console:
        return self

    def __exit__(self, *_: object) -> None:
        self._remove_bar()

    def note(self, text: str) -> None:
        self._say_once(f"note: {text}")

    def warn(self, text: str) -> None:
        self._say_once(f"warning: {text}")

    def progress(self, fraction: float) -> None:
        if time.monotonic() < self._bar_from:
            return
        if self._bar is not None and fraction < self._bar.n:  # another pass
            self._remove_bar()
        if self._bar is None:
            from tqdm import tqdm

            style = "reading {percentage:3.0f}% |{bar}| {remaining} left"
            self._bar = tqdm(total=1.0, initial=fraction, bar_format=style, leave=False)
        self._bar.update(min(fraction, 0.9999) - self._bar.n)

    def _say_once(self, line: str) -> None:
        if line not in self._said:
            self._said.add(line)
            self._remove_bar()
            say(line)

    def _remove_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
