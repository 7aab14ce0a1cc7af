"""Runs the node as a process of its own."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ...core.errors import BadSetting
from ..dds.pump import Pump
from ..dds.scheduling import calm_dds_timers
from ..dds.transport import plain_reason
from ..node import RotConvertNode

# How long the pump may keep the interpreter from a service that needs it. The default, 5 ms, is paid
# many times over in one call.
_SWITCH_INTERVAL_S = 0.001


def run(ros_args: list[str], wait_for_stop: Callable[[], None]) -> None:
    """Spin the node until `wait_for_stop` returns."""
    choice = os.environ.get("ROT_CONVERT_EXECUTOR") or "fast"
    if choice not in ("fast", "stock"):
        raise BadSetting(f"ROT_CONVERT_EXECUTOR must be fast or stock, not {choice!r}.")
    try:
        # rclpy's own handlers would shut the context down under a callback that is publishing.
        rclpy.init(args=["rot_convert_node", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        reason = plain_reason(error)
        raise BadSetting(f"bad ROS arguments ({reason}). The form is: --ros-args -p name:=value -r from:=to") from None
    try:
        _spin(RotConvertNode(), choice == "fast", wait_for_stop)
    finally:
        rclpy.shutdown()


def _spin(node: RotConvertNode, fast: bool, wait_for_stop: Callable[[], None]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    node._watch_graph()
    stopping = threading.Event()
    threads = [threading.Thread(target=_execute, args=(node, executor, stopping), name="executor")]
    pump = Pump(node, node._transport) if fast else None
    if pump:
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        calm_dds_timers()
        threads.insert(0, threading.Thread(target=pump.run, name="pump"))
    try:
        for thread in threads:
            thread.start()
        wait_for_stop()
    finally:
        stopping.set()
        executor.wake()
        if pump:
            pump.stop()
        for thread in filter(threading.Thread.is_alive, threads):  # the signal may come before they all start
            thread.join()
        node._log_totals()
        executor.shutdown()
        node.destroy_node()


def _execute(node: RotConvertNode, executor: SingleThreadedExecutor, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            executor.spin_once()
        except Exception as error:  # a reply to a client that has gone, say, must not stop the streams
            node.get_logger().error(f"carrying on after {type(error).__name__}: {error}", throttle_duration_sec=10.0)
            time.sleep(0.01)
