"""Writes notes, warnings and a progress bar to stderr."""

from __future__ import annotations

import contextlib
import sys
import time

from ..recordings.base import Observer

_PATIENCE_S = 0.5  # Work that takes less time gets no progress bar.
_REDRAW_S, _BAR_WIDTH = 0.1, 30


def printable(text: str) -> str:
    """Escape control characters, so that a name from a file cannot send codes to the terminal or break a line."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(text: str) -> None:
    """Write one line to stderr."""
    print(printable(text), file=sys.stderr, flush=True)


class Console(Observer):
    """Prints each message once. Inside its context, it shows a progress bar if stderr is a terminal."""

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
            with contextlib.suppress(OSError):  # The terminal may have been closed.
                print(f"\r{'':<{_BAR_WIDTH + 15}}\r", end="", file=sys.stderr, flush=True)
