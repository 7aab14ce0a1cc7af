"""The center, the note about a half turn and the warning about lost turns, through the command line."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

import rot_convert as rc

from support.command import run
from support.rotations import assert_close

CENTER = "3.1416 0 0"


def saved(path, rotations):
    rows = np.c_[np.arange(len(rotations)) / 100, rotations.as_quat()]
    np.savetxt(path, rows, delimiter=",", header="t,qx,qy,qz,qw", comments="")
    return path


def tool_down(path, roll):
    angles = np.c_[np.full(200, roll), np.zeros(200), np.linspace(0, 0.3, 200)]
    return saved(path, SciPy.from_euler("xyz", angles)), angles


@pytest.mark.parametrize("mode", ["shortest", "stable", "continuous"])
def test_two_runs_on_either_side_of_a_half_turn_agree_in_every_output(tmp_path, mode):
    names = ("rx", "ry", "rz", "axis_x", "angle", "qx", "qy", "qz", "qw", "roll", "pitch", "yaw")
    results = []
    for roll in (3.13, 3.153):
        file, angles = tool_down(tmp_path / f"{roll}.csv", roll)
        plain = run("export", file, "--mode", mode)
        assert plain.err.count("--center") == 1 and np.sign(plain.rotvecs[0, 0]) == np.sign(math.pi - roll)
        result = run("export", file, "--mode", mode, "--center", *CENTER.split(), "--outputs", "quaternion,rpy")
        assert not result.err
        assert_close(result.columns("roll", "pitch", "yaw"), angles)
        assert rc.read(file, mode=mode, center=[3.1416, 0, 0]).rotvec.tolist() == result.rotvecs.tolist()
        results.append(result.columns(*names))
    assert_close(*results, 0.03)


@pytest.mark.parametrize("center, column", [(CENTER, "roll"), ("-3.1416 0 0", "roll"), ("0 0 3.1416", "yaw")])
def test_roll_and_yaw_lie_around_the_center_s(tmp_path, center, column):
    angles = np.arange(0.1, 12.0, 0.2)
    file = saved(tmp_path / "a.csv", SciPy.from_euler("x" if column == "roll" else "z", angles[:, None]))
    result = run("export", file, "--mode", "shortest", "--center", center, "--outputs", "rpy,quaternion")
    assert_close(result.columns(column)[:, 0], angles % math.tau)
    own = np.append(np.sin(1.5708) * np.sign(np.array(center.split(), float)), np.cos(1.5708))
    assert (result.columns("qx", "qy", "qz", "qw") @ own).min() > 0


@pytest.mark.parametrize("mode", ["shortest", "stable"])
def test_info_suggests_a_center_on_the_recording_s_own_side(tmp_path, mode):
    angles = 3.1 + np.linspace(0, 0.4, 100)  # The mean rotation's shortest vector points the other way.
    file = saved(tmp_path / "a.csv", SciPy.from_euler("y", angles[:, None]))
    assert run("info", file, "--mode", mode, "--json").json["sources"][0]["center"] == [0, 3.3, 0]
    assert "--center '0 3.3 0'" in run("info", file).out


@pytest.mark.parametrize("angles", [np.linspace(0, 1, 50), np.linspace(0, 30, 500), np.linspace(2.4, 2.6, 50)])
def test_info_suggests_nothing_where_the_default_serves(tmp_path, angles):
    file = saved(tmp_path / "a.csv", SciPy.from_euler("z", angles[:, None]))
    assert run("info", file, "--json").json["sources"][0]["center"] is None
    assert not run("export", file).err


@pytest.mark.parametrize("outputs", ["rotvec", "rpy"])
@pytest.mark.parametrize("step", [0.002, 0.05, 0.4])
@pytest.mark.parametrize("tilt", [0.0, 1e-4, 0.01, 0.1, 0.7])
def test_the_warning_about_lost_turns_comes_exactly_when_the_count_is_lost(tmp_path, tilt, step, outputs):
    yaws = np.arange(0.0013, 14.0, step)
    file = saved(tmp_path / "a.csv", SciPy.from_euler("xyz", np.c_[np.full(len(yaws), tilt), 0 * yaws, yaws]))
    result = run("export", file, "--mode", "continuous", "--outputs", outputs)
    is_lost = abs(result.rotvecs[-1, 2] - yaws[-1]) > math.pi
    assert result.err.count("lost its count") == is_lost and (tilt or not is_lost)
    if outputs == "rpy":
        assert_close(result.columns("yaw")[:, 0], yaws)


def test_a_real_imu_loses_turns_that_its_yaw_keeps_and_planar_odometry_loses_none(data):
    flags = ["--input-frames", "ned/frd", "--mode", "continuous", "--outputs", "rpy"]
    result = run("export", data / "vectornav_car", *flags)
    assert result.err.count("lost its count") == 1 and abs(result.columns("yaw")[-1, 0] - 16.86) < 0.01
    odometry = ["--topic", "/jackal_velocity_controller/odom", "--mode", "continuous"]
    assert "lost" not in run("export", data / "jackal_bag", *odometry).err


@pytest.mark.parametrize(
    "arguments",
    [
        "rpy --degrees --center -3 0 0 -- -179.9 0 10",
        "rpy --center -3 0 0 --degrees -179.9 0 10",
        "--degrees --center=-3,0,0 -- rpy -179.9 0 10",
        "rpy -179.9 --degrees --center -3E0 -0 -.0 -- 0 10",
    ],
)
def test_convert_takes_negative_numbers_in_every_position(arguments):
    result = run("convert", "--json", *arguments.split()).json
    assert_close(result["rpy"], [-179.9, 0, 10])
    assert_close(result["rotvec"], SciPy.from_euler("xyz", [-179.9, 0, 10], degrees=True).as_rotvec(degrees=True))


def test_convert_follows_the_center():
    result = run("convert", "rpy", "-3.1", "0", "0", "--center", CENTER, "--json").json
    angle = math.tau - 3.1
    assert_close([result["rotvec"], result["rpy"]], [[angle, 0, 0]] * 2)
    assert_close(result["axis_angle"], [1, 0, 0, angle])
    assert_close(result["quat_wxyz"], [math.cos(angle / 2), math.sin(angle / 2), 0, 0])


@pytest.mark.parametrize("center", [["1 2"], ["nan", "0", "0"], ["0 inf 0"], ["180", "0", "0"], ["6.2832 0 0"], ["up"]])
def test_a_bad_center_gets_one_line(center):
    run("convert", "rpy", "0 0 0", "--center", *center).assert_fails(2, "center must be")
