"""The health of one source: what `info` reports."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..stream.pipeline import NANOSECONDS
from .series import Series

GAP_INTERVALS = 5  # an interval this many times the median is a gap


def summarise(series: Series) -> dict[str, Any]:
    """Return the figures under their JSON names. Those that need more samples than there are, are None."""
    timeline, time_ns = series.timeline, series.time_ns
    rotations = series.rotations()
    quats = rotations.as_quat_xyzw()
    steps = rotations[:-1].distance(rotations[1:])
    intervals = np.diff(time_ns)
    forward = intervals[intervals > 0]
    is_timed = timeline.clock != "index" and forward.size > 0
    gaps = np.flatnonzero(intervals > GAP_INTERVALS * np.median(forward)) if is_timed else np.empty(0, int)
    longest = gaps[np.argmax(intervals[gaps])] if gaps.size else None
    span = int(time_ns.max() - time_ns.min()) if timeline.count else 0
    # A bag that loops covers its span more than once, so there the usual interval gives the rate.
    elapsed = np.median(forward) * len(intervals) if is_timed and timeline.pipeline.restarts else span

    def seconds(nanoseconds: Any) -> float:
        return int(nanoseconds) / NANOSECONDS

    return {
        "count": timeline.count + sum(timeline.refused.values()),
        "usable": timeline.count,
        "refused": dict(timeline.refused.most_common()),
        "clock": timeline.clock,
        "start": seconds(time_ns.min()) if timeline.count else None,
        "span": seconds(span) if is_timed else None,
        "rate_hz": len(intervals) / seconds(elapsed) if is_timed else None,
        "worst_deviation": float(series.deviation.max()) if timeline.count else None,
        "sign_flips": timeline.pipeline.flips,
        # The shortest quaternion changes hemisphere exactly where the rotation passes a half turn.
        "crossings": int(np.count_nonzero((quats[:-1] * quats[1:]).sum(axis=1) < 0.0)),
        "wraps": timeline.pipeline.wraps,
        "largest_step": float(steps.max()) if steps.size else None,
        "largest_step_time": seconds(time_ns[np.argmax(steps) + 1]) if steps.size else None,
        "backward_stamps": series.backward_stamps(),
        "restarts": timeline.pipeline.restarts,
        "gaps": int(gaps.size),
        "longest_gap": None if longest is None else seconds(intervals[longest]),
        "longest_gap_time": None if longest is None else seconds(time_ns[longest]),
    }
