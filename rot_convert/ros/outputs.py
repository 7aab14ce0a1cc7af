"""The output topics of one input."""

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
from .dds.transport import Outlet, Transport
from .parameters.inputs import Input


class _Topic:
    """`unsent` is the latest sample, if it had no subscriber."""

    def __init__(self, leaf: str, outlet: Outlet) -> None:
        self.leaf, self.output, self.outlet = leaf, OUTPUTS[leaf], outlet
        self.write = serialiser(leaf, types.schema_of)
        self.is_plain = not self.output.value and self.output.most_hz == math.inf
        self.unsent: tuple[Reading, Sample] | None = None
        self.sent_at = -math.inf


class Outputs:
    """Publishes the chosen outputs. A send that fails costs that one message, and `on_failure` hears of it."""

    def __init__(
        self,
        node: Node,
        transport: Transport,
        given: Input,
        pipeline: Pipeline,
        on_failure: Callable[[str, str, Exception], None],
    ) -> None:
        self._pipeline, self._on_failure = pipeline, on_failure
        self._topics = [
            _Topic(leaf, transport.advertise(types.message_class(OUTPUTS[leaf].type_name), _name(node, given, leaf)))
            for leaf in given.outputs
        ]
        self.names: list[str] = [topic.outlet.publisher.topic_name for topic in self._topics]

    def publish(self, reading: Reading, sample: Sample) -> None:
        """Send one sample on each topic that somebody listens to. The others are not even worked out."""
        (sec, nanosec, _), steps = reading.header, self._pipeline.state.steps
        for topic in self._topics:
            if topic.outlet.wanted():
                topic.unsent = None
                try:
                    if topic.is_plain:
                        topic.outlet.send(topic.write(sec, nanosec, steps, sample, ()))
                    else:
                        self._send(topic, reading, sample)
                except RuntimeError as error:
                    self._fail(topic, error)
            else:
                topic.unsent = reading, sample

    def send_unsent(self) -> None:
        """Give a topic's first subscriber the latest sample, for a source that will not repeat it."""
        for topic in self._topics:
            if topic.unsent and topic.outlet.wanted():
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
        (sec, nanosec, _), state = reading.header, self._pipeline.state
        value = output.value(state, reading, sample, state.time_ns) if output.value else ()
        if value is not None:
            topic.outlet.send(topic.write(sec, nanosec, state.steps, sample, value))

    def _fail(self, topic: _Topic, error: Exception) -> None:
        self._on_failure(topic.leaf, topic.outlet.publisher.topic_name, error)


def _name(node: Node, given: Input, leaf: str) -> str:
    """Return an output's name: under a named input, or beside the remapped input unless it is remapped itself."""
    if given.name:
        return f"{given.name}/{leaf}"
    plain = given.source.output(leaf)
    if node.resolve_topic_name(plain) != node.resolve_topic_name(plain, only_expand=True):
        return plain
    return given.source.output(leaf, node.resolve_topic_name(given.source.topic))
