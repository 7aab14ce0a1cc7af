"""Real recordings, against the counts in their README and against rosbags with SciPy."""

import json

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation as SciPy

from support import bags
from support.command import run
from support.rotations import assert_close, jumps

JACKAL, HUSKY, NAV2 = "jackal_bag/test2.bag", "husky_bag/test1.bag", "nav2_mcap/nav2_turtlebot.mcap"


def messages(path, *topics):
    with AnyReader([path], default_typestore=bags.ROS2) as reader:
        for connection, _, raw in reader.messages([c for c in reader.connections if c.topic in topics]):
            yield reader.deserialize(raw, connection.msgtype)


def xyzw(q):
    return [q.x, q.y, q.z, q.w]


def check(path, source, expected, facts, *flags):
    flags = ["--topic", source, *flags] if source else flags
    [report] = json.loads(run("info", path, "--json", *flags).out)["sources"]
    assert {key: report[key] for key in facts} == facts
    result = run("export", path, *flags)
    assert_close(SciPy.from_rotvec(result.rotvecs).as_matrix(), expected.as_matrix())
    return result


@pytest.mark.parametrize(
    "name, topic, facts",
    [
        ("turtlebot4_db3", "/imu", {"usable": 3218, "crossings": 2, "sign_flips": 2}),
        ("turtlebot4_db3", "/odom", {"usable": 654}),
        (JACKAL, "/imu/data", {"usable": 3061}),
        (JACKAL, "/jackal_velocity_controller/odom", {"usable": 3060, "crossings": 10, "sign_flips": 10, "wraps": 5}),
        (HUSKY, "/imu/data", {"usable": 11865}),
        (HUSKY, "/husky_velocity_controller/odom", {"usable": 3952}),
        (NAV2, "/odom", {"usable": 2639}),
        ("ekf_db3", "/odom", {"usable": 1398, "backward_stamps": 26}),
        ("ekf_db3", "/ekf", {"usable": 1788, "largest_step": pytest.approx(np.radians(165), abs=0.01)}),
        ("nonunit_db3", "/imu", {"worst_deviation": pytest.approx(195, abs=1)}),
        ("nonunit_db3", "/pose", {"worst_deviation": pytest.approx(12, abs=1)}),
    ],
)
def test_topics(data, name, topic, facts):
    found = list(messages(data / name, topic))
    poses = [getattr(m, "pose", m) for m in found]
    expected = SciPy.from_quat([xyzw(getattr(pose, "pose", pose).orientation) for pose in poses])
    result = check(data / name, topic, expected, facts, *(["--tolerance", "inf"] if "nonunit" in name else []))
    assert result.times == [f"{m.header.stamp.sec}.{m.header.stamp.nanosec:09d}" for m in found]


@pytest.mark.parametrize(
    "name, frames, facts",
    [
        (NAV2, ["map", "odom", "base_link"], {"restarts": 0}),
        (NAV2, ["base_link", "left_wheel"], {"crossings": 152}),
        ("tf_db3", ["odom", "base_footprint", "base_link"], {"usable": 517}),
    ],
)
def test_chains(data, name, frames, facts):
    links = {t.child_frame_id: t for m in messages(data / name, "/tf_static") for t in m.transforms}
    expected = []
    for message in messages(data / name, "/tf"):
        updates = {t.child_frame_id: t for t in message.transforms if t.child_frame_id in frames[1:]}
        links |= updates
        if updates and links.keys() >= set(frames[1:]):
            product = SciPy.identity()
            for child in frames[1:]:
                product = product * SciPy.from_quat(xyzw(links[child].transform.rotation))
            expected.append(product.as_quat())
    check(data / name, f"/tf:{frames[0]}.{frames[-1]}", SciPy.from_quat(expected), facts)


def test_tables(data):
    path = data / "tum_fr2_desk/fr2_desk_groundtruth.txt"
    check(path, None, SciPy.from_quat(np.loadtxt(path)[:, 4:]), {"usable": 20957, "crossings": 11, "sign_flips": 29})

    path = data / "kitti_00/KITTI_00_gt.txt"
    u, _, vt = np.linalg.svd(np.loadtxt(path).reshape(-1, 3, 4)[:, :, :3])
    check(path, None, SciPy.from_matrix(u @ vt), {"usable": 4541, "crossings": 5, "clock": "index"})

    path = data / "euroc_v102/V102_groundtruth.csv"
    quats = np.loadtxt(path, delimiter=",", usecols=(5, 6, 7, 4))
    assert (
        check(path, None, SciPy.from_quat(quats), {"usable": 16702, "crossings": 8}).times[0] == "1403715524.907143168"
    )

    path = data / "ros2_echo_csv/odom_gt.csv"
    check(path, None, SciPy.from_quat(np.loadtxt(path, delimiter=",", usecols=range(7, 11))), {"usable": 1147})

    path = data / "ur_rtde_at_pi_csv/robot_data.csv"
    first = path.read_text().split().index("actual_TCP_pose_3")
    rotvecs = np.loadtxt(path, skiprows=1, usecols=range(first, first + 3))
    result = check(path, "actual_TCP_pose", SciPy.from_rotvec(rotvecs), {"usable": 10})
    assert jumps(rotvecs) > 0 == jumps(result.rotvecs)


def test_a_bag_with_no_usable_sample_says_what_to_do(data):
    run("export", data / "zero_quat_bag").assert_fails(1, "13,964 zero_quaternion", "imu_filter_madgwick")
    run("export", data / "nonunit_db3", "--topic", "/imu").assert_fails(1, "norm 195.7", "--tolerance inf")
