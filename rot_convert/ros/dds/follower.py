"""Keeps one subscription in step with a topic's publishers: their type and their QoS."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ...core.errors import BadInput
from . import qos, types
from .transport import Inlet, Receiver, Transport, plain_reason

# Listing publishers costs far more than counting them, so it waits for the count to change. This
# catches the one that replaced another between two counts.
_RELIST_S = 2.0
_MATCH_S, _HISTORY_S = 5.0, 0.4  # for a latched publisher to be matched, and for all of its history to follow
_OVERLAP_S = 0.5  # for a new subscription to be matched, while the old one still listens


class Follower:
    """Call `update` when the graph changes, and a few times a second.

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
        self._inlet: Inlet | None = None
        self._type = fixed_type
        self._receiver = open_type(fixed_type) if fixed_type else lambda data: None
        self._listed_at = 0.0
        self._seen: set[bytes] = set()
        self.received = 0
        self._last = b""
        self._catch_up: _CatchUp | None = None
        self._handover: _Handover | None = None

    @property
    def is_latched(self) -> bool:
        """Whether the latest message still holds for whoever comes later."""
        return any(map(qos.is_latched, self.publishers))

    def update(self) -> None:
        """Look at the graph, and subscribe anew if it calls for that."""
        now = time.monotonic()
        self._finish_catch_up()
        if self._handover and now > self._handover.end:
            self._finish_handover()
        if self._node.count_publishers(self.name) != len(self.publishers) or now - self._listed_at > _RELIST_S:
            self.publishers = self._node.get_publishers_info_by_topic(self._topic)
            self._listed_at = now
            try:
                self.problem = self._follow()
            except BadInput as error:
                self.problem = str(error)

    def _follow(self) -> str:
        """Suit the subscription to the publishers, and return what stands in the way."""
        offered = sorted({publisher.topic_type for publisher in self.publishers})
        if offered and self._type not in offered and not self._fixed_type:
            self._close()
            if self._transport.is_retiring(self.name):  # DDS allows a new type only once the old one is gone
                self._listed_at = 0.0
                return ""
            self._receiver, self._type = self._open_type(offered[0]), offered[0]
        usable = [publisher for publisher in self.publishers if publisher.topic_type == self._type]
        if usable or (self._fixed_type and not self._inlet):
            self._suit(usable)
        if others := [name for name in offered if name != self._type]:
            return f"{self.name} is read as {self._type}, but is published as {others[0]}. Give it one type."
        if self._policies and self._inlet and (reason := qos.mismatch(usable, self._inlet.subscription.qos_profile)):
            return f"{reason}. Change or drop qos_overrides.{self.name}.subscription."
        return ""

    def _suit(self, publishers: list[Any]) -> None:
        # A subscription matches every publisher only if it asks for no more than the weakest offers.
        reliable = all(map(qos.is_reliable, publishers))
        latched = bool(publishers) and all(map(qos.is_latched, publishers))
        newcomers = [p for p in publishers if bytes(p.endpoint_gid) not in self._seen]
        self._seen = {bytes(p.endpoint_gid) for p in publishers}
        if not self._inlet:
            self._inlet = self._subscribe(self._receive, qos.input_profile(reliable, latched, self._policies))
        else:
            current = self._inlet.subscription
            kept = qos.input_profile(reliable, latched and qos.is_latched(current), self._policies)
            if (kept.reliability, kept.durability) != (current.qos_profile.reliability, current.qos_profile.durability):
                # Only a first subscription asks for history: a later one would get old messages again.
                self._finish_handover()
                new = self._subscribe(self._receive, qos.input_profile(reliable, False, self._policies))
                self._inlet, self._handover = new, _Handover(self._inlet, new, self._receive)
        missed = not qos.is_latched(self._inlet.subscription) and "durability" not in self._policies
        if missed and (keepers := list(filter(qos.is_latched, newcomers))) and not self._catch_up:
            profile = qos.input_profile(all(map(qos.is_reliable, keepers)), True, self._policies)
            messages: list[bytes] = []
            self._catch_up = _CatchUp(self._subscribe(messages.append, profile), messages, self.received)

    def _subscribe(self, receive: Receiver, profile: Any) -> Inlet:
        try:
            return self._transport.subscribe(types.message_class(self._type), self._topic, receive, profile)
        except RuntimeError as error:  # DDS allows a process one type for each topic
            reason = plain_reason(error)
            raise BadInput(f"cannot subscribe as {self._type} ({reason}). Give {self.name} one type.") from None

    def _receive(self, data: bytes) -> None:
        self.received += 1
        self._last = data
        self._receiver(data)

    def _finish_catch_up(self) -> None:
        """Deliver latched history, unless live messages have outdated it or delivered it already."""
        catch_up = self._catch_up
        if not catch_up or not catch_up.is_done():
            return
        self._transport.unsubscribe(catch_up.inlet)
        self._catch_up = None
        if self._cumulative or (self.received == catch_up.received and self._last not in catch_up.messages):
            for data in catch_up.messages:
                self._receive(data)

    def _finish_handover(self) -> None:
        if handover := self._handover:
            handover.old.drain()
            handover.new.drain()
            self._transport.unsubscribe(handover.old)
            handover.new.receive, self._handover = self._receive, None

    def _close(self) -> None:
        self._finish_handover()
        for inlet in filter(None, (self._inlet, self._catch_up.inlet if self._catch_up else None)):
            self._transport.unsubscribe(inlet)
        self._inlet = self._catch_up = None


class _Handover:
    """An old and a new subscription side by side. What both get is delivered once, and in order."""

    def __init__(self, old: Inlet, new: Inlet, receive: Receiver) -> None:
        self.old, self.new, self._receive = old, new, receive
        self.end = time.monotonic() + _OVERLAP_S
        self._lead: Counter[int] = Counter()  # how many more of a message the old one has had than the new
        old.receive, new.receive = lambda data: self._pass(data, 1), self._from_new

    def _from_new(self, data: bytes) -> None:
        self.old.drain()  # it may hold earlier ones
        self._pass(data, -1)

    def _pass(self, data: bytes, side: int) -> None:
        self._lead[hash(data)] += side
        if self._lead[hash(data)] * side > 0:
            self._receive(data)


class _CatchUp:
    """A brief latched subscription beside a volatile one, for the history that that one cannot get."""

    def __init__(self, inlet: Inlet, messages: list[bytes], received: int) -> None:
        self.inlet, self.messages, self.received = inlet, messages, received
        self._start = time.monotonic()

    def is_done(self) -> bool:
        return time.monotonic() - self._start > (_HISTORY_S if self.messages else _MATCH_S)
