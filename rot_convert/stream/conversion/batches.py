"""Batches of ordinary readings. A recording converts them with NumPy, and gets the same bits as one at a time."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...core import arrays, euler, forms, quaternion
from ...core.arrays import Array
from ..readings import CHECKED, FIELDS, NANOSECONDS, Reading, Refusal, Timing, header_at
from .settings import Settings

SMALLEST_BATCH = 50  # For fewer readings, NumPy is no faster.
MOST_DEVIATION = 0.9  # For a quaternion nearer to zero, `quaternion.deviations` is not exact.
_LATEST_SEC = 2**32


class ReadingBatch(NamedTuple):
    """Valid unit quaternions (4, n) that have the same pair of frames. `first` holds what their readings share."""

    first: Reading
    stamps_ns: NDArray[np.int64]
    q: Array
    deviations: Array

    def readings(self, received_ns: Sequence[int | None]) -> list[Reading]:
        """Return the batch as single readings."""
        frame = self.first.header.frame
        rows = zip(self.stamps_ns.tolist(), self.q.T.tolist(), self.deviations.tolist(), received_ns, strict=True)
        return [
            self.first._replace(
                header=header_at(stamp_ns, frame), form=CHECKED, values=(tuple(q), deviation), received_ns=time_ns
            )
            for stamp_ns, q, deviation, time_ns in rows
        ]


def batch_of(outcomes: Sequence[Reading | Refusal], settings: Settings) -> ReadingBatch | None:
    """Return readings as a batch, or None if they are few, include a refusal, or differ in frame or form."""
    if len(outcomes) < SMALLEST_BATCH or set(map(type, outcomes)) != {Reading}:
        return None
    readings = cast(Sequence[Reading], outcomes)
    headers, kinds, values, children, *_, timings = zip(*readings, strict=True)
    secs, nanosecs, frames = zip(*headers, strict=True)
    shared = (kinds, frames, children, timings, list(map(len, values)))
    if any(column.count(column[0]) < len(column) for column in shared) or timings[0] not in (None, Timing.ON_TIME):
        return None
    if min(secs) < 0 or max(secs) >= _LATEST_SEC or max(nanosecs) > NANOSECONDS:
        return None
    stamps_ns = np.array(secs, dtype=np.int64) * NANOSECONDS + np.array(nanosecs, dtype=np.int64)
    form = kinds[0]
    if form is CHECKED:
        quats, deviations = zip(*values, strict=True)
        return ReadingBatch(readings[0], stamps_ns, _columns(quats), np.array(deviations))
    if axes := forms.euler_axes(form):
        angles = _columns(values)
        if angles.shape[0] != 3 or not np.isfinite(angles).all():
            return None
        return ReadingBatch(
            readings[0], stamps_ns, np.array(euler.to_quaternion(angles, axes)), np.zeros(len(readings))
        )
    order = settings.quaternion_fields if form is FIELDS else form.removeprefix("quat_")
    if order == form or len(values[0]) != 4:
        return None
    q = _columns(values)[list(map(order.index, "xyzw"))]
    return checked_batch(readings[0], stamps_ns, q, arrays.limit_of(settings.tolerance))


def checked_batch(first: Reading, stamps_ns: NDArray[np.int64], q: Array, limit: float) -> ReadingBatch | None:
    """Return quaternions (4, n) as a batch, or None if one of them might be invalid."""
    deviations = quaternion.deviations(q)
    if not deviations.max() <= min(limit, MOST_DEVIATION):
        return None
    return ReadingBatch(first, stamps_ns, quaternion.unit_batch(q.T, (0, 1, 2, 3), limit), deviations)


def _columns(rows: Sequence[Sequence[float]]) -> Array:
    size = len(rows[0])
    return np.fromiter(itertools.chain.from_iterable(rows), np.float64, size * len(rows)).reshape(-1, size).T
