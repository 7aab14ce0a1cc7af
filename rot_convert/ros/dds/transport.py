"""Creates the subscriptions and publishers of all inputs and outputs, which exchange serialised messages.

It works under any stock executor. `WaitSetLoop` can take it over for more speed.
"""

from __future__ import annotations

import functools
import math
import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile

from . import private, qos
from .losses import LossCounter

Receiver = Callable[[bytes], None]

_TURN = 64  # This many messages are taken from one input before the others are served.
_MOST_TURNS = 4 * qos.INPUT_DEPTH
_FRESH_NS = 10_000_000  # An older look is not trusted, because the system's clock may have been set back.
_RETIRE_S = 0.2
_BLOCKED_S, _REST_FACTOR = 0.02, 20


def plain_reason(error: Exception) -> str:
    """Return the text of an rcl error, without its source file locations."""
    return " ".join(str(error).split(", at ")[0].split())


class RawSubscription:
    """A subscription to serialised messages. `latest` is the last one that was taken, with its message info."""

    def __init__(self, use: Receiver, order: PublicationOrder | None, is_setpoint: bool) -> None:
        self.order, self.is_setpoint = order, is_setpoint
        self.subscription: Any = None
        self.losses = LossCounter()
        self.latest: tuple[bytes, Any] = (b"", None)
        self.pass_to(use)

    def pass_to(self, use: Receiver) -> None:
        """Choose what gets the messages from now on. The transport's lock must be held."""
        self.use = use
        self.receive = functools.partial(self.order.deliver, self) if self.order else use

    def drain(self, most: int = qos.INPUT_DEPTH) -> None:
        """Deliver the messages that are waiting."""
        for _ in range(most):
            if not self.take():
                break
            self.receive(self.latest[0])
        self.losses.update()

    def take(self) -> bool:
        """Make the next waiting message the `latest`, and return whether there was one."""
        try:
            taken = private.take(self.subscription)
        except private.INTERFACE_CHANGED:  # The executor then delivers the messages one by one.
            return False
        if taken:
            self.latest = taken
            self.losses.note(taken[1])
        return bool(taken)


class PublicationOrder:
    """Delivers the messages of a setpoint and of the inputs that use it in the order in which they were published.

    DDS gives no order between topics, but a message that was published earlier on this host is already waiting.
    """

    def __init__(self) -> None:
        self.members: list[RawSubscription] = []
        self._looked_ns: dict[RawSubscription, int] = {}  # When each member last found the others empty.

    def deliver(self, member: RawSubscription, data: bytes) -> None:
        """Use a member's latest message, after all the waiting ones that were published before it."""
        _, info = member.latest
        # Messages that were already waiting at the last look need no other. That saves the time under a heavy load.
        if not (info and 0 < self._looked_ns.get(member, 0) - (info["received_timestamp"] or 0) < _FRESH_NS):
            now_ns = time.time_ns()
            for other in self.members:
                if other is not member and other.take():
                    self._merge([member, other])
                    return
            self._looked_ns = {member: now_ns}
        member.use(data)

    def _merge(self, unused: list[RawSubscription]) -> None:
        """Use the latest messages of these members, and any earlier ones, in the order of publication."""
        turns = 0
        while unused:
            turns += 1  # An overload must not keep the node here for ever.
            while len(unused) < len(self.members) and turns < _MOST_TURNS and self._take_one_more(unused):
                pass  # An even earlier message may have come in the meantime, so look at the others again.
            first = min(unused, key=_publication_time)
            unused.remove(first)
            first.use(first.latest[0])

    def _take_one_more(self, unused: list[RawSubscription]) -> bool:
        for other in self.members:
            if other not in unused and other.take():
                unused.append(other)
                return True
        return False


def _publication_time(member: RawSubscription) -> tuple[float, bool]:
    """Return the key by which a member's latest message is sorted. In case of doubt, a setpoint goes first."""
    _, info = member.latest
    unknown = -math.inf if member.is_setpoint else math.inf
    return info["source_timestamp"] if info else unknown, not member.is_setpoint


