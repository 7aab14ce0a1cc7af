"""Typed rclpy messages of every known input type."""

import functools

import numpy as np
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from rot_convert_msgs.msg import RotationMatrixStamped
from sensor_msgs.msg import Imu
from std_msgs.msg import Float32MultiArray, Float64MultiArray

QUATERNION_FIELDS = {
    geometry.Quaternion: [],
    geometry.QuaternionStamped: ["quaternion"],
    geometry.Pose: ["orientation"],
    geometry.PoseStamped: ["pose", "orientation"],
    geometry.PoseWithCovarianceStamped: ["pose", "pose", "orientation"],
    geometry.Transform: ["rotation"],
    geometry.TransformStamped: ["transform", "rotation"],
    Odometry: ["pose", "pose", "orientation"],
    Imu: ["orientation"],
}
MATRIX_FIELDS = {Float64MultiArray: "data", Float32MultiArray: "data", RotationMatrixStamped: "matrix"}
INPUT_TYPES = [*QUATERNION_FIELDS, *MATRIX_FIELDS]


def type_name(kind):
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def make(kind, values, stamp=100.0, frame="world"):
    """A message that holds a quaternion (x, y, z, w) or a matrix, as its type calls for."""
    message = kind()
    numbers = np.ravel(values).astype(float).tolist()
    if kind in MATRIX_FIELDS:
        setattr(message, MATRIX_FIELDS[kind], numbers)
    else:
        q = functools.reduce(getattr, QUATERNION_FIELDS[kind], message)
        q.x, q.y, q.z, q.w = numbers
    if hasattr(message, "header"):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
        message.header.frame_id = frame
    return message


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9
