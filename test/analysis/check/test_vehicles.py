"""What each verdict of `check` promises, on simulated vehicles. benchmarks/check_rates.py runs many more seeds."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from support import vehicles
from support.command import run
from support.vehicles import FAULTS, VEHICLES, Recording, simulate


def checked(folder, recording, *flags):
    header = "time,qx,qy,qz,qw,gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z"
    table = np.c_[recording.t, recording.quats, recording.gyro, recording.acceleration]
    np.savetxt(folder / "imu.csv", table, "%.7f", ",", header=header, comments="")
    return run("check", folder / "imu.csv", "--json", *flags).json


def planar(yaw_rate, acceleration, roll=0.0):
    """A noise-free vehicle. `acceleration` is in the level frame that turns with it."""
    t = np.arange(len(yaw_rate)) / 50
    lean = SciPy.from_euler("x", np.broadcast_to(roll, t.shape)[:, None])
    truth = SciPy.from_euler("z", (np.cumsum(yaw_rate) - yaw_rate / 2)[:, None] / 50) * lean
    gyro = lean.inv().apply(np.outer(yaw_rate, [0, 0, 1]))
    return Recording(t, truth, truth.as_quat(), gyro, lean.inv().apply(np.add(acceleration, [0, 0, 9.81])))


T = np.arange(1500) / 50


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("vehicle", VEHICLES)
def test_a_healthy_sensor_gets_no_alarm_in_a_whole_file_or_a_window(tmp_path, vehicle, seed):
    recording = simulate(vehicle, seed)
    for part in (recording, recording.between(0, 30), recording.between(30, 60)):
        report = checked(tmp_path, part)
        assert report["verdict"] != "inconsistent" and not report["fix"], report["finding"]
        assert ("Record the sensor" in report["finding"]) == (report["verdict"] == "undecided")
        assert vehicle != "resting" or report["verdict"] == "undecided"


def test_a_filter_s_own_tilt_error_is_not_reported_as_a_small_mount(tmp_path):
    report = checked(tmp_path, simulate("multicopter", 1001).between(0, 30))
    assert report["verdict"] != "inconsistent" and not report["fix"], report["finding"]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("vehicle, seed", [("hand_held", 0), ("legged_robot", 2), ("boat", 4)])
def test_a_planted_fault_is_found_and_a_fix_removes_it(tmp_path, vehicle, seed, fault):
    faulty = FAULTS[fault](simulate(vehicle, seed).between(30, 60))
    report = checked(tmp_path, faulty)
    assert report["verdict"] == "inconsistent"
    if report["fix"]:
        assert checked(tmp_path, faulty, *report["fix"])["verdict"] == "consistent"
        corrected = SciPy.from_rotvec(run("export", tmp_path / "imu.csv", *report["fix"]).rotvecs)
        assert (
            vehicles.attitude_error(corrected, faulty.truth)
            <= vehicles.attitude_error(faulty.reported, faulty.truth) + 3
        )


@pytest.mark.parametrize(
    "name, verdicts",
    [
        ("plane_loiter", ["consistent"]),
        ("copter_orbit", ["consistent"]),
        ("filter_settling", ["consistent"]),
        ("still_compass", ["undecided", "consistent"]),
        ("car_compass", ["undecided", "consistent"]),
        ("filter_leans", ["undecided"]),
    ],
)
def test_the_worked_examples(data, name, verdicts):
    report = run("check", data.parent / "cases" / "vehicles" / f"{name}.csv", "--json").json
    assert report["verdict"] in verdicts and not report["fix"]
    assert {event["kind"] for event in report["events"]} == ({"startup"} if name == "filter_settling" else set())


@pytest.mark.parametrize("speed, bank", [(18, 26), (35, 20), (25, 38)])
def test_a_banked_turn_is_no_tilt_and_the_report_says_that_it_could_hide_one(tmp_path, speed, bank):
    lateral = 9.81 * np.tan(np.radians(bank))
    report = checked(tmp_path, planar(np.full(len(T), lateral / speed), [0, lateral, 0], -np.radians(bank)))
    assert report["verdict"] == "consistent" and "a tilt could not be tested" in report["finding"]


def test_a_filter_that_leans_into_a_turn_gets_no_mount(tmp_path):
    rate = 0.4 + 0.05 * np.sin(T)
    level = planar(rate, np.outer(8 * rate, [0, 1, 0]))
    report = checked(tmp_path, level._replace(quats=(level.truth * vehicles.roll_by(18)).as_quat()))
    assert (report["verdict"], report["fix"]) == ("undecided", []) and "leans" in report["finding"]


def test_causes_that_the_motion_cannot_tell_apart_get_no_fix(tmp_path):
    level = planar(0.5 * np.sin(T), [0, 0, 0])
    for fault in ("inverse", "gyro z reversed"):
        report = checked(tmp_path, FAULTS[fault](level))
        assert (report["faults"], report["fix"]) == (["unexplained"], [])
        assert "--invert" in report["finding"] and "mirror image" in report["finding"]


def test_rows_that_repeat_a_slow_sample_do_not_make_its_lag_a_fault(tmp_path):
    r = planar(0.4 * np.sin(1.5 * T) + 0.3 * np.sin(0.7 * T), [0, 0, 0])
    held = np.arange(12, len(T)) // 12 * 12  # About 4 Hz, with the gyro one sample behind.
    report = checked(
        tmp_path, Recording(r.t[held], r.truth[held], r.quats[held], r.gyro[held - 12], r.acceleration[held])
    )
    assert report["verdict"] == "consistent"


def test_a_tilt_has_one_size_and_gets_no_unrelated_fix(tmp_path):
    tilted = FAULTS["accelerometer tilted by 20°"](simulate("hand_held", 0))
    report = checked(tmp_path, tilted._replace(acceleration=tilted.acceleration / 9.81))
    assert (report["faults"], report["fix"]) == (["tilt"], [])
    assert re.findall(r"(\d+) deg", report["finding"]) == [f"{np.degrees(report['gravity_angle']):.0f}"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("order", ["ZXY", "XYZ"])
def test_euler_angles_in_another_order_get_one_fault_and_no_fix(tmp_path, order, seed):
    r = simulate("hand_held", seed).between(20, 60)
    r = r._replace(
        quats=(r.reported * SciPy.from_euler("y", 1.0)).as_quat(), gyro=SciPy.from_euler("y", -1.0).apply(r.gyro)
    )
    angles = r.reported.as_euler(order)[:, [order.index(axis) for axis in "XYZ"]]
    table = np.c_[r.t, angles, r.gyro, SciPy.from_euler("y", -1.0).apply(r.acceleration)]
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="t,roll,pitch,yaw,gx,gy,gz,ax,ay,az", comments="")
    report = run("check", tmp_path / "a.csv", "--json").json
    assert (report["faults"], report["fix"]) == (["unexplained"], []) and "Euler angles" in report["finding"]
