"""Spikes and stamps in bursts: what `info` counts, and the settings that it names."""

import numpy as np
import pytest

from support.command import run
from support.rotations import assert_close, yaw_quat


def saved(folder, times, yaws):
    table = np.column_stack([100 + times, [yaw_quat(yaw) for yaw in yaws]])
    np.savetxt(folder / "a.csv", table, "%.9f", ",", header="t,qx,qy,qz,qw", comments="")
    return folder / "a.csv"


def test_a_spike_is_dropped_and_a_true_step_gets_through_in_time(tmp_path):
    times = np.arange(3000) / 100
    is_spike = np.isin(np.arange(3000), [7, 9, 11, 500, 501, 502, 998, 999, 1000, 1999])
    truth = 0.1 * times + 0.5 * (times >= 25)
    file = saved(tmp_path, times, truth + 0.7 * is_spike)
    result = run("export", file, "--max-rate", 2)
    kept = ~is_spike & ~((times >= 25) & (times < 25.255))  # 0.5 + 0.1·t takes 0.263 s at 2 rad/s, from 24.99 s
    assert_close(result.rotvecs[:, 2], truth[kept], 1e-7)
    assert "skipped 36 of 3,000 (glitch)" in result.err
    assert run("info", file, "--json").json["sources"][0]["spikes"] == 10
    assert "--max-rate" in run("info", file).out


def test_a_fast_steady_turn_has_no_spike(tmp_path):
    file = saved(tmp_path, np.arange(200) / 10, np.arange(200) * 2.0)
    assert run("info", file, "--json").json["sources"][0]["spikes"] == 0 and "--" not in run("info", file).out


@pytest.mark.parametrize("apart, key", [(1e-4, "burst_stamps"), (0.0, "repeated_stamps")])
def test_stamps_in_bursts_are_counted_and_a_window_mends_the_rate(tmp_path, apart, key):
    steps = np.arange(900)
    file = saved(tmp_path, steps // 3 * 0.012 + steps % 3 * apart, steps * 0.004)
    assert run("info", file, "--json").json["sources"][0][key] == 600 and "--rate-window" in run("info", file).out
    assert "rate_window" in run("export", file, "--outputs", "angular_velocity").err
    result = run("export", file, "--outputs", "angular_velocity", "--rate-window", 0.2)
    assert np.nanmax(np.abs(result.columns("wz")[100:] - 1.0)) < 0.05 and not result.err


def test_without_times_there_is_no_rate_to_hold_against(tmp_path):
    (tmp_path / "a.csv").write_text("qx,qy,qz,qw\n0,0,0,1\n0,0,1,0\n")
    run("export", tmp_path / "a.csv", "--max-rate", 2).assert_fails(1, "--rate")
