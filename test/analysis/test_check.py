"""`check` on healthy recordings, and on the same with each fault planted by SciPy."""

import functools
import shlex

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from support import bags
from support.command import run
from support.rotations import axes_of

SOURCES = {
    "xsens": ("xsens_mt/data_xsens.txt", None),
    "jackal": ("jackal_bag/test2.bag", "/imu/data"),
    "husky": ("husky_bag/test1.bag", "/imu/data"),
    "turtlebot": ("turtlebot4_db3", "/imu"),
    "generated": (None, None),
}


@functools.cache
def recorded(path, topic):
    """Times, rotations, gyro and accelerometer."""
    if path is None:
        t = np.arange(3000) / 100
        pose = lambda t: SciPy.from_euler("ZYX", np.c_[3 * np.sin(0.4 * t), 0.7 * np.sin(1.1 * t), np.sin(1.7 * t)])  # noqa: E731
        noise = np.random.default_rng(0).normal(scale=0.02, size=(2, len(t), 3))
        gyro = (pose(t - 1e-4).inv() * pose(t + 1e-4)).as_rotvec() / 2e-4
        return t, pose(t), gyro + noise[0], pose(t).inv().apply([0, 0, 9.81]) + noise[1]
    if topic is None:
        table = np.loadtxt(path, skiprows=5)
        return np.arange(len(table)) / 50, SciPy.from_quat(table[:, [11, 12, 13, 10]]), table[:, 4:7], table[:, 1:4]
    found = list(bags.read(path, topic))
    t = np.array([m.header.stamp.sec + m.header.stamp.nanosec / 1e9 for m in found])
    q, gyro, force = (
        np.array([[getattr(getattr(m, name), letter) for letter in letters] for m in found])
        for name, letters in (("orientation", "xyzw"), ("angular_velocity", "xyz"), ("linear_acceleration", "xyz"))
    )
    return t - t[0], SciPy.from_quat(q), gyro, force


@pytest.fixture(params=SOURCES)
def source(request):
    name, topic = SOURCES[request.param]
    return request.param, *recorded(name and request.getfixturevalue("data") / name, topic)


def saved(folder, t, quats, gyro, force):
    header = "time,qx,qy,qz,qw,gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z"
    np.savetxt(folder / "imu.csv", np.c_[t, quats, gyro, force], "%.9f", ",", header=header, comments="")
    return folder / "imu.csv"


def turn(triple):
    return SciPy.from_matrix(axes_of(triple))


MENDABLE = {
    "inverse": lambda r: r.inv().as_quat(),
    "w first": lambda r: np.roll(r.as_quat(), 1, axis=1),
    "w moved twice": lambda r: np.roll(r.as_quat(), -1, axis=1),
    "sideways": lambda r: (r * turn("fur")).as_quat(),
    "optical": lambda r: (r * turn("rdf")).as_quat(),
    "ned/frd": lambda r: (turn("ned").inv() * r * turn("frd")).as_quat(),
    "z down": lambda r: (turn("ned").inv() * r).as_quat(),
}


@pytest.mark.parametrize("fault", MENDABLE)
def test_a_fault_is_found_and_its_fix_restores_the_rotations(tmp_path, source, fault):
    name, t, truth, gyro, force = source
    file = saved(tmp_path, t, MENDABLE[fault](truth), gyro, force)
    result = run("check", file, "--json")
    if name == "turtlebot" and fault == "z down":  # its accelerometer has gravity removed
        assert (
            result.status == 0
            and "cannot show" in result.json["finding"]
            and "which way is up" in result.json["finding"]
        )
        return
    assert (result.status, result.json["verdict"]) == (3, "inconsistent")
    assert run("check", file, *result.json["fix"], "--json").json["verdict"] == "consistent"
    error = SciPy.from_rotvec(run("export", file, *result.json["fix"]).rotvecs) * truth.inv()
    if name == "turtlebot" and "Other fixes fit" in result.json["finding"]:
        error = error * error[0].inv()  # so it cannot tell where up is
    assert np.abs(error.apply([0, 0, 1]) - [0, 0, 1]).max() < 1e-6
    assert (error * error[0].inv()).magnitude().max() < 1e-6


