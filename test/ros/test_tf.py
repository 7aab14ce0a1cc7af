import os

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu

from rot_convert.ros.interfaces import load_interfaces

from support.messages import make, seconds
from support.rotations import assert_close, assert_same_rotations, matrix_of_quat, random_quats, yaw_quat

load_interfaces()
from tf2_msgs.msg import TFMessage

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def tf(*links, stamp=100.0):
    transforms = [make(TransformStamped, q, stamp, parent) for parent, _, q in links]
    for transform, (_, child, _) in zip(transforms, links, strict=True):
        transform.child_frame_id = child
    return TFMessage(transforms=transforms)


@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_the_node_subscribes_with_the_type_hash_that_rosbags_computes(rig):
    if os.environ.get("ROS_DISTRO") == "humble":
        pytest.skip("Humble has no type hashes")
    from rosbags.typesys import Stores, get_typestore

    rig.start(inputs=["/tf:odom.base"])
    rig.publisher(TFMessage, "/tf")
    [subscription] = rig.node.get_subscriptions_info_by_topic("/tf")
    assert subscription.topic_type == "tf2_msgs/msg/TFMessage"
    assert str(subscription.topic_type_hash) == get_typestore(Stores.ROS2_JAZZY).hash_rihs01(subscription.topic_type)


def test_a_chain_of_moving_and_static_links_in_both_directions(rig):
    mount, drift, *poses = random_quats(22)
    rig.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(tf(("base", "camera-1", mount)))
    rig.start(inputs=["/tf:map.camera-1", "/tf:camera-1.map"])
    down, up = rig.listen("/tf/map/camera_1"), rig.listen("/tf/camera_1/map")
    publisher = rig.publisher(TFMessage, "/tf")
    rig.idle(0.5)
    messages = [tf(("map", "odom", drift)), tf(("base", "wheel", mount))]
    messages += [tf(("odom", "base", q), ("base", "wheel", q), stamp=101 + i) for i, q in enumerate(poses)]
    rotvecs = down.play(publisher, messages, [False, False] + [True] * len(poses))
    expected = [matrix_of_quat(drift) @ matrix_of_quat(q) @ matrix_of_quat(mount) for q in poses]
    assert_same_rotations(rotvecs, expected)
    up.expect(len(poses))
    assert_same_rotations(up.rotvecs, [m.T for m in expected])
    assert [(seconds(m), m.header.frame_id) for m in down.vectors] == [(101 + i, "map") for i in range(len(poses))]


def test_a_wholly_static_chain_gives_one_sample_even_to_a_late_subscriber(rig):
    for parent, child in ("ab", "bc"):
        rig.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(tf((parent, child, yaw_quat(0.5))))
    rig.start(inputs=["/tf:a.c"])
    rig.status("/tf:a.c", lambda status: status["converted"] == 1)
    heard = rig.listen("/tf/a/c")
    rig.publisher(TFMessage, "/tf").publish(tf(("c", "d", yaw_quat(1.0))))
    heard.expect(1)
    rig.idle(0.7)
    assert_close(heard.rotvecs, [[0, 0, 1.0]])


def test_a_bad_link_is_refused_and_an_unknown_frame_is_named(rig):
    node = rig.start("-r", "__ns:=/robot", inputs=["tf:odom.base", "tf:odom.bse"])
    heard, publisher = rig.listen("/robot/tf/odom/base"), rig.publisher(TFMessage, "/robot/tf")
    rig.wait_for_log(node, "The frames are: none")
    messages = [tf(("odom", "base", q)) for q in (yaw_quat(3.0), np.zeros(4), yaw_quat(3.5))]
    assert_close(heard.play(publisher, messages, [True, False, True])[:, 2], [3.0, 3.5])
    rig.wait_for_log(node, "zero_quaternion")
    rig.wait_for_log(node, "there is no frame bse. The frames are: base, odom")


def test_a_slow_link_that_is_late_stops_and_loops(rig):
    node = rig.start(inputs=["/tf:map.base"], mode="continuous")
    heard, publisher = rig.listen("/tf/map/base"), rig.publisher(TFMessage, "/tf")
    fast, slow = np.arange(100) / 25, np.arange(5) / 2.5
    arrivals = [(t, tf(("odom", "base", yaw_quat(t)), stamp=100 + t)) for t in fast]
    arrivals += [(t + 0.61, tf(("map", "odom", yaw_quat(0.5 * t)), stamp=100 + t)) for t in slow]
    for lap in (1, 2):
        for _, message in sorted(arrivals, key=lambda arrival: arrival[0])[: None if lap == 1 else 55]:
            publisher.publish(message)
            rig.idle(0.002)
    heard.expect(151)  # the last lap's end is released when everything has gone silent
    times = np.r_[fast, fast[:51]]
    assert_close([seconds(m) for m in heard.vectors], 100 + times, 1e-9)
    assert_close(heard.rotvecs[:, 2], times + 0.5 * np.minimum(times, np.repeat([1.6, 1.2], [100, 51])), 1e-9)
    status = rig.status("/tf:map.base", lambda status: status["held"] == 59 + 20)
    assert status["restarts"] == 1 and "the link map -> odom is silent" in node.log


def test_a_mount_is_found_in_tf_static_even_when_that_comes_late(rig):
    node = rig.start(mount="base_link")
    heard, publisher = rig.listen("/orientation"), rig.publisher(Imu, "/orientation")
    bracket, sensor, q = random_quats(3)
    rig.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(tf(("bracket", "imu", sensor)))

    rig.node.create_timer(0.05, lambda: publisher.publish(make(Imu, q, frame="imu")))
    rig.status("/orientation", lambda status: "no usable link from base_link to bracket" in status["message"])
    assert not heard.vectors and "no_mount" in node.log
    rig.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(tf(("base_link", "bracket", bracket)))
    heard.expect(1)
    assert_same_rotations(heard.rotvecs[:1], [matrix_of_quat(q) @ (matrix_of_quat(bracket) @ matrix_of_quat(sensor)).T])


@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_a_simulator_that_resets_to_time_zero_starts_each_run_at_its_first_transform(rig):
    rig.start(inputs=["/tf:odom.base"], reference="first", tf_wait=0.5)
    heard, publisher = rig.listen("/tf/odom/base"), rig.publisher(TFMessage, "/tf")
    times = np.arange(20) / 50
    for run in range(3):
        for seconds_since_reset in times:
            publisher.publish(tf(("odom", "base", yaw_quat(run + seconds_since_reset)), stamp=seconds_since_reset))
            if run == 2:  # In this run, the simulator waits for each output.
                heard.expect(41 + round(seconds_since_reset * 50))
    assert_close(heard.rotvecs[:, 2], np.tile(times, 3))
