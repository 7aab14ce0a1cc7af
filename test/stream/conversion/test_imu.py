"""The imu output, against SciPy, transforms3d and Monte Carlo."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

import rot_convert as rc

from support import bags
from support.command import run
from support.rotations import assert_close, axes_of, matrix_of_quat, random_quats

RANDOM = np.random.default_rng(0)
Q, MOUNT, REFERENCE = random_quats(3)
GYRO, FORCE = RANDOM.normal(size=(2, 3))
ROOTS = RANDOM.normal(size=(3, 3, 3)) * 1e-3  # of the three covariances
COVARIANCES = ("orientation_covariance", "angular_velocity_covariance", "linear_acceleration_covariance")


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def corrected(folder, *flags, gyro=GYRO, force=FORCE, roots=ROOTS, marks=()):
    message, vector = bags.imu(Q, bags.START_NS), bags.ROS2.types["geometry_msgs/msg/Vector3"]
    message.angular_velocity, message.linear_acceleration = vector(*gyro), vector(*force)
    for name, root in zip(COVARIANCES, roots, strict=True):
        setattr(message, name, (root @ root.T).ravel())
    for name in marks:
        getattr(message, name)[0] = -1.0
    bag = bags.write(folder / "in", [("/imu", 1, message)])
    assert run("export", bag, "--outputs", "imu", "-o", folder / "out", *flags).status == 0
    [result] = bags.read(folder / "out", "/imu/imu")
    return result


def test_with_only_a_mount_it_is_what_imu_transformer_gives(tmp_path):
    """That turns both vectors and their covariances by the mount, and leaves the orientation's covariance alone."""
    out, turn = corrected(tmp_path, "--mount", *MOUNT), matrix_of_quat(MOUNT)
    assert_close(matrix_of_quat([*xyz(out.orientation), out.orientation.w]), matrix_of_quat(Q) @ turn.T)
    assert_close([xyz(out.angular_velocity), xyz(out.linear_acceleration)], [turn @ GYRO, turn @ FORCE])
    for name, root, by in zip(COVARIANCES, ROOTS, (np.eye(3), turn, turn), strict=True):
        assert_close(getattr(out, name), (by @ root @ root.T @ by.T).ravel(), 1e-18)


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("sensor_axes", ["", "rdf", "body"])
def test_every_step_carries_the_vectors_and_their_covariances(tmp_path, invert, sensor_axes):
    flags = ["--input-frames", "ned/frd", "--mount", *MOUNT, "--output-frames", "enu/fur", "--reference", *REFERENCE]
    flags += ["--gyro-unit", "deg/s", "--acceleration-unit", "g", "--sensor-axes", sensor_axes]
    out = corrected(tmp_path, *flags, "--invert" if invert else "--no-invert")
    ned, frd, fur = (SciPy.from_matrix(axes_of(triple)) for triple in ("ned", "frd", "fur"))
    mount, reference = SciPy.from_quat([MOUNT, REFERENCE])

    def result(read):
        return reference.inv() * ned * (read.inv() if invert else read) * frd.inv() * mount.inv() * fur

    own = SciPy.from_matrix(axes_of("rdf" if sensor_axes else "frd"))
    turn = SciPy.identity() if sensor_axes == "body" else fur.inv() * mount * own
    expected = [turn.apply(np.radians(GYRO)), turn.apply(FORCE * 9.80665)]
    assert_close([xyz(out.angular_velocity), xyz(out.linear_acceleration)], expected)
    noise = [np.random.default_rng(1).normal(size=(60_000, 3)) @ root.T for root in ROOTS]
    truth = result(SciPy.from_quat(Q))
    assert_close(matrix_of_quat([*xyz(out.orientation), out.orientation.w]), truth.as_matrix())
    errors = (result(SciPy.from_rotvec(noise[0]) * SciPy.from_quat(Q)) * truth.inv()).as_rotvec()
    drawn = errors, turn.apply(np.radians(noise[1])), turn.apply(noise[2] * 9.80665)
    for name, samples in zip(COVARIANCES, drawn, strict=True):
        assert_close(getattr(out, name), np.cov(samples.T).ravel(), 0.02 * np.cov(samples.T).max())


def test_gravity_stays_up_from_left_handed_axes(tmp_path):
    out = corrected(tmp_path, "--input-frames", "ruf/ruf", gyro=(0.0, 1.0, 0.0), force=(0.0, 9.8, 0.0))
    assert_close([xyz(out.angular_velocity), xyz(out.linear_acceleration)], [[0, 0, -1], [0, 0, 9.8]])


