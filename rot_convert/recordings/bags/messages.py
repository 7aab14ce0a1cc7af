"""Merges the topics and the messages of all the files of one bag."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from ...core.errors import InvalidRotation
from ...stream.readings import Timing
from ...stream.source import full_type_name
from ...stream.timing.resets import ClockMonitor
from ...stream.timing.runs import RunDetector, StampRules
from ...stream.timing.stamps import JITTER_NS
from ...stream.wire.known_types import TF_TYPES
from ..base import Observer
from ..decompression import ZSTD_MAGIC, start_of
from . import folder, schemas, storage
from .mcap import McapStorage
from .ros1 import Ros1Storage
from .sqlite import SqliteStorage
from .storage import Message, Storage, Topic

_CLOCK_TYPE = "rosgraph_msgs/msg/Clock"
_MOST_SOURCES = 2000  # If tf frames come and go, those that have been silent for longest are no longer watched.
# If this share of the times goes back, the messages were written in no order. This many are enough to tell.
_SHUFFLED, _ENOUGH = 0.4, 1000


class BagMessages:
    """The messages of a bag. `mixed` names the topics that were recorded with more than one type.

    `clock_topic` is the name of a simulator's /clock, if the bag holds one.
    """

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
        clocks = (name for name, topic in self.topics.items() if topic.type == _CLOCK_TYPE)
        self.clock_topic = next((name for name in clocks if name.lstrip("/") == "clock"), "")

    def batches(self, topics: Collection[str], by_runs: bool = True) -> Iterator[list[Message]]:
        """Yield the messages of `topics` in the order in which they arrived."""
        aliases = {alias: name for alias, name in self._aliases.items() if name in topics}
        wanted = {*topics, *aliases}
        keeps_order = functools.cache(lambda: by_runs and self._is_written_as_arrived(wanted))
        for number, part in enumerate(self._parts if topics else ()):
            for fraction, batch in part.batches(wanted, keeps_order):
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

    def _is_written_as_arrived(self, topics: Collection[str]) -> bool:
        """Return whether the times of recording go back because of their clock, and not because of the writer.

        They do if one source's times restart. They also do if one source's times go back, but no step is large, as
        with jitter or a corrected clock. A bag that was written source by source, or in no order, must be sorted.
        """
        names = {*topics, *filter(None, [self.clock_topic])}
        readers = {name: _link_reader(self.topics[self._aliases.get(name, name)]) for name in names}
        is_one_source = len(names) == 1 and not any(readers.values())
        detectors: dict[object, RunDetector] = {}
        count = backward = first_ns = previous_ns = largest_back_ns = 0
        has_restart = is_jitter = False
        for _, batch in itertools.chain.from_iterable(part.batches(names, lambda: True) for part in self._parts):
            for time_ns, topic, data in batch:
                source = topic, reader(data) if (reader := readers[topic]) else None
                runs = detectors.pop(source) if source in detectors else RunDetector(ClockMonitor(), StampRules())
                detectors[source] = runs
                if not runs.admit(time_ns, time_ns):
                    if runs.run and time_ns < runs.received_ns and time_ns != runs.run.first_ns:
                        backward += 1
                    runs.add(time_ns, time_ns)
                    has_restart |= Timing.RESTART in runs.timings
                    runs.timings.clear()
                    if len(detectors) > _MOST_SOURCES:
                        del detectors[next(iter(detectors))]
                if previous_ns - time_ns > largest_back_ns:
                    largest_back_ns = previous_ns - time_ns
                first_ns, previous_ns = first_ns or time_ns, time_ns
            count += len(batch)
            is_jitter = backward > 0 and largest_back_ns <= min(JITTER_NS, (previous_ns - first_ns) // 2)
            if count > _ENOUGH and (has_restart or (is_jitter and is_one_source)):
                break
        for runs in detectors.values():
            runs.settle()
            has_restart |= Timing.RESTART in runs.timings
        is_irregular = has_restart or (backward > 0 and largest_back_ns <= JITTER_NS)
        return is_jitter or (is_irregular and backward < _SHUFFLED * count)

    def _is_packed(self, message: Message) -> bool:
        """Return whether the recorder compressed each message. Plain CDR never starts as zstd does."""
        _, topic, data = message
        return data.startswith(ZSTD_MAGIC) and self.topics[topic].encoding == "cdr"


def _link_reader(topic: Topic) -> Callable[[bytes], object] | None:
    """For a tf topic, which may have been written link by link, return a function that names a message's first link."""
    if topic.type not in TF_TYPES:
        return None
    reader = schemas.transform_reader(topic)

    def link(data: bytes) -> object:
        with contextlib.suppress(InvalidRotation):
            frames, _ = reader.columns(_unpacked(data) if data.startswith(ZSTD_MAGIC) else data)
            return frames[:: len(frames) // 2 or 1]
        return None

    return link


def _unpacked(data: bytes) -> bytes:
    try:
        return storage.decompress(data, "zstd", storage.LARGEST_CHUNK)
    except storage.DamagedData:
        return data  # The decoder refuses and counts it, like any other corrupt message.
