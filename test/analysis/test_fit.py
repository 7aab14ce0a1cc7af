"""`compare --fit` on planted worlds, mounts and offsets, and on real pairs."""

import math
import re
import shlex

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

import rot_convert as rc

from support.command import run
from support.rotations import assert_close

WORLD, MOUNT = SciPy.from_euler("xyz", [0.2, -0.1, 2.0]), SciPy.from_euler("xyz", [1.6, 0.3, -0.8])


def saved(path, time_ns, rotations):
    rows = (
        f"{t},{x!r},{y!r},{z!r},{w!r}\n" for t, (x, y, z, w) in zip(time_ns, rotations.as_quat().tolist(), strict=True)
    )
    path.write_text("time_ns,qx,qy,qz,qw\n" + "".join(rows))
    return path


def tumble(t):
    return SciPy.from_euler(
        "ZYX", np.c_[2 * np.sin(0.31 * t) + np.sin(0.013 * t * t), 0.6 * np.sin(0.83 * t), np.sin(1.27 * t)]
    )


def pair(folder, motion, offset=0.0, world=WORLD, mount=MOUNT, spoil=lambda t, b: (t, b)):
    """A at 30 Hz, and B at 100 Hz over a longer time."""
    a_t, b_t = np.arange(5, 50, 1 / 30), np.arange(0, 60, 0.01)
    b_t, b = spoil(b_t, world.inv() * motion(b_t) * mount)
    b_ns = (b_t * 1e9).round().astype(int) + round(offset * 1e9)
    return saved(folder / "a.csv", (a_t * 1e9).round().astype(int), motion(a_t)), saved(folder / "b.csv", b_ns, b)


def errors(fit, world=WORLD, mount=MOUNT):
    return [
        math.degrees((SciPy.from_quat(fit[key]) * true.inv()).magnitude())
        for key, true in (("world", world), ("mount", mount))
    ]


@pytest.mark.parametrize("offset", [0.0, -0.0837, -1403715000.4321])
def test_what_is_planted_in_a_real_flight_is_recovered(data, tmp_path, offset):
    file = data / "euroc_v102/V102_groundtruth.csv"
    time_ns = np.loadtxt(file, delimiter=",", usecols=0, dtype=np.int64)
    flight = SciPy.from_quat(np.loadtxt(file, delimiter=",", usecols=(5, 6, 7, 4)))
    b = saved(tmp_path / "b.csv", time_ns[700:] + round(offset * 1e9), (WORLD.inv() * flight * MOUNT)[700:])
    result = run("compare", file, b, "--fit", "all", "--json").json
    assert max(errors(result["fit"])) < 0.001 and abs(result["fit"]["time_offset"] - offset) < 1e-5
    assert result["rms"] < 1e-4 and not result["fit"]["undetermined"]


def test_holes_glitches_and_drift_do_not_pull_the_fit(tmp_path):
    def spoil(t, b):
        random = np.random.default_rng(0)
        glitches = random.normal(size=(len(t), 3)) * (random.random((len(t), 1)) < 0.01)
        drift = SciPy.from_rotvec(np.outer(t - 27.5, [0, 0, 2e-4]))
        kept = (t < 20) | (t > 26)
        return t[kept], (drift * b * SciPy.from_rotvec(glitches))[kept]

    fit = run("compare", *pair(tmp_path, tumble, 1.7e9 + 0.25, spoil=spoil), "--fit", "all", "--json").json["fit"]
    assert max(errors(fit)) < 0.1 and abs(fit["time_offset"] - 1.7e9 - 0.25) < 1e-3


def test_the_printed_flags_remove_the_error_and_a_plain_compare_mentions_the_fit(tmp_path):
    files = pair(tmp_path, tumble)
    assert "--fit all leaves" in run("compare", *files).err
    text = run("compare", *files, "--fit", "world,mount", "-o", tmp_path / "fit.svg").out
    _, mount, _, reference = shlex.split(re.search(r"frames: +(.*)", text)[1])
    again = run("compare", *files, "--mount-b", mount, "--reference-b", *reference.split(), "--json")
    assert again.json["rms"] < 1e-4 and "--fit" not in again.err
    assert_close(np.array(re.search(r'rpy="(.*)"', text)[1].split(), float), MOUNT.as_euler("xyz"), 1e-4)
    assert_close(np.array(re.findall(r"--q. (\S+)", text), float), MOUNT.as_quat() * np.sign(MOUNT.as_quat()[3]), 1e-4)
    assert all(label in (tmp_path / "fit.svg").read_text() for label in ("before the fit", "tilt error"))


