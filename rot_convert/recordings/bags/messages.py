"""Merges the topics and the messages of all the files of one bag."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator
from pathlib import Path

from ...stream.source import full_type_name
from ...stream.wire.transforms import TF_TYPES
from ..base import Observer
from ..decompression import ZSTD_MAGIC, start_of
from . import folder, storage
from .mcap import McapStorage
from .ros1 import Ros1Storage
from .sqlite import SqliteStorage
from .storage import Message, Storage, Topic


class BagMessages:
    """The messages of a bag. `mixed` names the topics that were recorded with more than one type."""

    def __init__(self, path: Path, files: list[Path], cleanup: contextlib.ExitStack, observer: Observer) -> None:
        self._observer = observer
        self._parts: list[Storage] = []
        for file in files:
            kind = folder.container(file.name, start_of(file))
            if kind == "db3":
                self._parts.append(SqliteStorage(file, cleanup, observer))
            elif kind:
                chunked = McapStorage if kind == "mcap" else Ros1Storage
                self._parts.append(chunked(file, cleanup.enter_context(file.open("rb")), observer))
            else:
                observer.warn(f"{file.name} is empty or is not a bag, and is left out.")
        if not self._parts:
            raise folder.not_a_bag(path)
        found = [topic for part in self._parts for topic in part.topics()]
        names = {topic.name for topic in found}
        # rosbag stores a name as it was typed, so q and /q are the same topic.
        self._aliases = {t.name: f"/{t.name}" for t in found if t.encoding == "ros1" and f"/{t.name}" in names}
        self.topics: dict[str, Topic] = {}
        self.mixed: set[str] = set()
        for topic in found:
            topic = topic._replace(name=self._aliases.get(topic.name, topic.name), type=full_type_name(topic.type))
            if self.topics.setdefault(topic.name, topic).type != topic.type and topic.type not in TF_TYPES:
                self.mixed.add(topic.name)

    def batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        """Yield the messages of `topics` in the order of recording."""
        aliases = {alias: name for alias, name in self._aliases.items() if name in topics}
        for number, part in enumerate(self._parts if topics else ()):
            for fraction, batch in part.batches({*topics, *aliases}):
                self._observer.progress((number + fraction) / len(self._parts))
                if aliases:
                    batch = [(time_ns, aliases.get(topic, topic), data) for time_ns, topic, data in batch]
                if batch and self._is_packed(batch[0]):
                    batch = [(time_ns, topic, _unpacked(data)) for time_ns, topic, data in batch]
                yield batch

    def first(self, topic: str) -> list[bytes]:
        """Return a topic's first few messages."""
        return next(([data for _, _, data in batch[:20]] for batch in self.batches([topic]) if batch), [])

    def _is_packed(self, message: Message) -> bool:
        """Return whether the recorder compressed each message. Plain CDR never starts as zstd does."""
        _, topic, data = message
        return data.startswith(ZSTD_MAGIC) and self.topics[topic].encoding == "cdr"


def _unpacked(data: bytes) -> bytes:
    try:
        return storage.decompress(data, "zstd", storage.LARGEST_CHUNK)
    except storage.DamagedData:
        return data  # The decoder refuses and counts it, like any other corrupt message.
