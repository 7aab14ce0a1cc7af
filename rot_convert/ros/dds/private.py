"""What rclpy's public interface lacks. With `pump`, this is the only user of its private one.

Each piece finds out whether this rclpy has what it needs. Without it the node gives the same results, more slowly.
"""

from __future__ import annotations

import contextlib
import ctypes
import weakref
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.waitable import NumberOfEntities, Waitable

_CHANGED = (AttributeError, TypeError)  # what a call raises whose name or arguments are no longer the same


class _Parked(ReentrantCallbackGroup):
    """A group that a stock executor neither waits on nor runs."""

    def can_execute(self, entity: Any) -> bool:
        return False


PARKED = _Parked()


def assign(subscription: Any, group: Any) -> None:
    """Move a subscription to a group. Its QoS events go too: in Fast DDS, each message wakes whoever waits on those."""
    for entity in (subscription, *getattr(subscription, "event_handlers", ())):
        entity.callback_group = group


def take(subscription: Any) -> Any:
    """Return a subscription's next message without going through the executor, or None."""
    try:
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        return taken[0] if taken else None
    except (InvalidHandle, *_CHANGED):
        return None


def can_take(subscription: Any) -> bool:
    """Return whether `take` works with this rclpy."""
    return hasattr(getattr(subscription, "handle", None), "take_message")


class LazyClock:
    """Reads /clock when the time is needed, instead of waking for each of a simulator's ticks."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._topic = node.resolve_topic_name("/clock")

    def refresh(self) -> None:
        """Bring the node's clock up to date."""
        node = self._node
        for subscription in list(node.subscriptions):
            with contextlib.suppress(InvalidHandle):  # setting use_sim_time to false destroys it
                if not subscription.raw and subscription.topic_name == self._topic and can_take(subscription):
                    # A timer that a host has added to this node may run on that clock, and needs every tick.
                    is_ours = sum(1 for _ in node.timers) <= 1
                    assign(subscription, PARKED if is_ours else node.default_callback_group)
                    if message := take(subscription):
                        subscription.callback(message)


class _GraphEvents(Waitable):
    """Runs a callback when the graph changes. rcl has a guard condition for that, which rclpy does not wrap."""

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        rcl, pointer = ctypes.PyDLL("librcl.so"), ctypes.c_void_p
        self._find = ctypes.PYFUNCTYPE(pointer, pointer)(("rcl_node_get_graph_guard_condition", rcl))
        self._add = ctypes.PYFUNCTYPE(ctypes.c_int, pointer, pointer, pointer)(
            ("rcl_wait_set_add_guard_condition", rcl)
        )
        self._handle, self._callback = node.handle, callback
        self._guard = self._find(self._handle.pointer)
        self._index = ctypes.c_size_t()
        self._is_held = self._is_added = self._is_pending = False
        super().__init__(node.default_callback_group)

    def __enter__(self) -> _GraphEvents:
        self._is_added = False
        self._handle.__enter__()  # the guard condition lives as long as the node
        self._is_held = True
        return self

    def __exit__(self, *details: Any) -> None:
        self._is_held = False
        self._handle.__exit__(*details)

    def get_num_entities(self) -> NumberOfEntities:
        return NumberOfEntities(num_gcs=1)

    def add_to_wait_set(self, wait_set: Any) -> None:
        if self._is_held and self._guard and hasattr(wait_set, "pointer"):
            self._is_added = not self._add(wait_set.pointer, self._guard, ctypes.addressof(self._index))

    def is_ready(self, wait_set: Any) -> bool:
        self._is_pending |= self._is_added and wait_set.is_ready("guard_condition", self._index.value)
        return self._is_pending

    def take_data(self) -> None:
        self._is_pending = False

    async def execute(self, _taken: Any) -> None:
        self._callback()


# The nodes of one context share that guard condition, and only one may wait on it.
_watchers: weakref.WeakValueDictionary[int, Node] = weakref.WeakValueDictionary()


def watch_graph(node: Node, callback: Callable[[], None]) -> None:
    """Have the node's executor run `callback` at each change of the graph, if it is one that can."""
    if isinstance(node.executor, (SingleThreadedExecutor, MultiThreadedExecutor)) and id(node.context) not in _watchers:
        with contextlib.suppress(OSError, *_CHANGED):
            node.add_waitable(_GraphEvents(node, callback))
            _watchers[id(node.context)] = node
