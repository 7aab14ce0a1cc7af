"""Holds messages back until their stamps have been judged."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from ..readings import Timing
from .runs import RunDetector

T = TypeVar("T")


class Backlog(Generic[T]):
    """Passes each message to `use` with its timing, in the order of arrival, even if their run detectors differ."""

    def __init__(self, use: Callable[[T, Timing], None]) -> None:
        self._use, self._is_releasing = use, False
        self.waiting: deque[tuple[RunDetector, T]] = deque()

    def add(self, runs: RunDetector, stamp_ns: int, received_ns: int, message: T, most: float = math.inf) -> None:
        """Add a message. If more than `most` are waiting, the first is judged by what is known now."""
        runs.add(stamp_ns, received_ns)
        self.waiting.append((runs, message))
        if len(self.waiting) > most:
            self.waiting[0][0].settle()
        self.release()

    def release(self) -> None:
        """Pass on the messages whose timings are known."""
        if self._is_releasing:  # `use` has led back here, and the outer call keeps the order.
            return
        self._is_releasing = True
        try:
            while self.waiting and self.waiting[0][0].timings:
                runs, message = self.waiting.popleft()
                self._use(message, runs.timings.popleft())
        finally:
            self._is_releasing = False
