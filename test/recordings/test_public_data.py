"""Real recordings, against counts that were read from the files, and against rosbags with SciPy."""

import json
import shlex

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy
from scipy.spatial.transform import Slerp

from support.bags import read as messages
from support.command import run
from support.rotations import assert_close, assert_same_rotations, jumps

JACKAL, HUSKY, NAV2 = "jackal_bag/test2.bag", "husky_bag/test1.bag", "nav2_mcap/nav2_turtlebot.mcap"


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
        # The recorder's clock steps back twice, but the stamps rise in the order of writing.
        ("ekf_db3", "/odom", {"usable": 1398, "backward_stamps": 0, "restarts": 0}),
        ("ekf_db3", "/ekf", {"usable": 1788, "largest_step": pytest.approx(np.radians(165), abs=0.01)}),
        ("nonunit_db3", "/imu", {"worst_deviation": pytest.approx(195, abs=1)}),
        ("nonunit_db3", "/pose", {"worst_deviation": pytest.approx(12, abs=1)}),
    ],
)
def test_topics(data, name, topic, facts):
    found = list(messages(data / name, topic))
    if (name, topic) == ("ekf_db3", "/odom"):  # rosbags sorts by the time of recording, which shuffles this topic.
        found.sort(key=lambda m: (m.header.stamp.sec, m.header.stamp.nanosec))
    poses = [getattr(m, "pose", m) for m in found]
    expected = SciPy.from_quat([xyzw(getattr(pose, "pose", pose).orientation) for pose in poses])
    result = check(data / name, topic, expected, facts, *(["--tolerance", "inf"] if "nonunit" in name else []))
    assert result.times == [f"{m.header.stamp.sec}.{m.header.stamp.nanosec:09d}" for m in found]


