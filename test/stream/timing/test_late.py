"""Late messages and loops, in generated orders of arrival, against the same messages in the order of their stamps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy

from support import bags
from support.command import run
from support.rotations import assert_close, yaw_quat

FURTHER = ["--outputs", "rpy,quaternion"]


def exported(folder, times, yaws, *flags):
    table = np.column_stack([100.0 + np.asarray(times), [yaw_quat(yaw) for yaw in yaws]])
    np.savetxt(folder / "a.csv", table, "%.9f", ",", header="t,qx,qy,qz,qw", comments="")
    return run("export", folder / "a.csv", "--mode", "continuous", *flags)


@settings(max_examples=25)
@given(st.integers(0, 9999), st.sampled_from([10, 50, 200]), st.sampled_from([[], FURTHER]))
def test_late_messages_change_no_bit_of_any_sample(tmp_path_factory, seed, hertz, flags):
    random, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    times = np.arange(300 if flags else 1300) / hertz
    delays = np.where(random.random(len(times)) < 0.03, random.uniform(0.7, 9.0, len(times)), 0.0)
    delays[0] = 0.0
    delays[times + delays > times[-1]] = 0.0
    order = np.argsort(times + delays, kind="stable")
    in_order, shuffled = (
        exported(folder, t, 0.3 + 2 * t, "--reference", "first", *flags) for t in (times, times[order])
    )
    assert sorted(shuffled.out.splitlines()) == sorted(in_order.out.splitlines())
    assert_close(shuffled.rotvecs[:, 2], 2 * times[order], 1e-7)
    assert "restarts" not in shuffled.err and ("late messages" in shuffled.err) == delays.any()


@pytest.mark.parametrize("count, place", [(1, 60), (2, 60), (10, 60), (1, 100), (4, 100)])
def test_a_burst_of_late_messages_is_no_restart(tmp_path, count, place):
    steps = [*range(20), *range(20 + count, place), *range(20, 20 + count), *range(place, 100)]
    result = exported(tmp_path, np.divide(steps, 10), np.divide(steps, 10))
    assert_close(result.rotvecs[:, 2], np.divide(steps, 10), 1e-7)
    assert "restarts" not in result.err


@pytest.mark.parametrize("hertz, count", [(1, 3), (2, 3), (10, 8), (10, 60), (500, 1500), (10, 200)])
def test_a_loop_loses_no_message_starts_afresh_and_is_told(tmp_path, hertz, count):
    lap = np.arange(count) / hertz
    result = exported(tmp_path, np.tile(lap, 3), np.r_[lap, lap + 1, lap + 2], "--reference", "first")
    assert_close(result.rotvecs[:, 2], np.tile(lap, 3), 1e-7)
    assert "restarts 2 times" in result.err


@pytest.mark.parametrize("back", [0.75, 3.0])
def test_a_clock_that_steps_back_and_stays_restarts(tmp_path, back):
    times = np.arange(100) / 10
    result = exported(tmp_path, times - back * (times >= 5), times, "--reference", "first")
    assert_close(result.rotvecs[:, 2], times % 5, 1e-7)
    assert "restarts once" in result.err


def test_a_late_transform_is_refused_and_the_turn_count_carries_on(tmp_path):
    steps = [*range(50), *range(51, 58), 50, *range(58, 120)]
    links = [bags.tf([("odom", "base", yaw_quat(step / 10))], bags.START_NS + step * 10**8) for step in steps]
    bag = bags.write(tmp_path / "bag", [("/tf", n + 1, link) for n, link in enumerate(links)])
    result = run("export", bag, "--mode", "continuous")
    assert_close(result.rotvecs[:, 2], np.delete(np.arange(120), 50) / 10)
    assert "skipped 1 of 120 (out_of_order)" in result.err


def test_real_late_messages_do_not_zero_the_reference_again(data):
    plain, zeroed = (
        run("export", data / "ardupilot_tlog", "--topic", "ATTITUDE", *flags)
        for flags in ([], ["--reference", "first"])
    )
    turns, first = SciPy.from_rotvec(zeroed.rotvecs), SciPy.from_rotvec(plain.rotvecs[0])
    assert_close((first * turns).as_matrix(), SciPy.from_rotvec(plain.rotvecs).as_matrix())
    assert "late messages (2)" in zeroed.err
