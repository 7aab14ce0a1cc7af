import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy

from rot_convert import Rotation, SignTracker
from rot_convert.stream.conversion.settings import Settings

from support.readings import Converter, reading
from support.rotations import AWKWARD_QUATS, OBLIQUE, assert_close, random_quats, tracked

modes = st.sampled_from(["shortest", "stable", "continuous"])


def wander(seed, step, count=60):
    turns = np.cumsum(np.random.default_rng(seed).normal(step * OBLIQUE, step / 5, (count, 3)), axis=0)
    return SciPy.from_rotvec(turns).as_quat()


@given(modes, st.integers(0, 1000), st.sampled_from([0.1, 0.5, 3.0]), st.floats(0, 5))
def test_the_tracker_and_the_pipeline_follow_the_rules_as_written(mode, seed, step, margin):
    quats = wander(seed, step)
    expected, wraps = tracked(SciPy.from_quat(quats).as_rotvec(), mode, margin)
    assert_close(SignTracker(mode, margin=margin).track(Rotation.from_quat_xyzw(quats)), expected)
    pipeline = Converter(Settings(mode=mode, margin=margin))
    samples = [pipeline.push(reading(q)) for q in quats.tolist()]
    assert_close([sample[:3] for sample in samples], expected)
    assert [sample[8] for sample in samples] == wraps


@given(modes, st.randoms(use_true_random=True), st.lists(st.integers(0, 140), max_size=6))
def test_chunks_and_single_samples_give_the_same_bits(mode, random, cuts):
    quats = np.concatenate([wander(1, 0.5), random.choices(AWKWARD_QUATS, k=80)])
    rotations = Rotation.from_quat_xyzw(quats)
    whole = SignTracker(mode).track(rotations)
    chunked, single, pipeline = SignTracker(mode), SignTracker(mode), Converter(Settings(mode=mode))
    chunks = [chunked.track(Rotation.from_quat_xyzw(chunk)) for chunk in np.split(quats, sorted(cuts))]
    assert np.concatenate(chunks).tolist() == whole.tolist() == [single.track(r).tolist() for r in rotations]
    assert_close([pipeline.push(reading(q))[:3] for q in quats.tolist()], whole)


def test_continuous_counts_turns_through_exact_identities_and_across_blocks():
    degrees = np.arange(40_000) * 45.0
    rotvecs = SignTracker("continuous").track(Rotation.from_axis_angle(-OBLIQUE, degrees, degrees=True))
    assert_close(rotvecs, np.outer(np.radians(degrees), -OBLIQUE), 1e-10)


@pytest.mark.parametrize("mode, half_turn", [("shortest", math.pi), ("stable", -math.pi)])
def test_only_a_mode_with_memory_keeps_its_side_at_a_half_turn(mode, half_turn):
    tracker = SignTracker(mode)
    rotations = Rotation.from_axis_angle([0, 0, 1], [-3.0, math.pi, math.pi])
    assert_close(tracker.track(rotations)[:, 2], [-3.0, half_turn, half_turn])
    tracker.reset()
    assert_close(tracker.track(rotations[1]), [0, 0, math.pi])


def test_further_axes_are_streams_of_their_own():
    rotations = Rotation.from_quat_xyzw(random_quats(60).reshape(20, 3, 4))
    tracker = SignTracker()
    assert_close(tracker.track(rotations)[:, 1], SignTracker().track(rotations[:, 1]), 0.0)
    with pytest.raises(ValueError, match="as many streams"):
        tracker.track(rotations[:, :2])


@pytest.mark.parametrize("mode, margin", [("smooth", 1.0), ("stable", -1.0), ("stable", math.nan)])
def test_a_bad_setting_is_refused(mode, margin):
    with pytest.raises(ValueError, match="must be"):
        SignTracker(mode, margin=margin)


@pytest.mark.parametrize("noise", [-3e-15, 0.0, 3e-15])
def test_a_tie_between_two_long_spellings_goes_to_the_shorter_whatever_the_rounding(noise):
    rotations = Rotation.from_axis_angle([0, 0, 1], [*range(13), 13.0 + noise, 13.0 + np.pi])
    assert_close(SignTracker("continuous").track(rotations)[-1, 2], 13.0 - np.pi)