@pytest.mark.parametrize(
    "name, frames, facts",
    [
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


def test_a_localiser_s_chain_is_the_lookup_at_each_stamp(data):
    links = {"odom": {}, "base_link": {}}
    for transform in (t for message in messages(data / NAV2, "/tf") for t in message.transforms):
        stamp = transform.header.stamp
        links.get(transform.child_frame_id, {})[stamp.sec * 10**9 + stamp.nanosec] = xyzw(transform.transform.rotation)
    slow, fast = (np.array(sorted(link)) for link in links.values())
    lookups = [Slerp(sorted(link), SciPy.from_quat([link[t] for t in sorted(link)])) for link in links.values()]
    stamps = fast[fast >= slow[0]]
    truth = lookups[0](np.minimum(stamps, slow[-1])) * lookups[1](stamps)
    pause = np.diff(slow, append=2**62)[np.searchsorted(slow, stamps, side="right") - 1]
    for flags, is_exact in (([], pause <= 10**9), (["--tf-wait", 3], pause > 0)):
        result = run("export", data / NAV2, "--topic", "/tf:map.base_link", *flags)
        assert result.times == [f"{t // 10**9}.{t % 10**9:09d}" for t in stamps]
        assert (SciPy.from_rotvec(result.rotvecs) * truth.inv()).magnitude()[is_exact].max() < 1e-9
        assert flags or "map -> odom was silent" in result.err


# For each recording: the count of samples, and the time and x y z w of the first, the middle and the last sample.
# They were read with pyulog, pymavlink, pandas and SciPy.
CHECKPOINTS = {
    "px4_ulog": (
        1298,
        [
            [20.326716, 0.00946801, 0.00018697, 0.1208285, 0.99262822],
            [23.655443, 0.00948813, -0.00034317, 0.04215768, 0.99906594],
            [26.822868, 0.00878176, -0.00032358, 0.01728855, 0.99981195],
        ],
    ),
    "px4_ulog2csv": (
        1298,
        [
            [20.326716, 0.00946801, 0.00018697, 0.1208285, 0.9926282],
            [23.655443, 0.00948813, -0.00034317, 0.04215768, 0.99906594],
            [26.822868, 0.00878176, -0.00032358, 0.01728855, 0.99981195],
        ],
    ),
    "px4_pandas": (
        1196,
        [
            [21.2, 0.11353688, 0.01996303, 0.50625372, 0.85369912],
            [81.0, -0.03821342, 0.04937362, 0.72147107, 0.68866765],
            [140.7, -0.11689147, 0.11003476, 0.67723985, 0.71686332],
        ],
    ),
    "ardupilot_bin": (
        24,
        [
            [81.795644, 0.05689429, -0.03444849, 0.19669134, -0.97820696],
            [82.329672, 0.05742593, -0.03313993, 0.19685973, -0.97818723],
            [82.770334, 0.05713335, -0.03370279, 0.19682539, -0.97819204],
        ],
    ),
    "ardupilot_tlog": (
        888,
        [
            [608.582, -0.00536254, -0.01117012, 0.94074434, 0.33889019],
            [704.436, 0.00406178, 0.02486453, 0.09528183, 0.99513146],
            [817.077, -0.00639056, 0.01304535, 0.37874128, 0.92538858],
        ],
    ),
    "xsens_mt": (
        953,
        [
            [None, 0.769786, 0.003829, 0.292765, 0.567189],
            [None, -0.064287, 0.727278, 0.617781, -0.292029],
            [None, 0.779605, 0.016747, 0.289699, 0.554986],
        ],
    ),
    "xsens_dot_xlsx": (
        205,
        [
            [None, -0.02991214, 0.07537567, 0.99091305, 0.10730843],
            [None, -0.09873003, 0.0809269, 0.98772937, 0.08996618],
            [None, -0.09185813, 0.11318461, 0.98651542, 0.07442211],
        ],
    ),
    "ximu3_quaternion": (
        500,
        [
            [392.093562, 0.001544, -0.002006, 0.389283, -0.921247],
            [397.102096, 0.290661, -0.272727, 0.197155, -0.895829],
            [402.0906, 0.107884, -0.027816, 0.357717, -0.927292],
        ],
    ),
    "ximu3_matrix": (
        52,
        [
            [21.229797, 0.00171817, -0.00013643, 2.5e-07, 0.99999851],
            [21.769539, 0.00156174, -0.00029935, 5e-07, 0.99999874],
            [22.269299, 0.00150627, -0.00043079, 7.5e-07, 0.99999877],
        ],
    ),
    "vicon": (
        2586,
        [
            [None, 0.0088111, 0.00629351, 0.72362023, 0.69011341],
            [None, 0.01664578, 0.01279131, 0.98765814, 0.15521176],
            [None, 0.00655835, 0.00920911, 0.85466407, -0.51905829],
        ],
    ),
    "qualisys": (
        513,
        [
            [None, 0.61391374, -0.46664256, -0.47342429, -0.42570421],
            [None, 0.60888122, -0.47201493, -0.46897493, -0.43188897],
            [None, 0.60945098, -0.47082257, -0.47573681, -0.4249354],
        ],
    ),
    "tartanair": (
        734,
        [
            [None, 0.0, 0.0, 0.13245195, 0.99118942],
            [None, -0.11891496, -0.03616412, 0.13656065, 0.98280346],
            [None, 0.0210972, 0.28087908, 0.29704505, 0.9123739],
        ],
    ),
    "g2o": (
        125,
        [
            [None, 0.0, 0.0, 0.0, 1.0],
            [None, 0.7357387, 0.5452535, 0.071686, 0.3952826],
            [None, -0.1963852, -0.4067872, -0.5727248, 0.6840638],
        ],
    ),
}


@pytest.mark.parametrize(
    "name, flags, interval",
    [
        ("px4_ulog", "--topic vehicle_attitude", None),
        ("px4_ulog2csv", "", None),
        ("px4_pandas", "--quaternion-order wxyz --time-unit us", None),
        ("ardupilot_bin", "--topic ATT", None),
        ("ardupilot_tlog", "--topic ATTITUDE", None),
        ("xsens_mt", "", 1 / 50),
        ("xsens_dot_xlsx", "", 1000),
        ("ximu3_quaternion", "", None),
        ("ximu3_matrix", "", None),
        ("vicon", "--topic PHIL_ROBOT_01", 1 / 100),
        ("qualisys", "--topic 'Upper Leg IMU'", 1 / 256),
        ("tartanair", "--columns 3-6 --form quat_xyzw --rate 10", 0.1),
        ("g2o", "", 1),
    ],
)
def test_logs_give_what_their_own_libraries_read(data, name, flags, interval):
    count, checkpoints = CHECKPOINTS[name]
    table, points = run("export", data / name, *shlex.split(flags)).table, np.array(checkpoints, float)
    assert len(table) == count
    picked = table[[0, len(table) // 2, -1]]
    assert (SciPy.from_rotvec(picked[:, 1:4]) * SciPy.from_quat(points[:, 1:]).inv()).magnitude().max() < 1e-6
    if interval:
        assert_close(np.median(np.diff(table[:, 0])), interval, 1e-8)
    else:
        assert_close(picked[:, 0], points[:, 0], 1e-9)


def test_px4_in_ros_s_axes(data):
    log = pytest.importorskip("pyulog").ULog(str(next((data / "px4_ulog").iterdir()))).get_dataset("vehicle_attitude")
    own = SciPy.from_quat(np.transpose([log.data[f"q[{i}]"] for i in (1, 2, 3, 0)]).astype(float)).as_matrix()
    result = run("export", data / "px4_ulog", "--topic", "vehicle_attitude", "--input-frames", "ned/frd")
    assert_same_rotations(result.rotvecs, [[0, 1, 0], [1, 0, 0], [0, 0, -1]] @ own @ np.diag([1, -1, -1]))
    assert not result.err and "--input-frames ned/frd" in run("info", data / "px4_ulog").err


def test_the_husky_s_sideways_imu_comes_out_level(data):
    roll, pitch = (
        run("export", data / HUSKY, "--topic", "/imu/data", "--mount", 1.5708, 0, 0, "--outputs", "rpy")
        .columns("roll", "pitch")
        .T
    )
    assert np.degrees(np.quantile(np.hypot(roll, pitch), 0.95)) < 4


def test_the_rate_follows_the_gyro(data):
    gyro = np.array([m.angular_velocity.z for m in messages(data / "turtlebot4_db3", "/imu")])
    result = run(
        "export", data / "turtlebot4_db3", "--topic", "/imu", "--outputs", "angular_velocity", "--rate-window", 0.1
    )
    misses = result.columns("wz")[10:, 0] - np.convolve(gyro, np.ones(11) / 11, "valid")
    assert np.sqrt(np.mean(misses**2)) < 0.03 * np.sqrt(np.mean(gyro**2)) + 0.005 and np.abs(misses).max() < 0.15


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


def test_a_column_of_addresses_tells_two_sensors_apart(data):
    assert run("info", data / "witmotion_two", "--quaternion-order", "wxyz").out.count("176 at") == 2


def test_names_that_start_with_their_component_are_read(data):
    assert run("export", data / "aria").times[0] == "87551.170910000"


def test_motive_s_xyz_angles_are_about_rotating_axes(data):
    motive = [data / "motive_euler", "--topic", "RigidBody 01"]
    assert_close(run("export", *motive).table, run("export", *motive, "--form", "euler_rxyz").table, 0.0)


def test_a_level_car_comes_out_level_with_the_fix_that_check_gives(data, tmp_path):
    fix = run("check", data / "vectornav_car", "--json").json["fix"]
    flags = shlex.split(fix) if isinstance(fix, str) else fix
    assert "ned/frd" in flags
    angles = run("export", data / "vectornav_car", *flags, "--outputs", "rpy_deg").columns("roll_deg", "pitch_deg")
    assert np.abs(angles).max() < 15
    assert run("export", data / "vectornav_car", *flags, "--outputs", "imu", "-o", tmp_path / "car.mcap").status == 0
    again = run("check", tmp_path / "car.mcap", "--json").json
    assert again["verdict"] == "consistent" and not again["fix"]
