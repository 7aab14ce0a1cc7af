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


def wave(amplitude, period):
    return amplitude * np.sin(2 * np.pi * T / period)


def measured(angles, acceleration, error=0.0, gyro_bias=0.008):
    """A sensor with bias and noise, whose filter is right to 1°, plus `error`. Its vectors are in the world's frame."""
    truth, noise = (
        SciPy.from_euler("xyz", np.column_stack(angles)),
        np.random.default_rng(0).normal(size=(2, len(T), 3)),
    )
    steps = (truth[:-1].inv() * truth[1:]).as_rotvec()
    gyro = 50 * np.gradient(np.cumsum(np.r_[[[0, 0, 0]], steps], axis=0), axis=0) + gyro_bias + 0.005 * noise[0]
    force = truth.inv().apply(np.column_stack(acceleration) + np.array([0, 0, 9.81])) + 0.1 * noise[1]
    reported = SciPy.from_rotvec(np.c_[wave(0.01, 17), wave(0.01, 11), wave(0.01, 23)] + error) * truth
    return Recording(T, truth, reported.as_quat(), gyro, force)


def circling(speed, lateral, roll, pitch):
    """A vehicle whose lateral acceleration turns it."""
    yaw = np.cumsum(lateral / speed) / 50
    return measured([roll, pitch, yaw], [-lateral * np.sin(yaw), lateral * np.cos(yaw), 0 * T])


def plane_that_enters_a_loiter():
    bank = np.clip((T - 4) / 2, 0, 1) * 0.48 + wave(0.06, 7)
    return circling(18, -9.81 * np.tan(bank), bank, wave(0.04, 5))


def multicopter_in_an_orbit():
    return circling(8, np.full(len(T), 4.8), wave(0.03, 3) - np.arctan(4.8 / 9.81), wave(0.02, 2))


def filter_that_starts_at_the_identity():
    r = measured([wave(0.7, 5.3) - 0.2, wave(0.6, 7.1) + 0.6, wave(1.5, 11)], [wave(0.7, 1.3), wave(0.7, 1.9), 0 * T])
    error = SciPy.from_rotvec(np.outer(np.exp(-T / 0.12), r.truth[0].inv().as_rotvec()))
    return r._replace(quats=(error * r.reported).as_quat())


def compass_that_wanders_at_rest():
    return measured([0 * T] * 3, [0 * T] * 3, np.outer(wave(0.07, 9) + wave(0.04, 3.7), [0, 0, 1]), gyro_bias=0.03)


def compass_that_wanders_on_a_straight_road():
    error = np.outer(wave(0.05, 6.3), [0, 0, 1])
    return measured([0 * T, wave(-0.025, 13), wave(0.08, 14)], [wave(4.5, 13), wave(0.5, 14), 0 * T], error)


def filter_that_takes_a_roundabout_for_gravity():
    r = circling(9, 3.6 + wave(0.6, 11), 0 * T, 0 * T)
    estimates = [r.truth[0]]
    for gyro, force in zip(r.gyro[1:], r.acceleration[1:], strict=True):  # This is a complementary filter.
        correction = np.cross(force / np.linalg.norm(force), estimates[-1].inv().apply([0, 0, 1]))
        estimates.append(estimates[-1] * SciPy.from_rotvec((gyro + correction) / 50))
    return r._replace(quats=np.array([estimate.as_quat() for estimate in estimates]))


@pytest.mark.parametrize(
    "scenario, verdicts, events",
    [
        (plane_that_enters_a_loiter, ["consistent"], set()),
        (multicopter_in_an_orbit, ["consistent"], set()),
        (filter_that_starts_at_the_identity, ["consistent"], {"startup"}),
        (compass_that_wanders_at_rest, ["undecided", "consistent"], set()),
        (compass_that_wanders_on_a_straight_road, ["undecided", "consistent"], set()),
        (filter_that_takes_a_roundabout_for_gravity, ["undecided"], set()),
    ],
)
def test_what_no_setting_causes_gets_no_alarm_and_no_fix(tmp_path, scenario, verdicts, events):
    report = checked(tmp_path, scenario())
    assert report["verdict"] in verdicts and not report["fix"], report["finding"]
    assert {event["kind"] for event in report["events"]} == events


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
