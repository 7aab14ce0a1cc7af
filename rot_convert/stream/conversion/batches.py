"""Batches of ordinary readings. A recording converts them with NumPy, and gets the same bits as one at a time."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...core import arrays, forms, frames, quaternion, signs
from ...core.arrays import Array
from ..readings import (
    CHECKED,
    FIELDS,
    NANOSECONDS,
    NO_AUXILIARY_DATA,
    AuxiliaryData,
    Reading,
    Refusal,
    Timing,
    header_at,
    make_record,
)
from .pipeline import Pipeline
from .sample_converter import LOST_TURNS_WARNING, is_signed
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


@dataclasses.dataclass(frozen=True)
class ReadingColumns:
    """Readings that differ only in their numbers, as arrays with one row each. `first` holds what they share.

    In the form CHECKED, a row of `values` is the quaternion followed by its deviation.
    """

    first: Reading
    stamps_ns: NDArray[np.int64]
    values: Array
    received_ns: NDArray[np.int64] | None = None
    lines: NDArray[np.int64] | None = None
    auxiliary: dict[str, Array] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def __getitem__(self, rows: slice) -> ReadingColumns:
        received_ns, lines = (None if array is None else array[rows] for array in (self.received_ns, self.lines))
        auxiliary = {name: array[rows] for name, array in self.auxiliary.items()}
        return ReadingColumns(self.first, self.stamps_ns[rows], self.values[rows], received_ns, lines, auxiliary)

    def __iter__(self) -> Iterator[Reading]:
        (_, _, frame), form, _, child, _, _, source_info, _, timing = self.first

        def column(array: NDArray[Any] | None, otherwise: object) -> Iterable[Any]:
            return itertools.repeat(otherwise) if array is None else array.tolist()

        parts = [column(self.auxiliary.get(name), ()) for name in AuxiliaryData._fields]
        auxiliaries = map(AuxiliaryData, *parts) if self.auxiliary else itertools.repeat(NO_AUXILIARY_DATA)
        columns = self.stamps_ns.tolist(), self.values.tolist(), column(self.lines, 0), column(self.received_ns, None)
        for stamp_ns, row, line, received_ns, auxiliary in zip(*columns, auxiliaries, strict=False):
            values = (tuple(row[:4]), row[4]) if form is CHECKED else row
            fields = header_at(stamp_ns, frame), form, values, child, auxiliary, line, source_info, received_ns, timing
            yield make_record(Reading, fields)


def batch_of(outcomes: Sequence[Reading | Refusal] | ReadingColumns, settings: Settings) -> ReadingBatch | None:
    """Return readings as a batch, or None if they are few, include a refusal, or differ in frame or form."""
    if len(outcomes) < SMALLEST_BATCH:
        return None
    columns = outcomes if isinstance(outcomes, ReadingColumns) else _as_columns(outcomes)
    if not columns:
        return None
    first, stamps_ns, values = columns.first, columns.stamps_ns, columns.values.T
    if first.form is CHECKED:
        return ReadingBatch(first, stamps_ns, values[:4], values[4])
    limit = arrays.limit_of(settings.tolerance)
    order = settings.quaternion_fields if first.form is FIELDS else first.form.removeprefix("quat_")
    if order == first.form:
        read = forms.read_many(first.form, values, limit, settings.passive)
        return ReadingBatch(first, stamps_ns, *read) if read else None
    if len(values) != 4:
        return None
    return checked_batch(first, stamps_ns, values[list(map(order.index, "xyzw"))], limit)


def push_batch(
    pipeline: Pipeline, batch: ReadingBatch, times_ns: Sequence[int], received_ns: NDArray[np.int64]
) -> Array | None:
    """Convert the start of a batch that continues from the pipeline's latest reading, and return its samples (n, 9).

    This is `SampleConverter` in arrays, without `max_rate` and a reference that is a source. The caller pushes the
    remaining readings singly. If the batch needs special handling from its start, change nothing and return None.
    """
    count = pipeline.admit_batch(batch.first, batch.stamps_ns, received_ns)
    if not count:
        return None
    converter = pipeline.converter
    state, transforms, events = converter.state, converter.transforms, converter.events
    q = read = batch.q[:, :count]
    if is_signed(batch.first.form):
        x, y, z, w = q * np.concatenate([np.reshape(state.read, (4, 1)), q[:, :-1]], axis=1)
        events.flips += int(np.count_nonzero(x + y + z + w < 0.0))
    if transforms.change:
        q = np.array(frames.apply(transforms.change, q))
    if state.reference:
        q = np.array(quaternion.multiply(state.reference, q))

    turns, wrapped = transforms.sign_rule.track_exactly(q, state.axis_angle)
    if transforms.sign_rule.limit == math.inf and state.lost_turns.update(turns.T.tolist()):
        transforms.notices.warn(LOST_TURNS_WARNING)
    events.wraps += int(np.count_nonzero(wrapped))
    state.rule, state.transforms = transforms.sign_rule, transforms
    state.advance(times_ns[:count], read, q, turns)
    turns = np.where(turns[3] < 0.0, 0.0 - turns, turns)
    if converter.toward:
        turns = np.where(signs.sign_from_toward(turns, converter.toward) < 0.0, 0.0 - turns, turns)
    return np.vstack([turns[:3] * turns[3] + 0.0, turns, batch.deviations[:count], wrapped]).T


def _as_columns(outcomes: Sequence[Reading | Refusal]) -> ReadingColumns | None:
    """Return the stamps and the orientations of readings as arrays, if they are alike."""
    if set(map(type, outcomes)) != {Reading}:
        return None
    readings = cast(Sequence[Reading], outcomes)
    headers, kinds, values, children, *_, timings = zip(*readings, strict=True)
    secs, nanosecs, frame_ids = zip(*headers, strict=True)
    shared = (kinds, frame_ids, children, timings, list(map(len, values)))
    if any(column.count(column[0]) < len(column) for column in shared) or timings[0] not in (None, Timing.ON_TIME):
        return None
    if min(secs) < 0 or max(secs) >= _LATEST_SEC or max(nanosecs) > NANOSECONDS:
        return None
    stamps_ns = np.array(secs, dtype=np.int64) * NANOSECONDS + np.array(nanosecs, dtype=np.int64)
    rows = [(*q, deviation) for q, deviation in values] if kinds[0] is CHECKED else values
    numbers = np.fromiter(itertools.chain.from_iterable(rows), np.float64, len(rows[0]) * len(rows))
    return ReadingColumns(readings[0], stamps_ns, numbers.reshape(len(rows), -1))


def checked_batch(first: Reading, stamps_ns: NDArray[np.int64], q: Array, limit: float) -> ReadingBatch | None:
    """Return quaternions (4, n) as a batch, or None if one of them might be invalid."""
    deviations = quaternion.deviations(q)
    if not deviations.max() <= min(limit, MOST_DEVIATION):
        return None
    return ReadingBatch(first, stamps_ns, quaternion.unit_batch(q.T, (0, 1, 2, 3), limit), deviations)
