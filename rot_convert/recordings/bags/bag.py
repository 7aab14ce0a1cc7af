"""Presents all the files of a bag as one recording, whose sources are topics, fields and pairs of frames."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from ...core.arrays import Quat
from ...core.errors import BadInput, InvalidRotation
from ...stream.readings import NO_HEADER, Refusal
from ...stream.source import Source, is_tf_name
from ...stream.tf.link import Link, Transform
from ...stream.tf.tree import TransformTree
from ...stream.wire.decoder import Decoder
from ...stream.wire.known_types import TF_TYPES, own_frames
from ..base import ROWS_PER_BATCH, Observer, Recording, Row, SourceDescription, SourceListing, unknown_source
from ..options import Options
from . import folder, schemas, topic_sources
from .clock import BagClock
from .links import LinkBatcher
from .messages import BagMessages
from .sqlite import SIDECARS
from .storage import Message
from .workspace import Workspace

_MOST_LISTED = 30
_Handler = Callable[[int, bytes], Sequence[Row]]  # It takes the time of arrival and the message.


class Bag(Recording):
    """A `Recording` of ROS messages. `plain` holds the decompressed version of each of the `files`."""

    def __init__(
        self,
        path: Path,
        files: list[Path],
        plain: list[Path],
        options: Options,
        cleanup: contextlib.ExitStack,
        observer: Observer,
    ) -> None:
        sidecars = [Path(f"{file}{suffix}") for file in files for suffix in SIDECARS]
        self.path, self.files = path, [*files, *sidecars, files[0].with_name(folder.METADATA)]
        self._settings, self._observer = options.settings, observer
        self._messages = BagMessages(path, plain, cleanup, observer)
        self._topics = self._messages.topics
        self.clock: BagClock = BagClock(self._messages)
        workspace = Workspace(options.msg_path)
        for name, topic in self._topics.items():
            if topic.encoding == "cdr" and not topic.definition and not schemas.is_standard(topic.type):
                self._topics[name] = topic._replace(definition=workspace.definition(topic.type))
        self._static: dict[str, list[list[Transform]]] = {}
        self._links: dict[str, SourceListing] | None = None  # The links are known only after /tf has been read once.

    def sources(self, links: bool = True) -> list[SourceListing]:
        """List the known topics, the fields that look like orientations, and every tf link."""
        if links and self._links is None:
            for _ in self.readings([], links=True):
                pass
        found = [*self._plain_sources, *((self._links or {}).values() if links else ())]
        return sorted(found, key=lambda source: source.name.partition(":")[0] + ("_static" if source.static else ""))

    def unexamined(self) -> list[str]:
        """Return a note for each reason why some topics may hold orientations that are not listed."""
        listed = {source.name.partition(":")[0] for source in self._plain_sources}
        others = [topic for name, topic in self._topics.items() if name not in listed and topic.type not in TF_TYPES]
        return topic_sources.unexamined(others)

    def why_empty(self) -> BadInput:
        """Return an error that names an unsupported encoding, or lists the topics and says how to read them."""
        for topic in self._topics.values():
            if topic.encoding not in schemas.ENCODINGS and topic.type:
                return schemas.foreign(topic)
            if topic.type in TF_TYPES and self._has_nameless_frames(topic.name):
                return BadInput(
                    f"the frames in {topic.name} have no names, so they form no pair. Read a transform by its place "
                    f"in the message, as in --topic '{topic.name}:transforms[0].transform.rotation'."
                )
        topics = ", ".join(f"{name} ({topic.type})" for name, topic in list(self._topics.items())[:_MOST_LISTED])
        start = f"{self.path} has no topic of a known orientation type. It has: {topics or 'none'}."
        try:
            for topic in self._topics.values():
                if topic.type:
                    schemas.check_defined(topic)
        except BadInput as undefined:
            return BadInput(f"{start} But {undefined}")
        return BadInput(
            f"{start} Name a field, as in --topic /topic:field, or say what a Vector3 holds, as in --form rotvec."
        )

    def resolve(self, name: str) -> str:
        """Return a source's name, with its leading slash as the bag has it."""
        topic, colon, path = name.strip().partition(":")
        for candidate in (topic, f"/{topic}", topic.lstrip("/")):
            is_tf = self._holds_tf(candidate)
            if candidate in self._topics or (is_tf and Source(candidate).static_topic in self._topics):
                if is_tf and not colon:
                    break
                if candidate in self._messages.mixed:
                    raise BadInput(f"{candidate} was recorded with more than one type. Filter the bag down to one.")
                return str(Source.parse(candidate + colon + path))
        raise unknown_source(self, name)

    def about(self, name: str) -> SourceDescription:
        """Describe a source."""
        # A frame's name may contain brackets, which `Source.parse` would misread.
        if self._links and name in self._links:
            return SourceDescription(self._links[name].type, Source(name.partition(":")[0]), True, {"tf_wait"})
        source = self._source(self.resolve(name))
        if source.is_tf:
            kind = self._topics[source.topic].type if source.topic in self._topics else TF_TYPES[0]
            return SourceDescription(kind, source, True, {"tf_wait"})
        decoder, kind = self._decoder(source, ()), self._topics[source.topic].type
        return SourceDescription(
            kind, source, decoder.has_stamps, {*decoder.uses, "msg_path"}, own_frames(kind), decoder.time_fields
        )

    def readings(
        self, names: Sequence[str], *, auxiliary: Collection[str] = (), links: bool = False
    ) -> Iterator[list[Row]]:
        """Read each message once, however many sources use it."""
        handlers: dict[str, list[_Handler]] = defaultdict(list)
        decoders: dict[str, list[tuple[str, Decoder]]] = defaultdict(list)
        pairs: dict[str, list[Source]] = defaultdict(list, {topic: [] for topic in self._tf_topics() if links})
        for name, source in zip(names, map(self._source, names), strict=True):
            if source.is_tf:
                pairs[source.topic].append(source)
            else:
                decoder = self._decoder(source, auxiliary)
                decoders[source.topic].append((name, decoder))
                for note in decoder.notes:
                    self._observer.note(note)
        self._links = {} if links else self._links
        trees = [self._build_tf_tree(topic, sources, links, handlers) for topic, sources in pairs.items()]
        gathering = []
        # With a reference or a named mount, the rows must come one by one, in the order of recording.
        if links and not (self._settings.reference_source() or self._settings.mount_frame()):
            for (topic, sources), tree in zip(pairs.items(), trees, strict=True):
                if topic in self._topics and not sources:
                    gathering.append(LinkBatcher(tree, schemas.transform_reader(self._topics[topic])))
                    handlers[topic] = [gathering[-1].take]
        topics = self.topics_read.union(decoders, handlers)
        self.topics_read = self.topics_read if links else topics
        self.clock.begin_pass(topics)
        arrival_ns = self.clock.arrivals.arrival_ns
        for batch in self._small_batches(topics):
            rows: list[Row] = []
            for recorded_ns, topic, data in batch:
                time_ns = arrival_ns(recorded_ns)
                for name, decoder in decoders[topic]:
                    try:
                        rows.append((name, decoder.decode(data, time_ns)))
                    except InvalidRotation as error:
                        rows.append((name, Refusal(decoder.header, error.with_traceback(None), time_ns)))
                if handlers:
                    for handle in handlers[topic]:
                        rows += handle(time_ns, data)
            yield rows
        yield from (gathered.flush() for gathered in gathering)
        for tree in trees:
            yield list(tree.flush())
            self._conclude(tree, names)
        if links and self._links:
            self._links = dict(sorted(self._links.items()))

    def times_of_recording(self, received_ns: Sequence[int | None]) -> Sequence[int | None]:
        """Return the times of recording for the `received_ns` of readings."""
        arrivals = self.clock.arrivals
        return [arrivals.recorded_ns(time_ns or 0) for time_ns in received_ns] if arrivals.shift_ns else received_ns

    def mount(self, name: str, body: bytes, sensor: bytes) -> Quat:
        """Look up a sensor's orientation in /tf_static."""
        topic = self._source(name).static_topic
        topic = topic if topic in self._topics else topic.lstrip("/")
        if topic not in self._topics:
            return super().mount(name, body, sensor)
        tree = TransformTree(self._settings)
        mounts = []
        for transforms in self._static_links(topic):
            tree.feed(transforms, static=True)
            with contextlib.suppress(InvalidRotation):
                mounts.append(tree.mount(body, sensor))
        if len(set(mounts)) > 1:
            self._observer.note(f"{topic} changes the mount of {sensor.decode(errors='replace')}. Its latest is used.")
        return tree.mount(body, sensor)

    def replay(self, name: str) -> tuple[str, Iterator[bytes]] | None:
        """Return the type and the CDR messages of a plain topic, or None for a field or a frame pair."""
        if name not in self._topics:
            return None
        topic = self._topics[name]
        payloads = (data for batch in self._messages.batches([name]) for _, _, data in batch)
        return topic.type, (
            schemas.ros1_to_cdr(data, topic.type) if topic.encoding == "ros1" else data for data in payloads
        )

    def _small_batches(self, topics: Collection[str]) -> Iterator[list[Message]]:
        """Yield a few messages at a time. The rows of a larger batch would set off full garbage collections."""
        for batch in self._messages.batches(topics):
            for start in range(0, len(batch), ROWS_PER_BATCH):
                yield batch[start : start + ROWS_PER_BATCH]

    def _has_nameless_frames(self, topic: str) -> bool:
        read = schemas.transform_reader(self._topics[topic]).read
        transforms = itertools.chain.from_iterable(map(read, self._messages.first(topic)))
        return any(not (parent and child) for _, parent, child, *_ in transforms)

    def _holds_tf(self, name: str) -> bool:
        """Return whether a topic holds tf's transforms. It may be missing, if the bag has only static ones."""
        return is_tf_name(name) and (name not in self._topics or self._topics[name].type in TF_TYPES)

    def _source(self, name: str) -> Source:
        source = Source.parse(name)
        source = dataclasses.replace(source, is_field=not self._holds_tf(source.topic))
        if source.topic not in self._topics and not source.is_tf:
            raise source.needs_two_frames()
        return source

    def _decoder(self, source: Source, auxiliary: Collection[str]) -> Decoder:
        topic = self._topics[source.topic]
        schema, ros1 = schemas.schema_of(topic), topic.encoding == "ros1"
        is_reference = str(source).lstrip("/") == self._settings.reference_source().lstrip("/")
        return Decoder(
            source,
            schema,
            topic.type,
            self._settings,
            auxiliary=auxiliary,
            incidental=is_reference,
            ros1=ros1,
            warn=lambda text: self._observer.warn(f"{source}: {text}"),
        )

    def _tf_topics(self) -> list[str]:
        bases = {name.removesuffix("_static") for name, topic in self._topics.items() if topic.type in TF_TYPES}
        return sorted(base for base in bases if self._holds_tf(base))

    def _build_tf_tree(
        self, topic: str, pairs: list[Source], links: bool, handlers: dict[str, list[_Handler]]
    ) -> TransformTree:
        """Return the tree for a tf topic, and register the handlers that pass its messages to the tree."""
        static_topic = Source(topic).static_topic

        def on_link(link: Link) -> None:
            name = str(Source(topic, (link.parent.decode(errors="replace"), link.child.decode(errors="replace"))))
            if links and self._links is not None:
                kind = self._topics[static_topic if link.is_static else topic].type
                if name not in self._links and name not in map(str, pairs):
                    tree.add_chain(name, link.parent, link.child)
                self._links[name] = SourceListing(name, kind, link.is_static)

        def handler(name: str) -> _Handler:
            read, static = schemas.transform_reader(self._topics[name]).read, name == static_topic

            def handle(time_ns: int, data: bytes) -> Sequence[Row]:
                try:
                    return tree.feed(read(data), static, time_ns)
                except InvalidRotation as error:
                    return [(chain.name, Refusal(NO_HEADER, error, time_ns)) for chain in tree.chains]

            return handle

        tree = TransformTree(self._settings, on_link, self.clock, self.is_analysed)
        for source in pairs:
            tree.add_pair(source)
        # Static links are valid from the start, even if the recorder received them late.
        first: dict[tuple[bytes, bytes], Transform] = {}
        for transform in itertools.chain.from_iterable(self._static_links(static_topic)):
            _, parent, child, *_ = transform
            first.setdefault((parent, child), transform)
        tree.learn(list(first.values()))
        for name in self._topics.keys() & {topic, static_topic}:
            handlers[name].append(handler(name))
        return tree

    def _conclude(self, tree: TransformTree, named: Collection[str]) -> None:
        for chain in tree.chains:
            if chain.name in named and not chain.has_spoken and (gap := tree.gap(chain)):
                raise BadInput(f"{chain.name}: {gap}")
            for link, count in chain.held.items():
                self._observer.warn(
                    f"{chain.name}: the link {link} was silent, and is held at its last value for {count:,} samples. "
                    "A larger --tf-wait interpolates across a pause."
                )
            if chain.early:
                self._observer.note(
                    f"{chain.name}: {chain.early:,} transforms are older than the first transform of another link, "
                    "and give no sample."
                )

    def _static_links(self, topic: str) -> list[list[Transform]]:
        """Return the transforms of each message that changes a static link. Some nodes republish theirs constantly."""
        if topic not in self._topics:
            return []
        if topic not in self._static:
            self._static[topic], read = [], schemas.transform_reader(self._topics[topic]).read
            latest: dict[bytes, object] = {}
            for _, _, data in itertools.chain.from_iterable(self._messages.batches([topic])):
                with contextlib.suppress(InvalidRotation):
                    transforms = read(data)
                    values = {child: (parent, numbers) for _, parent, child, *numbers in transforms}
                    if any(latest.get(child) != value for child, value in values.items()):
                        latest |= values
                        self._static[topic].append(transforms)
        return self._static[topic]

    @functools.cached_property
    def _plain_sources(self) -> list[SourceListing]:
        return [
            found
            for name, topic in self._topics.items()
            for found in topic_sources.sources_of(topic, self._settings, functools.partial(self._messages.first, name))
        ]
