"""The two output topics of one source."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import Vector3Stamped
from rclpy.node import Node

from ..stream.cdr import Header, OutputWriter
from ..stream.pipeline import Sample
from ..stream.source import Source
from .transport import Transport


class Outputs:
    """Publishes `rotvec` and, given its message class, `axis_angle`."""

    def __init__(self, node: Node, transport: Transport, source: Source, axis_angle_class: Any) -> None:
        writer = OutputWriter()
        topics = [("rotvec", Vector3Stamped, writer.rotvec), ("axis_angle", axis_angle_class, writer.axis_angle)]
        self._outlets = [
            (transport.advertise(message_class, _name(node, source, leaf)), write)
            for leaf, message_class, write in topics
            if message_class
        ]
        self.names: list[str] = [outlet.publisher.topic_name for outlet, _ in self._outlets]
        self._unsent: dict[object, tuple[Header, Sample]] = {}

    def publish(self, result: tuple[Header, Sample]) -> None:
        """Send one sample on each topic that somebody listens to."""
        header, sample = result
        for outlet, write in self._outlets:
            if outlet.wanted():
                outlet.send(write(header, sample))
                if self._unsent:
                    self._unsent.pop(outlet, None)
            else:
                self._unsent[outlet] = result

    def send_unsent(self) -> None:
        """Give a topic's first subscriber the latest sample, for a source that will not repeat it."""
        for outlet, write in self._outlets:
            if outlet in self._unsent and outlet.wanted():
                outlet.send(write(*self._unsent.pop(outlet)))


def _name(node: Node, source: Source, leaf: str) -> str:
    """Return an output's name: beside the remapped input, unless it is remapped itself."""
    plain = source.output(leaf)
    if node.resolve_topic_name(plain) != node.resolve_topic_name(plain, only_expand=True):
        return plain
    return source.output(leaf, node.resolve_topic_name(source.topic))
