"""Frame pairs, against SciPy's interpolation of each link."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy
from scipy.spatial.transform import Slerp

from rot_convert.stream.conversion.settings import Settings
from rot_convert.stream.readings import Refusal
from rot_convert.stream.source import Source
from rot_convert.stream.tf.tree import TransformTree

from support.readings import Converter
from support.rotations import assert_close, assert_same_rotations, matrix_of_quat, random_quats, yaw_quat


def link(parent, child, q, seconds=100.0, is_nan=False):
    return (round(seconds * 1e9), parent.encode(), child.encode(), *q, is_nan)


class Pair:
    """Collects (seconds, rotation vector) for each sample, and the cause of each refusal."""

    def __init__(self, frames, **settings):
        self.tree, self.pipeline = TransformTree(Settings(**settings)), Converter(Settings(**settings))
        self.chain = self.tree.add_pair(Source.parse(f"/tf:{frames}"))
        self.times, self.refused = [], []

    def feed(self, *links, static=False):
        """Return how many samples one message gave."""
        return self._take(self.tree.feed(list(links), static))

    def flush(self):
        return self._take(self.tree.flush())

    def _take(self, outcomes):
        before = len(self.times)
        for _, outcome in outcomes:
            if isinstance(outcome, Refusal):
                self.refused.append(outcome.error.cause)
            else:
                assert outcome.header[2] == self.chain.parent
                self.times.append(outcome.header[0] + outcome.header[1] / 1e9)
                self.pipeline.push(outcome)
        return len(self.times) - before

    @property
    def rotvecs(self):
        self.pipeline.settle()
        return [sample[:3] for sample in self.pipeline.samples]

    @property
    def yaws(self):
        return np.array(self.rotvecs)[:, 2]


def play(pair, slow, fast, lead=0.0):
    """The slow link turns at 0.1 rad/s and the fast at 0.3. Each slow transform arrives `lead` before its stamp."""
    arrivals = [(t - lead, link("map", "odom", yaw_quat(0.1 * (t - 100)), t)) for t in slow]
    arrivals += [(t, link("odom", "base", yaw_quat(0.3 * (t - 100)), t)) for t in fast]
    return [(at, pair.feed(transform)) for at, transform in sorted(arrivals)]


FAST, SLOW = 100 + np.arange(400) / 50, 100.005 + np.arange(41) / 5


@given(st.integers(0, 999), st.floats(-1.5, 2.0))
def test_every_moving_link_is_interpolated_at_the_fastest_one_s_stamps(seed, lead):
    random = np.random.default_rng(seed)
    stamps = [
        np.round(100 + np.cumsum(random.uniform(0.7, 1.3, n) * step), 6)
        for n, step in ((14, 0.2), (100, 0.02), (35, 0.07))
    ]
    quats = [random_quats(len(t), seed + i) for i, t in enumerate(stamps)]
    names = [("root", "left"), ("root", "arm"), ("arm", "tip")]
    arrivals = [
        (t - lead * (i == 0), link(*names[i], q, t)) for i in range(3) for t, q in zip(stamps[i], quats[i], strict=True)
    ]
    pair = Pair("left.tip", tf_wait=5.0)
    for _, transform in sorted(arrivals):
        pair.feed(transform)
    pair.flush()
    due = stamps[1][stamps[1] >= max(t[0] for t in stamps)]
    assert_close(pair.times, due, 1e-9)
    a, b, c = (Slerp(t, SciPy.from_quat(q))(np.minimum(due, t[-1])) for t, q in zip(stamps, quats, strict=True))
    assert_same_rotations(pair.rotvecs, (a.inv() * b * c).as_matrix(), 1e-9)


@pytest.mark.parametrize("lead", [1.0, 0.0, -1.5], ids=["post-dated", "on time", "late"])
def test_a_sample_waits_only_until_the_other_link_reaches_it(lead):
    pair = Pair("map.base", mode="continuous")
    counts = play(pair, SLOW, FAST, lead)
    assert_close(pair.times, FAST[1:], 1e-9)
    assert_close(pair.yaws, 0.4 * (FAST[1:] - 100))
    given_at = np.repeat([at for at, _ in counts], [count for _, count in counts])
    assert_close(given_at[2:], np.maximum(FAST, SLOW[np.searchsorted(SLOW, FAST)] - lead)[3:], 1e-9)
    assert not pair.chain.held and pair.chain.early == 1


def test_a_link_that_stops_is_held_and_named_and_the_end_releases_what_waits():
    pair = Pair("map.base")
    play(pair, SLOW[:11], FAST)
    assert_close(pair.times, FAST[1:], 1e-9)
    assert_close(pair.yaws, 0.3 * (FAST[1:] - 100) + 0.1 * (np.minimum(FAST[1:], SLOW[10]) - 100))
    assert pair.chain.held == {"map -> odom": 299}
    short = Pair("map.base")
    play(short, SLOW[:11], FAST[:130])
    assert (len(short.times), short.flush()) == (100, 29)


@pytest.mark.parametrize("period", [0.98, 1.05, 2.5])
def test_a_slow_link_is_not_silent_between_its_ticks_unless_the_user_says_so(period):
    slow, fast = 100 + period * np.arange(9) + np.resize([0, 0.04], 9), 100 + np.arange(round(400 * period)) / 50
    pair, hasty = Pair("map.base", mode="continuous"), Pair("map.base", tf_wait=1.0)
    for one in (pair, hasty):
        play(one, slow, fast, lead=-0.03)
    assert_close(pair.yaws, 0.4 * (fast - 100), 1e-8)
    assert not pair.chain.held and (hasty.chain.held or period < 1)


def test_the_slow_link_takes_over_when_the_fast_one_stops():
    pair = Pair("map.base")
    play(pair, SLOW, FAST[:100])
    assert_close(pair.times, [*FAST[1:100], *SLOW[10:]], 1e-9)
    assert list(pair.chain.held) == ["odom -> base"]


@pytest.mark.parametrize("lead", [0.0, 1.0])
def test_a_wait_of_zero_never_waits(lead):
    pair = Pair("map.base", tf_wait=0.0)
    counts = play(pair, SLOW, FAST, lead)
    assert_close(pair.times, FAST[1:], 1e-9)
    assert max(count for _, count in counts[12:]) == 1  # once it is clear which link is the fastest


def test_a_post_dated_link_is_no_loop_but_a_replayed_bag_is():
    pair = Pair("map.base", mode="continuous")
    for _lap in range(2):
        play(pair, SLOW[:-8], FAST, 1.0)
    pair.flush()
    assert_close(pair.times, np.tile(FAST[1:], 2), 1e-9)
    assert_close(pair.rotvecs[:399], pair.rotvecs[399:], 0)
    assert pair.pipeline.events.restarts == 1 and not pair.refused


def test_the_buffer_is_bounded_whatever_the_wait():
    pair = Pair("map.base", tf_wait=math.inf)
    play(pair, SLOW[:2], 100 + np.arange(21_000) / 1e3)
    assert len(pair.times) > 10_000 and max(len(one.stamps) for one, _ in pair.chain.route) < 20_100


def test_a_chain_goes_up_one_branch_and_down_another():
    a, b, c, d = random_quats(4)
    pair = Pair("left.tip")
    assert not pair.feed(link("root", "left", a), link("arm", "tip", c), static=True)
    assert not pair.feed(link("root", "other", d, 8))
    assert "no chain of links" in pair.tree.gap(pair.chain)
    pair.feed(link("root", "arm", b, 7))
    pair.feed(link("other", "arm", b, 8))  # the arm is handed over
    a, b, c, d = map(matrix_of_quat, (a, b, c, d))
    assert_same_rotations(pair.rotvecs, [a.T @ b @ c, a.T @ d @ b @ c])
    assert pair.times == [7, 8]


def test_what_tf2_ignores_changes_nothing():
    pair = Pair("map.base")
    pair.feed(link("map", "odom", yaw_quat(1.0)), link("odom", "base", yaw_quat(0.0)))
    for parent, child in (("base", "base"), ("", "base"), ("odom", ""), ("base", "wheel")):
        assert not pair.feed(link(parent, child, yaw_quat(2.0), 100.1))
    for bad in (
        link("map", "odom", np.zeros(4), 100.1),
        link("x", "odom", [0, 0, 0, 1.02], 100.1),
        link("map", "odom", yaw_quat(2.0), 100.1, True),
    ):
        assert not pair.feed(bad)
    pair.feed(link("odom", "base", yaw_quat(0.5), 100.2))
    pair.flush()
    assert_close(pair.yaws, [1.0, 1.5])
    assert pair.refused == ["zero_quaternion", "not_unit", "not_finite"]


def test_one_link_gives_each_of_its_stamps_and_refuses_one_that_is_far_behind():
    pair = Pair("odom.base")
    pair.feed(*(link("odom", "base", yaw_quat(n / 10), 100 + n) for n in range(3)))
    for yaw, seconds in [(0.15, 101.9), (0.3, 103.0), (2.0, 102.3)]:
        pair.feed(link("odom", "base", yaw_quat(yaw), seconds))
    pair.flush()
    assert_close(pair.yaws, [0, 0.1, 0.2, 0.15, 0.3])
    assert pair.refused == ["out_of_order"]


def test_links_that_share_a_stamp_that_never_moves_still_give_samples():
    pair = Pair("map.base")
    for yaw in (0.1, 0.2, 0.3):
        pair.feed(link("map", "odom", yaw_quat(yaw), 0), link("odom", "base", yaw_quat(yaw), 0))
    assert_close(pair.yaws, [0.2, 0.4, 0.6])


def test_a_static_chain_gives_one_sample_and_a_cycle_does_not_hang():
    pair = Pair("a.b")
    assert [pair.feed(link("a", "b", yaw_quat(yaw)), static=True) for yaw in (1, 1, 1, 2)] == [1, 0, 0, 1]
    assert not Pair("a.z").feed(link("a", "b", yaw_quat(0)), link("b", "a", yaw_quat(0)))