class RawPublisher:
    """A publisher of serialised messages.

    `wanted()` is false while a message would reach no subscriber, now or later. If `send` raises RuntimeError, its
    caller reports that to `on_failure`.
    """

    def __init__(self, publisher: Any, on_failure: Callable[[str, Exception], None]) -> None:
        self.publisher, self.on_failure = publisher, functools.partial(on_failure, publisher.topic_name)
        self._rest_until = 0.0
        self.use(publisher.publish, publisher.get_subscription_count)

    def use(self, send: Receiver, count_subscribers: Callable[[], int]) -> None:
        """Use these functions to publish and to count subscribers from now on."""
        self._send = send
        keeps_all = self.publisher.qos_profile.history == HistoryPolicy.KEEP_ALL
        self.send: Receiver = self._send_with_backpressure if keeps_all else send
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
        self.publishers: list[RawPublisher] = []
        self._retired: list[tuple[float, Any]] = []
        # This is held while any stream's state is used, because the fast path delivers on its own thread.
        self.lock = threading.RLock()
        self.on_change: Callable[[], None] = lambda: None

    def subscribe(
        self,
        message_class: Any,
        topic: str,
        receive: Receiver,
        profile: QoSProfile,
        order: PublicationOrder | None = None,
        is_setpoint: bool = False,
    ) -> RawSubscription:
        """Start passing a topic's messages to `receive`. With an `order`, they are sorted among its other members'."""
        raw_subscription = RawSubscription(receive, order, is_setpoint)

        def deliver(data: Any, info: Any = None) -> None:
            data, info = data if isinstance(data, tuple) else (data, info)
            # Waking a stock executor costs as much as ten messages, so each wake-up takes all waiting messages.
            with self.lock:
                raw_subscription.latest = data, info
                raw_subscription.losses.note(info)
                raw_subscription.receive(data)
                self.deliver_burst(raw_subscription)

        raw_subscription.subscription = self._node.create_subscription(message_class, topic, deliver, profile, raw=True)
        private.ask_for_message_info(raw_subscription.subscription)
        self.raw_subscriptions = [*self.raw_subscriptions, raw_subscription]
        if order:
            order.members.append(raw_subscription)
        self.on_change()
        return raw_subscription

    def deliver_burst(self, raw_subscription: RawSubscription) -> bool:
        """Deliver the messages that are still waiting after the first, and return whether there were any.

        Their outputs are published together afterwards, in the same order. Alternating between the conversion and DDS
        would take a third more time.
        """
        if not raw_subscription.take():
            raw_subscription.losses.update()
            return False
        outputs: list[tuple[RawPublisher, bytes]] = []
        sends = [publisher.send for publisher in self.publishers]
        for publisher in self.publishers:
            publisher.send = functools.partial(_postpone, outputs, publisher)
        try:
            raw_subscription.receive(raw_subscription.latest[0])
            raw_subscription.drain(_TURN)
        finally:
            for publisher, send in zip(self.publishers, sends, strict=True):
                publisher.send = send
            for publisher, data in outputs:
                try:
                    publisher.send(data)
                except RuntimeError as error:
                    publisher.on_failure(error)
        return True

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
        if raw_subscription.order:
            raw_subscription.order.members.remove(raw_subscription)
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

    def advertise(self, message_class: Any, topic: str, on_failure: Callable[[str, Exception], None]) -> RawPublisher:
        """Create the publisher of an output. `on_failure` takes its name and the error of a send that has failed."""
        publisher = self._node.create_publisher(message_class, topic, qos.output_profile(self._node, topic))
        self.publishers.append(RawPublisher(publisher, on_failure))
        return self.publishers[-1]


def _postpone(outputs: list[tuple[RawPublisher, bytes]], publisher: RawPublisher, data: bytes) -> None:
    outputs.append((publisher, data))
