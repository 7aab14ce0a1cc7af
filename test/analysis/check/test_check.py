"""`check` on healthy recordings, and on the same with each fault planted by SciPy."""

import functools
import shlex

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from support import bags
from support.command import run
from support.rotations import axes_of

INERTIAL = "ximu3_inertial/Inertial.csv"
SOURCES = {
    "xsens": ("xsens_mt/data_xsens.txt", None),
    "jackal": ("jackal_bag/test2.bag", "/imu/data"),
    "husky": ("husky_bag/test1.bag", "/imu/data"),
    "turtlebot": ("turtlebot4_db3", "/imu"),
    "vectornav": ("vectornav_car/data_going_in_circles.csv", None),
    "ximu3": ("ximu3_quaternion/Quaternion.csv", None),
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
    if "vectornav" in str(path):  # in ROS's axes
        table = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=[2, 3, *range(11, 21)])
        table = table[np.isfinite(table).all(axis=1)]
        poses = turn("ned") * SciPy.from_quat(table[:, 2:6]) * turn("frd")
        sensors = (turn("frd").apply(table[:, start : start + 3]) for start in (9, 6))
        return table[:, 0] - table[0, 0] + table[:, 1] / 1e9, poses, *sensors
    if "ximu3" in str(path):
        own, other = (np.loadtxt(f, delimiter=",", skiprows=1) for f in (path, path.parents[1] / INERTIAL))
        return own[:, 0] / 1e6, SciPy.from_quat(own[:, [2, 3, 4, 1]]), np.radians(other[:, 1:4]), other[:, 4:] * 9.81
    if topic is None:
        table = np.loadtxt(path, skiprows=5)
        return np.arange(len(table)) / 50, SciPy.from_quat(table[:, [11, 12, 13, 10]]), table[:, 4:7], table[:, 1:4]
    messages = list(bags.read(path, topic))
    t = np.array([m.header.stamp.sec + m.header.stamp.nanosec / 1e9 for m in messages])
    q, gyro, force = (
        np.array([[getattr(getattr(m, name), letter) for letter in letters] for m in messages])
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


def promised(folder, file, *fix):
    """The report on the imu output that a fix gives, read with no flags."""
    assert run("export", file, *fix, "--outputs", "imu", "-o", folder / "corrected.mcap", "--force").status == 0
    return run("check", folder / "corrected.mcap", "--json").json


def found(folder, *columns):
    return run("check", saved(folder, *columns), "--json").json


CAUSES = {"inverse": ["inverse"], "sideways": ["axes"], "ned/frd": ["world", "axes"], "z down": ["world"]}


@pytest.mark.parametrize("fault", MENDABLE)
def test_a_fault_is_found_and_its_fix_restores_the_rotations(tmp_path, source, fault):
    name, t, truth, gyro, force = source
    file = saved(tmp_path, t, MENDABLE[fault](truth), gyro, force)
    result = run("check", file, "--json")
    report, has_gravity = result.json, name != "turtlebot"
    if fault == "z down" and not has_gravity:
        assert result.status == 0 and "cannot show which way is up" in report["finding"]
        return
    assert (result.status, report["verdict"]) == (3, "inconsistent")
    assert not has_gravity or report["faults"] == CAUSES.get(fault, ["axes" if fault == "optical" else "order"])
    for again in (run("check", file, *report["fix"], "--json").json, promised(tmp_path, file, *report["fix"])):
        assert (again["verdict"], again["faults"], again["fix"]) == ("consistent", [], [])
    corrected = SciPy.from_rotvec(run("export", file, *report["fix"]).rotvecs)
    if report["fix"] == ["--input-frames", "ned/frd"]:  # a sensor that is never level may as well be an aircraft's
        assert abs(truth.apply([0, 0, 1])[:, 2].mean()) < 0.1
        corrected = corrected * turn("frd")
    error = corrected * truth.inv()
    assert not has_gravity or np.abs(error.apply([0, 0, 1]) - [0, 0, 1]).max() < 1e-6
    assert (error * error[0].inv()).magnitude().max() < 1e-6


def test_a_sensor_that_is_all_north_east_down_comes_out_level(tmp_path, source):
    name, t, truth, gyro, force = source
    if name in ("jackal", "vectornav", "generated"):
        quats = (turn("ned").inv() * truth * turn("frd")).as_quat()
        report = found(tmp_path, t, quats, *map(turn("frd").apply, (gyro, force)))
        assert report["fix"] == ["--input-frames", "ned/frd"] and "iOS" in report["finding"]


def test_sensors_in_other_axes_than_a_level_orientation_get_sensor_axes(data, tmp_path):
    t, truth, gyro, force = recorded(data / SOURCES["jackal"][0], "/imu/data")
    assert found(tmp_path, t, truth.as_quat(), *map(turn("frd").apply, (gyro, force)))["fix"] == [
        "--sensor-axes",
        "frd",
    ]
    file = saved(tmp_path, t, MENDABLE["ned/frd"](truth), gyro, force)
    report = run("check", file, "--input-frames", "ned/frd", "--json").json
    assert (report["verdict"], report["fix"]) == ("consistent", ["--sensor-axes", "body"])


def turned(rotations, picks, degrees, axis=(0, 0, 1)):
    """Some of the rotations, turned about an axis of the world."""
    return (SciPy.from_rotvec(np.outer(picks, axis) * np.radians(degrees)) * rotations).as_quat()


def test_jumps_and_spikes_that_the_gyro_did_not_see(tmp_path, source):
    _, t, truth, gyro, force = source
    steps, middle = np.arange(len(t)), len(t) // 2
    for degrees in (14, 30, 113):
        report = found(tmp_path, t, turned(truth, steps >= middle, degrees), gyro, force)
        [event] = report["events"]
        assert (report["faults"], event["kind"]) == (["jump"], "jump")
        assert abs(event["time"] - (t[middle] - t[0])) < 1e-6 and abs(np.degrees(event["angle"]) - degrees) < 2
    assert found(tmp_path, t, turned(truth, steps >= middle, 5), gyro, force)["verdict"] == "consistent"
    report = found(tmp_path, t, turned(truth, steps % (len(t) // 10) == 20, 69, (1, 0, 0)), gyro, force)
    assert report["faults"] == ["spike"] and [event["kind"] for event in report["events"]] == ["spike"] * 10


def test_a_spike_of_the_gyro_is_no_fault_and_hides_none(tmp_path, source):
    _, t, truth, gyro, force = source
    gyro = np.where(np.arange(len(t))[:, None] == len(t) // 3, [1000.0, 0, 0], gyro)
    report = found(tmp_path, t, truth.as_quat(), gyro, force)
    assert (report["verdict"], [event["kind"] for event in report["events"]]) == ("consistent", ["gyro_spike"])
    assert found(tmp_path, t, truth.inv().as_quat(), gyro, force)["fix"] == ["--invert"]


@pytest.mark.parametrize("scale", [2.0, 1.25, 0.75, 0.01, 1.1])
def test_a_scale_is_a_fault_from_a_quarter_off_and_a_bias_is_none(tmp_path, source, scale):
    _, t, truth, gyro, force = source
    bias = np.array([0.02, -0.03, 0.04]) * min(scale, 1.0)
    report = found(tmp_path, t, truth.as_quat(), scale * gyro + bias, force)
    assert report["faults"] == ([] if scale == 1.1 else ["scale"]) and not report["fix"]
    assert report["gyro_scale"] == pytest.approx(scale, rel=0.04)
    np.testing.assert_allclose(report["gyro_bias"], bias, atol=0.02 * scale)


def test_a_gyro_in_degrees_gets_its_unit_and_hides_no_second_fault(tmp_path, source):
    _, t, truth, gyro, force = source
    file = saved(tmp_path, t, truth.inv().as_quat(), np.degrees(gyro), force)
    report = run("check", file, "--json").json
    assert (report["faults"], report["fix"]) == (["inverse", "gyro_unit"], ["--invert", "--gyro-unit", "deg/s"])
    assert promised(tmp_path, file, *report["fix"])["verdict"] == "consistent"


@pytest.mark.parametrize("degrees", [4, 10, 20])
def test_a_mount_is_a_fault_from_ten_degrees_and_its_fix_leaves_none(tmp_path, source, degrees):
    name, t, truth, gyro, force = source
    mount = SciPy.from_rotvec([np.radians(degrees), 0, 0])
    file = saved(tmp_path, t, (truth * mount).as_quat(), gyro, force)
    report = run("check", file, "--json").json
    assert report["faults"] == ([] if degrees < 10 else ["mount"]), name
    assert abs(np.degrees(report["mount_angle"]) - degrees) < 1
    assert promised(tmp_path, file, *report["fix"])["verdict"] == "consistent"


@pytest.mark.parametrize("degrees", [3, 12, 20])
def test_a_steady_tilt_of_the_world_or_of_the_accelerometer(tmp_path, source, degrees):
    name, t, truth, gyro, force = source
    tilt = SciPy.from_rotvec([np.radians(degrees), 0, 0])
    for quats, tilted in (((tilt * truth).as_quat(), force), (truth.as_quat(), tilt.apply(force))):
        report = found(tmp_path, t, quats, gyro, tilted)
        assert (report["faults"], report["fix"]) == (["tilt"] if degrees > 10 and name != "turtlebot" else [], [])


def test_a_car_that_never_leaves_its_circle_is_not_tilted(tmp_path):
    t = np.arange(3000) / 50
    rate = 0.4 + 0.05 * np.sin(t)
    yaws, ones = np.cumsum(rate) / 50, np.ones_like(t)
    quats = SciPy.from_rotvec(np.outer(yaws, [0, 0, 1])).as_quat()
    assert found(tmp_path, t, quats, np.outer(rate, [0, 0, 1]), np.c_[0 * t, 8 * rate, 9.81 * ones])["faults"] == []


@pytest.mark.parametrize("axis", range(3))
def test_a_flipped_gyro_axis_gets_no_wrong_fix(tmp_path, source, axis):
    _, t, truth, gyro, force = source
    report = found(tmp_path, t, truth.as_quat(), gyro * (1 - 2 * np.eye(3)[axis]), force)
    assert (report["faults"], report["fix"]) == (["gyro_mirror"], [])


def test_angles_in_degrees_that_are_read_as_radians(tmp_path):
    t, truth, gyro, force = recorded(None, None)
    file = saved(tmp_path, t, np.c_[t, truth.as_euler("xyz", degrees=True)], gyro, force)
    file.write_text(file.read_text().replace("qx,qy,qz,qw", "other,roll,pitch,yaw"))
    assert run("check", file, "--form", "rpy", "--json").json["fix"] == ["--degrees"]


def test_sensors_in_other_tables_at_other_rates(tmp_path):
    t, truth, gyro, force = recorded(None, None)
    files = {
        "q": ("t,qx,qy,qz,qw", truth.as_quat(), 4),
        "g": ("t,sx,sy,sz", np.degrees(gyro), 1),
        "a": ("t,ax,ay,az", force, 3),
    }
    for name, (header, numbers, stride) in files.items():
        np.savetxt(tmp_path / name, np.c_[t, numbers][::stride], delimiter=",", header=header, comments="")
    assert "--sensors" in run("check", tmp_path / "q").out
    both = ["--sensors", tmp_path / "g", "--sensors", tmp_path / "a"]
    run("check", tmp_path / "q", *both).assert_fails(1, "--gyro", "sx, sy, sz")
    report = run("check", tmp_path / "q", *both, "--gyro", "s", "--json").json
    assert report["fix"] == ["--gyro-unit", "deg/s"] and report["gravity_angle"] < 0.05


def test_a_reset_that_the_log_announces_is_no_fault(tmp_path):
    t, truth, gyro, force = recorded(None, None)
    file = saved(tmp_path, t, turned(truth, t >= 10, 40), gyro, np.c_[force, t >= 10])
    file.write_text(file.read_text().replace("accel_z", "accel_z,quat_reset_counter"))
    report = run("check", file, "--json").json
    assert not report["faults"] and {event["kind"] for event in report["events"]} == {"reset"}


def test_a_real_reset_of_px4_s_estimator_is_no_fault(data):
    report = run("check", data / "px4_events", "--topic", "vehicle_attitude", "--json").json
    assert not report["faults"] and {event["kind"] for event in report["events"]} == {"reset"}


def test_the_sensors_are_found_beside_a_quaternion_in_a_robot_s_own_message(tmp_path):
    _, truth, gyro, force = recorded(None, None)
    state, whole = (bags.ROS2.types[f"legged/msg/{name}"] for name in ("IMUState", "LowState"))
    rows = zip(*map(np.float32, (truth.as_quat(), gyro, force)), strict=True)
    messages = [("/lowstate", bags.START_NS + n * bags.STEP_NS, whole(state(*row), n)) for n, row in enumerate(rows)]
    flags = [bags.write(tmp_path / "bag", messages), "--json", "--quaternion-order"]
    right = run("check", *flags, "xyzw")
    assert (right.status, right.json["verdict"], right.json["fix"]) == (0, "consistent", [])
    assert run("check", *flags, "wxyz").json["fix"] == ["--quaternion-order", "xyzw"]


def test_what_no_setting_mends_is_named(tmp_path, source):
    name, t, truth, gyro, force = source
    quats, shift = truth.as_quat(), round(0.12 / np.median(np.diff(t)))
    partly = np.where(np.arange(len(t))[:, None] < len(t) // 3, quats, quats[len(t) // 3])
    cases = {
        "lags the gyro": (t[shift:], quats[:-shift], gyro[shift:], force[shift:]),
        "leads the gyro": (t[shift:], quats[shift:], gyro[:-shift], force[:-shift]),
        "frozen": (t, quats[[0] * len(t)], gyro, force),
        "is frozen": (t, partly, gyro, force),
    }
    if name in ("xsens", "husky", "generated"):  # on level ground the two frames turn alike
        cases["world's frame"] = (t, quats, truth.apply(gyro), force)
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
    assert fix[:2] == ["--no-invert", "--mount"] and node[:4] == ["-p", "invert:=false", "-p", f"mount:={fix[2]}"]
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
        ("ximu3_quaternion --sensors ximu3_inertial/Inertial.csv", "consistent"),
        ("microstrain --topic estOrientQuaternion --input-frames ned/frd", "consistent"),
        ("px4_ulog --topic vehicle_attitude", "undecided"),
        ("ardupilot_bin --topic ATT", "undecided"),
        ("ekf_db3 --topic /odom", "undecided"),
        ("ekf_db3 --topic /ekf", "undecided"),
    ],
)
def test_no_false_alarm(data, monkeypatch, arguments, verdict):
    monkeypatch.chdir(data)
    name, *flags = arguments.split()
    result = run("check", data / name, *flags, "--json")
    assert (result.status, result.json["verdict"], result.json["fix"]) == (0, verdict, [])