def test_a_tilt_survives_a_fit_of_the_heading(tmp_path):
    world = SciPy.from_euler("xz", [3, 40], degrees=True)
    files = pair(tmp_path, tumble, world=world, mount=SciPy.identity())
    plain, fitted = (run("compare", *files, *flags, "--json").json for flags in ([], ["--fit", "heading"]))
    assert_close(
        np.degrees([plain["heading_rms"], plain["tilt_rms"], fitted["heading_rms"], fitted["tilt_rms"]]),
        [40, 3, 0, 3],
        0.01,
    )


def test_flat_ground_gives_the_smallest_mount_and_says_so(tmp_path):
    flat = lambda t: SciPy.from_rotvec(np.outer(2 * np.sin(0.31 * t) + np.sin(0.013 * t * t), [0, 0, 1]))  # noqa: E731
    result = run(
        "compare", *pair(tmp_path, flat, mount=SciPy.from_euler("xz", [0.5, 1.0])), "--fit", "all", "--json"
    ).json
    assert_close(SciPy.from_quat(result["fit"]["mount"]).magnitude(), 0.5, 1e-4)
    assert ["one axis" in sentence for sentence in result["fit"]["undetermined"]] == [True] and result["rms"] < 1e-4


@pytest.mark.parametrize(
    "motion, text, offset",
    [
        (
            lambda t: SciPy.from_euler(
                "ZYX", np.c_[np.sin(np.pi * t / 2), np.cos(np.pi * t) / 3, np.sin(np.pi * t + 1) / 2]
            ),
            "repeats",
            0.3,
        ),
        (lambda t: SciPy.from_rotvec(np.outer(t, [0, 0, 0.5])), "does not determine the time", 0.0),
        (lambda t: SciPy.identity(len(t)), "Neither source rotates", 0.0),
    ],
)
def test_an_offset_that_the_motion_leaves_open_is_the_smallest(tmp_path, motion, text, offset):
    fit = run("compare", *pair(tmp_path, motion, 0.3), "--fit", "all", "--json").json["fit"]
    assert abs(fit["time_offset"] - offset) < 1e-3 and any(text in sentence for sentence in fit["undetermined"])


def test_unrelated_sources_and_other_clocks_are_refused_with_a_way_on(tmp_path):
    a, b = pair(tmp_path, tumble, 1000.0)
    result = run("compare", a, b)
    result.assert_fails(1, "share no time", "--fit time")
    assert "--time recording" not in result.err
    steps = np.random.default_rng(1).normal(size=(3000, 3))
    wander = SciPy.from_rotvec(
        np.cumsum(np.cumsum(steps, axis=0) - np.cumsum(np.roll(steps, 50, axis=0), axis=0), axis=0) / 900
    )
    run("compare", a, saved(b, np.arange(3000) * 2 * 10**7, wander), "--fit", "all").assert_fails(1, "same motion")
    run("compare", a, b, "--fit", "scale").assert_fails(2, "world (or heading), mount and time")


def test_real_pairs(data):
    desk = run("compare", data / "tum_fr2_desk_orb", data / "tum_fr2_desk", "--fit", "all", "--json").json
    assert math.degrees(desk["rms"]) < 0.46 and abs(desk["fit"]["time_offset"] + 0.007) < 0.002
    assert not desk["fit"]["undetermined"]
    topics = ["--topic-a", "/husky_velocity_controller/odom", "--topic-b", "/imu/data"]
    husky = run("compare", data / "husky_bag", data / "husky_bag", *topics, "--fit", "all", "--json").json
    assert math.degrees(husky["rms"]) < 13.5 and "flat ground" in husky["fit"]["undetermined"][0]
    assert abs(SciPy.from_quat(husky["fit"]["mount"]).as_euler("xyz", degrees=True)[0] - 90.5) < 0.5
    for other in ("tum_fr2_desk", "xsens_mt", "ros2_echo_csv"):
        run("compare", data / "euroc_v102", data / other, "--fit", "all").assert_fails(1, "same motion")


