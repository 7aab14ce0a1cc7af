"""Merges the topics and the messages of all the files of one bag."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from ...core.errors import InvalidRotation
from ...stream.readings import Timing
from ...stream.source import full_type_name
from ...stream.timing.resets import CLOCK_JITTER_NS
from ...stream.timing.runs import RunDetector
from ...stream.timing.stamps import JITTER_NS
from ...stream.wire.known_types import TF_TYPES
from ..base import Observer
from ..decompression import ZSTD_MAGIC, start_of
from . import folder, schemas, storage
from .mcap import McapStorage
from .ros1 import Ros1Storage
from .sqlite import SqliteStorage
from .storage import Message, Storage, Topic

# A recorder's clock has far less jitter than stamps have, so its times are magnified before they are judged as stamps.
_MAGNIFICATION = JITTER_NS // CLOCK_JITTER_NS
_RESTART = (None, Timing.RESTART)
# If this share of the times goes back, the messages were written in no order. This many are enough to tell.
_SHUFFLED, _ENOUGH = 0.4, 1000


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

    def batches(self, topics: Collection[str], by_runs: bool = True) -> Iterator[list[Message]]:
        """Yield the messages of `topics` by their time of recording, and run by run if that clock was reset."""
        aliases = {alias: name for alias, name in self._aliases.items() if name in topics}
        wanted = {*topics, *aliases}
        has_runs = functools.cache(lambda: by_runs and self._has_runs(wanted))
        for number, part in enumerate(self._parts if topics else ()):
            for fraction, batch in part.batches(wanted, has_runs):
                self._observer.progress((number + fraction) / len(self._parts))
                if aliases:
                    batch = [(time_ns, aliases.get(topic, topic), data) for time_ns, topic, data in batch]
                if batch and self._is_packed(batch[0]):
                    batch = [(time_ns, topic, _unpacked(data)) for time_ns, topic, data in batch]
                yield batch

    def first(self, topic: str) -> list[bytes]:
        """Return a topic's first few messages."""
        return next(
            ([data for _, _, data in batch[:20]] for batch in self.batches([topic], by_runs=False) if batch), []
        )

    def _has_runs(self, topics: Collection[str]) -> bool:
        """Return whether the time of recording of one source goes back and stays there, in the order of writing."""
        detectors: dict[object, RunDetector[None]] = defaultdict(lambda: RunDetector(None, holds_jumps=False))
        readers = {name: _frames_reader(self.topics[self._aliases.get(name, name)]) for name in topics}
        latest_ns: dict[object, int] = {}
        count = backward = 0
        is_reset = False
        for _, batch in itertools.chain.from_iterable(part.batches(topics, lambda: True) for part in self._parts):
            for time_ns, topic, data in batch:
                source, scaled_ns = (topic, readers[topic](data)), time_ns * _MAGNIFICATION
                if not detectors[source].admits(scaled_ns, 0):
                    is_reset |= _RESTART in detectors[source].place(scaled_ns, 0, None)
                backward += time_ns < latest_ns.get(source, 0)
                latest_ns[source] = time_ns
            count += len(batch)
            if is_reset and count > _ENOUGH:
                break
        is_reset = is_reset or any(_RESTART in detector.settle() for detector in detectors.values())
        return is_reset and backward < _SHUFFLED * count

    def _is_packed(self, message: Message) -> bool:
        """Return whether the recorder compressed each message. Plain CDR never starts as zstd does."""
        _, topic, data = message
        return data.startswith(ZSTD_MAGIC) and self.topics[topic].encoding == "cdr"


def _frames_reader(topic: Topic) -> Callable[[bytes], object]:
    """Return a function that tells the sources of a topic apart. A tf topic may have been written link by link."""
    if topic.type not in TF_TYPES:
        return lambda _data: None
    reader = schemas.transform_reader(topic)

    def frames(data: bytes) -> object:
        with contextlib.suppress(InvalidRotation):
            return reader.columns(_unpacked(data) if data.startswith(ZSTD_MAGIC) else data)[0]
        return None

    return frames


def _unpacked(data: bytes) -> bytes:
    try:
        return storage.decompress(data, "zstd", storage.LARGEST_CHUNK)
    except storage.DamagedData:
        return data  # The decoder refuses and counts it, like any other corrupt message.
