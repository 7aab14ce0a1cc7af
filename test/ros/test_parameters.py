import math
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import QuaternionStamped
from rcl_interfaces.srv import DescribeParameters
from std_msgs.msg import Float64MultiArray
from transforms3d.axangles import axangle2mat

from support.messages import make, xyz
from support.rotations import assert_close, assert_same_rotations, matrix_of_quat, random_quats, yaw_quat

one_path = pytest.mark.parametrize("rig", ["fast"], indirect=True)
DEFAULTS = {
    "inputs": ["orientation"], "input_type": "", "mode": "stable", "margin": math.pi / 2, "tolerance": 0.05,
    "passive": False, "axis_toward": "", "quaternion_order": "", "reference": "", "diagnostics": True,
}  # fmt: skip


@one_path
@pytest.mark.parametrize("file", [None, "config/rot_convert.yaml"])
def test_the_defaults_are_described_and_the_config_file_has_them(rig, file):
    rig.start(*(["--params-file", Path(__file__).parents[2] / file] if file else []))
    assert {name: rig.get(name) for name in DEFAULTS} == DEFAULTS
    descriptors = rig.call(DescribeParameters, "describe_parameters", names=list(DEFAULTS)).descriptors
    assert all(descriptor.description for descriptor in descriptors)
    assert [d.name for d in descriptors if not d.read_only] == ["mode", "margin", "tolerance", "passive", "axis_toward"]
    assert [d.name for d in descriptors if d.floating_point_range] == ["margin", "tolerance"]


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
        ("inputs:=[]", "empty list"),
        ("inputs:=[1, 2]", "list of strings"),
        ("inputs:=['/tf:map']", "two different frames"),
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
