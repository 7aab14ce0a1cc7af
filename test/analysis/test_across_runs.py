"""Nothing is differenced, interpolated or drawn across a restart."""

import numpy as np
import pytest
from hypothesis import settings
from scipy.spatial.transform import Rotation as SciPy

import rot_convert as rc
from rot_convert.analysis import figures

from support.command import run
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, motion, seeds, table, with_strays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def episodes(random, count):
    return [(np.arange(n) * SECOND // 20, motion(random, n)) for n in random.choice([30, 70, 200], count)]


def saved(path, runs, turn=0.0):
    stamps, quats = map(np.concatenate, zip(*runs, strict=True))
    return table(path, stamps.tolist(), (SciPy.from_rotvec([0, 0, turn]) * SciPy.from_quat(quats)).as_quat())


def as_json(*arguments):
    result = run(*arguments, "--json")
    assert result.status == 0, result.err
    return result.json


@settings(max_examples=15)
@seeds
def test_compare_pairs_the_runs_in_order(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("runs")
    runs = episodes(random, random.integers(2, 5))
    a, b = saved(folder / "a.csv", runs), saved(folder / "b.csv", runs, 0.03)
    result = as_json("compare", a, b)
    assert (result["count"], result["skipped"]) == (sum(len(stamps) for stamps, _ in runs), 0)
    assert_close([result["rms"], result["max"]], [0.03, 0.03], 1e-9)
    run("compare", a, b, "--fit").assert_fails(1, "needs one run")


def test_compare_takes_one_run_in_b_and_refuses_other_counts(tmp_path):
    [one] = episodes(np.random.default_rng(0), 1)
    paths = [saved(tmp_path / f"{count}.csv", [one] * count, 0.01 * count) for count in (1, 2, 3)]
    assert_close(as_json("compare", paths[2], paths[0])["max"], 0.02, 1e-9)
    run("compare", paths[2], paths[1]).assert_fails(1, "A has 3 runs and B has 2")
    run("compare", paths[0], paths[1]).assert_fails(1, "A has 1 run and B has 2")


def test_runs_whose_times_do_not_overlap_count_as_one(tmp_path):
    first, second = episodes(np.random.default_rng(0), 2)
    later = (first[0] + 100 * SECOND, first[1])
    a, b = saved(tmp_path / "a.csv", [second, later]), saved(tmp_path / "b.csv", [later, second], 0.02)
    assert_close(as_json("compare", a, b)["max"], 0.02, 1e-9)


@settings(max_examples=15)
@seeds
def test_info_gives_the_figures_of_the_runs_alone(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("runs")
    runs = episodes(random, 3)
    together, *alone = (as_json("info", saved(folder / "a.csv", some))["sources"][0] for some in (runs, *zip(runs)))
    assert together["largest_step"] == max(report["largest_step"] for report in alone)
    assert all(
        together[key] == sum(report[key] for report in alone) for key in ("crossings", "spikes", "gaps", "wraps")
    )


@settings(max_examples=15)
@seeds
def test_stray_stamps_change_no_figure(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("runs")
    clean, quats = (10**5 * SECOND + np.arange(200) * SECOND // 20).tolist(), motion(random, 200)
    a, b = table(folder / "a.csv", with_strays(random, clean)[0], quats), table(folder / "b.csv", clean, quats)
    found, expected = (as_json("info", path)["sources"][0] for path in (a, b))
    assert all(found[key] == expected[key] for key in ("start", "span", "rate_hz", "largest_step", "gaps", "restarts"))
    assert as_json("compare", a, b)["max"] < 1e-12


def test_no_line_joins_two_runs(tmp_path):
    stamps = np.tile(np.arange(5000) * SECOND // 100, 2).tolist()
    path = table(tmp_path / "a.csv", stamps, [yaw_quat(number / 5000) for number in range(10000)])
    series = rc.read(path, outputs=["rpy", "angular_velocity"])
    lines = [line for axes in figures.draw_series(series, [], "").axes for line in axes.lines]
    steps = np.concatenate([np.diff(line.get_xdata()) for line in lines])
    assert np.nanmin(steps) > 0.0 and np.isnan(steps).any()
    assert run("plot", path, "-o", tmp_path / "a.png").status == 0


def test_runs_at_different_rates_are_each_interpolated_on_their_own(tmp_path):
    def runs(rate_hz):
        stamps = np.arange(4 * rate_hz + 1) * SECOND // rate_hz
        motions = [np.outer(start + 0.5 * stamps / SECOND, [0.6, 0.48, 0.64]) for start in (0.2, 2.5, -1.0)]
        return [(stamps, SciPy.from_rotvec(rotvecs).as_quat()) for rotvecs in motions]

    result = as_json("compare", saved(tmp_path / "a.csv", runs(20)), saved(tmp_path / "b.csv", runs(15), np.radians(2)))
    assert (result["count"], result["skipped"]) == (3 * 81, 0)
    assert_close(np.degrees([result["rms"], result["max"]]), [2.0, 2.0], 1e-6)
