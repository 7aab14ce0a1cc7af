"""Reads ROS 2 bags in sqlite3, also if they have a leftover write-ahead log or missing pages."""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from ...core.errors import BadInput
from ..base import Observer
from ..decompression import mapped
from ..temporary import writing_temporary_file
from .storage import Message, Storage, Topic, goes_back

SIDECARS = ("-wal", "-journal")

_FAILURES = (sqlite3.Error, UnicodeDecodeError)  # sqlite quotes damaged text in its messages.
_BATCH_BYTES = 2**20
_Row = tuple[int, int, int, bytes]  # It has the time of recording, the row's ID, the topic's ID and the message.
_PATIENCE = 2000  # After this many unreadable rows, which is more than a page holds, rows are skipped in growing steps.
_TABLE_LEAF = 13
_ZEROS = bytes(8)  # No valid cell or page starts with these bytes.


class SqliteStorage(Storage):
    """One .db3 file. `cleanup` closes what it opens."""

    def __init__(self, path: Path, cleanup: contextlib.ExitStack, observer: Observer) -> None:
        super().__init__(path, observer)
        leftovers = [suffix for suffix in SIDECARS if _has_content(Path(f"{path}{suffix}"))]
        if leftovers:
            # Applying the log writes to the database, so it is done on a copy.
            self._observer.cut_short(self._path)
            with writing_temporary_file():
                copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rot_convert_")), "bag.db3")
                for suffix in ("", *leftovers):
                    shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
            uri, self._file, self._is_cut = copy.as_uri(), copy, False
        else:
            self._file, self._is_cut = path, _is_cut(path)
            if self._is_cut:
                self._observer.cut_short(self._path)
            uri = f"{path.absolute().as_uri()}?mode=ro&immutable=1"  # This mode takes no locks and creates no files.
        try:
            self._db = cleanup.enter_context(contextlib.closing(sqlite3.connect(uri, uri=True)))
            self._db.text_factory = lambda text: text.decode(errors="replace")
            # Without this, sqlite refuses a file that is shorter than its header says.
            self._db.execute("PRAGMA writable_schema = ON")
            self._topics = self._read_topics()
        except _FAILURES as error:
            raise BadInput(f"{path} is not a readable ROS 2 bag ({error}). Try sqlite3's .recover on a copy.") from None

    def topics(self) -> list[Topic]:
        has_messages = "SELECT EXISTS(SELECT 1 FROM messages WHERE topic_id = ?)"
        return [topic for key, topic in self._topics.items() if self._number(has_messages, key)]

    def batches(
        self, topics: Collection[str], keeps_order: Callable[[], bool]
    ) -> Iterator[tuple[float, list[Message]]]:
        names = {key: topic.name for key, topic in self._topics.items() if topic.name in topics}
        last_row = self._number("SELECT max(rowid) FROM messages") or 1
        for rows in self._valid_batches(names, keeps_order):
            if rows:
                yield min(rows[-1][1] / last_row, 1.0), [(time_ns, names[key], data) for time_ns, _, key, data in rows]

    def _read_topics(self) -> dict[int, Topic]:
        definitions = {}
        with contextlib.suppress(*_FAILURES):  # Bags from before Iron have no definitions.
            definitions = dict(
                self._db.execute("SELECT topic_type, encoded_message_definition FROM message_definitions")
            )
        rows = self._db.execute("SELECT id, name, type, serialization_format FROM topics")
        return {
            key: Topic(*map(str, (name, kind, encoding, definitions.get(kind, ""))))
            for key, name, kind, encoding in rows
            if isinstance(key, int)
        }

    def _number(self, query: str, *parameters: int) -> int:
        """Return the one number that a query selects, or 1 if damage hides it."""
        try:
            return int(self._db.execute(query, parameters).fetchone()[0] or 0)
        except _FAILURES:
            return 1

    def _valid_batches(self, keys: Collection[int], keeps_order: Callable[[], bool]) -> Iterator[list[_Row]]:
        """Yield rows one batch late, because sqlite notices damage only after it has returned a broken row."""
        # rowid is the same as id, unless a repair by hand has left that column NULL.
        rows = (
            "FROM messages WHERE typeof(data) = 'blob' AND typeof(timestamp) = 'integer' "
            f"AND topic_id IN ({','.join(map(str, keys))})"
        )
        select = f"SELECT timestamp, rowid, topic_id, data {rows}"
        is_as_written = self._goes_back(rows) and keeps_order()

        def sort_key(row: _Row) -> tuple[int, ...]:
            time_ns, row_id, _, _ = row
            return (row_id,) if is_as_written else (time_ns, row_id)

        given: tuple[int, ...] = ()
        held: list[_Row] = []
        if not self._is_cut:
            try:
                query = f"{select} ORDER BY {'rowid' if is_as_written else 'timestamp, rowid'}"
                for batch in _batched(self._db.execute(query)):
                    given = sort_key(held[-1]) if held else given
                    yield held
                    held = batch
                yield held
                return
            except _FAILURES:
                self._observer.damaged(self._path)
        torn = _torn_rows(self._file)
        yield from _batched(row for row in self._salvage(select) if row[1] not in torn and sort_key(row) > given)

    def _goes_back(self, rows: str) -> bool:
        try:
            return goes_back(self._db.execute(f"SELECT timestamp, topic_id {rows} ORDER BY rowid"), {})
        except _FAILURES:
            return True

    def _salvage(self, select: str) -> Iterator[_Row]:
        """Read the rows in the order of writing, which needs no index, and skip the pages that fail."""
        start, failures = 0, 0
        while start < 2**40:
            try:
                for row in self._db.execute(f"{select} AND rowid >= ? ORDER BY rowid", (start,)):
                    start, failures = max(start, row[1]) + 1, 0
                    yield row
                return
            except _FAILURES:
                failures += 1
                start += 1 << max(0, (failures - _PATIENCE) // 16)


def _batched(rows: Iterator[_Row]) -> Iterator[list[_Row]]:
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        size += len(row[3]) + 100
        if size > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _is_cut(path: Path) -> bool:
    """Return whether a file ends inside a page, or before its last page."""
    with open(path, "rb") as file:
        head, size = file.read(100).ljust(100, b"\0"), file.seek(0, 2)
    return bool(size % _page_size(head)) or size < _page_size(head) * struct.unpack_from(">I", head, 28)[0]


def _torn_rows(path: Path) -> set[int]:
    """Return the IDs of the rows that are truncated or partly zeroed. sqlite silently fills them with zeros."""
    with mapped(path) as data:
        size = _page_size(data)
        leaves = (start for start in range(size, len(data), size) if data[start] == _TABLE_LEAF)
        return {row for start in leaves for row in _torn_in(data, start, size)}


def _page_size(head: Any) -> int:
    size: int = struct.unpack_from(">H", head, 16)[0]
    return 65536 if size == 1 else max(size, 512)


def _torn_in(data: Any, start: int, size: int) -> Iterator[int]:
    page = data[start : start + size].ljust(size + 18, b"\0")
    usable = size - data[20]
    for cell in struct.unpack_from(f">{min(struct.unpack_from('>H', page, 3)[0], size // 2 - 4)}H", page, 8):
        length, at = _varint(page, min(cell, size))
        row, at = _varint(page, at)
        # sqlite's file format defines how much of a row is stored in its own page. The rest is in overflow pages.
        least = (usable - 12) * 32 // 255 - 23
        local = length if length <= usable - 35 else least + (length - least) % (usable - 4)
        local = local if local <= usable - 35 else least
        end, left = start + at + local, length - local
        link, is_torn = end, _is_torn_at(data, end + 4 if left else end)
        while left > 0 and not is_torn:
            link = (int.from_bytes(data[link : link + 4], "big") - 1) * size
            is_torn = link <= 0 or link + 4 + min(left, usable - 4) > len(data) or left > len(data)
            left -= usable - 4
        if is_torn:
            yield row


def _is_torn_at(data: Any, end: int) -> bool:
    return end > len(data) or data[end - 1 : end + len(_ZEROS)] == b"\0" + _ZEROS


def _varint(page: bytes, at: int) -> tuple[int, int]:
    value = 0
    for length, byte in enumerate(page[at : at + 8], 1):
        value = value << 7 | byte & 127
        if byte < 128:
            return value, at + length
    return value, at + 9
