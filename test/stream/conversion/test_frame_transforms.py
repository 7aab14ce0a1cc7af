"""The frame in each header, and a mount by name."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from support import bags
from support.command import run
from support.rotations import assert_close, axes_of, yaw_quat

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
        ("/link --reference first", "imu_link imu_link imu_link"),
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


def exported_imu(folder, bag, *flags):
    result = run("export", bag, "--topic", "/imu", "--outputs", "imu,angular_velocity", "-o", folder / "out", *flags)
    imu, rate = (next(bags.read(folder / "out", f"/imu/{leaf}")) for leaf in ("imu", "angular_velocity"))
    assert imu.header.frame_id == rate.header.frame_id
    return imu, result.err


@pytest.mark.parametrize(
    "sensor, flags, frame, message",
    [
        ("imu_link", "--mount 1.5708 0 0", "", "warning: /imu: the data has been rotated"),
        ("imu_link_ned", "--input-frames ned/frd", "", "warning: /imu: the data has been rotated"),
        ("camera_optical_frame", "--input-frames enu/rdf", "", "warning: /imu: the data has been rotated"),
        ("imu_link", "--input-frames ned/frd", "imu_link", "note: /imu: imu and angular_velocity have the frame_id"),
        ("imu_link_ned", "--input-frames ned/flu", "imu_link_ned", ""),
        ("imu_link_ned", "--input-frames ned/frd --output-frames enu/frd", "imu_link_ned", ""),
        ("imu_link_ned", "--input-frames ned/frd --body-frame-id b", "b", ""),
        ("imu_link", "--mount 1.5708 0 0 --frame-id f", "f", ""),
    ],
)
def test_rotated_data_does_not_keep_the_sensor_s_frame(tmp_path, sensor, flags, frame, message):
    imu, log = exported_imu(tmp_path, recorded(tmp_path, sensor), *flags.split())
    assert imu.header.frame_id == frame
    assert log.count("body_frame_id") == bool(message) and message in log
    assert ("ignores the orientation" in log) == (not frame)


@pytest.mark.parametrize(
    "rpy, frames, is_twice",
    [
        ([180, 0, 0], "ned/frd", True),
        ([180, 10, 90], "ned/frd", True),
        ([180, 0, 180], "ned/frd", True),
        ([-110, 0, -90], "enu/rdf", True),
        ([0, 0, -90], "enu/rfu", True),
        ([180, 0, 0], "ned/flu", False),
        ([0, 0, 180], "ned/frd", False),
        ([90, 0, 0], "ned/frd", False),
        ([0, 20, 0], "enu/rdf", False),
    ],
)
def test_a_double_rotation_is_also_found_from_the_transform(tmp_path, rpy, frames, is_twice):
    bag = recorded(tmp_path, mounts=[SciPy.from_euler("xyz", rpy, degrees=True).as_quat()])
    assert (
        "twice" in run("export", bag, "--topic", "/imu", "--mount", "base", "--input-frames", frames).err
    ) == is_twice


@pytest.mark.parametrize(
    "sensor, rpy, world, flags",
    [
        ("imu_link_ned", [180, 0, 0], "ned", "--input-frames ned/frd --body-frame-id base"),
        ("imu_link", [180, 0, 0], "ned", "--input-frames ned/flu --mount base"),
        ("imu_link", [90, 0, 30], "enu", "--mount base"),
        ("imu_link", [90, 0, 30], "enu", f"--mount {math.pi / 2} 0 {math.pi / 6} --body-frame-id base"),
    ],
)
def test_a_subscriber_that_uses_tf_gets_the_robot_s_true_motion(tmp_path, sensor, rpy, world, flags):
    """This subscriber does what robot_localization does: it rotates by the header's frame, and removes gravity."""
    mount, robot = SciPy.from_euler("xyz", [rpy, [5, -10, 40]], degrees=True)
    rate, acceleration, gravity = np.array([0.0, 0.0, 0.5]), np.array([0.3, 0.0, 0.0]), np.array([0.0, 0.0, 9.81])
    messages = [("/tf_static", 1, bags.tf([("base", sensor, mount.as_quat())], 1))]
    for stamp in (bags.START_NS, bags.START_NS + bags.STEP_NS):
        message = bags.imu((SciPy.from_matrix(axes_of(world)).inv() * robot * mount).as_quat(), stamp, frame=sensor)
        vectors = mount.inv().apply([rate, acceleration + robot.inv().apply(gravity)])
        message.angular_velocity, message.linear_acceleration = (type(message.angular_velocity)(*v) for v in vectors)
        messages.append(("/imu", stamp, message))
    imu, _ = exported_imu(tmp_path, bags.write(tmp_path / "bag", messages), *flags.split())
    by_tf = {sensor: mount, "base": SciPy.identity()}[imu.header.frame_id]  # It ignores an orientation in no frame.
    attitude = SciPy.from_quat([getattr(imu.orientation, name) for name in "xyzw"]) * by_tf.inv()
    gyro, force = by_tf.apply([[v.x, v.y, v.z] for v in (imu.angular_velocity, imu.linear_acceleration)])
    assert_close(attitude.as_matrix(), robot.as_matrix())
    assert_close([gyro, force - attitude.inv().apply(gravity)], [rate, acceleration])


@pytest.mark.parametrize(
    "pitch, flags, is_warned",
    [
        (10, "--reference first --outputs imu", True),
        (0, "--reference 0 0.0872 0 0.9962 --outputs imu", True),
        (10, "--reference 0 0 0.6 0.8 --outputs imu", False),
        (0.3, "--reference first --outputs imu", False),
        (10, "--reference heading --outputs imu", False),
        (10, "--reference first --outputs rpy", False),
    ],
)
def test_a_tilted_reference_gets_a_warning_if_it_reaches_the_imu_output(tmp_path, pitch, flags, is_warned):
    quat = SciPy.from_euler("xyz", [0, pitch, 50], degrees=True).as_quat()
    log = run("export", bags.write(tmp_path / "bag", bags.imu_messages([quat] * 3)), *flags.split()).err
    assert log.count("tilted by 10.0 deg") == log.count("heading") == is_warned
