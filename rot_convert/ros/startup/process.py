"""Runs the node as a process of its own."""

from __future__ import annotations

import contextlib
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from ...core.errors import BadSetting
from ..dds.transport import plain_reason
from ..dds.wait_set_loop import WaitSetLoop, log_unexpected, reduce_dds_timer_wakeups
from ..node import RotConvertNode
from ..parameters.descriptions import LAUNCH_FLAG, NOTHING_CONVERTED, LaunchRequest

# The fast path may keep the GIL from a service for this long. One service call would wait many times for the default of
# 5 ms.
_SWITCH_INTERVAL_S = 0.001
_FORM = "The form is: --ros-args -p name:=value -r from:=to"
_ONE_TYPE = (
    "ROS refuses a list that mixes integers and floats. Write every number with a decimal point, as in "
    '[3.1416, 0.0, 0.0], or quote the value, as in "3.1416 0 0".'
)


def run(arguments: list[str], wait_for_stop: Callable[[], None]) -> int:
    """Spin the node until `wait_for_stop` returns, and return the exit status."""
    request, ros_args = LaunchRequest({}), arguments
    if arguments and arguments[0].startswith(LAUNCH_FLAG):
        request, ros_args = LaunchRequest(*json.loads(arguments[0].removeprefix(LAUNCH_FLAG))), arguments[1:]
    if ros_args and ros_args[0] != "--ros-args":
        raise BadSetting(f"unrecognised argument {ros_args[0]}. {_FORM}")
    choice = os.environ.get("ROT_CONVERT_EXECUTOR") or "fast"
    if choice not in ("fast", "stock"):
        raise BadSetting(f"ROT_CONVERT_EXECUTOR must be fast or stock, not {choice!r}.")
    with _explaining_bad_arguments():
        # rclpy's own handlers would shut the context down under a callback that is publishing.
        rclpy.init(args=["rot_convert_node", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    try:
        # A node's own arguments take precedence over those of its process, and its overrides over both.
        with _explaining_bad_arguments():
            node = _StandaloneNode(
                cli_args=["--ros-args", "--params-file", request.params_file] if request.params_file else None,
                parameter_overrides=[Parameter(name, value=value) for name, value in request.parameters.items()],
            )
        if request.replay_delay is not None:
            node.expect_replay(request.replay_delay)
        node.spin(choice == "fast", wait_for_stop)
    finally:
        # A signal during startup can leave a publisher half registered, and rclpy then fails to destroy it.
        with contextlib.suppress(ValueError):
            rclpy.shutdown()
    return 0 if request.replay_delay is None or node.has_converted() else NOTHING_CONVERTED


@contextlib.contextmanager
def _explaining_bad_arguments() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        reason = plain_reason(error)
        raise BadSetting(f"bad ROS arguments ({reason}). {_ONE_TYPE if 'same type' in reason else _FORM}") from None


class _StandaloneNode(RotConvertNode):
    """The node with its own executor and threads."""

    def expect_replay(self, delay_s: float) -> None:
        for handler in self._handlers:
            handler.diagnostics.expect_replay(delay_s)

    def has_converted(self) -> bool:
        return any(handler.diagnostics.converted for handler in self._handlers if not handler.input.is_reference)

    def spin(self, fast: bool, wait_for_stop: Callable[[], None]) -> None:
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        self._watch_graph()
        stopping = threading.Event()
        threads = [threading.Thread(target=self._execute, args=(executor, stopping), name="executor")]
        loop = WaitSetLoop(self, self._transport) if fast else None
        if loop:
            sys.setswitchinterval(_SWITCH_INTERVAL_S)
            reduce_dds_timer_wakeups()
            threads.insert(0, threading.Thread(target=loop.run, name="wait_set_loop"))
        try:
            with contextlib.suppress(KeyboardInterrupt):
                for thread in threads:
                    thread.start()
                wait_for_stop()
        finally:
            stopping.set()
            executor.wake()
            if loop:
                loop.stop()
            for thread in filter(threading.Thread.is_alive, threads):  # The signal may come before they all start.
                thread.join()
            for handler in self._handlers:
                handler.close()
                handler.diagnostics.log_total()
            executor.shutdown()
            self.destroy_node()

    def _execute(self, executor: SingleThreadedExecutor, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                executor.spin_once()
            except Exception as error:  # For example, a reply to a client that has gone must not stop the streams.
                log_unexpected(self, error)
                time.sleep(0.01)
