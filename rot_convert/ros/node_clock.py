"""Gives the streams the node's time, and tells them when a simulator's clock has gone back."""

from __future__ import annotations

import struct
import time
from collections.abc import Callable

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ..stream.readings import NANOSECONDS
from ..stream.timing.resets import ClockMonitor
from ..stream.timing.stamps import JITTER_NS
from .dds import qos
from .dds.transport import RawSubscription, Transport

_BIG_ENDIAN, _LITTLE_ENDIAN = struct.Struct(">4xiI"), struct.Struct("<4xiI")


class NodeClock(ClockMonitor):
    """Follows /clock under use_sim_time. Call `update` a few times a second. The transport's lock guards every method.

    rclpy keeps only the newest tick of /clock, which can hide a short run, so this has a deep subscription of its own.
    The ticks wake the node only while a stream waits for a reset, and then `on_reset` is called as soon as one comes.
    """

    is_live = True

    def __init__(self, node: Node, transport: Transport, on_reset: Callable[[], None]) -> None:
        super().__init__()
        self._node, self._transport, self._on_reset = node, transport, on_reset
        self._ticks: RawSubscription | None = None
        self._is_awaited = self._is_reading = self._has_news = False
        self._leader: object = None  # The publisher of the latest tick, if the middleware names it.
        self.update()

    def now_ns(self) -> int:
        """Return the node's time."""
        return int(self._node.get_clock().now().nanoseconds)

    def catch_up(self, received_ns: int = 0) -> int:
        """Read the ticks that have come, and return the time of the steady clock."""
        if self._ticks and not self._is_reading:
            self._is_reading = True
            try:
                self._ticks.drain()
            finally:
                self._is_reading = False
        return time.monotonic_ns()

    def await_reset(self) -> None:
        """Read each tick as it comes, at least until the next `update`."""
        self._is_awaited = True
        if self._ticks:
            self._transport.set_awake(self._ticks, True)

    def update(self) -> None:
        """Follow use_sim_time, read the ticks that have come, and stop waking for them if no stream waits."""
        self.has_ticks = self._node.get_parameter("use_sim_time").value
        if self.has_ticks and not self._ticks:
            profile = qos.input_profile(reliable=False, latched=False, policies={})
            self._ticks = self._transport.subscribe(Clock, "/clock", self._receive, profile)
        elif self._ticks and not self.has_ticks:
            self._transport.unsubscribe(self._ticks)
            self._ticks = None
        if self._ticks:
            self.catch_up()
            self._transport.set_awake(self._ticks, self._is_awaited)
        self._is_awaited = False
        del self.resets[: -qos.INPUT_DEPTH]  # No more messages than that can still be waiting for theirs.

    def _receive(self, data: bytes) -> None:
        if len(data) >= _LITTLE_ENDIAN.size:
            sec, nanosec = (_LITTLE_ENDIAN if data[1] & 1 else _BIG_ENDIAN).unpack_from(data)
            self._note(sec * NANOSECONDS + nanosec)
        if self._has_news and not self._is_reading:  # A stream that is reading the ticks must not be interrupted.
            self._has_news = False
            self._on_reset()

    def _note(self, time_ns: int) -> None:
        """Add a tick, unless it comes from a second publisher that is slightly behind."""
        info = self._ticks.latest[1] if self._ticks else None
        publisher = info.get("publisher_gid") if info else None
        if publisher == self._leader or not 0 <= self.latest_ns - time_ns <= JITTER_NS:
            self._leader = publisher
            self._has_news |= self.tick(time_ns, time.monotonic_ns())
