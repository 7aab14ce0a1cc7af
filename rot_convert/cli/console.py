"""Notes, warnings and progress on stderr."""

from __future__ import annotations

import contextlib
import sys
import time

from ..recordings.base import Observer

_PATIENCE_S = 0.5  # shorter work gets no bar
_REDRAW_S, _BAR_WIDTH = 0.1, 30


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
        self._has_bar = False
        self._bar_from = time.monotonic() + _PATIENCE_S if sys.stderr.isatty() else float("inf")

    def __enter__(self) -> Console:
        return self

    def __exit__(self, *_: object) -> None:
        self._remove_bar()

    def note(self, text: str) -> None:
        self._say_once(f"note: {text}")

    def warn(self, text: str) -> None:
        self._say_once(f"warning: {text}")

    def progress(self, fraction: float, task: str = "reading") -> None:
        now = time.monotonic()
        if now >= self._bar_from:
            self._bar_from, self._has_bar = now + _REDRAW_S, True
            done = min(max(fraction, 0.0), 1.0)
            sys.stderr.write(f"\r{task:<8}{done:4.0%} |{'#' * round(done * _BAR_WIDTH):<{_BAR_WIDTH}}|")
            sys.stderr.flush()

    def _say_once(self, line: str) -> None:
        if line not in self._said:
            self._said.add(line)
            self._remove_bar()
            say(line)

    def _remove_bar(self) -> None:
        if self._has_bar:
            self._has_bar = False
            with contextlib.suppress(OSError):  # the terminal may have been closed
                print(f"\r{'':<{_BAR_WIDTH + 15}}\r", end="", file=sys.stderr, flush=True)
