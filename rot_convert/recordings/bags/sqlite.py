"""Reads ROS 2 bags in sqlite3, also if they have a leftover write-ahead log or missing pages."""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from ...core.errors import BadInput
from ..base import Observer
from ..temporary import writing_temporary_file
from .storage import Message, Storage, Topic, goes_back
from .torn_rows import is_cut, torn_rows

SIDECARS = ("-wal", "-journal")

_FAILURES = (sqlite3.Error, UnicodeDecodeError)  # sqlite quotes damaged text in its messages.
_BATCH_BYTES = 2**20
_Row = tuple[int, int, int, bytes]  # It has the time of recording, the row's ID, the topic's ID and the message.
_PATIENCE = 2000  # After this many unreadable rows, which is more than a page holds, rows are skipped in growing steps.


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
            self._file, self._is_cut = path, is_cut(path)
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
        return [topic for key, topic in self._topics.items() if self._has_messages(key)]

    def batches(
        self, topics: Collection[str], keeps_order: Callable[[], bool]
    ) -> Iterator[tuple[float, list[Message]]]:
        names = {key: topic.name for key, topic in self._topics.items() if topic.name in topics}
        last_row = self._last_row()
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

    def _has_messages(self, key: int) -> bool:
        try:
            return bool(self._db.execute("SELECT 1 FROM messages WHERE topic_id = ? LIMIT 1", (key,)).fetchone())
        except _FAILURES:
            return True

    def _last_row(self) -> int:
        try:
            return int(self._db.execute("SELECT max(rowid) FROM messages").fetchone()[0] or 1)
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
        torn = torn_rows(self._file)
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
