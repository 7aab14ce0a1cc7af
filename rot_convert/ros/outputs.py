"""Publishes the output topics of one input."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from ..stream.conversion.outputs import OUTPUTS
from ..stream.conversion.state import FrameTransforms, Sample, StreamState
from ..stream.readings import Reading
from ..stream.wire.serialisers import Serialiser, fields_packer, pack_stamp, serialiser
from .dds import types
from .dds.transport import RawPublisher, Transport
from .diagnostics import InputDiagnostics
from .parameters.inputs import InputConfig


class _Topic:
    """One output topic. `unsent` holds the last sample that it did not send, after that sample's number."""

    write: Serialiser
    pack: Callable[..., bytes]

    def __init__(self, leaf: str, publisher: RawPublisher) -> None:
        self.leaf, self.output, self.publisher = leaf, OUTPUTS[leaf], publisher
        self.unsent: tuple[int, Reading, Sample, StreamState] | None = None
        self.sent_at = -math.inf


class OutputPublishers:
    """Publishes the chosen outputs, and counts the samples. A failed send loses only that message."""

    def __init__(self, node: Node, transport: Transport, given: InputConfig, diagnostics: InputDiagnostics) -> None:
        self._diagnostics = diagnostics
        self._topics = []
        for leaf in given.outputs:
            kind, on_failure = types.message_class(OUTPUTS[leaf].type_name), partial(diagnostics.fail_send, leaf)
            self._topics.append(_Topic(leaf, transport.advertise(kind, _name(node, given, leaf), on_failure)))
        self.names: list[str] = [topic.publisher.publisher.topic_name for topic in self._topics]
        # The fields of a plain output are a slice of the sample. The others have to be computed.
        self._plain: list[tuple[_Topic, RawPublisher, slice]] = [
            (topic, topic.publisher, topic.output.fields)
            for topic in self._topics
            if isinstance(topic.output.fields, slice)
        ]
        self._computed = [topic for topic in self._topics if not isinstance(topic.output.fields, slice)]
        self._transforms: FrameTransforms | None = None

    def publish(self, reading: Reading, sample: Any, state: StreamState) -> None:
        """Publish one `Sample` on each topic that has a subscriber. The other outputs are not computed."""
        self._diagnostics.converted += 1
        if state.transforms is not self._transforms:
            self._use(state.transforms)
        sec, nanosec, _ = reading.header
        stamp = pack_stamp(sec, nanosec)
        for topic, publisher, fields in self._plain:
            if publisher.wanted():
                try:
                    publisher.send(stamp + topic.pack(*sample[fields]))
                except RuntimeError as error:
                    publisher.on_failure(error)
            else:
                topic.unsent = self._diagnostics.converted, reading, sample, state
        for topic in self._computed:
            self._offer(topic, reading, sample, state)

    def send_unsent(self) -> None:
        """Send the latest sample to a topic's first subscriber. This is for sources that do not repeat themselves."""
        for topic in self._topics:
            if topic.unsent:
                (number, reading, sample, state), topic.unsent = topic.unsent, None
                if number == self._diagnostics.converted:
                    self._offer(topic, reading, sample, state)

    def _use(self, transforms: FrameTransforms) -> None:
        self._transforms = transforms
        for topic in self._topics:
            topic.write = serialiser(topic.leaf, types.schema_of, transforms)
        for topic, _, _ in self._plain:
            topic.pack = fields_packer(topic.leaf, transforms)

    def _offer(self, topic: _Topic, reading: Reading, sample: Sample, state: StreamState) -> None:
        """Compute and send any output, if it has a subscriber and is due."""
        output = topic.output
        if not topic.publisher.wanted() or (now := time.monotonic()) - topic.sent_at < 1.0 / output.most_hz:
            topic.unsent = self._diagnostics.converted, reading, sample, state
            return
        topic.sent_at = now
        value = output.value(state, reading, sample) if output.value else ()
        if value is not None:
            try:
                topic.publisher.send(topic.write(reading.header.sec, reading.header.nanosec, sample, value))
            except RuntimeError as error:
                topic.publisher.on_failure(error)


def _name(node: Node, given: InputConfig, leaf: str) -> str:
    """Return an output's topic name. It follows a remapped input, unless it has a remapping of its own."""
    if given.name:
        return f"{given.name}/{leaf}"
    plain = given.source.output(leaf)
    if node.resolve_topic_name(plain) != node.resolve_topic_name(plain, only_expand=True):
        return plain
    return given.source.output(leaf, node.resolve_topic_name(given.source.topic))
