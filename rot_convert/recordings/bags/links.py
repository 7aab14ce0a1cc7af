"""Reads every link of a tf topic as a separate source, in batches.

A robot has dozens of links, and creating objects for each transform would take most of the time. So the messages are
collected as arrays. Irregular transforms, and a few at both ends of a batch, still go through the tree.
"""

from __future__ import annotations

import array
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ...core.errors import InvalidRotation
from ...stream.conversion.batches import SMALLEST_BATCH, ReadingColumns, checked_batch
from ...stream.readings import CHECKED, NANOSECONDS, NO_HEADER, POSE, Reading, Refusal, Timing, header_at
from ...stream.tf.tree import TransformTree
from ...stream.timing.clocks import times_array
from ...stream.wire.transforms import TransformReader
from ..base import Row

_GATHERED = 100_000  # This many transforms are collected before they are converted.
# A table has a column for each transform, and these rows.
_PARENT, _MESSAGE, _SEC, _NANOSEC, _ROTATION = 0, 1, 2, 3, slice(4, 8)


class _SameLayoutMessages(NamedTuple):
    """The messages that list the same frames in the same order, and their numbers."""

    messages: list[int]
    numbers: array.array[float]


class LinkBatcher:
    """Collects tf messages. Call `take` for each, and `flush` at the end. Rows are in order within each link only."""

    def __init__(self, tree: TransformTree, reader: TransformReader) -> None:
        self._tree, self._reader = tree, reader
        self._clear()

    def take(self, time_ns: int, data: bytes) -> list[Row]:
        """Collect one message. Once there are enough, return the rows of all that were collected."""
        try:
            frames, numbers = self._reader.columns(data)
        except InvalidRotation as error:
            rows = self.flush()
            return rows + [(chain.name, Refusal(NO_HEADER, error, time_ns)) for chain in self._tree.chains]
        alike = self._groups[frames]
        alike.messages.append(len(self._times))
        alike.numbers.fromlist(numbers)
        self._times.append(time_ns)
        self._count += len(frames) // 2 + 1
        return self.flush() if self._count > _GATHERED else []

    def flush(self) -> list[Row]:
        """Return the rows of the collected messages."""
        parents: dict[bytes, int] = {}
        tables: dict[bytes, list[Array]] = defaultdict(list)  # The key is the child frame.
        for frames, (messages, numbers) in self._groups.items():
            count, names = len(frames) // 2, [frame.lstrip(b"/") for frame in frames]
            for place, (parent, child) in enumerate(zip(names[:count], names[count:], strict=True)):
                own = np.reshape(numbers, (len(messages), -1, count))[:, :, place].T
                parent_number = parents.setdefault(parent, len(parents))
                tables[child].append(np.vstack([np.full(len(messages), parent_number), messages, own]))
        rows: list[Row] = []
        parent_names, times_ns = list(parents), times_array(self._times)
        for child, parts in tables.items():
            table = np.hstack(parts)
            order = np.lexsort((table[_NANOSEC], table[_SEC], table[_MESSAGE]))
            rows += self._rows_of(table[:, order], parent_names, child, times_ns)
        self._clear()
        return rows

    def _clear(self) -> None:
        self._groups: dict[tuple[bytes, ...], _SameLayoutMessages] = defaultdict(
            lambda: _SameLayoutMessages([], array.array("d"))
        )
        self._times: list[int] = []
        self._count = 0

    def _rows_of(self, table: Array, parents: list[bytes], child: bytes, times_ns: NDArray[np.int64]) -> Iterator[Row]:
        """Yield the rows of one child frame. `times_ns` holds the time of recording of each message."""
        yield from self._singly(table[:, :2], parents, child)
        rows, count = self._as_batch(table[:, 2:-1], parents, child, times_ns)
        yield from rows
        yield from self._singly(table[:, 2 + count :], parents, child)

    def _as_batch(
        self, table: Array, parents: list[bytes], child: bytes, times_ns: NDArray[np.int64]
    ) -> tuple[list[Row], int]:
        """Return the rows for the first transforms as one batch, and their number, which is 0 if any is irregular."""
        if table.shape[1] < SMALLEST_BATCH or not np.isfinite(table).all() or np.ptp(table[_PARENT]):
            return [], 0
        parent = parents[int(table[_PARENT, 0])]
        stamps_ns = table[_SEC].astype(np.int64) * NANOSECONDS + table[_NANOSEC].astype(np.int64)
        first = Reading(header_at(0, parent), CHECKED, (), child, source_info=POSE, timing=Timing.ON_TIME)
        batch = checked_batch(first, stamps_ns, table[_ROTATION], self._tree.limit)
        if not batch or not (np.diff(stamps_ns, prepend=0) > 0).all():
            return [], 0
        recorded_ns = times_ns[table[_MESSAGE].astype(int)]
        earlier, name, count = self._tree.skip_ahead(parent, child, stamps_ns, recorded_ns)
        if not count:
            return [], 0
        values = np.vstack([batch.q, batch.deviations]).T
        return [*earlier, (name, ReadingColumns(first, stamps_ns[:count], values[:count], recorded_ns[:count]))], count

    def _singly(self, table: Array, parents: list[bytes], child: bytes) -> Iterator[Row]:
        for parent, message, sec, nanosec, x, y, z, w, a, b, c in table.T.tolist():
            stamp_ns, has_nan = int(sec) * NANOSECONDS + int(nanosec), a != a or b != b or c != c
            transform = stamp_ns, parents[int(parent)], child, x, y, z, w, has_nan
            yield from self._tree.feed([transform], static=False, received_ns=self._times[int(message)])
