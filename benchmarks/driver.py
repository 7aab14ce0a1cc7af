"""Starts one node in a process of its own, and loads it from this one, on a private domain on loopback."""

import contextlib
import os
import struct
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import domain_coordinator
import psutil
import rclpy
from geometry_msgs.msg import Vector3Stamped
from peer_nodes import TYPES
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from rot_convert_msgs.msg import AxisAngleStamped
from scipy.spatial.transform import Rotation

from rot_convert.ros.dds.wait_set_loop import reduce_dds_timer_wakeups

WINDOW = 90  # messages in flight: under the queues' depth of 100, so that nothing is overwritten
BOTH = ("rotvec", "axis_angle")
OUTPUTS = {"rotvec": Vector3Stamped, "axis_angle": AxisAngleStamped, "imu": TYPES["Imu"]}
PEERS = Path(__file__).with_name("peer_nodes.py")
STAMP = struct.Struct("<4siI")
CORES = sorted(os.sched_getaffinity(0))


class Driver:
    """Publishes ready-made bytes, and counts what comes back on the outputs of each input."""

    def __init__(self, process: subprocess.Popen, node: Node, kind: str, inputs: int, leaves: Sequence[str]) -> None:
        self.process, self.node = process, node
        self.sent = 0
        self.use_payloads([payload(kind, step / 10) for step in range(64)])
        self._outputs = [
            node.create_subscription(OUTPUTS[leaf], f"/in{number}/{leaf}", lambda _: None, 100, raw=True)
            for number in range(inputs)
            for leaf in leaves
        ]
        self.counts = [0] * len(self._outputs)
        self._inputs = [node.create_publisher(TYPES[kind], f"/in{number}", 100) for number in range(inputs)]
        self._wait_set = rclpy_implementation.WaitSet(max(len(self._outputs), 1), 0, 0, 0, 0, 0, node.context.handle)
        deadline = time.monotonic() + 60
        while not all(publisher.get_subscription_count() for publisher in self._inputs):
            if time.monotonic() > deadline:
                raise TimeoutError("the node did not subscribe")
            time.sleep(0.05)
        time.sleep(1.0)

    def message(self, number: int) -> bytes:
        """Return the message with this number, whose stamp is that of a sensor at 1 kHz."""
        return (
            STAMP.pack(b"\0\1\0\0", 100 + number // 1000, number % 1000 * 10**6)
            + self._bodies[number % len(self._bodies)]
        )

    def use_payloads(self, payloads: Sequence[bytes]) -> None:
        """Send these serialised messages round and round, with new stamps."""
        self._bodies = [data[STAMP.size :] for data in payloads]

    def send(self, count: int = 1) -> None:
        """Publish `count` messages on each input."""
        messages = list(map(self.message, range(self.sent, self.sent + count)))
        for publisher in self._inputs:
            for message in messages:
                publisher.handle.publish_raw(message)
        self.sent += count

    def collect(self, outstanding: int = 0) -> None:
        """Take answers until at most `outstanding` are missing. A lost one is an error."""
        deadline = time.monotonic() + 10
        while True:
            for number, output in enumerate(self._outputs):
                take, kind = output.handle.take_message, output.msg_type
                while self.counts[number] < self.sent and take(kind, True):
                    self.counts[number] += 1
            if min(self.counts, default=self.sent) >= self.sent - outstanding:
                return
            if time.monotonic() > deadline:
                raise TimeoutError(f"lost messages: {self.counts} of {self.sent}")
            self._wait_set.clear_entities()
            for output in self._outputs:
                self._wait_set.add_subscription(output.handle)
            self._wait_set.wait(10**8)

    def flood(self, seconds: float, most: int = 2_000_000) -> float:
        """Keep the window full, and return the messages per second, none of which was lost."""
        start, first = time.perf_counter(), self.sent
        while time.perf_counter() - start < seconds and self.sent - first < most:
            self.send(WINDOW - (self.sent - min(self.counts)))
            self.collect(WINDOW // 2)
        self.collect()
        return (self.sent - first) / (time.perf_counter() - start)

    def pace(self, hertz: float, count: int) -> float:
        """Send at a steady rate, and return the node's CPU seconds for each round of messages."""
        before, due = self.cpu(), time.perf_counter()
        for _ in range(count):
            self.send()
            self.collect(WINDOW)
            due = max(due + 1.0 / hertz, time.perf_counter())
            time.sleep(max(0.0, due - time.perf_counter()))
        self.collect()
        return (self.cpu() - before) / count

    def round_trips(self, count: int) -> list[float]:
        """Return the seconds from publishing a message to having both answers, one message at a time."""
        seconds = []
        for _ in range(count):
            start = time.perf_counter()
            self.send()
            self.collect()
            seconds.append(time.perf_counter() - start)
            time.sleep(0.001)
        return seconds

    def cpu(self) -> float:
        """Return the CPU seconds of all the node's threads, DDS's included."""
        tasks = Path(f"/proc/{self.process.pid}/task").iterdir()
        return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9

    def megabytes(self) -> float:
        """Return the node's resident memory."""
        return psutil.Process(self.process.pid).memory_info().rss / 1e6


@contextlib.contextmanager
def driving(
    name: str, kind: str = "Imu", *ros_args: str, inputs: int = 1, listen: Sequence[str] = BOTH
) -> Iterator[Driver]:
    """Run "ours", with or without the name of an executor, or a peer on one core, and the load on the others.

    `listen` names the outputs to subscribe to.
    """
    if name.startswith("ours"):
        topics = ",".join(f"/in{number}" for number in range(max(inputs, 1)))
        program = [str(PEERS), "events"] if "Events" in name else ["-m", "rot_convert", "node"]
        command = [*program, "--ros-args", "-p", f"inputs:=[{topics}]"]
    else:
        command = [str(PEERS), name, kind, "--ros-args"]
    cleanup = contextlib.ExitStack()
    try:
        domain = cleanup.enter_context(domain_coordinator.domain_id())
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        os.environ["ROT_CONVERT_EXECUTOR"] = "stock" if "stock" in name else "fast"
        os.sched_setaffinity(0, CORES[-1:])
        process = subprocess.Popen([sys.executable, *command, "--log-level", "error", *ros_args])
        os.sched_setaffinity(0, CORES[:-1] or CORES)
        cleanup.callback(process.wait)
        cleanup.callback(process.kill)
        context = rclpy.Context()
        rclpy.init(context=context, signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(context.shutdown)
        node = rclpy.create_node(f"driver_{domain}", context=context)
        cleanup.callback(node.destroy_node)
        reduce_dds_timer_wakeups()  # so that the load is not what limits the rate
        yield Driver(process, node, kind, inputs, listen)
    finally:
        cleanup.close()


def payload(kind: str, angle: float) -> bytes:
    """Return a serialised message that turns by an angle."""
    message, rotation = TYPES[kind](), Rotation.from_rotvec([0.36 * angle, 0.48 * angle, 0.8 * angle])
    message.header.frame_id = "base_link"
    if kind == "matrix":
        message.matrix = rotation.as_matrix().ravel().tolist()
    else:
        q = message.orientation if kind == "Imu" else message.pose.pose.orientation
        q.x, q.y, q.z, q.w = rotation.as_quat().tolist()
    return serialize_message(message)
