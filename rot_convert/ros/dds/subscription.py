"""A subscription that adapts its message type and QoS to the publishers of its topic."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ...core.errors import BadInput
from . import qos, types
from .transport import PublicationOrder, RawSubscription, Receiver, Transport, plain_reason

# Listing publishers costs far more than counting them, so they are listed when their count changes. They are also
# listed this often, to notice a publisher that replaced another between two counts.
_RELIST_S = 2.0
# How long to wait for a latched publisher to be matched, and then for all of its history.
_MATCH_S, _HISTORY_S = 5.0, 0.4
_OVERLAP_S = 0.5  # How long an old subscription keeps listening while its replacement is matched.


class AdaptiveSubscription:
    """Subscribes to one topic. Call `update` when the graph changes, and also a few times a second.

    `open_type` returns the callback for a message type, or raises BadInput. On a `cumulative` topic such as /tf_static,
    old messages stay valid when newer ones arrive. `order` sorts the messages among those of other topics.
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
        order: PublicationOrder | None = None,
        is_setpoint: bool = False,
    ) -> None:
        self._node, self._transport, self._topic = node, transport, topic
        self._open_type, self._fixed_type, self._cumulative = open_type, fixed_type, cumulative
        self._order, self._is_setpoint = order, is_setpoint
        self.name: str = node.resolve_topic_name(topic)
        self._policies = qos.overrides(node, self.name, "subscription")
        self.publishers: list[Any] = []
        self.problem = ""
        self._active: RawSubscription | None = None
        self._type = fixed_type
        self._receive = open_type(fixed_type) if fixed_type else lambda data: None
        self._listed_at = 0.0
        self._was_shared = False  # Whether there have been several publishers since the losses were last taken.
        self._seen: set[bytes] = set()
        self._catch_up: _CatchUp | None = None
        self._handover: _Handover | None = None

    @property
    def is_latched(self) -> bool:
        """Whether a publisher keeps its latest message for subscribers that join later."""
        return any(map(qos.is_latched, self.publishers))

    @property
    def latest(self) -> bytes:
        """The latest message that has arrived. Each message is a new object, even if its bytes are the same."""
        return self._active.latest[0] if self._active else b""

    def take_losses(self) -> tuple[int, int]:
        """Return how many messages were lost since the previous call, and the depth of the queue."""
        if not self._active:
            return 0, 0
        losses = self._active.losses
        losses.update()
        count = 0 if losses.is_anonymous and self._was_shared else losses.count
        losses.count, self._was_shared = 0, len(self.publishers) > 1
        return count, self._active.subscription.qos_profile.depth

    def update(self) -> None:
        """Look at the graph, and subscribe again if the publishers have changed."""
        now = time.monotonic()
        self._finish_catch_up()
        if self._handover and now > self._handover.end:
            self._finish_handover()
        if self._node.count_publishers(self.name) != len(self.publishers) or now - self._listed_at > _RELIST_S:
            self.publishers = self._node.get_publishers_info_by_topic(self._topic)
            self._listed_at, self._was_shared = now, self._was_shared or len(self.publishers) > 1
            try:
                self.problem = self._follow()
            except BadInput as error:
                self.problem = str(error)

    def _follow(self) -> str:
        """Adapt the subscription to the publishers. Return what prevents that, or ""."""
        offered = sorted({publisher.topic_type for publisher in self.publishers})
        if offered and self._type not in offered and not self._fixed_type:
            self._close()
            # DDS allows a new type only after the old subscription is destroyed.
            if self._transport.is_retiring(self.name):
                self._listed_at = 0.0
                return ""
            self._receive, self._type = self._open_type(offered[0]), offered[0]
        usable = [publisher for publisher in self.publishers if publisher.topic_type == self._type]
        if usable or (self._fixed_type and not self._active):
            self._match_qos(usable)
        if others := [name for name in offered if name != self._type]:
            return f"{self.name} is read as {self._type}, but is published as {others[0]}. Give it one type."
        if self._policies and self._active and (reason := qos.mismatch(usable, self._active.subscription.qos_profile)):
            return f"{reason}. Change or drop qos_overrides.{self.name}.subscription."
        return ""

    def _match_qos(self, publishers: list[Any]) -> None:
        # A subscription matches every publisher only if it asks for no more than the weakest offers.
        reliable = all(map(qos.is_reliable, publishers))
        latched = bool(publishers) and all(map(qos.is_latched, publishers))
        newcomers = [p for p in publishers if bytes(p.endpoint_gid) not in self._seen]
        self._seen = {bytes(p.endpoint_gid) for p in publishers}
        if not self._active:
            self._active = self._subscribe(
                self._receive, qos.input_profile(reliable, latched, self._policies), self._order
            )
        else:
            current = self._active.subscription
            kept = qos.input_profile(reliable, latched and qos.is_latched(current), self._policies)
            if (kept.reliability, kept.durability) != (current.qos_profile.reliability, current.qos_profile.durability):
                # Only the first subscription asks for history, because a later one would get old messages again.
                self._finish_handover()
                new = self._subscribe(self._receive, qos.input_profile(reliable, False, self._policies), self._order)
                new.latest = self._active.latest
                self._active, self._handover = new, _Handover(self._active, new, self._receive)
        missed = not qos.is_latched(self._active.subscription) and "durability" not in self._policies
        if missed and (keepers := list(filter(qos.is_latched, newcomers))) and not self._catch_up:
            profile = qos.input_profile(all(map(qos.is_reliable, keepers)), True, self._policies)
            messages: list[bytes] = []
            self._catch_up = _CatchUp(self._subscribe(messages.append, profile), messages, self.latest)

    def _subscribe(self, receive: Receiver, profile: Any, order: PublicationOrder | None = None) -> RawSubscription:
        message_class = types.message_class(self._type)
        try:
            return self._transport.subscribe(message_class, self._topic, receive, profile, order, self._is_setpoint)
        except RuntimeError as error:  # Fast DDS allows a process only one type for each topic.
            reason = plain_reason(error)
            raise BadInput(f"cannot subscribe as {self._type} ({reason}). Give {self.name} one type.") from None

    def _finish_catch_up(self) -> None:
        """Deliver the latched history, unless live messages have replaced it or have delivered it already."""
        catch_up = self._catch_up
        if not catch_up or not catch_up.is_done():
            return
        self._transport.unsubscribe(catch_up.raw_subscription)
        self._catch_up = None
        if self._cumulative or (self.latest is catch_up.latest and self.latest not in catch_up.messages):
            for data in catch_up.messages:
                self._receive(data)

    def _finish_handover(self) -> None:
        if handover := self._handover:
            handover.old.drain()
            handover.new.drain()
            self._transport.unsubscribe(handover.old)
            handover.new.pass_to(self._receive)
            self._handover = None

    def _close(self) -> None:
        self._finish_handover()
        catching_up = self._catch_up.raw_subscription if self._catch_up else None
        for raw_subscription in filter(None, (self._active, catching_up)):
            self._transport.unsubscribe(raw_subscription)
        self._active = self._catch_up = None


