"""The seam through which every input is taken and every output sent, as serialised bytes.

Left alone, it runs under any stock executor. `pump` takes it over to go faster.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile

from . import private, qos

Receiver = Callable[[bytes], None]

TURN = 64  # messages from one input before anything else gets its turn
_RETIRE_S = 0.2
_BLOCKED_S, _REST_FACTOR = 0.02, 20


def plain_reason(error: Exception) -> str:
    """Return the text of an error from rcl, without the places in its source."""
    return " ".join(str(error).split(", at ")[0].split())


class Inlet:
    """One subscription. `receive` may be replaced while the transport's lock is held."""

    def __init__(self, receive: Receiver) -> None:
        self.receive = receive
        self.subscription: Any = None

    def drain(self, most: int = qos.INPUT_DEPTH) -> None:
        """Deliver what is waiting."""
        for _ in range(most):
            try:
                data = private.take(self.subscription)
            except private.INTERFACE_CHANGED:  # The executor then delivers the messages one by one.
                return
            if data is None:
                return
            self.receive(data)


class Outlet:
    """One output topic. `wanted()` is false while sending would reach nobody, now or later.

    `send` raises RuntimeError for a message that did not go.
    """

    def __init__(self, publisher: Any) -> None:
        self.publisher = publisher
        self._rest_until = 0.0
        self.use(publisher.publish, publisher.get_subscription_count)

    def use(self, send: Receiver, count_subscribers: Callable[[], int]) -> None:
        """Send and count by these calls from now on."""
        self._send = send
        self.send = self._send_warily if self.publisher.qos_profile.history == HistoryPolicy.KEEP_ALL else send
        self.wanted: Callable[[], int] = (lambda: 1) if qos.is_latched(self.publisher) else count_subscribers

    def _send_warily(self, data: bytes) -> None:
        """A full keep-all publisher blocks, and rclpy holds the interpreter meanwhile. So then it is given a rest."""
        start = time.monotonic()
        if start < self._rest_until:
            raise RuntimeError("its history is full")
        try:
            self._send(data)
        finally:
            if (seconds := time.monotonic() - start) > _BLOCKED_S and not self._is_delivered():
                self._rest_until = start + _REST_FACTOR * seconds

    def _is_delivered(self) -> bool:
        """Tell a busy machine, on which any call may be slow, from a subscriber that is behind."""
        return bool(self.publisher.wait_for_all_acked(qos.MOMENT))


class Transport:
    """Creates the streams' subscriptions and publishers, and keeps the list of them."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.inlets: list[Inlet] = []
        self.outlets: list[Outlet] = []
        self._retired: list[tuple[float, Any]] = []
        # Held while stream state is read or changed, because a pump delivers on a thread of its own.
        self.lock = threading.RLock()
        self.on_change: Callable[[], None] = lambda: None

    def subscribe(self, message_class: Any, topic: str, receive: Receiver, profile: QoSProfile) -> Inlet:
        """Start passing a topic's messages to `receive`."""
        inlet = Inlet(receive)

        def deliver(data: bytes) -> None:
            # A wake of a stock executor costs ten times what a message does, so each one takes all that wait.
            with self.lock:
                inlet.receive(data)
                inlet.drain(TURN)

        inlet.subscription = self._node.create_subscription(message_class, topic, deliver, profile, raw=True)
        self.inlets = [*self.inlets, inlet]
        self.on_change()
        return inlet

    def unsubscribe(self, inlet: Inlet) -> None:
        """Stop a subscription. `sweep` destroys it, once no executor can still be about to take from it.

        Humble's executor does not catch the InvalidHandle that it would otherwise get.
        """
        inlet.receive = lambda data: None
        self.inlets = [other for other in self.inlets if other is not inlet]
        self.on_change()
        private.set_callback_group(inlet.subscription, private.IGNORED_GROUP)
        self._retired.append((time.monotonic() + _RETIRE_S, inlet.subscription))

    def sweep(self) -> None:
        """Destroy the subscriptions that were stopped a while ago."""
        while self._retired and self._retired[0][0] < time.monotonic():
            self._node.destroy_subscription(self._retired.pop(0)[1])

    def is_retiring(self, name: str) -> bool:
        """Return whether a topic has a stopped subscription that DDS still knows of."""
        return any(subscription.topic_name == name for _, subscription in self._retired)

    def advertise(self, message_class: Any, topic: str) -> Outlet:
        """Open an output."""
        outlet = Outlet(self._node.create_publisher(message_class, topic, qos.output_profile(self._node, topic)))
        self.outlets.append(outlet)
        return outlet
