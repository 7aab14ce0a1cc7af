"""Launches the node, sends it quaternions and matrices, and compares its results with transforms3d."""

import math
import time
import unittest
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a ROS 2 install")

import launch_testing.actions
import launch_testing.asserts
import rclpy
from ament_index_python import get_package_share_directory
from geometry_msgs.msg import Quaternion, Vector3Stamped
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from rot_convert_msgs.msg import RotationMatrixStamped
from rot_convert_msgs.srv import FromMatrix
from transforms3d import axangles, quaternions

from support.rig import own_domain

AXES = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (-1, 2, 3)]
ANGLES = [0.0, 1e-6, 0.5, 2.0, math.pi - 1e-6, math.pi]
ROTATIONS = [(np.divide(axis, np.linalg.norm(axis)), angle) for axis in AXES for angle in ANGLES]
TIMEOUT_S = 30.0


@pytest.mark.launch_test
def generate_test_description():
    reservation = own_domain()
    domain = reservation.__enter__()
    launch_file = Path(get_package_share_directory("rot_convert"), "launch", "rot_convert.launch.py")
    # In the shortest mode, each result is independent of the previous one, as it is in transforms3d.
    arguments = {"inputs": "/quaternion,/matrix", "mode": "shortest"}
    actions = [
        SetEnvironmentVariable("ROS_DOMAIN_ID", str(domain)),
        IncludeLaunchDescription(PythonLaunchDescriptionSource(str(launch_file)), launch_arguments=arguments.items()),
        launch_testing.actions.ReadyToTest(),
    ]
    return LaunchDescription(actions), {"domain": domain, "reservation": reservation}


class TestAgainstTransforms3d(unittest.TestCase):
    def setUp(self, domain):
        rclpy.init(args=[], domain_id=domain)
        self.addCleanup(rclpy.shutdown)
        self.node = rclpy.create_node("test_against_transforms3d")
        self.addCleanup(self.node.destroy_node)

    def spin_until(self, condition, action=lambda: None):
        deadline = time.monotonic() + TIMEOUT_S
        while not condition():
            assert time.monotonic() < deadline, "the node did not answer"
            action()
            rclpy.spin_once(self.node, timeout_sec=0.1)

    def convert(self, topic, messages):
        """Publish the messages one at a time, and return the node's rotation vector for each."""
        received, results = [], []
        self.node.create_subscription(Vector3Stamped, f"{topic}/rotvec", received.append, 10)
        publisher = self.node.create_publisher(type(messages[0]), topic, 10)
        # Repeat the first message until discovery is complete, and then let the remaining answers arrive.
        self.spin_until(lambda: received, lambda: publisher.publish(messages[0]))
        end = time.monotonic() + 1.0
        self.spin_until(lambda: time.monotonic() > end)
        for message in messages:
            received.clear()
            publisher.publish(message)
            self.spin_until(lambda: received)
            results.append(received[0].vector)
        return results

    def assert_matches(self, vector, axis, angle):
        """Compare a result with an axis and an angle from transforms3d. At a half turn, either sign is correct."""
        actual = np.array([vector.x, vector.y, vector.z])
        expected = np.asarray(axis) * math.remainder(angle, math.tau)
        if math.isclose(abs(angle), math.pi, abs_tol=1e-9, rel_tol=0.0):
            expected *= np.sign(actual @ expected)
        np.testing.assert_allclose(actual, expected, rtol=0.0, atol=1e-9)
        assert math.isclose(np.linalg.norm(actual), abs(math.remainder(angle, math.tau)), abs_tol=1e-9)

    def test_quaternions_of_either_sign(self):
        wxyz = [quaternions.axangle2quat(axis, angle) for axis, angle in ROTATIONS]
        both_signs = np.vstack([wxyz, np.negative(wxyz)]).tolist()
        results = self.convert("/quaternion", [Quaternion(x=x, y=y, z=z, w=w) for w, x, y, z in both_signs])
        for result, q in zip(results, wxyz + wxyz, strict=True):
            self.assert_matches(result, *quaternions.quat2axangle(q))
        assert results[: len(wxyz)] == results[len(wxyz) :], "q and -q must give the same vector, even at a half turn"

    def test_matrices(self):
        matrices = [axangles.axangle2mat(axis, angle) for axis, angle in ROTATIONS]
        results = self.convert("/matrix", [RotationMatrixStamped(matrix=m.ravel().tolist()) for m in matrices])
        for result, matrix in zip(results, matrices, strict=True):
            self.assert_matches(result, *axangles.mat2axangle(matrix))

    def test_the_matrix_service(self):
        client = self.node.create_client(FromMatrix, "/rot_convert/from_matrix")
        assert client.wait_for_service(TIMEOUT_S)
        for axis, angle in ROTATIONS:
            matrix = axangles.axangle2mat(axis, angle)
            future = client.call_async(FromMatrix.Request(matrix=matrix.ravel().tolist()))
            self.spin_until(future.done)
            assert future.result().success
            self.assert_matches(future.result().rotation.rotvec, *axangles.mat2axangle(matrix))


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_the_node_exits_cleanly(self, proc_info, reservation):
        reservation.__exit__(None, None, None)
        launch_testing.asserts.assertExitCodes(proc_info)
