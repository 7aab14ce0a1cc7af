"""Whether a stream has restarted."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..readings import NANOSECONDS

JITTER_NS = NANOSECONDS // 2


def looped(stamp_ns: int, previous_ns: int) -> bool:
    """Return whether time went back by more than jitter. A zero stamp is one that nobody filled in."""
    return stamp_ns < previous_ns - JITTER_NS and stamp_ns != 0 and previous_ns != 0


def is_steady(previous_ns: int, stamps_ns: NDArray[np.int64]) -> bool:
    """Return whether stamps go on from the previous one with no step back, or are all zero."""
    if not stamps_ns.all():
        return not stamps_ns.any()
    return bool(np.diff(stamps_ns, prepend=previous_ns).min() >= -JITTER_NS)
