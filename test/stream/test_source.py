import pytest

from rot_convert.stream.source import Source


@pytest.mark.parametrize(
    "text, output",
    [
        ("/imu/data", "/imu/data/rotvec"),
        ("/odom:pose.pose.orientation", "/odom/pose/pose/orientation/rotvec"),
        ("/bodies:all[id.name=a.b c].pose", "/bodies/all_id_name_a_b_c_/pose/rotvec"),
        ("/tf:/map.robot1/3d-camera", "/tf/map/robot1/_3d_camera/rotvec"),
    ],
)
def test_outputs_are_named_after_the_source(text, output):
    assert Source.parse(text).output("rotvec") == output
