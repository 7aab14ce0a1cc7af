"""The fast path, and the only user of rclpy's private interfaces.

A stock executor builds a wait set, a task and a coroutine for every message, and waits on every
service and timer each time. The pump waits on the inputs alone, with one wait set, and drains them
on each wake. Everything else stays with the stock executor, on another thread.
"""

from __future__ import annotations

import contextlib
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node

from .transport import Transport

# Messages from one input before the next gets its turn.
_TURN = range(32)


class _Parked(ReentrantCallbackGroup):
    """A group that a stock executor neither waits on nor runs."""

    def can_execute(self, entity: Any) -> bool:
        return False


def _assign(subscription: Any, group: Any) -> None:
    # Its QoS events go too: in Fast DDS, whoever waits on those is woken by every message.
    for entity in (subscription, *subscription.event_handlers):
        entity.callback_group = group


class Pump:
    """Runs a node's transport. If rclpy turns out not to be as expected, it hands it back."""

    def __init__(self, node: Node, transport: Transport) -> None:
        self._node, self._transport = node, transport
        self._parked = _Parked()
        self._guard = node.create_guard_condition(lambda: None, self._parked)
        self._clock_topic = node.resolve_topic_name("/clock")
        self._stale = self._stopped = False
        self._failure: Exception | None = None

    def run(self) -> None:
        """Deliver messages until `stop`, or until the stock executor has to take over."""
        try:
            from rclpy.impl.implementation_singleton import rclpy_implementation

            self._take_over()
            while not self._stopped:
                self._deliver(rclpy_implementation.WaitSet)
        except Exception as error:  # whatever a changed interface raises, the stock path still works
            self._hand_back()
            self._node.get_logger().warning(
                f"the fast path does not work with this rclpy ({type(error).__name__}: {error}), so the "
                "stock executor takes over. The results are the same, but cost more CPU."
            )

    def stop(self) -> None:
        """Make `run` return."""
        self._stopped = True
        self._wake()

    def _take_over(self) -> None:
        transport = self._transport
        with transport.lock:
            for outlet in transport.outlets:
                outlet.use(outlet.publisher.handle.publish_raw, outlet.publisher.handle.get_subscription_count)
            transport.on_change, transport.refresh_clock = self._park_inputs, self._take_clock
            self._park_inputs()

    def _hand_back(self) -> None:
        transport, group = self._transport, self._node.default_callback_group
        with transport.lock:
            transport.on_change = transport.refresh_clock = lambda: None
            for outlet in transport.outlets:
                outlet.use(outlet.publisher.publish, outlet.publisher.get_subscription_count)
            for subscription in self._node.subscriptions:
                _assign(subscription, group)
        self._node.executor.wake()

    def _park_inputs(self) -> None:
        for subscription in self._transport.subscriptions:
            _assign(subscription, self._parked)
        self._wake()

    def _wake(self) -> None:
        self._stale = True
        self._guard.trigger()

    def _take_clock(self) -> None:
        """Read /clock when the time is needed, instead of waking for each of a simulator's ticks."""
        try:
            for subscription in self._node.subscriptions:
                if not subscription.raw:
                    # Setting use_sim_time to false destroys it, from the other thread.
                    with contextlib.suppress(InvalidHandle), subscription.handle:
                        if subscription.topic_name == self._clock_topic:
                            _assign(subscription, self._parked)
                            if taken := subscription.handle.take_message(subscription.msg_type, False):
                                subscription.callback(taken[0])
        except Exception as error:  # this may be the executor's thread, so `run` is told
            self._failure = error
            self._wake()

    def _deliver(self, wait_set_class: Any) -> None:
        """Deliver from the present subscriptions until they change."""
        lock, guard = self._transport.lock, self._guard.handle
        with contextlib.ExitStack() as in_use:  # a handle that is in use outlives its destruction
            with lock:
                if self._failure:
                    raise self._failure
                self._stale = False
                subscriptions = self._transport.subscriptions
                handles = [subscription.handle for subscription in subscriptions]
                for handle in handles:
                    in_use.enter_context(handle)
            inputs = [(i, s.handle.take_message, s.msg_type, s.callback) for i, s in enumerate(subscriptions)]
            alone = len(inputs) == 1
            wait_set = wait_set_class(len(handles), 1, 0, 0, 0, 0, self._node.context.handle)
            clear, add, wait = wait_set.clear_entities, wait_set.add_subscription, wait_set.wait
            add_guard, is_ready = wait_set.add_guard_condition, wait_set.is_ready
            while not (self._stale or self._stopped):
                clear()
                add_guard(guard)
                for handle in handles:
                    add(handle)
                wait(-1)
                for index, take, message_class, receive in inputs:
                    if alone or is_ready("subscription", index):
                        with lock:
                            for _ in _TURN:
                                taken = take(message_class, True)
                                if taken is None:
                                    break
                                receive(taken[0])
