"""Every link of a tf topic as a source of its own, in arrays.

A robot has dozens of links, and objects for each of their transforms are what would take the time. So messages are
gathered as numbers. Whatever is not plain, and the ends of what is, still goes through the tree.
"""

from __future__ import annotations

import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core import quaternion
from ...core.errors import InvalidRotation
from ...stream.readings import NANOSECONDS, NO_HEADER, Refusal
from ...stream.tf.tree import Tree
from ...stream.wire.transforms import TransformReader
from ..base import Row, Run

_GATHERED = 100_000  # transforms
_SHORTEST_RUN = 50


class Links:
    """`take` each message, and `flush` at the end. Each link's rows are in order, but not those of different links."""

    def __init__(self, tree: Tree, reader: TransformReader) -> None:
        self._tree, self._reader = tree, reader
        self._clear()

    def take(self, time_ns: int, data: bytes) -> list[Row]:
        """Gather one message, and return the rows of all so far once there are enough."""
        try:
            stamps, frames, numbers = self._reader.columns(data)
        except InvalidRotation as error:
            rows = self.flush()
            return rows + [(chain.name, time_ns, Refusal(NO_HEADER, error)) for chain in self._tree.chains]
        times, all_stamps, all_numbers = self._groups.setdefault(frames, ([], array.array("d"), array.array("d")))
        times.append(len(self._times))
        all_stamps.fromlist(list(stamps))
        all_numbers.fromlist(list(numbers))
        self._times.append(time_ns)
        self._count += len(frames) // 2 + 1
        return self.flush() if self._count > _GATHERED else []

    def flush(self) -> list[Row]:
        """Return the rows of what has been gathered."""
        pairs: dict[tuple[bytes, bytes], int] = {}
        tables = [np.empty((11, 0))]  # the pair, the message, sec, nanosec, x, y, z, w, and the translation
        for frames, (messages, *parts) in self._groups.items():
            if count := len(frames) // 2:
                names = [frame.lstrip(b"/") for frame in frames]
                keys = [pairs.setdefault(pair, len(pairs)) for pair in zip(names[:count], names[count:], strict=True)]
                columns = (np.hstack(list(np.reshape(part, (len(messages), -1, count)))) for part in parts)
                tables.append(np.vstack([np.tile(keys, len(messages)), np.repeat(messages, count), *columns]))
        table, named = np.hstack(tables), list(pairs)
        children = np.unique([child.hex() for _, child in named], return_inverse=True)[1][table[0].astype(int)]
        order = np.lexsort((table[3], table[2], table[1], children))
        shares = np.split(table[:, order], np.flatnonzero(np.diff(children[order])) + 1, axis=1)
        rows = [row for share in shares for row in self._rows_of(share, named)]
        self._clear()
        return rows

    def _clear(self) -> None:
        self._groups: dict[tuple[bytes, ...], tuple[list[int], array.array[float], array.array[float]]] = {}
        self._times: list[int] = []
        self._count = 0

    def _rows_of(self, table: Any, pairs: list[tuple[bytes, bytes]]) -> Iterator[Row]:
        """Yield the rows of one child frame."""
        if table.shape[1] < _SHORTEST_RUN or not self._is_plain(table):
            yield from self._singly(table, pairs)
            return
        yield from self._singly(table[:, :2], pairs)
        middle = table[:, 2:-1]
        if name := self._tree.sole_chain(*pairs[int(table[0, 0])], int(_stamps(table[:, 1:2])[0])):
            q = quaternion.unit_batch(middle[4:8].T, (0, 1, 2, 3), self._tree.limit)
            recorded = [self._times[message] for message in middle[1].astype(int).tolist()]
            run = Run(_stamps(middle).tolist(), recorded, q, quaternion.deviations(middle[4:8]))
            yield name, recorded[0], run  # type: ignore[misc]
        yield from self._singly(table[:, -1:] if name else table[:, 2:], pairs)

    def _is_plain(self, table: Any) -> bool:
        is_sound = (
            np.isfinite(table).all()
            and (table[0] == table[0, 0]).all()
            and 0 <= table[2].min() <= table[2].max() < 2**32
        )
        if not (is_sound and quaternion.deviations(table[4:8]).max() <= min(self._tree.limit, 0.9)):
            return False
        return bool((np.diff(_stamps(table), prepend=0) > 0).all())

    def _singly(self, table: Any, pairs: list[tuple[bytes, bytes]]) -> Iterator[Row]:
        for pair, message, sec, nanosec, x, y, z, w, a, b, c in table.T.tolist():
            transform = (
                int(sec) * NANOSECONDS + int(nanosec),
                *pairs[int(pair)],
                x,
                y,
                z,
                w,
                a != a or b != b or c != c,
            )
            for name, outcome in self._tree.feed([transform], static=False):
                yield name, self._times[int(message)], outcome


def _stamps(table: Any) -> Any:
    return table[2].astype(np.int64) * NANOSECONDS + table[3].astype(np.int64)
