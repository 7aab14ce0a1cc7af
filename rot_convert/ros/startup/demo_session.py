"""Runs the real node in its own process for the demo, with a client that publishes to it and listens."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import domain_coordinator
import rclpy
from geometry_msgs.msg import Quaternion, QuaternionStamped, Vector3Stamped
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions

from ...core.arrays import Array, Vector
from ...core.errors import BadInput
from ...stream.conversion.outputs import AXIS_ANGLE_TYPE
from ...stream.conversion.settings import SHOWN_DEFAULTS, Settings
from ...stream.readings import NANOSECONDS
from ..dds import types
from ..interfaces import load_interfaces

_NAMESPACE = "/rot_convert_demo"  # The demo also has its own domain on loopback, so it cannot reach a real robot.
TOOL_INPUTS = ("tool_measured", "tool_commanded")
_IN_FLIGHT = 40  # This is well within the outputs' queue depth, so a slow listener loses nothing.
_START_S, _ANSWER_S = 60.0, 10.0


class DemoMessages(NamedTuple):
    """The serialised messages to publish, each with whether it should produce a sample."""

    topic: str
    type_name: str
    messages: list[tuple[bytes, bool]]


class DemoResults(NamedTuple):
    """The rotation vectors that the node published, and the angles with their `wrapped` flags."""

    rotvecs: list[Vector]
    axis_angles: list[tuple[float, bool]]


def quaternion_messages(topic: str, time_ns: Any, quats: Array) -> DemoMessages:
    """Return these quaternions as QuaternionStamped messages."""
    messages = []
    message = QuaternionStamped()
    for stamp_ns, quat in zip(time_ns.tolist(), quats.tolist(), strict=True):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns % (2**31 * NANOSECONDS), NANOSECONDS)
        message.quaternion.x, message.quaternion.y, message.quaternion.z, message.quaternion.w = quat
        messages.append((serialize_message(message), True))
    return DemoMessages(topic, "geometry_msgs/msg/QuaternionStamped", messages)


class DemoSession(contextlib.ExitStack):
    """A context manager that starts the node on entry and stops it on exit."""

    def __init__(self, script: DemoMessages, settings: Settings) -> None:
        super().__init__()
        self._script, self._settings = script, settings
        self.topic = f"{_NAMESPACE}/{script.topic}"
        self._received = DemoResults([], [])
        self._tool_rotvecs: dict[str, Vector] = {}

    def __enter__(self) -> DemoSession:
        load_interfaces()
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def play(self) -> DemoResults:
        """Publish the messages as fast as the node answers, and return its answers."""
        due = 0
        for number, (data, usable) in enumerate(self._script.messages):
            if not self._await_samples(due - _IN_FLIGHT):
                return self._received
            self._publisher.publish(data)
            due += usable
            if not usable and not number % _IN_FLIGHT:  # Refused messages get no answers that could limit the rate.
                time.sleep(0.02)
        self._await_samples(due)
        return self._received

    def convert_on_two_inputs(self, quats: Array, center: str) -> list[Vector]:
        """Set the center of the two named inputs, publish one quaternion on each, and return the two results."""
        updates = [Parameter(f"{name}.center", value=center).to_parameter_msg() for name in TOOL_INPUTS]
        if not all(result.successful for result in self._call(self._setter, parameters=updates).results):
            raise BadInput("the node refused the center. Check its log above.")
        self._tool_rotvecs.clear()
        for publisher, (x, y, z, w) in zip(self._tool_publishers, quats.tolist(), strict=True):
            publisher.publish(QuaternionStamped(quaternion=Quaternion(x=x, y=y, z=z, w=w)))
        if not self._spin_until(lambda: len(self._tool_rotvecs) == len(TOOL_INPUTS), _ANSWER_S):
            raise BadInput("not every sample came back from the node. Check its log above.")
        return [self._tool_rotvecs[name] for name in TOOL_INPUTS]

    def convert_matrix(self, matrix: list[float]) -> tuple[float, float, float, float]:
        """Return the axis and the angle that `~/from_matrix` answers."""
        reply = self._call(self._client, matrix=matrix)
        if not reply.success:
            raise BadInput(f"the node's service gave no rotation: {reply.message}")
        rotation = reply.rotation
        return rotation.axis.x, rotation.axis.y, rotation.axis.z, rotation.angle

    def _call(self, client: Any, **fields: Any) -> Any:
        future = client.call_async(client.srv_type.Request(**fields))
        if not self._spin_until(future.done, _ANSWER_S):
            raise BadInput(f"the node did not answer on {client.srv_name}. Check its log above.")
        return future.result()

    def _keep_tool_rotvec(self, name: str, message: Any) -> None:
        self._tool_rotvecs[name] = message.vector.x, message.vector.y, message.vector.z

    def _start(self) -> None:
        from rot_convert_msgs.srv import FromMatrix

        domain = self.enter_context(domain_coordinator.domain_id())
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(name, None)

        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.callback(rclpy.shutdown)
        node = rclpy.create_node("audience", namespace=_NAMESPACE)
        self.callback(node.destroy_node)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self.callback(self._executor.shutdown)
        rotvecs, axis_angles = self._received
        outputs = [f"{self.topic}/rotvec", f"{self.topic}/axis_angle"]
        node.create_subscription(
            Vector3Stamped, outputs[0], lambda m: rotvecs.append((m.vector.x, m.vector.y, m.vector.z)), 100
        )
        node.create_subscription(
            types.message_class(AXIS_ANGLE_TYPE), outputs[1], lambda m: axis_angles.append((m.angle, m.wrapped)), 100
        )
        for name in TOOL_INPUTS:
            outputs.append(f"{_NAMESPACE}/{name}/rotvec")
            node.create_subscription(Vector3Stamped, outputs[-1], functools.partial(self._keep_tool_rotvec, name), 10)
        self._tool_publishers = [node.create_publisher(QuaternionStamped, name, 10) for name in TOOL_INPUTS]
        self._setter = node.create_client(SetParameters, "rot_convert/set_parameters")
        self._client = node.create_client(FromMatrix, "rot_convert/from_matrix")
        self._publisher = node.create_publisher(types.message_class(self._script.type_name), self.topic, 1000)
        # The node starts last, so that it finds its publisher at once.
        self._process = subprocess.Popen(self._command(), stdin=subprocess.DEVNULL)
        self.callback(self._stop_node)

        def is_ready() -> bool:
            return (
                all(publisher.get_subscription_count() for publisher in (self._publisher, *self._tool_publishers))
                and all(map(node.count_publishers, outputs))
                and all(client.service_is_ready() for client in (self._client, self._setter))
            )

        if not self._spin_until(is_ready, _START_S):
            raise BadInput(
                "the node did not come up. Check its log above, and that DDS may use the loopback interface."
            )
        self._spin_until(lambda: False, 0.3)  # The node may see each match a little later than this client does.

    def _command(self) -> list[str]:
        command = [sys.executable, "-m", "rot_convert", "node", "--ros-args", "--log-level", "warn"]
        command += ["-r", f"__ns:={_NAMESPACE}"]
        given = {name: getattr(self._settings, name) for name in self._settings.given()}
        given["inputs"] = ",".join([self._script.topic, *TOOL_INPUTS])
        for name in TOOL_INPUTS:  # These show the center alone, so they ignore the settings for the user's data.
            given |= {f"{name}.{key}": SHOWN_DEFAULTS[key] for key in self._settings.given()} | {f"{name}.source": name}
        for name, value in given.items():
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