@pytest.mark.parametrize("side", "ab")
def test_an_inverted_side_is_refused_and_both_flags_are_named(data, tmp_path, side):
    desk = data / "tum_fr2_desk_orb", data / "tum_fr2_desk"
    xsens = data / "abb_imu/XSENS_ABBquaternion.csv", data / "abb_imu/XSENS_SENSquat.csv"
    for files in (pair(tmp_path, tumble, 0.2), desk, xsens):
        run("compare", *files, f"--invert-{side}", "--fit", "all").assert_fails(1, "--invert-a", "--invert-b")


def test_a_real_inverse_fits_once_it_is_undone(data):
    files = data / "abb_imu/MPU6050DMP_ABBquaternion.csv", data / "abb_imu/MPU6050DMP_SENSquat.csv"
    refused = run("compare", *files, "--fit", "all")
    assert refused.status == 1 and "--invert-b" in refused.err and not refused.out
    assert math.degrees(run("compare", *files, "--fit", "all", "--invert-b", "--json").json["rms"]) < 4.4


@pytest.mark.parametrize("drift", [0.0, 3e-4, -8e-3])
def test_a_planted_drift_is_recovered(tmp_path, drift):
    files = pair(tmp_path, tumble, 2.0, spoil=lambda t, b: (t + drift * (t - 5), b))
    fit = run("compare", *files, "--fit", "all,drift", "--json").json["fit"]
    assert abs(fit["drift"] - drift) < 2e-6 and abs(fit["time_offset"] - 2.0) < 1e-4 and max(errors(fit)) < 0.01
    back = run("compare", *reversed(files), "--fit", "all,drift", "--json").json
    assert abs(back["fit"]["drift"] + drift / (1 + drift)) < 2e-6 and back["rms"] < 1e-3


def test_a_real_clock_that_drifts(data):
    files = data / "abb_imu/XSENS_ABBquaternion.csv", data / "abb_imu/XSENS_SENSquat.csv"
    without, fitted = (run("compare", *files, "--fit", parts, "--json").json for parts in ("all", "all,drift"))
    assert without["fit"]["drift"] == 0 and math.degrees(without["rms"]) > 2.5
    assert math.degrees(fitted["rms"]) < 2.15 and 1600e-6 < abs(fitted["fit"]["drift"]) < 2200e-6


def test_the_order_of_the_files_does_not_decide(data):
    files = [data / "falcon/camera.csv", data / "falcon/vicon.csv"]
    flags = ["--columns", "0,4-7", "--form", "quat_xyzw", "--fit", "all", "--json"]
    for order in (files, files[::-1]):  # the inverse leaves half the error
        assert "--invert-a" in run("compare", *order, *flags).err
    there, back = (
        run("compare", *order, *flags, side).json["fit"]
        for order, side in ((files, "--invert-a"), (files[::-1], "--invert-b"))
    )
    assert there["time_offset"] == -back["time_offset"]
    assert (SciPy.from_quat(there["mount"]) * SciPy.from_quat(back["mount"])).magnitude() < 1e-9


def test_nothing_is_printed_to_paste_under_a_poor_fit(tmp_path):
    result = run("compare", *pair(tmp_path, tumble), "--fit", "world")  # and the mount is left in the error
    assert "poor" in result.err and "--reference" not in result.out and "ros2 run" not in result.out


@pytest.mark.parametrize(
    "a, b, flags",
    [
        ("tum_fr2_desk_orb", "tum_fr2_desk", []),
        ("abb_imu/XSENS_ABBquaternion.csv", "abb_imu/XSENS_SENSquat.csv", []),
        ("abb_imu/MPU6050DMP_ABBquaternion.csv", "abb_imu/MPU6050DMP_SENSquat.csv", ["--invert-b"]),
    ],
)
def test_real_halves_agree_within_their_standard_errors(data, tmp_path, a, b, flags):
    with pytest.warns(UserWarning):  # of a missing header, or of a few bad rows
        whole = rc.read(data / a)
    time_ns, rotations = whole.time_ns, SciPy.from_quat(whole.rotations.as_quat_xyzw())
    halves = [
        saved(tmp_path / f"{index}.csv", time_ns[half], rotations[half])
        for index, half in enumerate(np.array_split(np.arange(len(time_ns)), 2))
    ]
    first, second = (run("compare", half, data / b, *flags, "--fit", "all", "--json").json["fit"] for half in halves)
    for part in ("mount", "world"):
        apart = (SciPy.from_quat(first[part]) * SciPy.from_quat(second[part]).inv()).magnitude()
        sigma = math.hypot(first["sigma"][part], second["sigma"][part])
        assert sigma / 10 < apart < 3 * sigma
