"""Creates the subscriptions and publishers of all inputs and outputs, which exchange serialised messages.

It works under any stock executor. `WaitSetLoop` can take it over for more speed.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile

from . import private, qos
from .losses import LossCounter

Receiver = Callable[[bytes], None]

TURN = 64  # This many messages are taken from one input before the others are served.
_RETIRE_S = 0.2
_BLOCKED_S, _REST_FACTOR = 0.02, 20


def plain_reason(error: Exception) -> str:
    """Return the text of an rcl error, without its source file locations."""
    return " ".join(str(error).split(", at ")[0].split())


class RawSubscription:
    """A subscription to serialised messages. `receive` may be replaced while the transport's lock is held."""

    def __init__(self, receive: Receiver) -> None:
        self.receive = receive
        self.subscription: Any = None
        self.losses = LossCounter()
        self.latest = b""

    def deliver(self, data: bytes, info: Any) -> None:
        """Pass on one message, given with its message info."""
        self.latest = data
        self.losses.note(info)
        self.receive(data)

    def drain(self, most: int = qos.INPUT_DEPTH) -> None:
        """Deliver the messages that are waiting."""
        for _ in range(most):
            if not (taken := self.take()):
                break
            self.deliver(*taken)
        self.losses.update()

    def take(self) -> Any:
        """Return the next message and its info, or None if there is none."""
        try:
            return private.take(self.subscription)
        except private.INTERFACE_CHANGED:  # The executor then delivers the messages one by one.
            return None


class RawPublisher:
    """A publisher of serialised messages.

    `wanted()` is false while a message would reach no subscriber, now or later. `send` raises RuntimeError on failure.
    """

    def __init__(self, publisher: Any) -> None:
        self.publisher = publisher
        self._rest_until = 0.0
        self.use(publisher.publish, publisher.get_subscription_count)

    def use(self, send: Receiver, count_subscribers: Callable[[], int]) -> None:
        """Use these functions to publish and to count subscribers from now on."""
        self._send = send
        self.send = (
            self._send_with_backpressure if self.publisher.qos_profile.history == HistoryPolicy.KEEP_ALL else send
        )
        self.wanted: Callable[[], int] = (lambda: 1) if qos.is_latched(self.publisher) else count_subscribers

    def _send_with_backpressure(self, data: bytes) -> None:
        """Publish, but pause after a call that blocked. A full keep-all publisher blocks while rclpy holds the GIL."""
        start = time.monotonic()
        if start < self._rest_until:
            raise RuntimeError("its history is full")
        try:
            self._send(data)
        finally:
            if (seconds := time.monotonic() - start) > _BLOCKED_S and not self._is_delivered():
                self._rest_until = start + _REST_FACTOR * seconds

    def _is_delivered(self) -> bool:
        """Return whether all subscribers are up to date, in which case a slow call only means a busy machine."""
        return bool(self.publisher.wait_for_all_acked(qos.MOMENT))


class Transport:
    """Creates the subscriptions and publishers for the inputs and outputs, and keeps a list of each."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.raw_subscriptions: list[RawSubscription] = []
        self.outlets: list[RawPublisher] = []
        self._retired: list[tuple[float, Any]] = []
        # This is held while any stream's state is used, because the fast path delivers on its own thread.
        self.lock = threading.RLock()
        self.on_change: Callable[[], None] = lambda: None

    def subscribe(self, message_class: Any, topic: str, receive: Receiver, profile: QoSProfile) -> RawSubscription:
        """Start passing a topic's messages to `receive`."""
        raw_subscription = RawSubscription(receive)

        def deliver(data: Any, info: Any = None) -> None:
            taken = data if isinstance(data, tuple) else (data, info)
            # Waking a stock executor costs as much as ten messages, so each wake-up takes all waiting messages.
            with self.lock:
                raw_subscription.deliver(*taken)
                raw_subscription.drain(TURN)

        raw_subscription.subscription = self._node.create_subscription(message_class, topic, deliver, profile, raw=True)
        private.ask_for_message_info(raw_subscription.subscription)
        self.raw_subscriptions = [*self.raw_subscriptions, raw_subscription]
        self.on_change()
        return raw_subscription

    def set_awake(self, raw_subscription: RawSubscription, is_awake: bool) -> None:
        """Choose whether a subscription's messages are delivered as they come, or only by `drain`."""
        if is_awake == (raw_subscription in self.raw_subscriptions):
            return
        others = [other for other in self.raw_subscriptions if other is not raw_subscription]
        self.raw_subscriptions = [*others, raw_subscription] if is_awake else others
        group = self._node.default_callback_group if is_awake else private.IGNORED_GROUP
        private.set_callback_group(raw_subscription.subscription, group)
        self.on_change()
        if self._node.executor:
            self._node.executor.wake()

    def unsubscribe(self, raw_subscription: RawSubscription) -> None:
        """Stop a subscription. `sweep` destroys it later, when no executor can still be about to take from it.

        Humble's executor would not catch the InvalidHandle that an immediate destruction can cause.
        """
        raw_subscription.receive = lambda data: None
        self.set_awake(raw_subscription, False)
        self._retired.append((time.monotonic() + _RETIRE_S, raw_subscription.subscription))

    def sweep(self) -> None:
        """Destroy the subscriptions that were stopped a while ago."""
        while self._retired and self._retired[0][0] < time.monotonic():
            self._node.destroy_subscription(self._retired.pop(0)[1])

    def is_retiring(self, name: str) -> bool:
        """Return whether a topic has a stopped subscription that is not yet destroyed."""
        return any(subscription.topic_name == name for _, subscription in self._retired)

    def advertise(self, message_class: Any, topic: str) -> RawPublisher:
        """Create the publisher of an output."""
        publisher = RawPublisher(
            self._node.create_publisher(message_class, topic, qos.output_profile(self._node, topic))
        )
        self.outlets.append(publisher)
        return publisher
