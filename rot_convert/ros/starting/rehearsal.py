"""The demo's stage: the real node in a process of its own, and a client that feeds it and listens."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import domain_coordinator
import rclpy
from geometry_msgs.msg import QuaternionStamped, Vector3Stamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions

from ...core.arrays import Array, Vector
from ...core.errors import BadInput
from ...stream.conversion.outputs import AXIS_ANGLE_TYPE
from ...stream.conversion.settings import Settings
from ...stream.readings import NANOSECONDS
from ..dds import types
from ..interfaces import load_interfaces

_NAMESPACE = "/rot_convert_demo"  # with a domain of its own on loopback, it cannot reach a real robot
_IN_FLIGHT = 40  # well within the outputs' depth, so that a slow listener loses nothing
_START_S, _ANSWER_S = 60.0, 10.0


class Script(NamedTuple):
    """What to publish: serialised messages, each with whether it should give a sample."""

    topic: str
    type_name: str
    messages: list[tuple[bytes, bool]]


class Received(NamedTuple):
    """What came back: rotation vectors, and angles with their `wrapped` flags."""

    rotvecs: list[Vector]
    axis_angles: list[tuple[float, bool]]


def quaternion_script(topic: str, time_ns: Any, quats: Array) -> Script:
    """Return a script of QuaternionStamped messages."""
    messages = []
    message = QuaternionStamped()
    for stamp_ns, quat in zip(time_ns.tolist(), quats.tolist(), strict=True):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns % (2**31 * NANOSECONDS), NANOSECONDS)
        message.quaternion.x, message.quaternion.y, message.quaternion.z, message.quaternion.w = quat
        messages.append((serialize_message(message), True))
    return Script(topic, "geometry_msgs/msg/QuaternionStamped", messages)


class Rehearsal:
    """Entering it starts the node, and leaving it stops it."""

    def __init__(self, script: Script, settings: Settings) -> None:
        self._script, self._settings = script, settings
        self.topic = f"{_NAMESPACE}/{script.topic}"
        self._received = Received([], [])
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Rehearsal:
        load_interfaces()
        try:
            self._start()
        except BaseException:
            self._cleanup.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def play(self) -> Received:
        """Publish the script as fast as the answers come."""
        due = 0
        for number, (data, usable) in enumerate(self._script.messages):
            if not self._await_samples(due - _IN_FLIGHT):
                return self._received
            self._publisher.publish(data)
            due += usable
            if not usable and not number % _IN_FLIGHT:  # a run of refused messages has no answers to pace it
                time.sleep(0.02)
        self._await_samples(due)
        return self._received

    def convert_matrix(self, matrix: list[float]) -> tuple[float, float, float, float]:
        """Return the axis and the angle that `~/from_matrix` answers."""
        future = self._client.call_async(self._client.srv_type.Request(matrix=matrix))
        if not self._spin_until(future.done, _ANSWER_S) or not future.result().success:
            raise BadInput("the node's service gave no rotation. Check its log above.")
        rotation = future.result().rotation
        return rotation.axis.x, rotation.axis.y, rotation.axis.z, rotation.angle

    def _start(self) -> None:
        from rot_convert_msgs.srv import FromMatrix

        domain = self._cleanup.enter_context(domain_coordinator.domain_id())
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(name, None)

        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._cleanup.callback(rclpy.shutdown)
        node = rclpy.create_node("audience", namespace=_NAMESPACE)
        self._cleanup.callback(node.destroy_node)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._cleanup.callback(self._executor.shutdown)
        rotvecs, axis_angles = self._received
        outputs = [f"{self.topic}/rotvec", f"{self.topic}/axis_angle"]
        node.create_subscription(
            Vector3Stamped, outputs[0], lambda m: rotvecs.append((m.vector.x, m.vector.y, m.vector.z)), 100
        )
        node.create_subscription(
            types.message_class(AXIS_ANGLE_TYPE), outputs[1], lambda m: axis_angles.append((m.angle, m.wrapped)), 100
        )
        self._client = node.create_client(FromMatrix, "rot_convert/from_matrix")
        self._publisher = node.create_publisher(types.message_class(self._script.type_name), self.topic, 1000)
        # Only now, so that the node finds its publisher at once.
        self._process = subprocess.Popen(self._command(), stdin=subprocess.DEVNULL)
        self._cleanup.callback(self._stop_node)

        def is_ready() -> bool:
            matched = self._publisher.get_subscription_count() and all(map(node.count_publishers, outputs))
            return bool(matched and self._client.service_is_ready())

        if not self._spin_until(is_ready, _START_S):
            raise BadInput(
                "the node did not come up. Check its log above, and that DDS may use the loopback interface."
            )
        self._spin_until(lambda: False, 0.3)  # the node's side of each match may lag ours

    def _command(self) -> list[str]:
        command = [sys.executable, "-m", "rot_convert", "node", "--ros-args", "--log-level", "warn"]
        command += ["-r", f"__ns:={_NAMESPACE}"]
        given = {name: getattr(self._settings, name) for name in self._settings.given()}
        for name, value in {"inputs": self._script.topic, **given}.items():
            command += ["-p", f"{name}:={json.dumps(str(value) if isinstance(value, float) else value)}"]
        return command

    def _stop_node(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_ANSWER_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _await_samples(self, count: int) -> bool:
        return self._spin_until(lambda: all(len(samples) >= count for samples in self._received), _ANSWER_S)

    def _spin_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline or self._process.poll() is not None:
                return False
            self._executor.spin_once(timeout_sec=0.05)
        return True