def test_what_no_setting_mends_is_named(tmp_path, source):
    name, t, truth, gyro, force = source
    quats, shift = truth.as_quat(), round(0.12 / np.median(np.diff(t)))
    partly = np.where(np.arange(len(t))[:, None] < len(t) // 3, quats, quats[len(t) // 3])
    cases = {
        "degrees": (t, quats, np.degrees(gyro), force),
        "lags the gyro": (t[shift:], quats[:-shift], gyro[shift:], force[shift:]),
        "leads the gyro": (t[shift:], quats[shift:], gyro[:-shift], force[:-shift]),
        "frozen": (t, quats[[0] * len(t)], gyro, force),
        "is frozen": (t, partly, gyro, force),
    }
    if name in ("xsens", "husky", "generated"):  # on level ground the two frames turn alike
        cases["world's frame"] = (t, quats, truth.apply(gyro), force)
    if name in ("xsens", "generated"):
        cases["mirror"] = (t, quats, gyro * [1, -1, 1], force)
    for text, columns in cases.items():
        result = run("check", saved(tmp_path, *columns), "--json")
        assert result.status == 3 and text in result.json["finding"] and result.json["fix"] == [], (text, result.out)
        if "the gyro" in text:
            assert abs(abs(result.json["lag"]) - 0.12) < 0.035


def test_any_mount_is_fitted_and_harmful_settings_are_taken_back(tmp_path):
    t, truth, gyro, force = recorded(None, None)
    file = saved(tmp_path, t, (truth * SciPy.from_euler("xyz", [0.3, -0.4, 0.5])).as_quat(), gyro, force)
    text = run("check", file, "--invert").out
    fix, node = (shlex.split(line)[1:] for line in text.splitlines()[-2:])
    assert fix[:2] == ["--no-invert", "--mount"] and node == ["-p", "invert:=false", "-p", f"mount:={fix[2]}"]
    np.testing.assert_allclose(np.array(fix[2].split(), float), [0.3, -0.4, 0.5], atol=0.01)
    assert run("check", file, "--invert", *fix).status == 0


def test_four_plain_numbers_in_the_wrong_order_get_the_other_order(tmp_path):
    t, truth, gyro, force = recorded(None, None)
    file = saved(tmp_path, t, truth.as_quat(), gyro, force)
    file.write_text(file.read_text().replace("qx,qy,qz,qw", "q0,q1,q2,q3"))
    assert run("check", file, "--quaternion-order", "wxyz", "--json").json["fix"] == ["--quaternion-order", "xyzw"]


def test_rest_or_nothing_to_test_against_is_undecided(tmp_path):
    random, t = np.random.default_rng(0), np.arange(2000) / 100
    quats = SciPy.from_rotvec(random.normal(scale=1e-4, size=(len(t), 3))).as_quat()
    for bias in (0.0, 0.002, 0.4):
        gyro = bias * (1 + random.normal(scale=0.2, size=(len(t), 3)))
        result = run("check", saved(tmp_path, t, quats, gyro, np.tile([0, 0, 9.8], (len(t), 1))), "--json")
        assert (result.status, result.json["verdict"], result.json["fix"]) == (0, "undecided", [])
    for rows in (1, 2, 5):
        assert (
            run("check", saved(tmp_path, t[:rows], quats[:rows], gyro[:rows], gyro[:rows]), "--json").json["verdict"]
            == "undecided"
        )
    (tmp_path / "plain.csv").write_text("t,qx,qy,qz,qw\n0,0,0,0,1\n1,0,0,1,0\n")
    assert "no gyro" in run("check", tmp_path / "plain.csv").out


@pytest.mark.parametrize(
    "arguments, verdict",
    [
        ("turtlebot4_db3 --topic /imu", "consistent"),
        ("turtlebot4_db3 --topic /odom", "consistent"),
        ("jackal_bag --topic /imu/data", "consistent"),
        ("jackal_bag --topic /jackal_velocity_controller/odom", "consistent"),
        ("husky_bag --topic /imu/data", "consistent"),
        ("husky_bag --topic /husky_velocity_controller/odom", "consistent"),
        ("nav2_mcap --topic /odom", "consistent"),
        ("ros2_echo_csv", "consistent"),
        ("xsens_mt", "consistent"),
        ("ardupilot_tlog --topic ATTITUDE", "consistent"),
        ("ardupilot_tlog --topic ATTITUDE --input-frames ned/frd", "consistent"),
        ("px4_pandas --quaternion-order wxyz --time-unit us", "consistent"),
        ("px4_ulog --topic vehicle_attitude", "undecided"),
        ("ardupilot_bin --topic ATT", "undecided"),
        ("ekf_db3 --topic /odom", "undecided"),
        ("ekf_db3 --topic /ekf", "undecided"),
    ],
)
def test_no_false_alarm(data, arguments, verdict):
    name, *flags = arguments.split()
    result = run("check", data / name, *flags, "--json")
    assert (result.status, result.json["verdict"], result.json["fix"]) == (0, verdict, [])
