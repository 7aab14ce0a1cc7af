"""The records of the transform tree: a transform as it arrives, a link with its history, and a route."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..readings import Timing
from ..timing.backlog import Backlog
from ..timing.history import RotationHistory, Value
from ..timing.resets import ClockMonitor
from ..timing.runs import RunDetector, StampRules

# The stamp in nanoseconds, the parent, the child, x, y, z, w, and whether the translation contains NaN. It is a plain
# tuple, because a robot sends thousands each second.
Transform = tuple[int, bytes, bytes, float, float, float, float, bool]


class HeldTransform(NamedTuple):
    """A transform whose timing is not yet known, with the time of arrival of its message."""

    link: Link
    stamp_ns: int
    value: Value
    received_ns: int


class Link(RotationHistory):
    """The recent orientations of one frame in its parent."""

    __slots__ = ("backlog", "child", "ended", "is_static", "parent", "runs")

    def __init__(
        self,
        parent: bytes,
        child: bytes,
        is_static: bool,
        clock: ClockMonitor,
        use: Callable[[HeldTransform, Timing], None],
    ) -> None:
        super().__init__()
        self.parent, self.child, self.is_static = parent, child, is_static
        self.runs, self.backlog = RunDetector(clock, StampRules()), Backlog(use)
        # If another link has restarted, this holds that link and this one's last stamp, until the next run reaches it.
        self.ended: tuple[Link, int] | None = None

    def is_from_last_run(self, stamp_ns: int) -> bool:
        """Return whether a transform is late: its stamp carries on, from where the new run has yet to come."""
        if self.ended:
            restarted, last_ns = self.ended
            if restarted.stamps and restarted.stamps[-1] < last_ns <= stamp_ns:
                return True
        self.ended = None
        return False

    def __str__(self) -> str:
        return f"{self.parent.decode(errors='replace')} -> {self.child.decode(errors='replace')}"


# The links from one frame to another. The flag is True where a link is followed upwards.
Route = list[tuple[Link, bool]]
