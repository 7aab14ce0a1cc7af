"""Whether a stream has restarted."""

from __future__ import annotations

from ..readings import NANOSECONDS

JITTER_NS = NANOSECONDS // 2


def looped(stamp_ns: int, previous_ns: int) -> bool:
    """Return whether time went back by more than jitter. A zero stamp is one that nobody filled in."""
    return stamp_ns < previous_ns - JITTER_NS and stamp_ns != 0 and previous_ns != 0
