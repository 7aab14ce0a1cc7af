"""The center that `info` suggests, against the definition of a covered pose and against centers that are planted."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation as SciPy

import rot_convert as rc

from support.command import run
from support.rotations import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeds = given(st.integers(0, 10**6))


def saved(path, *sources):
    names = [f"s{number}_q{axis}" for number in range(len(sources)) for axis in "xyzw"]
    np.savetxt(path, np.hstack([one.as_quat() for one in sources]), "%.9f", ",", header=",".join(names), comments="")
    return path


def reports(path, *flags):
    return run("info", path, "--json", *flags).json["sources"]


def is_covered(rotations, center, margin=math.pi / 2):
    angles = rotations.magnitude()
    along = rotations.as_rotvec() @ center / angles
    return np.min([np.abs(angles + math.tau * k - along) for k in range(-2, 3)], axis=0) < math.pi - margin


def tool_down(yaws, tilts=0.0):
    return SciPy.from_euler("xyz", np.c_[np.full(len(yaws), math.pi), np.zeros(len(yaws)), yaws] + tilts)


def random_tool(random, count):
    """Return two sources of a tool that turns through up to 400°. The second one moves in steps."""
    heading, sweep = random.uniform(-math.pi, math.pi), math.radians(random.choice([5, 90, 200, 260, 275, 400]))
    yaws = heading + sweep * np.linspace(-0.5, 0.5, count)[:: random.choice([1, -1])]
    held = yaws[np.sort(random.choice(random.integers(count, size=4), count))]
    return [tool_down(some, random.normal(0, random.choice([0.001, 0.05]), (count, 3))) for some in (yaws, held)]


@settings(max_examples=50)
@seeds
def test_the_share_is_exact_and_a_center_that_covers_everything_makes_the_modes_agree(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    sources, margin = random_tool(random, random.choice([20, 400, 3000])), random.choice([math.pi / 2] * 3 + [0.5, 2])
    path = saved(tmp_path_factory.getbasetemp() / "tool.csv", *sources)
    found, text = reports(path, "--margin", margin), run("info", path, "--margin", margin).out
    center = found[0]["center"]
    for report, rotations in zip(found, sources, strict=True):
        assert report["center"] == center
        assert abs(report["center_coverage"] - is_covered(rotations, center, margin).mean()) <= 1.1 / len(rotations)
        if report["center_coverage"] == 1.0:
            stable, shortest = (
                rc.read(path, report["source"], mode=mode, center=center, margin=margin).rotvec
                for mode in ("stable", "shortest")
            )
            assert stable.tolist() == shortest.tolist()
    assert ("--mode shortest" in text) == any(report["center_coverage"] < 1.0 for report in found)


@settings(max_examples=50)
@seeds
def test_a_center_that_covers_everything_is_found_if_there_is_one(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    planted, count = SciPy.random(random_state=seed).apply([random.uniform(2.0, 6.0), 0, 0]), random.choice([4, 2000])
    axes = SciPy.random(40_000, random_state=seed).apply([1, 0, 0])
    poses = SciPy.from_rotvec(axes * random.uniform(2.85, math.pi, (len(axes), 1)))
    poses = poses[np.flatnonzero(is_covered(poses, planted, math.pi / 2 + 0.03))]
    found = reports(saved(tmp_path_factory.getbasetemp() / "any.csv", poses[:count], poses[count : 2 * count]))
    assert found[0]["center"] == found[1]["center"] and is_covered(poses[: 2 * count], found[0]["center"]).all()


@settings(max_examples=30)
@seeds
def test_runs_of_one_task_get_the_same_positive_center(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    yaws = random.choice([0.0, 0.5, 2.5, 4.0]) + random.choice([0.1, 4.3, 5.1]) * np.linspace(-0.5, 0.5, 300)
    first, second = (
        reports(saved(folder / "run.csv", tool_down(some, random.normal(0, 0.003, (300, 3)))))[0]["center"]
        for some in (yaws, yaws[::-1])
    )
    assert_close(first, second, 0.1)
    assert max(first, key=abs) > 0


def test_the_center_is_the_nearest_one_to_the_typical_pose_that_covers_everything(tmp_path):
    yaws = np.r_[np.zeros(990), np.linspace(0.0, 3.0, 10)]
    axes = np.c_[np.cos(yaws / 2), np.sin(yaws / 2), 0 * yaws]
    limits = {"type": "ineq", "fun": lambda center: math.pi / 2 - np.abs(math.pi - axes[-10:] @ center)}
    nearest = minimize(lambda center: np.sum((center - [math.pi, 0, 0]) ** 2), [3.0, 1.0, 0.0], constraints=limits).x
    assert_close(reports(saved(tmp_path / "a.csv", tool_down(yaws)))[0]["center"], nearest, 0.04)


def test_glitches_that_cannot_be_covered_are_counted_and_do_not_move_the_center(tmp_path):
    quats = tool_down(np.linspace(-0.2, 0.2, 60_000)).as_quat()
    quats[[31_234, 50_001]] = [[0.1, 0, 0, 0.995], [-0.1, 0, 0, 0.995]]
    path = saved(tmp_path / "a.csv", SciPy.from_quat(quats))
    [report] = reports(path)
    assert (report["center"], report["center_coverage"]) == ([3.14, 0, 0], 59_998 / 60_000)
    assert "covers 99.9% of this source" in run("info", path).out


def test_only_the_sources_near_a_half_turn_get_the_center(tmp_path):
    steps = np.linspace(0.0, 1.0, 200)[:, None]
    tool, almost, base, wheel = (
        SciPy.from_rotvec(start + steps * np.array(change))
        for start, change in [([3.1, 0, 0], 0.1), ([2.6, 0, 0], 0.1), ([0, 0, 0], 0.3), ([0, 0, 0], [0, 30, 0])]
    )
    found = reports(saved(tmp_path / "a.csv", tool, almost, base, wheel))
    assert [report["center_coverage"] for report in found] == [1.0, 1.0, None, None]
    assert [report["center"] for report in found] == [found[0]["center"]] * 2 + [None] * 2


def test_the_suggestion_stays_on_the_side_of_a_center_that_is_given(tmp_path):
    path = saved(tmp_path / "a.csv", tool_down(np.linspace(-0.2, 0.2, 50)))
    assert reports(path, "--center", "-3 0 0")[0]["center"] == [-3.14, 0, 0]


def test_one_center_covers_a_sweep_of_270_degrees_and_its_command_that_steps_by_175(tmp_path):
    commanded = np.radians(np.repeat([40, 150, -25, -120, 40], 80))
    measured = np.convolve(np.pad(commanded, (29, 0), "edge"), np.ones(30) / 30, "valid")
    tilts = np.random.default_rng(0).normal(0, 0.003, (400, 3))
    sources = tool_down(measured, tilts), tool_down(commanded)
    first, second = reports(saved(tmp_path / "a.csv", *sources))
    assert first["center"] == second["center"]
    assert all(is_covered(source, first["center"]).all() for source in sources)
