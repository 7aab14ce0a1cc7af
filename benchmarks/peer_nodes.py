"""The nodes that ours is measured against:

python peer_nodes.py usual|correcting|floor|C|events TYPE [--ros-args ...]
"""

import ctypes
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.serialization import serialize_message
from rot_convert_msgs.msg import AxisAngleStamped, RotationMatrixStamped
from sensor_msgs.msg import Imu

from rot_convert.ros.dds.wait_set_loop import reduce_dds_timer_wakeups

TYPES = {"Imu": Imu, "Odometry": Odometry, "matrix": RotationMatrixStamped}


def usual(node: Any, kind: Any, vectors: Any, pairs: Any) -> None:
    """What a user would write: typed messages, transforms3d and rclpy.spin."""
    from transforms3d.axangles import mat2axangle
    from transforms3d.quaternions import quat2axangle

    def convert(message: Any) -> None:
        if kind is RotationMatrixStamped:
            axis, angle = mat2axangle(np.reshape(message.matrix, (3, 3)))
        else:
            q = message.orientation if kind is Imu else message.pose.pose.orientation
            axis, angle = quat2axangle([q.w, q.x, q.y, q.z])
        vector, pair = Vector3Stamped(header=message.header), AxisAngleStamped(header=message.header, angle=angle)
        vector.vector.x, vector.vector.y, vector.vector.z = (axis * angle).tolist()
        pair.axis.x, pair.axis.y, pair.axis.z = axis.tolist()
        vectors.publish(vector)
        pairs.publish(pair)

    node.create_subscription(kind, "/in0", convert, 100)
    rclpy.spin(node)


def correcting(node: Any) -> None:
    """The imu output as a user would write it: from ned/frd to ROS's axes, through a mount, with the covariances."""
    from transforms3d.euler import euler2mat
    from transforms3d.quaternions import mat2quat, qmult

    world, body = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]]), euler2mat(0.1, 0.2, 0.3) @ np.diag([1.0, -1, -1])
    before, after = mat2quat(world), mat2quat(body.T)
    publisher = node.create_publisher(Imu, "/in0/imu", 100)

    def correct(message: Imu) -> None:
        q = message.orientation
        q.w, q.x, q.y, q.z = qmult(qmult(before, [q.w, q.x, q.y, q.z]), after).tolist()
        for v in (message.angular_velocity, message.linear_acceleration):
            v.x, v.y, v.z = (body @ [v.x, v.y, v.z]).tolist()
        for name, turn in (("orientation", world), ("angular_velocity", body), ("linear_acceleration", body)):
            covariance = getattr(message, f"{name}_covariance")
            covariance[:] = (turn @ covariance.reshape(3, 3) @ turn.T).ravel()
        publisher.publish(message)

    node.create_subscription(Imu, "/in0", correct, 100)
    rclpy.spin(node)


def floor(node: Any, kind: Any, vectors: Any, pairs: Any) -> None:
    """The least that Python can do: answer each message with fixed bytes, and convert nothing."""
    subscription = node.create_subscription(kind, "/in0", lambda _: None, 100, raw=True).handle
    vector, pair = serialize_message(Vector3Stamped()), serialize_message(AxisAngleStamped())
    take, send_vector, send_pair = subscription.take_message, vectors.handle.publish_raw, pairs.handle.publish_raw
    wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)
    reduce_dds_timer_wakeups()
    while True:
        wait_set.clear_entities()
        wait_set.add_subscription(subscription)
        wait_set.wait(-1)
        while take(kind, True):
            send_vector(vector)
            send_pair(pair)


def on_events_executor() -> None:
    """Our own node, as a program would embed it with rclpy's EventsExecutor."""
    from rclpy.experimental import EventsExecutor

    from rot_convert.ros.node import RotConvertNode

    executor = EventsExecutor()
    executor.add_node(RotConvertNode())
    while True:  # In rclpy 9.1.2, this executor's `spin` runs no timer.
        executor.spin_once(timeout_sec=1.0)


def in_c() -> int:
    """Build c_node.c against the ROS in use, and run it in this process, where Python then does nothing more."""
    prefixes = [Path(prefix) for prefix in os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)]
    includes = [f"-I{folder}" for prefix in prefixes for folder in prefix.glob("include/*/")]
    packages = ("sensor_msgs", "geometry_msgs", "rot_convert_msgs")
    names = ["rcl", "sensor_msgs__rosidl_generator_c", *(f"{name}__rosidl_typesupport_c" for name in packages)]
    libraries = [next(file for prefix in prefixes for file in prefix.glob(f"lib/lib{name}.so")) for name in names]
    with tempfile.TemporaryDirectory() as folder:
        built, source = Path(folder, "node.so"), Path(__file__).with_name("c_node.c")
        paths = [f"-Wl,-rpath,{file.parent}" for file in libraries]
        subprocess.run(
            ["cc", "-O2", "-shared", "-fPIC", "-o", built, source, *includes, *libraries, *paths, "-lm"],
            check=True,
            timeout=120,
        )
        node = ctypes.CDLL(str(built))
    if failed_line := node.start():
        return failed_line
    reduce_dds_timer_wakeups()
    return node.spin()


if __name__ == "__main__":
    if sys.argv[1] == "C":
        sys.exit(in_c())
    rclpy.init()
    if sys.argv[1] == "events":
        on_events_executor()
    peer = rclpy.create_node("peer")
    if sys.argv[1] == "correcting":
        correcting(peer)
    outputs = [(Vector3Stamped, "/in0/rotvec"), (AxisAngleStamped, "/in0/axis_angle")]
    publishers = [peer.create_publisher(*output, 100) for output in outputs]
    {"usual": usual, "floor": floor}[sys.argv[1]](peer, TYPES[sys.argv[2]], *publishers)
