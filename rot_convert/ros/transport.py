"""The seam through which every input is taken and every output sent, as serialised bytes.

Left alone, it runs under any stock executor. `pump` takes it over to go faster.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from . import qos


class Outlet:
    """One output topic. `wanted()` is false while sending would reach nobody, now or later."""

    def __init__(self, publisher: Any) -> None:
        self.publisher = publisher
        self.use(publisher.publish, publisher.get_subscription_count)

    def use(self, send: Callable[[bytes], None], count_subscribers: Callable[[], int]) -> None:
        """Send and count by these calls from now on."""
        self.send = send
        self.wanted: Callable[[], int] = (lambda: 1) if qos.is_latched(self.publisher) else count_subscribers


class Transport:
    """Creates the streams' subscriptions and publishers, and keeps the list of them."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.subscriptions: list[Any] = []
        self.outlets: list[Outlet] = []
        # Held while stream state is read or changed, because a pump delivers on a thread of its own.
        self.lock = threading.RLock()
        self.on_change: Callable[[], None] = lambda: None
        self.refresh_clock: Callable[[], None] = lambda: None

    def subscribe(self, message_class: Any, topic: str, receive: Callable[[bytes], None], profile: QoSProfile) -> Any:
        """Start passing a topic's messages to `receive`."""
        subscription = self._node.create_subscription(message_class, topic, receive, profile, raw=True)
        self.subscriptions = [*self.subscriptions, subscription]
        self.on_change()
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        """Stop a subscription."""
        self.subscriptions = [other for other in self.subscriptions if other is not subscription]
        self.on_change()
        self._node.destroy_subscription(subscription)

    def advertise(self, message_class: Any, topic: str) -> Outlet:
        """Open an output."""
        policies = qos.overrides(self._node, self._node.resolve_topic_name(topic), "publisher")
        outlet = Outlet(self._node.create_publisher(message_class, topic, qos.output_profile(policies)))
        self.outlets.append(outlet)
        return outlet
