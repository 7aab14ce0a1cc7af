"""info, plot and compare."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from rot_convert.analysis.figures import thinned

from support import bags
from support.command import run
from support.rotations import assert_close, matrix_of_quat, quat_of_rotvec, yaw_quat


def table(path, times, quats):
    np.savetxt(path, np.column_stack([times, quats]), delimiter=",", header="t,qx,qy,qz,qw", comments="")
    return path


@pytest.fixture
def troubled(tmp_path):
    yaws = [2.9, 3.0, 3.1, 3.2, 3.3, 4.3, 4.5, 4.8, 4.9, 5.0]
    quats = np.array([yaw_quat(yaw) for yaw in yaws])
    quats[1] *= -1.02
    times = [10.0, 10.1, 10.2, 10.3, 10.4, 10.5, 10.4, 10.6, 12.6, 12.7, 12.8, 12.9]
    return table(tmp_path / "$bad$ <&>.csv", times, [*quats, [0, 0, 0, 0], [0, 0, 0, math.nan]])


def test_info_finds_what_was_planted(troubled):
    [report] = json.loads(run("info", troubled, "--json").out)["sources"]
    assert report["refused"] == {"zero_quaternion": 1, "not_finite": 1}
    expected = {
        "count": 12, "usable": 10, "span": 2.7, "rate_hz": 9 / 2.7, "worst_deviation": 0.02, "sign_flips": 2,
        "crossings": 1, "wraps": 1, "largest_step": 1.0, "largest_step_time": 10.5, "backward_stamps": 1, "gaps": 1,
        "longest_gap": 2.0, "longest_gap_time": 10.6,
    }  # fmt: skip
    assert {key: report[key] for key in expected} == pytest.approx(expected)
    text = run("info", troubled).out
    for fact in ("2 sign flips, 1 half-turn crossing", "57.3 deg at +0.500 s", "1 backward stamp, 1 gap", "line 12"):
        assert fact in text


@pytest.mark.parametrize("suffix, start", [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plot_writes_each_format_and_keeps_names_as_text(troubled, tmp_path, suffix, start):
    result = run("plot", troubled, "-o", tmp_path / f"out.{suffix}")
    picture = (tmp_path / f"out.{suffix}").read_bytes()
    assert picture.startswith(start) and "skipped 1 of 12 (zero_quaternion)" in result.err
    if suffix == "svg":
        for label in (b"$bad$ &lt;&amp;&gt;", b"wrap (1)", b"refused (2)", b"plain conversion", b"angle (rad)"):
            assert label in picture


def test_thinning_keeps_every_spike():
    values = np.sin(np.arange(1_000_003) / 1e5)
    spikes = [1, 77_777, 500_001, 1_000_001]
    values[spikes] += [5, -5, 0.01, -0.01]
    kept = thinned(values)
    assert set(spikes) <= set(kept) and len(kept) < 4100


def test_compare_interpolates_and_leaves_out_holes(tmp_path):
    a_times, b_times = np.arange(0.0, 10.0, 0.25), np.r_[np.arange(1.05, 4, 0.1), np.arange(7.05, 12, 0.1)]
    a = table(tmp_path / "a.csv", a_times, [yaw_quat(t + 0.01 * t) for t in a_times])
    b = table(tmp_path / "b.csv", b_times, [np.multiply(yaw_quat(t), (-1) ** i) for i, t in enumerate(b_times)])
    errors = 0.01 * np.array([t for t in a_times if 1.05 < t < 3.95 or t > 7.05])
    result = json.loads(run("compare", a, b, "--json", "-o", tmp_path / "error.png").out)
    expected = {"count": len(errors), "skipped": 40 - len(errors), "start": 1.25, "max": errors.max(), "max_time": 9.75}
    rms = np.sqrt(np.mean(errors**2))
    assert result == pytest.approx(
        {**expected, "rms": rms, "median": np.median(errors), "heading_rms": rms, "tilt_rms": 0}
    )
    assert (tmp_path / "error.png").read_bytes().startswith(b"\x89PNG")
    assert "5.58634 deg (0.0975 rad) at +8.500 s" in run("compare", a, b).out


def test_compare_two_topics_on_different_clocks_and_frames(tmp_path):
    quats = [quat_of_rotvec([0.1 * n, 1.0, -0.05 * n]) for n in range(30)]
    turned = SciPy.from_matrix([matrix_of_quat([0.6, 0, 0, 0.8]) @ matrix_of_quat(q) for q in quats]).as_quat()
    messages = bags.imu_messages(quats, "/a") + bags.imu_messages(turned, "/b", stamps=range(1, 31))
    bag = bags.write(tmp_path / "bag", sorted(messages, key=lambda message: message[1]))
    both = ["compare", bag, bag, "--topic-a", "/a", "--topic-b", "/b", "--json"]
    run(*both).assert_fails(1, "share no time", "--time recording")
    assert_close(json.loads(run(*both, "--time", "recording").out)["median"], 2 * math.acos(0.8))
    assert_close(json.loads(run(*both, "--time", "recording", "--align").out)["max"], 0.0)


def test_a_source_with_repeated_and_backward_stamps_equals_itself(troubled):
    assert json.loads(run("compare", troubled, troubled, "--json").out)["max"] < 1e-14
