"""The fast path of a node that is its own process.

A stock executor builds a wait set, a task and a coroutine for every message, and waits on every
service and timer each time. The pump waits on the inputs alone, with one wait set. Everything
else stays with the stock executor, on another thread.
"""

from __future__ import annotations

import contextlib
from typing import Any

from rclpy.node import Node

from . import private
from .transport import TURN, Transport

# Asking for a message that is not there costs a tenth of all that one message does, and below a few kHz
# there never is a second. So once that has failed, this many wakes take just one.
_LONE_WAKES = 15


class Pump:
    """Runs a node's transport. If rclpy turns out not to be as expected, it hands it back."""

    def __init__(self, node: Node, transport: Transport) -> None:
        self._node, self._transport = node, transport
        self._guard = node.create_guard_condition(lambda: None, private.IGNORED_GROUP)
        self._stale = self._stopped = False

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
            transport.on_change = self._park_inputs
            self._park_inputs()

    def _hand_back(self) -> None:
        transport = self._transport
        with transport.lock:
            transport.on_change = lambda: None
            for outlet in transport.outlets:
                outlet.use(outlet.publisher.publish, outlet.publisher.get_subscription_count)
            for inlet in transport.inlets:
                private.set_callback_group(inlet.subscription, self._node.default_callback_group)
        self._node.executor.wake()

    def _park_inputs(self) -> None:
        for inlet in self._transport.inlets:
            private.set_callback_group(inlet.subscription, private.IGNORED_GROUP)
        self._wake()

    def _wake(self) -> None:
        self._stale = True
        self._guard.trigger()

    def _deliver(self, wait_set_class: Any) -> None:
        """Deliver from the present subscriptions until they change."""
        lock, guard = self._transport.lock, self._guard.handle
        with contextlib.ExitStack() as in_use:  # a handle that is in use outlives its destruction
            with lock:
                self._stale = False
                inlets = self._transport.inlets
                handles = [inlet.subscription.handle for inlet in inlets]
                for handle in handles:
                    in_use.enter_context(handle)
            inputs = [(i, handles[i].take_message, one.subscription.msg_type, one) for i, one in enumerate(inlets)]
            alone = len(inputs) == 1
            wait_set = wait_set_class(len(handles), 1, 0, 0, 0, 0, self._node.context.handle)
            clear, add, wait = wait_set.clear_entities, wait_set.add_subscription, wait_set.wait
            add_guard, is_ready = wait_set.add_guard_condition, wait_set.is_ready
            turn, lone = range(TURN), [0] * len(inputs)
            while not (self._stale or self._stopped):
                clear()
                add_guard(guard)
                for handle in handles:
                    add(handle)
                wait(-1)
                for index, take, message_class, inlet in inputs:
                    if alone or is_ready("subscription", index):
                        with lock:
                            for count in turn:
                                if (taken := take(message_class, True)) is None:
                                    lone[index] = _LONE_WAKES if count == 1 else 0
                                    break
                                inlet.receive(taken[0])
                                if lone[index]:
                                    lone[index] -= 1
                                    break