class _Handover:
    """Runs an old and a new subscription side by side, and delivers a message that both receive only once."""

    def __init__(self, old: RawSubscription, new: RawSubscription, receive: Receiver) -> None:
        self.old, self.new, self._receive = old, new, receive
        self.end = time.monotonic() + _OVERLAP_S
        # By hash, how many more copies of a message the old subscription has had than the new.
        self._lead: Counter[int] = Counter()
        old.pass_to(lambda data: self._pass(data, 1))
        new.pass_to(self._from_new)

    def _from_new(self, data: bytes) -> None:
        if not self.old.order:  # Otherwise its earlier messages have just been delivered.
            self.old.drain()
        self._pass(data, -1)

    def _pass(self, data: bytes, side: int) -> None:
        self._lead[hash(data)] += side
        if self._lead[hash(data)] * side > 0:
            self._receive(data)


class _CatchUp:
    """A temporary transient-local subscription, which fetches the history that a volatile one cannot get."""

    def __init__(self, raw_subscription: RawSubscription, messages: list[bytes], latest: bytes) -> None:
        self.raw_subscription, self.messages = raw_subscription, messages
        self.latest = latest  # The latest live message when this began.
        self._start = time.monotonic()

    def is_done(self) -> bool:
        return time.monotonic() - self._start > (_HISTORY_S if self.messages else _MATCH_S)
