import contextlib

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from support.messages import make, seconds
from support.rotations import assert_close, assert_same_rotations, matrix_of_quat, random_quats, yaw_quat

with contextlib.suppress(ImportError):
    from tf2_msgs.msg import TFMessage

pytestmark = pytest.mark.needs("tf2_msgs", "comes only with a ROS 2 install")
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def tf(*links, stamp=100.0):
    transforms = [make(TransformStamped, q, stamp, parent) for parent, _, q in links]
    for transform, (_, child, _) in zip(transforms, links, strict=True):
        transform.child_frame_id = child
    return TFMessage(transforms=transforms)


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
