"""Publishes the output topics of one input."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from rclpy.node import Node

from ..stream.conversion.outputs import OUTPUTS
from ..stream.conversion.pipeline import Pipeline
from ..stream.conversion.state import Sample
from ..stream.readings import Reading
from ..stream.wire.serialisers import serialiser
from .dds import types
from .dds.transport import RawPublisher, Transport
from .parameters.inputs import InputConfig


class _Topic:
    """One output topic. `unsent` holds the latest sample if there was no subscriber for it."""

    def __init__(self, leaf: str, publisher: RawPublisher) -> None:
        self.leaf, self.output, self.publisher = leaf, OUTPUTS[leaf], publisher
        self.write = serialiser(leaf, types.schema_of)
        self.is_plain = not self.output.value and self.output.most_hz == math.inf
        self.unsent: tuple[Reading, Sample] | None = None
        self.sent_at = -math.inf


class OutputPublishers:
    """Publishes the chosen outputs. A failed send loses only that message, and is reported to `on_failure`."""

    def __init__(
        self,
        node: Node,
        transport: Transport,
        given: InputConfig,
        pipeline: Pipeline,
        on_failure: Callable[[str, str, Exception], None],
    ) -> None:
        self._pipeline, self._on_failure = pipeline, on_failure
        self._topics = [
            _Topic(leaf, transport.advertise(types.message_class(OUTPUTS[leaf].type_name), _name(node, given, leaf)))
            for leaf in given.outputs
        ]
        self.names: list[str] = [topic.publisher.publisher.topic_name for topic in self._topics]

    def publish(self, reading: Reading, sample: Sample) -> None:
        """Publish one sample on each topic that has a subscriber. The other outputs are not computed."""
        header, transforms = reading.header, self._pipeline.state.transforms
        for topic in self._topics:
            if topic.publisher.wanted():
                topic.unsent = None
                try:
                    if topic.is_plain:
                        topic.publisher.send(topic.write(header.sec, header.nanosec, transforms, sample, ()))
                    else:
                        self._send(topic, reading, sample)
                except RuntimeError as error:
                    self._fail(topic, error)
            else:
                topic.unsent = reading, sample

    def send_unsent(self) -> None:
        """Send the latest sample to a topic's first subscriber. This is for sources that do not repeat themselves."""
        for topic in self._topics:
            if topic.unsent and topic.publisher.wanted():
                unsent, topic.unsent = topic.unsent, None
                try:
                    self._send(topic, *unsent)
                except RuntimeError as error:
                    self._fail(topic, error)

    def _send(self, topic: _Topic, reading: Reading, sample: Sample) -> None:
        output, now = topic.output, time.monotonic()
        if now - topic.sent_at < 1.0 / output.most_hz:
            topic.unsent = reading, sample
            return
        topic.sent_at = now
        header, state = reading.header, self._pipeline.state
        value = output.value(state, reading, sample) if output.value else ()
        if value is not None:
            topic.publisher.send(topic.write(header.sec, header.nanosec, state.transforms, sample, value))

    def _fail(self, topic: _Topic, error: Exception) -> None:
        self._on_failure(topic.leaf, topic.publisher.publisher.topic_name, error)


def _name(node: Node, given: InputConfig, leaf: str) -> str:
    """Return an output's topic name. It follows a remapped input, unless it has a remapping of its own."""
    if given.name:
        return f"{given.name}/{leaf}"
    plain = given.source.output(leaf)
    if node.resolve_topic_name(plain) != node.resolve_topic_name(plain, only_expand=True):
        return plain
    return given.source.output(leaf, node.resolve_topic_name(given.source.topic))
