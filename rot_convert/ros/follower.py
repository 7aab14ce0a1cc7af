"""Keeps one subscription in step with a topic's publishers: their type and their QoS."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ..core.errors import BadInput
from . import qos, types
from .transport import Transport

Receiver = Callable[[bytes], None]

# Listing publishers costs far more than counting them, so it waits for the count to change. This
# catches the one that replaced another between two counts.
_RELIST_S = 2.0


class Follower:
    """Call `update` a few times a second.

    `open_type` gives the receiver for a type, or raises BadInput. A `cumulative` topic's old
    messages still hold when newer ones come, as on /tf_static.
    """

    def __init__(
        self,
        node: Node,
        transport: Transport,
        topic: str,
        open_type: Callable[[str], Receiver],
        fixed_type: str = "",
        *,
        cumulative: bool = False,
    ) -> None:
        self._node, self._transport, self._topic = node, transport, topic
        self._open_type, self._fixed_type, self._cumulative = open_type, fixed_type, cumulative
        self.name: str = node.resolve_topic_name(topic)
        self._policies = qos.overrides(node, self.name, "subscription")
        self.publishers: list[Any] = []
        self.problem = ""
        self._subscription: Any = None
        self._type = fixed_type
        self._receiver = open_type(fixed_type) if fixed_type else None
        self._listed_at = 0.0
        self._seen: set[bytes] = set()
        self._received = self._received_before = 0
        self._last = b""
        self._catch_up: _CatchUp | None = None

    @property
    def is_latched(self) -> bool:
        """Whether the latest message still holds for whoever comes later."""
        return any(map(qos.is_latched, self.publishers))

    def update(self) -> None:
        """Look at the graph, and subscribe anew if it calls for that."""
        quiet = self._received == self._received_before
        self._received_before = self._received
        self._finish_catch_up()
        now = time.monotonic()
        if self._node.count_publishers(self.name) != len(self.publishers) or now - self._listed_at > _RELIST_S:
            self.publishers = self._node.get_publishers_info_by_topic(self._topic)
            self._listed_at = now
            try:
                self.problem = self._follow()
            except BadInput as error:
                self.problem = str(error)
        if quiet and not self.publishers and self._subscription and not qos.is_reliable(self._subscription):
            # A reliable newcomer would match it, and lose messages when it is then replaced.
            self._close()

    def _follow(self) -> str:
        """Suit the subscription to the publishers, and return what stands in the way."""
        offered = sorted({publisher.topic_type for publisher in self.publishers})
        if offered and self._type not in offered and not self._fixed_type:
            if self._subscription:  # DDS allows a new type only once the old subscription is gone
                self._close()
                self._listed_at = 0.0
                return ""
            self._receiver, self._type = self._open_type(offered[0]), offered[0]
        usable = [publisher for publisher in self.publishers if publisher.topic_type == self._type]
        if usable or (self._fixed_type and not self._subscription):
            self._suit(usable)
        if others := [name for name in offered if name != self._type]:
            return f"{self.name} is read as {self._type}, but is published as {others[0]}. Give it one type."
        if self._policies and usable and (reason := qos.mismatch(usable, self._subscription.qos_profile)):
            return f"{reason}. Change or drop qos_overrides.{self.name}.subscription."
        return ""

    def _suit(self, publishers: list[Any]) -> None:
        # A subscription matches every publisher only if it asks for no more than the weakest offers.
        reliable = all(map(qos.is_reliable, publishers))
        latched = bool(publishers) and all(map(qos.is_latched, publishers))
        newcomers = [p for p in publishers if bytes(p.endpoint_gid) not in self._seen]
        self._seen = {bytes(p.endpoint_gid) for p in publishers}
        current = self._subscription
        if current:
            kept = qos.input_profile(reliable, latched and qos.is_latched(current), self._policies)
            if (kept.reliability, kept.durability) != (current.qos_profile.reliability, current.qos_profile.durability):
                self._close()
        if not self._subscription:
            # Only a first subscription asks for history: a later one would get old messages again.
            profile = qos.input_profile(reliable, latched and not current, self._policies)
            self._subscription = self._subscribe(self._receive, profile)
        missed = not qos.is_latched(self._subscription) and "durability" not in self._policies
        if missed and (keepers := list(filter(qos.is_latched, newcomers))) and not self._catch_up:
            catch_up = _CatchUp(self._received)
            profile = qos.input_profile(all(map(qos.is_reliable, keepers)), True, self._policies)
            catch_up.subscription = self._subscribe(catch_up.keep, profile)
            self._catch_up = catch_up

    def _subscribe(self, receive: Receiver, profile: Any) -> Any:
        try:
            return self._transport.subscribe(types.message_class(self._type), self._topic, receive, profile)
        except RuntimeError as error:  # DDS allows a process one type for each topic
            reason = str(error).split(", at ")[0]
            raise BadInput(f"cannot subscribe as {self._type} ({reason}). Give {self.name} one type.") from None

    def _receive(self, data: bytes) -> None:
        self._received += 1
        self._last = data
        assert self._receiver
        self._receiver(data)

    def _finish_catch_up(self) -> None:
        """Deliver latched history, unless live messages have outdated it or delivered it already."""
        catch_up = self._catch_up
        if not catch_up or not catch_up.is_done():
            return
        self._transport.unsubscribe(catch_up.subscription)
        self._catch_up = None
        if self._cumulative or (self._received == catch_up.received and self._last not in catch_up.messages):
            for data in catch_up.messages:
                self._receive(data)

    def _close(self) -> None:
        self._transport.unsubscribe(self._subscription)
        self._subscription = None


class _CatchUp:
    """A brief latched subscription beside a volatile one, for the history that that one cannot get."""

    def __init__(self, received: int) -> None:
        self.received = received
        self.subscription: Any = None
        self.messages: list[bytes] = []
        self._start = time.monotonic()

    def keep(self, data: bytes) -> None:
        self.messages.append(data)

    def is_done(self) -> bool:
        return time.monotonic() - self._start > (0.4 if self.messages else 5.0)
