import math
import os
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import QuaternionStamped, Vector3Stamped
from rcl_interfaces.srv import DescribeParameters
from std_msgs.msg import Float64MultiArray
from transforms3d.axangles import axangle2mat

from support.messages import make, xyz
from support.rotations import assert_close, assert_same_rotations, matrix_of_quat, random_quats, yaw_quat

one_path = pytest.mark.parametrize("rig", ["fast"], indirect=True)
DEFAULTS = {
    "inputs": ["orientation"], "input_type": "", "mode": "stable", "margin": math.pi / 2, "tolerance": 0.05,
    "passive": False, "axis_toward": "", "quaternion_order": "", "reference": "", "diagnostics": True,
    "form": "", "quaternion_fields": "xyzw", "tf_wait": 1.0, "invert": False, "input_frames": "enu/flu", "mount": "",
    "output_frames": "enu/flu", "frame_id": "", "outputs": ["rotvec", "axis_angle"], "rate_window": 0.0,
}  # fmt: skip


@one_path
@pytest.mark.parametrize("file", [None, "config/rot_convert.yaml"])
def test_the_defaults_are_described_and_the_config_file_has_them(rig, file):
    rig.start(*(["--params-file", Path(__file__).parents[3] / file] if file else []))
    assert {name: rig.get(name) for name in DEFAULTS} == DEFAULTS
    descriptors = rig.call(DescribeParameters, "describe_parameters", names=list(DEFAULTS)).descriptors
    assert all(descriptor.description for descriptor in descriptors)
    assert [d.name for d in descriptors if not d.read_only] == [
        *("mode", "margin", "tolerance", "passive", "axis_toward", "quaternion_fields", "tf_wait", "invert"),
        *("input_frames", "mount", "output_frames", "frame_id", "rate_window"),
    ]
    assert [d.name for d in descriptors if d.floating_point_range] == ["margin", "tolerance", "tf_wait", "rate_window"]


def test_parameters_take_effect_while_it_runs(rig):
    rig.start()
    heard, publisher = rig.listen("/orientation"), rig.publisher(Float64MultiArray, "/orientation")

    def send(yaw, scale=1.0):
        heard.play(publisher, [make(Float64MultiArray, scale * axangle2mat([0, 0, 1], yaw))])
        message = heard.axis_angles[0]
        return [*xyz(message.axis), message.angle, message.wrapped]

    assert_close([send(3.0), send(3.5)], [[0, 0, 1, 3.0, False], [0, 0, 1, 3.5, False]])
    assert rig.set("margin", 0).successful
    assert_close(send(3.5), [0, 0, -1, math.tau - 3.5, True])
    assert rig.set("axis_toward", [0.0, 0.0, 2.0]).successful
    assert_close(send(-1.0), [0, 0, 1, -1.0, False])
    assert rig.set("passive", True).successful
    assert_close(send(-1.0), [0, 0, 1, 1.0, False])
    assert rig.set("tolerance", math.inf).successful and rig.set("axis_toward", "0 0 -1").successful
    assert_close(send(-1.0, scale=3.0), [0, 0, -1, -1.0, False])
    assert_close(heard.axis_angles[0].deviation, 8.0)


@one_path
def test_a_bad_value_is_rejected_with_the_reason_and_the_old_one_stays(rig):
    rig.start()
    for name, value, reason in [
        ("mode", "smooth", "shortest, stable, continuous"),
        ("mode", 3, "type"),
        ("margin", -1.0, "range"),
        ("margin", -1, "0 or more"),
        ("margin", math.nan, "margin"),
        ("tolerance", "loose", "must be a number"),
        ("tolerance", True, "must be a number"),
        ("axis_toward", "0 0 0", "direction"),
        ("axis_toward", [1.0, 2.0], "direction"),
        ("reference", "first", "read-only"),
        ("input_frames", "ned", "ned/frd"),
        ("mount", [90.0, 0.0, 0.0], "radians"),
    ]:
        result = rig.set(name, value)
        assert not result.successful and reason in result.reason.lower()
        assert rig.get(name) == DEFAULTS[name]


