"""The node's `check`, on a motion that SciPy gives."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import Vector3
from sensor_msgs.msg import Imu

from support.messages import make


def tumble(t):
    return SciPy.from_euler("ZYX", np.c_[3 * np.sin(0.4 * t), 0.7 * np.sin(1.1 * t), np.sin(1.7 * t)])


def imus(t, spoil):
    gyros, forces = (tumble(t - 1e-4).inv() * tumble(t + 1e-4)).as_rotvec() / 2e-4, tumble(t).inv().apply([0, 0, 9.8])
    for stamp, q, *vectors in zip(t, spoil(tumble(t)), gyros.tolist(), forces.tolist(), strict=True):
        message = make(Imu, q, 100 + stamp)
        message.angular_velocity, message.linear_acceleration = (Vector3(x=x, y=y, z=z) for x, y, z in vectors)
        yield message


@pytest.mark.parametrize(
    "spoil, name, value, fix",
    [
        (lambda r: r.inv().as_quat(), "invert", True, "-p invert:=true"),
        (lambda r: np.roll(r.as_quat(), 1, axis=1), "quaternion_fields", "wxyz", "-p quaternion_fields:=wxyz"),
    ],
)
def test_a_wrong_imu_shows_in_the_diagnostics_until_its_fix_is_set(rig, spoil, name, value, fix):
    node = rig.start(check=6)
    heard, publisher = rig.listen("/orientation"), rig.publisher(Imu, "/orientation")
    assert rig.status("/orientation")["check_verdict"] == "undecided"
    heard.play(publisher, imus(np.arange(0, 6, 0.04), spoil))
    status = rig.status("/orientation", lambda status: status["check_fix"] == fix)
    assert (status["check_verdict"], status["level"]) == ("inconsistent", 1) and "is wrong" in status["check_finding"]
    assert rig.set(name, value).successful and "is wrong" in node.log
    heard.play(publisher, imus(np.arange(6, 8, 0.04), spoil))
    assert rig.status("/orientation", lambda status: status["check_verdict"] == "consistent")["check_fix"] == ""


@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_only_the_recent_history_is_judged(rig):
    rig.start(check=4.0)
    heard, publisher = rig.listen("/orientation"), rig.publisher(Imu, "/orientation")
    turned = SciPy.from_euler("z", 1.0)
    heard.play(publisher, imus(np.arange(0, 3, 0.04), SciPy.as_quat))
    heard.play(publisher, imus(np.arange(3, 4, 0.04), lambda r: (turned * r).as_quat()))
    assert "57 deg" in rig.status("/orientation", lambda status: "jump" in status["check_finding"])["check_finding"]
    heard.play(publisher, imus(np.arange(4, 8, 0.04), lambda r: (turned * r).as_quat()))
    rig.status("/orientation", lambda status: status["check_verdict"] == "consistent")
