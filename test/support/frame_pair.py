"""Checks a frame pair and a named mount on an installed node: python frame_pair.py PATH_OF_ROT_CONVERT"""

import math
import subprocess
import sys
import time

import rclpy
from geometry_msgs.msg import TransformStamped, Vector3Stamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu

from rot_convert.ros.interfaces import load_interfaces

load_interfaces()
from tf2_msgs.msg import TFMessage


def link(parent, child, yaw):
    transform = TransformStamped(child_frame_id=child)
    transform.header.frame_id = parent
    transform.transform.rotation.z, transform.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return TFMessage(transforms=[transform])


parameters = ["inputs:=[pair, /imu]", "pair.source:=/tf:odom.imu", "pair.mount:=''", "mount:=base_link"]
process = subprocess.Popen([sys.argv[1], "node", "--ros-args", *(word for one in parameters for word in ("-p", one))])
try:
    rclpy.init()
    node, yaws, imu = rclpy.create_node("robot"), {}, Imu()
    imu.header.frame_id = "imu"
    for name in ("pair", "imu"):
        node.create_subscription(Vector3Stamped, f"/{name}/rotvec", lambda m, n=name: yaws.update({n: m.vector.z}), 1)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_publisher(TFMessage, "/tf_static", latched).publish(link("base_link", "imu", 0.25))
    tf_publisher, imu_publisher = node.create_publisher(TFMessage, "/tf", 10), node.create_publisher(Imu, "/imu", 10)
    deadline = time.monotonic() + 60
    while len(yaws) < 2 and time.monotonic() < deadline:
        tf_publisher.publish(link("odom", "base_link", 1.0))
        imu_publisher.publish(imu)
        for _ in range(3):
            rclpy.spin_once(node, timeout_sec=0.05)
finally:
    process.terminate()
    process.wait(20)
assert {name: round(yaw, 9) for name, yaw in yaws.items()} == {"pair": 1.25, "imu": -0.25}, yaws
