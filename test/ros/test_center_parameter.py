"""What the node logs about signs, and how it copes with a rot_convert_msgs that has no ConvertSequence."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import Vector3
from rot_convert_msgs.srv import FromRotvec
from sensor_msgs.msg import Imu

from support.messages import make

pytestmark = pytest.mark.parametrize("rig", ["fast"], indirect=True)


def test_a_start_near_a_half_turn_and_lost_turns_are_each_logged_once(rig):
    named = {"centered.source": "/orientation", "centered.center": [0.0, 0.0, -3.0], "centered.mode": "stable"}
    node = rig.start(inputs=["/orientation", "centered"], mode="continuous", **named)
    heard, centered = rig.listen("/orientation"), rig.listen("/centered")
    yaws = np.arange(3.1, 20.0, 0.1)
    quats = SciPy.from_euler("xyz", np.c_[0 * yaws + 0.2, 0 * yaws, yaws]).as_quat()
    heard.play(rig.publisher(Imu, "/orientation"), [make(Imu, q) for q in quats])
    rig.wait_for_log(node, "starts near a half turn")
    assert node.log.count("starts near a half turn") == node.log.count("lost its count") == 1
    assert centered.rotvecs[0, 2] < -3.0 < 3.0 < heard.rotvecs[0, 2]


def test_an_older_rot_convert_msgs_keeps_the_other_services(rig):
    program = (
        "import sys, rot_convert_msgs.srv as srv; del srv.ConvertSequence; "
        "from rot_convert.cli.main import node_main; sys.exit(node_main())"
    )
    node = rig.start(program=("-c", program))
    assert rig.call(FromRotvec, "from_rotvec", rotvec=Vector3(z=1.0)).rotation.angle == pytest.approx(1.0)
    assert "Rebuild rot_convert_msgs" in node.log


@pytest.mark.parametrize("is_file", [False, True])
def test_a_list_of_integers_and_floats_gets_advice_that_works(rig, is_file):
    def arguments(value):
        (rig.folder / "a.yaml").write_text(f"/**: {{ros__parameters: {{center: {value}}}}}")
        return ["--params-file", rig.folder / "a.yaml"] if is_file else ["-p", f"center:={value}"]

    refused = rig.spawn("-m", "rot_convert", "node", "--ros-args", *arguments("[3.1416, 0, 0]"))
    assert refused.wait(60) == 2 and "with a decimal point" in refused.log and "Traceback" not in refused.log
    for value in ("[3.1416, 0.0, 0.0]", '"3.1416 0 0"'):
        assert value in refused.log
        rig.wait_for_log(rig.start(*arguments(value)), " -> ")
