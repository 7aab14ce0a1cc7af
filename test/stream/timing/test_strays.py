"""Fewer than five stray stamps in a row change the result of no other sample."""

import re

import numpy as np
import pytest
from hypothesis import assume, settings

import rot_convert as rc
from rot_convert.stream.readings import Timing
from rot_convert.stream.timing.resets import ClockMonitor
from rot_convert.stream.timing.runs import RunDetector, StampRules

from support import bags
from support.command import run
from support.readings import StillClock
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, bag, motion, random_flags, rows, seeds, table, with_strays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def regular(random, count=120):
    return (10**5 * SECOND + np.arange(count) * (SECOND // random.choice([1, 10, 50, 400]))).tolist()


def timings(stamps, holds_jumps=True, admits=True):
    detector = RunDetector(ClockMonitor() if holds_jumps else StillClock(), StampRules(is_exact=True))
    for stamp in stamps:
        if admits and (timing := detector.admit(stamp, 0)):
            detector.timings.append(timing)
        else:
            detector.add(stamp, 0)
    detector.settle()
    assert len(detector.timings) == len(stamps)
    return np.array(detector.timings)


@settings(max_examples=600)
@seeds
def test_exactly_the_stray_stamps_are_set_aside(seed):
    random = np.random.default_rng(seed)
    stamps, is_stray = with_strays(random, regular(random))
    found = timings(stamps)
    assert (found != Timing.ON_TIME).tolist() == is_stray.tolist() and Timing.RESTART not in found
    assert Timing.RESTART not in timings(stamps, holds_jumps=False)


def with_one_group(random, stamps, start, period_ns):
    """Move up to four stamps by one amount, from a period to ten days. Return the stamps and which are stray."""
    is_stray = np.isin(np.arange(len(stamps)), start + np.arange(random.integers(1, 5)))
    shift_ns = random.choice([-1, 1]) * np.exp(random.uniform(np.log(period_ns), np.log(1e15)))
    return (stamps + is_stray * int(shift_ns)).tolist(), is_stray


@settings(max_examples=300)
@seeds
@pytest.mark.parametrize("holds_jumps", [True, False])
def test_stray_stamps_of_any_size_neither_add_nor_move_a_restart(holds_jumps, seed):
    random = np.random.default_rng(seed)
    period_ns = SECOND // random.choice([1, 2, 10])
    lap = 10**7 * SECOND + np.arange(30) * period_ns
    start = random.choice([*range(2, 26), *range(32, 56)])
    stamps, _ = with_one_group(random, np.tile(lap, 2), start, period_ns)
    # A stray stamp that falls where the first run would be by now makes the second run's start look stray or late.
    assume(not 0 <= stamps[start] - lap[-1] <= 1.5 * (start - 29) * period_ns)
    assert np.flatnonzero(timings(stamps, holds_jumps) == Timing.RESTART).tolist() == [30]


@settings(max_examples=200)
@seeds
@pytest.mark.parametrize("pattern", ["jitter", "bursts", "repeats", "dropouts"])
def test_stray_stamps_do_not_restart_an_irregular_stream(pattern, seed):
    random, steps = np.random.default_rng(seed), np.arange(60)
    period_ns = SECOND // random.choice([50, 400])
    periods = {
        "jitter": steps + random.uniform(0.0, 0.6, 60),
        "bursts": steps // 3 * 3 + steps % 3 / 1000,
        "repeats": steps // 4 * 4,
        "dropouts": np.cumsum(random.choice([1, 1, 1, 2, 5], 60)),
    }[pattern]
    clean = 10**7 * SECOND + (periods * period_ns).astype(int)
    assert set(timings(clean.tolist())) <= {Timing.ON_TIME, Timing.UNCHANGED}
    assert Timing.RESTART not in timings(with_one_group(random, clean, random.integers(12, 50), period_ns)[0])


@settings(max_examples=300)
@seeds
def test_judging_a_stamp_late_gives_what_judging_it_at_once_gives(seed):
    random = np.random.default_rng(seed)
    clean = 10**5 * SECOND + np.cumsum(random.choice([0, 1, 10, 10, 10, 30], 120) + (np.arange(120) < 2)) * 10**6
    stamps, _ = with_one_group(random, clean, random.integers(12, 110), 10**7)
    assert timings(stamps, holds_jumps=False).tolist() == timings(stamps, holds_jumps=False, admits=False).tolist()


def test_stray_stamps_that_count_up_from_zero_are_no_restart():
    stamps = np.arange(100) * SECOND // 10
    stamps[50:54] -= stamps[50]
    assert np.flatnonzero(timings(stamps.tolist()) != Timing.ON_TIME).tolist() == [0, 50, 51, 52, 53]


@settings(max_examples=300)
@seeds
def test_any_stamps_come_out_once_and_in_their_order(seed):
    random = np.random.default_rng(seed)
    steps = random.choice([0, 1, 1, 1, 1, 2, -1, -3, 70, -70, 5000, -5000], 200) * (SECOND // 100)
    stamps = np.abs(np.cumsum(steps)) * (random.random(200) > random.choice([0, 0.1, 0.9]))
    assert len(timings(stamps.tolist(), bool(seed % 2))) == 200


@settings(max_examples=80)
@seeds
def test_stray_stamps_change_no_orientation_in_a_table(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("strays")
    clean = regular(random, random.choice([120, 1300]))
    stamps, is_stray = with_strays(random, clean)
    quats, goals = motion(random, len(clean)), motion(random, len(clean))
    flags = [
        *random_flags(random),
        "--topic",
        "pose",
        "--max-rate",
        0,
        "--outputs",
        "quaternion,rpy" if seed % 2 else "rotvec",
    ]
    if seed % 3 == 0:
        flags += ["--reference", "goal", "--reference-time", random.choice(["latest", "stamp"])]
    (expected, _), (found, messages) = (rows(table(folder / "a.csv", t, quats, goals), *flags) for t in (clean, stamps))
    assert [row.partition(",")[2] for row in found] == [row.partition(",")[2] for row in expected]
    # A stamp that is off by less than half a second is jitter, and is reported only if it is interpolated.
    count = sum(map(int, re.findall(r"stray stamps or late messages \((\d+)\)", messages)))
    is_far = np.abs(np.subtract(stamps, clean)) > SECOND + 4 * (clean[1] - clean[0])
    assert (is_stray if "stamp" in flags else is_far).sum() <= count <= is_stray.sum()
    assert "restarts" not in messages


@settings(max_examples=40)
@seeds
def test_a_stray_stamp_has_no_rate_and_makes_no_glitch(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("strays")
    clean = regular(random)
    stamps, is_stray = with_strays(random, clean)
    quats = [yaw_quat(0.3 * (stamp - clean[0]) / SECOND) for stamp in clean]
    options = {"outputs": ["angular_velocity"], "max_rate": 0.31, "rate_window": random.choice([0.0, 0.3])}
    series = rc.read(table(folder / "a.csv", stamps, quats), **options)
    rates = series.outputs["angular_velocity"][1:, 2]
    assert not series.refused and rates.mask.tolist() == is_stray[1:].tolist()
    assert_close(rates.compressed(), [0.3] * rates.count(), 1e-9)


@settings(max_examples=15)
@seeds
@pytest.mark.parametrize("source", ["/tf:odom.base", "/tf:map.base"])
def test_stray_stamps_of_a_link_change_no_other_sample(tmp_path_factory, source, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("strays")
    clean = (10**5 * SECOND + np.arange(241) * SECOND // 100).tolist()
    stamps, is_stray = with_strays(random, clean)
    slow, _ = with_strays(random, clean[::4])
    messages = []
    for number, stamp in enumerate(stamps):
        messages.append(("/tf", bags.tf([("odom", "base", yaw_quat(number / 30))], stamp)))
        if number % 4 == 0:
            messages.append(("/tf", bags.tf([("map", "odom", yaw_quat(number / 100))], slow[number // 4])))
    series = rc.read(bag(folder / "bag", messages), source, mode="continuous")
    is_kept = np.isin(series.time_ns, np.array(clean)[~is_stray]) & (np.diff(series.time_ns, prepend=0) != 0)
    if source == "/tf:odom.base":
        assert_close(series.rotvec[:, 2], np.arange(241) / 30, 1e-9)
    else:
        assert is_kept.all() and series.refused == {"out_of_order": is_stray.sum()}
        assert_close(series.rotvec[:, 2], np.flatnonzero(~is_stray) * (1 / 30 + 1 / 100), 1e-9)


def test_a_step_that_lasts_is_a_gap_or_a_restart():
    first = (100 * SECOND + np.arange(20) * SECOND // 10).tolist()
    assert set(timings(first + [stamp + 50 * SECOND for stamp in first[:5]])) == {Timing.ON_TIME}
    assert timings(first + [stamp - 50 * SECOND for stamp in first[:5]])[20] is Timing.RESTART


def test_times_before_zero_are_ordinary_times():
    stamps = (np.arange(-30, 30) * SECOND // 10).tolist()
    assert timings(stamps * 2).tolist() == [Timing.ON_TIME] * 60 + [Timing.RESTART] + [Timing.ON_TIME] * 59


def test_a_time_since_boot_and_a_stamp_that_is_ahead_are_counted_and_lose_no_turn(tmp_path):
    stamps, yaws = bags.START_NS + np.arange(300) * SECOND // 50, 2.0 + np.arange(300) / 100
    stamps[140], stamps[220] = 83 * SECOND, stamps[220] + 9 * SECOND // 10
    path = table(tmp_path / "a.csv", stamps.tolist(), [yaw_quat(yaw) for yaw in yaws])
    result = run("export", path, "--mode", "continuous")
    assert_close(result.rotvecs[:, 2], yaws)
    assert "stray stamps or late messages (2)" in result.err
