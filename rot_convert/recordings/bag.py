"""A bag's sources: topics, fields and frame pairs, over all of its files."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from ..core.errors import BadInput, InvalidRotation
from ..stream.messages import KNOWN_TYPES, NO_HEADER, TopicStream, candidate_fields, is_quaternion
from ..stream.pipeline import Pipeline
from ..stream.settings import Settings
from ..stream.source import Source, full_type_name
from ..stream.tf import TF_TYPES, ChainStream, Transform, TransformReader, check_tf_type
from . import schemas, storage
from .base import Listing, Observer, Row, unknown_source
from .storage import Message, Storage, Topic

# Arrays of 4 or 9 numbers are listed as sources only under such a name. Any can be named.
_ORIENTATION_NAME = re.compile(r"q|q_.*|.*_q|.*(quat|orient|rotation|attitude|dcm).*", re.IGNORECASE)


class Bag:
    """A `Recording` of ROS messages."""

    def __init__(self, path: Path, files: list[Path], parts: list[Storage], observer: Observer) -> None:
        self.path, self.files = path, files
        self._parts, self._observer = parts, observer
        self._topics: dict[str, Topic] = {}
        self._mixed: set[str] = set()
        self._links_by_topic: dict[str, dict[tuple[bytes, bytes], Transform]] = {}
        for part in parts:
            for found in part.topics():
                topic = found._replace(type=full_type_name(found.type))
                if self._topics.setdefault(topic.name, topic).type != topic.type and topic.type not in TF_TYPES:
                    self._mixed.add(topic.name)

    def sources(self) -> list[Listing]:
        """List the known topics, the fields that look like orientations, and every tf link."""
        return self._sources

    def resolve(self, name: str) -> str:
        """Return a source's name, with its leading slash as the bag has it."""
        topic, colon, path = name.strip().partition(":")
        for spelling in (topic, f"/{topic}", topic.lstrip("/")):
            is_tf = Source(spelling).is_tf
            if spelling in self._topics or (is_tf and Source(spelling).static_topic in self._topics):
                if is_tf and not colon:
                    break
                if spelling in self._mixed:
                    raise BadInput(f"{spelling} was recorded with more than one type. Filter the bag down to one.")
                return str(Source.parse(spelling + colon + path))
        raise unknown_source(self, name)

    def stamps(self, name: str) -> bool:
        """Return whether a source's messages have headers."""
        source = Source.parse(name)
        return source.is_tf or self._stream(source, Pipeline(Settings(quaternion_order="xyzw"))).has_header

    def topic(self, name: str) -> Source:
        """Return the source itself."""
        return Source.parse(name)

    def rows(self, name: str, pipeline: Pipeline) -> Iterator[Row]:
        """Run a source through `pipeline`, as the node would."""
        source = Source.parse(name)
        return self._chain_rows(source, pipeline) if source.is_tf else self._topic_rows(source, pipeline)

    def replay(self, name: str) -> tuple[str, Iterator[bytes]] | None:
        """Return the type and the CDR messages of a plain topic, or None for a field or a frame pair."""
        if name not in self._topics:
            return None
        topic = self._topics[name]
        payloads = (data for _, _, data in self._messages([name]))
        return topic.type, (
            schemas.ros1_to_cdr(data, topic.type) if topic.encoding == "ros1" else data for data in payloads
        )

    def _messages(self, topics: Collection[str]) -> Iterator[Message]:
        for number, part in enumerate(self._parts):
            for fraction, batch in part.batches(topics):
                self._observer.progress((number + fraction) / len(self._parts))
                # The recorder may have compressed each message. Plain CDR never starts this way.
                if batch and batch[0][2].startswith(storage.ZSTD_MAGIC) and self._topics[batch[0][1]].encoding == "cdr":
                    yield from ((time_ns, topic, _unpacked(data)) for time_ns, topic, data in batch)
                else:
                    yield from batch

    def _stream(self, source: Source, pipeline: Pipeline) -> TopicStream:
        topic = self._topics[source.topic]
        return TopicStream(source, schemas.schema_of(topic), topic.type, pipeline, ros1=topic.encoding == "ros1")

    def _topic_rows(self, source: Source, pipeline: Pipeline) -> Iterator[Row]:
        stream = self._stream(source, pipeline)
        feed = stream.feed
        for time_ns, _, data in self._messages([source.topic]):
            try:
                header, sample = feed(data)
            except InvalidRotation as error:
                yield stream.header, time_ns, error
            else:
                yield header, time_ns, sample

    def _chain_rows(self, source: Source, pipeline: Pipeline) -> Iterator[Row]:
        chain = ChainStream(source, pipeline)
        # Static links hold from the start, though the recorder may have got them late.
        chain.learn(list(self._first_links(source.static_topic).values()), static=True)
        topics = [source.static_topic, source.topic]
        if chain.is_static and not chain.uses({child for _, child in self._first_links(source.topic)}):
            topics.pop()  # or listing a robot's static links would read /tf once for each
        found = False
        for time_ns, topic, transforms in self._transforms(topics):
            try:
                if isinstance(transforms, InvalidRotation):
                    yield NO_HEADER, time_ns, transforms
                elif result := chain.feed(transforms, topic == source.static_topic):
                    found = True
                    yield result[0], time_ns, result[1]
            except InvalidRotation as error:
                yield chain.header, time_ns, error
        if not found and chain.gap():
            raise BadInput(f"{source}: {chain.gap()}")

    def _transforms(self, names: list[str]) -> Iterator[tuple[int, str, list[Transform] | InvalidRotation]]:
        readers = {}
        for topic in filter(None, map(self._topics.get, names)):
            check_tf_type(topic.type)
            readers[topic.name] = TransformReader(schemas.schema_of(topic), topic.type, ros1=topic.encoding == "ros1")
        for time_ns, name, data in self._messages(readers):
            try:
                yield time_ns, name, readers[name].read(data)
            except InvalidRotation as error:
                yield time_ns, name, error

    def _first_links(self, topic: str) -> dict[tuple[bytes, bytes], Transform]:
        """Return the first value of each link on a tf topic, by parent and child."""
        if topic not in self._links_by_topic:
            links = self._links_by_topic[topic] = {}
            for _, _, transforms in self._transforms([topic]):
                for transform in transforms if isinstance(transforms, list) else ():
                    links.setdefault(transform[2:4], transform)
        return self._links_by_topic[topic]

    @functools.cached_property
    def _sources(self) -> list[Listing]:
        return [listing for name in sorted(self._topics) for listing in self._listings(self._topics[name])]

    def _listings(self, topic: Topic) -> Iterator[Listing]:
        if topic.type in KNOWN_TYPES:
            yield Listing(topic.name, topic.type)
        elif topic.type in TF_TYPES:
            base = topic.name.removesuffix("_static")
            for frames in sorted(self._first_links(topic.name)) if Source(base).is_tf else ():
                pair = tuple(frame.decode(errors="replace") for frame in frames)
                yield Listing(str(Source(base, pair)), topic.type, static=base != topic.name)
        else:
            with contextlib.suppress(BadInput):
                schema = schemas.schema_of(topic)
                for path, field in candidate_fields(schema, topic.type):
                    if is_quaternion(schema, field) or _ORIENTATION_NAME.fullmatch(field.name):
                        yield Listing(str(Source(topic.name, path)), topic.type)


def _unpacked(data: bytes) -> bytes:
    try:
        return storage.decompress(data, "zstd", storage.LARGEST_CHUNK)
    except storage.Damaged:
        return data  # to be refused and counted like any garbled message
