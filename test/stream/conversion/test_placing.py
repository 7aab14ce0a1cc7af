"""The frame in each header, and a mount by name."""

import math

import numpy as np
import pytest

from support import bags
from support.command import run
from support.rotations import assert_close, yaw_quat

LEAVES = ("rotvec", "angular_velocity", "marker")
SIDEWAYS = [math.sqrt(0.5), 0, 0, math.sqrt(0.5)]


def recorded(folder, sensor="imu_link", mounts=(SIDEWAYS,)):
    stamps = [bags.START_NS + step * bags.STEP_NS for step in range(3)]
    messages = [("/tf_static", 1 + n, bags.tf([("base", sensor, q)], 9 - n)) for n, q in enumerate(mounts)]
    for stamp in stamps:
        messages.append(("/imu", stamp, bags.imu(yaw_quat(1.0), stamp, frame=sensor)))
        messages.append(("/pose", stamp, bags.pose(yaw_quat(1.0), stamp)))
        messages.append(("/link", stamp, bags.tf([("odom", sensor, yaw_quat(1.0))], stamp).transforms[0]))
    return bags.write(folder / "bag", messages)


@pytest.mark.parametrize(
    "arguments, frames",
    [
        ("/imu", "imu_link imu_link imu_link"),
        ("/imu --mount base", "base base base"),
        ("/imu --body-frame-id b", "imu_link b b"),
        ("/link", "odom imu_link odom"),
        ("/link --mount base", "odom base odom"),
        ("/link --reference first", "odom imu_link imu_link"),
        ("/link --input-frames ned/flu", "odom imu_link imu_link"),
        ("/link --frame-id f", "f f f"),
        ("/link --frame-id f --body-frame-id b", "f b f"),
        ("/pose", "map  map"),
    ],
)
def test_each_output_names_the_frame_that_its_numbers_are_in(tmp_path, arguments, frames):
    flags = ["--topic", *arguments.split(), "--outputs", ",".join(LEAVES), "-o", tmp_path / "out"]
    result = run("export", recorded(tmp_path), *flags)
    plain, rate, markers = (next(bags.read(tmp_path / "out", f"{flags[1]}/{leaf}")) for leaf in LEAVES)
    assert [message.header.frame_id for message in (plain, rate, markers.markers[0])] == frames.split(" ")
    assert result.err.count("body_frame_id") == (not rate.header.frame_id)


def test_a_mount_is_the_latest_static_value(tmp_path):
    result = run("export", recorded(tmp_path, mounts=[SIDEWAYS, yaw_quat(0.25)]), "--topic", "/imu", "--mount", "base")
    assert_close(result.rotvecs, np.tile([0, 0, 0.75], (3, 1)))
    assert "latest is used" in result.err


def test_a_pose_s_parent_is_not_taken_for_its_sensor(tmp_path):
    result = run("export", recorded(tmp_path, "map"), "--topic", "/pose", "--mount", "base")
    result.assert_fails(1, "map, in its header, is its parent", "as numbers")


@pytest.mark.parametrize("frames, is_twice", [("enu/rdf", True), ("ned/flu", False)])
def test_an_optical_turn_that_is_applied_twice_gets_a_warning(tmp_path, frames, is_twice):
    flags = ["--topic", "/link", "--mount", "base", "--input-frames", frames]
    assert ("twice" in run("export", recorded(tmp_path, "cam_optical_frame"), *flags).err) == is_twice