@pytest.mark.parametrize("spoilt", [{"gyro": (0.0, math.nan, 0.0)}, {"marks": [COVARIANCES[1]]}])
def test_what_is_not_finite_or_is_marked_is_lacking_and_costs_nothing_else(tmp_path, spoilt):
    out = corrected(tmp_path, roots=ROOTS * [[[0]], [[1]], [[math.nan]]], **spoilt)
    assert (xyz(out.angular_velocity), out.angular_velocity_covariance[0]) == ([0, 0, 0], -1)
    assert not out.orientation_covariance.any() and not out.linear_acceleration_covariance.any()
    assert_close(xyz(out.linear_acceleration), FORCE)
    cells = run("export", tmp_path / "in", "--outputs", "imu").out.splitlines()[1].split(",")
    assert cells[10:13] == [""] * 3 and list(map(float, cells[13:])) == FORCE.tolist()
    assert rc.read(tmp_path / "in", outputs=["imu"]).outputs["imu"].mask.tolist() == [[True] * 3 + [False] * 3]


@pytest.mark.parametrize(
    "names, flags, scales",
    [
        ("gyroscope_{},linear_acceleration.{}", [], (1, 1)),
        ("estAngularRate{},estCompensatedAccel{}", [], (1, 1)),
        ("Gyroscope {} (deg/s),Accelerometer {} (g)", [], (math.pi / 180, 9.80665)),
        ("gyro_{}_dps,acc_{}_g", [], (math.pi / 180, 9.80665)),
        ("{}gyro,{}acc", ["--gyro-unit", "deg/s"], (math.pi / 180, 1)),
        ("spin{},push{}", ["--gyro", "spin", "--acceleration", "8-10"], (1, 1)),
        ("spin{},push{}", ["--gyro", "spinX,spinY,spinZ"], (1, math.nan)),
        ("gyro_bias_{},ang_acc_{}", [], (math.nan, math.nan)),
        ("gyro_{} (LSB),acc_{} (mg)", [], (math.nan, math.nan)),
    ],
)
def test_a_table_s_sensors_are_found_by_name_or_named(tmp_path, names, flags, scales):
    header = [name.format(axis) for name in names.split(",") for axis in "XYZ"]
    (tmp_path / "a.csv").write_text(f"t,qx,qy,qz,qw,{','.join(header)}\n0,0,0,0,1,1,2,3,4,5,6\n")
    result = run("export", tmp_path / "a.csv", "--outputs", "imu", *flags)
    np.testing.assert_allclose(
        result.columns("gx", "gy", "gz", "ax", "ay", "az")[0], np.repeat(scales, 3) * range(1, 7)
    )
    assert flags or (header[0] in result.err) != ("--gyro" in result.err)


def test_each_body_gets_its_own_sensors(tmp_path):
    names = [f"{body}_{part}" for body in ("left", "right") for part in ("qx", "qy", "qz", "qw", "gx", "gy", "gz")]
    (tmp_path / "a.csv").write_text(",".join(names[:11]) + "\n0,0,0,1,1,2,3,0,0,0,1\n")
    left, right = (run("export", tmp_path / "a.csv", "--outputs", "imu", "--topic", name) for name in ("left", "right"))
    assert left.columns("gz")[0, 0] == 3 and np.isnan(right.columns("gz")[0, 0])
    run("export", tmp_path / "a.csv", "--topic", "left", "--gyro", "spin").assert_fails(1, "left_g")


def test_rpy_in_degrees_follows_the_mode_with_or_without_rpy(tmp_path):
    bag = bags.write(tmp_path / "in", bags.imu_messages(SciPy.from_euler("z", np.c_[0:900:50], True).as_quat()))
    for outputs in ("rpy_deg", "rpy,rpy_deg"):
        result = run("export", bag, "--mode", "continuous", "--outputs", outputs)
        assert_close(result.columns("yaw_deg"), np.c_[0:900:50], 1e-9)


def test_a_reference_that_is_a_source_is_refused(tmp_path):
    run("export", tmp_path, "--outputs", "imu", "--reference", "/goal").assert_fails(2, "imu", "reference")


def test_a_flight_log_becomes_a_bag_of_imu_messages(data, tmp_path):
    flags = ["--topic", "vehicle_attitude", "--input-frames", "ned/frd", "--outputs", "imu"]
    assert run("export", data / "px4_ulog", *flags, "-o", tmp_path / "imu.mcap").status == 0
    forces = [xyz(m.linear_acceleration) for m in bags.read(tmp_path / "imu.mcap", "/vehicle_attitude/imu")]
    assert_close(np.median(forces, axis=0), [0, 0, 9.7], 0.5)
