"""Uses rclpy's private interfaces for what its public ones lack. Only this module and wait_set_loop.py do so.

Each feature falls back to a public mechanism if a call fails. The node then gives the same results more slowly.
"""

from __future__ import annotations

import contextlib
import ctypes
import inspect
import weakref
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.time import Time
from rclpy.waitable import NumberOfEntities, Waitable

INTERFACE_CHANGED = (AttributeError, TypeError)  # A call raises one of these if its name or arguments have changed.


class _IgnoredGroup(ReentrantCallbackGroup):
    """A callback group that a stock executor neither waits on nor runs."""

    def can_execute(self, entity: Any) -> bool:
        return False


IGNORED_GROUP = _IgnoredGroup()


def set_callback_group(subscription: Any, group: Any) -> None:
    """Move a subscription to a group, with its QoS events. In Fast DDS, each message wakes whoever waits on those."""
    for entity in (subscription, *getattr(subscription, "event_handlers", ())):
        entity.callback_group = group


def ask_for_message_info(subscription: Any) -> None:
    """Have the executor pass each message's info to the callback, if it can. Humble's cannot.

    rclpy does that only for a callback that needs two arguments, but its EventsExecutor passes both as one tuple.
    """
    with contextlib.suppress(AttributeError):
        subscription._callback_type = Subscription.CallbackType.WithMessageInfo


def take(subscription: Any) -> Any:
    """Return the next message and its info, or None, without the executor. It may raise INTERFACE_CHANGED."""
    try:
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    except InvalidHandle:
        return None
    return taken


class LazyClock:
    """Reads /clock only when the time is needed, so that the node does not wake for each tick of a simulator."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._topic = node.resolve_topic_name("/clock")
        self._is_possible = True

    def refresh(self) -> None:
        """Bring the node's clock up to date."""
        if not self._is_possible:
            return
        node = self._node
        for subscription in list(node.subscriptions):
            with contextlib.suppress(InvalidHandle):  # Setting use_sim_time to false destroys the subscription.
                if subscription.topic_name == self._topic and not getattr(subscription, "raw", False):
                    self._is_possible = self._deliver(subscription)
                    # A timer that the host process has added to this node may use the clock, and needs every tick.
                    is_lazy = self._is_possible and sum(1 for _ in node.timers) <= 1
                    set_callback_group(subscription, IGNORED_GROUP if is_lazy else node.default_callback_group)

    def _deliver(self, subscription: Any) -> bool:
        """Pass the latest tick to rclpy's callback. Return False if only the executor can do that."""
        tick = None
        with contextlib.suppress(*INTERFACE_CHANGED):
            tick, _ = take(subscription) or (None, None)
            result = subscription.callback(tick) if tick else None
            if not inspect.iscoroutine(result):
                return True
            result.close()
        if tick:  # The executor will never see this tick, and a paused simulator sends no other.
            Node.get_clock(self._node).set_ros_time_override(Time.from_msg(tick.clock))
        return False


class _GraphWatcher(Waitable):
    """Runs a callback when the graph changes. rcl has a guard condition for that, but rclpy does not expose it.

    If any private call fails, the watcher stops for good. The node's timer then notices changes a little later.
    """

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        rcl, pointer = ctypes.PyDLL("librcl.so"), ctypes.c_void_p
        find_guard = ctypes.PYFUNCTYPE(pointer, pointer)(("rcl_node_get_graph_guard_condition", rcl))
        self._add = ctypes.PYFUNCTYPE(ctypes.c_int, pointer, pointer, pointer)(
            ("rcl_wait_set_add_guard_condition", rcl)
        )
        self._handle, self._callback, self._logger = node.handle, callback, node.get_logger()
        self._guard = find_guard(self._handle.pointer)
        self._entities = NumberOfEntities(num_gcs=1)
        self._index = ctypes.c_size_t()
        self._is_held = self._is_added = self._is_pending = False
        super().__init__(node.default_callback_group)

    @contextlib.contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except (*INTERFACE_CHANGED, ctypes.ArgumentError, ValueError, IndexError, RuntimeError) as error:
            if self._guard:
                self._logger.warning(
                    f"the graph cannot be watched with this rclpy ({type(error).__name__}: {error}), so it is polled "
                    "instead. A new publisher may lose its first messages, unless you set input_type."
                )
            self._guard, self._is_added = None, False

    def __enter__(self) -> _GraphWatcher:
        self._is_added = False
        with self._stopping_on_failure():
            self._handle.__enter__()  # The guard condition lives as long as the node's handle.
            self._is_held = True
        return self

    def __exit__(self, *details: Any) -> None:
        was_held, self._is_held = self._is_held, False
        if was_held:
            with self._stopping_on_failure():
                self._handle.__exit__(*details)

    def get_num_entities(self) -> NumberOfEntities:
        return self._entities

    def add_to_wait_set(self, wait_set: Any) -> None:
        if self._is_held and self._guard:
            with self._stopping_on_failure():
                self._is_added = not self._add(wait_set.pointer, self._guard, ctypes.addressof(self._index))

    def is_ready(self, wait_set: Any) -> bool:
        if self._is_added:
            with self._stopping_on_failure():
                self._is_pending |= wait_set.is_ready("guard_condition", self._index.value)
        return self._is_pending

    def take_data(self) -> None:
        self._is_pending = False

    async def execute(self, _taken: Any) -> None:
        self._callback()


# The nodes of one context share the graph's guard condition, and only one of them may wait on it.
_watching_nodes: weakref.WeakValueDictionary[int, Node] = weakref.WeakValueDictionary()


def watch_graph(node: Node, callback: Callable[[], None]) -> None:
    """Make the node's executor run `callback` at each change of the graph, if it is a stock executor."""
    is_stock = isinstance(node.executor, (SingleThreadedExecutor, MultiThreadedExecutor))
    if is_stock and id(node.context) not in _watching_nodes:
        with contextlib.suppress(OSError, ctypes.ArgumentError, *INTERFACE_CHANGED):
            node.add_waitable(_GraphWatcher(node, callback))
            _watching_nodes[id(node.context)] = node
