"""The fast path, which the node uses when it runs as its own process.

For every message, a stock executor builds a wait set, a task and a coroutine, and waits on every service and timer.
This loop reuses one wait set for the inputs alone. Everything else stays with the stock executor, on another thread.
"""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.node import Node

from . import private
from .transport import RawSubscription, Transport

# Asking for a message that is not there costs a tenth as much as handling one, and below a few kHz a second message is
# never waiting. So after one such failure, this many wake-ups take only one message.
_LONE_WAKES = 15


class WaitSetLoop:
    """Delivers a node's input messages. If rclpy's private interfaces differ, it returns them to the executor."""

    def __init__(self, node: Node, transport: Transport) -> None:
        self._node, self._transport = node, transport
        self._guard = node.create_guard_condition(lambda: None, private.IGNORED_GROUP)
        self._stale = self._stopped = False

    def run(self) -> None:
        """Deliver messages until `stop` is called, or until the stock executor has to take over."""
        try:
            from rclpy.impl.implementation_singleton import rclpy_implementation

            self._take_over()
            while not self._stopped:
                self._deliver(rclpy_implementation.WaitSet)
        except Exception as error:  # Whatever a changed interface raises, the stock executor still works.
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
            for publisher in transport.publishers:
                publisher.use(publisher.publisher.handle.publish_raw, publisher.publisher.handle.get_subscription_count)
            transport.on_change = self._park_inputs
            self._park_inputs()

    def _hand_back(self) -> None:
        transport = self._transport
        with transport.lock:
            transport.on_change = lambda: None
            for publisher in transport.publishers:
                publisher.use(publisher.publisher.publish, publisher.publisher.get_subscription_count)
            for raw_subscription in transport.raw_subscriptions:
                private.set_callback_group(raw_subscription.subscription, self._node.default_callback_group)
        self._node.executor.wake()

    def _park_inputs(self) -> None:
        for raw_subscription in self._transport.raw_subscriptions:
            private.set_callback_group(raw_subscription.subscription, private.IGNORED_GROUP)
        self._wake()

    def _wake(self) -> None:
        self._stale = True
        self._guard.trigger()

    def _deliver(self, wait_set_class: Any) -> None:
        """Deliver messages from the current subscriptions until the set of subscriptions changes."""
        lock, guard = self._transport.lock, self._guard.handle
        with contextlib.ExitStack() as in_use:  # A handle that is in use is not destroyed until it is released.
            with lock:
                self._stale = self._stopped
                raw_subscriptions = self._transport.raw_subscriptions
                handles = [raw_subscription.subscription.handle for raw_subscription in raw_subscriptions]
                for handle in handles:
                    in_use.enter_context(handle)
            wait_set = wait_set_class(len(handles), 1, 0, 0, 0, 0, self._node.context.handle)
            clear, add, wait = wait_set.clear_entities, wait_set.add_subscription, wait_set.wait
            add_guard = wait_set.add_guard_condition
            servers = [self._server(raw_subscription) for raw_subscription in raw_subscriptions]
            serve = servers[0] if len(servers) == 1 else functools.partial(_serve_ready, wait_set, servers)
            while not self._stale:
                clear()
                add_guard(guard)
                for handle in handles:
                    add(handle)
                wait(-1)
                with lock:
                    serve()

    def _server(self, raw_subscription: RawSubscription) -> Callable[[], None]:
        """Return a function that delivers the waiting messages of one subscription."""
        subscription = raw_subscription.subscription
        take = functools.partial(subscription.handle.take_message, subscription.msg_type, True)
        note, lone_wakes = raw_subscription.losses.note, 0

        def serve() -> None:
            nonlocal lone_wakes
            if not (taken := take()):
                return
            data, info = raw_subscription.latest = taken
            note(info)
            try:
                raw_subscription.receive(data)
                if lone_wakes:
                    lone_wakes -= 1
                elif not self._transport.deliver_burst(raw_subscription):
                    lone_wakes = _LONE_WAKES
            except Exception as error:  # This is our own fault, and the stock executor has it too.
                log_unexpected(self._node, error)

        return serve


def _serve_ready(wait_set: Any, servers: list[Callable[[], None]]) -> None:
    for index, serve in enumerate(servers):
        if wait_set.is_ready("subscription", index):
            serve()


def log_unexpected(node: Node, error: Exception) -> None:
    """Log an exception from a callback, which must not stop the other messages and inputs."""
    node.get_logger().error(f"continuing after {type(error).__name__}: {error}", throttle_duration_sec=10.0)


def reduce_dds_timer_wakeups() -> None:
    """Stop Fast DDS's timer thread from preempting the thread that publishes. It keeps its share of the CPU.

    Each reliable publish wakes that thread while holding a lock that it needs, so Linux switches to it and back about
    seven times per message. Nothing changes if there is no such thread, or if it already has another policy.
    """
    for task in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):
            thread = int(task.name)
            if (task / "comm").read_bytes().startswith(b"dds.ev.") and os.sched_getscheduler(thread) == os.SCHED_OTHER:
                os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))