@one_path
@pytest.mark.parametrize(
    "setting, reason",
    [
        ("mode:=smooth", "shortest, stable, continuous"),
        ("tolerance:=-1", "0 or more"),
        ("passive:=2", "true or false"),
        ("reference:=[0,0,0,0]", "norm 1"),
        ("quaternion_order:=zyxw", "xyzw or wxyz"),
        ("inputs:=['/a b']", "not a usable topic name"),
        ("inputs:=[/a, a]", "List each once"),
        ("reference:=frist", "first, heading"),
        ("reference:=/orientation", "orientation -> orientation is a cycle"),
        ("outputs:=rotvec,euler", "angular_velocity"),
        ("orientation.mode:=stable", "orientation.source is not"),
        ("inputs:=[]", "list of strings, not None" if os.environ.get("ROS_DISTRO") == "humble" else "empty list"),
        ("inputs:=[1, 2]", "list of strings"),
        ("inputs:=['/tf:map.map']", "two different frames"),
        ("input_type:=no_msgs/msg/Such", "not installed"),
        ("input_type:=std_msgs/String", "not a known orientation type"),
        ("qos_overrides./orientation.subscription.reliability:=often", "reliable, best_effort"),
    ],
)
def test_a_bad_parameter_at_the_start_is_one_line_and_exit_2(rig, setting, reason):
    node = rig.start("-p", setting)
    assert node.wait(30) == 2
    [line] = node.log.splitlines()
    assert line.startswith("error: ") and reason in line


@one_path
def test_a_misspelt_parameter_is_pointed_out(rig):
    rig.wait_for_log(rig.start(input="/imu"), "Did you mean inputs?")


@pytest.mark.parametrize("reference", ["first", "0 0.6 0 0.8"])
def test_a_reference_gives_the_attitude_error(rig, reference):
    rig.start(reference=reference)
    heard, publisher = rig.listen("/orientation"), rig.publisher(QuaternionStamped, "/orientation")
    for quats in (random_quats(10, 1), random_quats(10, 2)):
        base = matrix_of_quat(quats[0] if reference == "first" else [0, 0.6, 0, 0.8])
        rotvecs = heard.play(publisher, [make(QuaternionStamped, q) for q in quats])
        assert_same_rotations(rotvecs, [base.T @ matrix_of_quat(q) for q in quats])
        rig.reset()


def test_each_input_keeps_its_own_signs(rig):
    rig.start(inputs=["/a", "/b"])
    streams = [(rig.listen(topic), rig.publisher(QuaternionStamped, topic)) for topic in ("/a", "/b")]
    for step in np.arange(2.8, 3.6, 0.2):
        for sign, (heard, publisher) in zip((1, -1), streams, strict=True):
            assert_close(heard.play(publisher, [make(QuaternionStamped, yaw_quat(sign * step))]), [[0, 0, sign * step]])


@one_path
def test_a_cycle_of_references_is_refused(rig):
    node = rig.start(inputs=["a", "b"], **{"a.source": "/x", "a.reference": "b", "b.source": "/y", "b.reference": "a"})
    assert node.wait(30) == 2 and "a -> b -> a is a cycle" in node.log


def test_a_px4_stream_against_a_moving_reference(rig):
    error = {"source": "/px4:data", "quaternion_order": "wxyz", "input_frames": "ned/frd", "reference": "/goal"}
    rig.start(inputs=["error"], **{f"error.{name}": value for name, value in error.items()})
    heard, px4, goal = (
        rig.listen("/error"),
        rig.publisher(Float64MultiArray, "/px4"),
        rig.publisher(QuaternionStamped, "/goal"),
    )
    px4.publish(make(Float64MultiArray, [1, 0, 0, 0]))
    assert rig.status("error", lambda status: status.get("refused_no_reference") == 1 and status["level"] == 1)
    for step, heading in enumerate(np.arange(0, 7, 0.9)):
        goal.publish(make(QuaternionStamped, np.multiply(yaw_quat(heading), (-1) ** step)))
        expected = 2.9 + 0.1 * step
        attitude = make(Float64MultiArray, np.roll(yaw_quat(math.pi / 2 - heading - expected), 1) * (-1) ** (step // 2))
        rig.idle(0.15)  # two topics have no order between them
        assert_close(heard.play(px4, [attitude]), [[0, 0, expected]])
    assert rig.status("reference /goal", lambda status: float(status["silent_s"]) > 3.0)["level"] == 0


@one_path
def test_a_named_input_follows_the_node_s_settings_until_it_has_its_own(rig):
    rig.start(inputs=["turn"], form="rotvec", outputs=["quaternion"], **{"turn.source": "/vectors"})
    heard, publisher = rig.collect(QuaternionStamped, "/turn/quaternion"), rig.publisher(Vector3Stamped, "/vectors")

    def check(yaw):
        heard.clear()
        message = Vector3Stamped()
        message.vector.z = 1.0
        publisher.publish(message)
        rig.wait(lambda: heard, "a quaternion")
        assert_close([*xyz(heard[0].quaternion), heard[0].quaternion.w], yaw_quat(yaw))

    check(1.0)
    assert not rig.node.count_publishers("/turn/rotvec") and rig.set("invert", True).successful
    check(-1.0)
    rig.wait(lambda: rig.get("turn.invert"), "the inherited value")
    assert rig.set("turn.mount", [0.0, 0.0, 0.25]).successful and rig.set("mount", "0 0 1").successful
    assert "turn.input_frames must be" in rig.set("turn.input_frames", "up").reason
    check(-1.25)
