"""One input of the node: from its subscriptions, through its stream, to its outputs."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message

from ..core.errors import InvalidRotation
from ..stream.cdr import Header
from ..stream.messages import TopicStream
from ..stream.pipeline import Pipeline, Sample
from ..stream.source import Source
from ..stream.tf import TF_TYPES, ChainStream, TransformReader, check_tf_type
from . import types
from .follower import Follower, Receiver
from .health import Health
from .outputs import Outputs
from .parameters import Parameters
from .transport import Transport

_Convert = Callable[[bytes], "tuple[Header, Sample] | None"]


class Feed:
    """A topic, a field or a frame pair, with its own sign state."""

    def __init__(
        self,
        node: Node,
        transport: Transport,
        source: Source,
        parameters: Parameters,
        clock: Callable[[], Header],
        axis_angle_class: Any,
    ) -> None:
        self._source, self._clock = source, clock
        self.pipeline = Pipeline(parameters.settings)
        self.outputs = Outputs(node, transport, source, axis_angle_class)
        self.health = Health(node, Source(node.resolve_topic_name(source.topic), source.path), self.pipeline)
        self._chain = ChainStream(source, self.pipeline) if source.is_tf else None
        if self._chain:
            types.message_class(TF_TYPES[0])
            self._followers = [
                Follower(node, transport, source.topic, lambda name: self._open_tf(name, False)),
                Follower(node, transport, source.static_topic, lambda name: self._open_tf(name, True), cumulative=True),
            ]
        else:
            self._followers = [Follower(node, transport, source.topic, self._open_topic, parameters.input_type)]

    def update(self) -> None:
        """Follow the publishers, and say what keeps the input silent."""
        for follower in self._followers:
            follower.update()
        holds = self._chain.is_static if self._chain else self._followers[0].is_latched
        if holds:
            self.outputs.send_unsent()
        self.health.review(
            problem=next((follower.problem for follower in self._followers if follower.problem), ""),
            publishers=sum(len(follower.publishers) for follower in self._followers),
            waiting_for=self._chain.gap() if self._chain else "",
            holds=holds,
        )

    def _open_topic(self, type_name: str) -> Receiver:
        stream = TopicStream(self._source, types.schema_of(type_name), type_name, self.pipeline, clock=self._clock)
        return self._receiver(stream.feed, type_name)

    def _open_tf(self, type_name: str, static: bool) -> Receiver:
        chain = self._chain
        assert chain
        check_tf_type(type_name)
        read = TransformReader(types.schema_of(type_name), type_name).read
        return self._receiver(lambda data: chain.feed(read(data), static), type_name)

    def _receiver(self, convert: _Convert, type_name: str) -> Receiver:
        health, publish = self.health, self.outputs.publish

        def receive(data: bytes, retried: bool = False) -> None:
            try:
                result = convert(data)
            except InvalidRotation as error:
                if error.cause == "encapsulation" and not retried and (plain := plain_cdr(data, type_name)):
                    receive(plain, True)
                else:
                    health.refuse(error)
                return
            if result:
                publish(result)
                health.converted += 1

        return receive


def plain_cdr(data: bytes, type_name: str) -> bytes | None:
    """Have the typed path rewrite another encapsulation as plain CDR, if it can."""
    with contextlib.suppress(RuntimeError, MemoryError, ValueError):
        return bytes(serialize_message(deserialize_message(data, types.message_class(type_name))))
    return None
