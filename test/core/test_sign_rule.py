"""The center, in the library and in the pipeline, against a search over all candidates and against transforms3d."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy

from rot_convert import Rotation, SignTracker
from rot_convert.core import signs
from rot_convert.stream.conversion.settings import Settings

from support.readings import Converter, reading
from support.rotations import AWKWARD_QUATS, assert_close, assert_same_rotations, matrix_of_quat, random_quats, tracked

modes = st.sampled_from(["shortest", "stable", "continuous"])
centers = st.tuples(*[st.floats(-3.6, 3.6)] * 3)
seeds = st.integers(0, 10_000)


def converted(quats, mode, center, **settings):
    pipeline = Converter(Settings(mode=mode, center=" ".join(map(repr, center)), **settings))
    return np.array([pipeline.push(reading(q)) for q in quats.tolist()])


def random_walk(seed, step, count=80):
    random = np.random.default_rng(seed)
    steps = random.normal(step * random.normal(size=3), step / 5, (count, 3))
    return SciPy.from_rotvec(random.normal(size=3) * 2 + np.cumsum(steps, axis=0)).as_quat()


@given(modes, centers, seeds, st.sampled_from([0.05, 0.3, 3.0]), st.floats(0, 5))
def test_every_path_follows_the_rule_as_written(mode, center, seed, step, margin):
    quats = random_walk(seed, step)
    expected, wraps = tracked(SciPy.from_quat(quats).as_rotvec(), mode, margin, center)
    rotations, samples = Rotation.from_quat_xyzw(quats), converted(quats, mode, center, margin=margin)
    assert_close(SignTracker(mode, margin=margin, center=center).track(rotations), expected)
    assert_close(samples[:, :3], expected)
    assert samples[:, 8].tolist() == wraps
    if mode == "shortest":
        axes, angles = rotations.as_axis_angle(center=center)
        assert_close([rotations.as_rotvec(center=center), axes * angles[:, None]], [expected] * 2)


@given(modes, centers, seeds)
def test_the_output_is_the_same_rotation_as_the_input(mode, center, seed):
    quats = np.random.default_rng(seed).permutation(np.concatenate([AWKWARD_QUATS[::3], random_quats(10)]))
    matrices = [matrix_of_quat(q) for q in quats]
    assert_same_rotations(SignTracker(mode, center=center).track(Rotation.from_quat_xyzw(quats)), matrices)
    assert_same_rotations(converted(quats, mode, center)[:, :3], matrices)


@given(centers, seeds)
def test_in_shortest_mode_the_order_of_the_samples_does_not_matter(center, seed):
    quats = np.concatenate([AWKWARD_QUATS, random_quats(10), [[0, 0, 0, 1]]])
    order = np.random.default_rng(seed).permutation(len(quats))
    assert (
        converted(quats, "shortest", center)[order, :3].tolist()
        == converted(quats[order], "shortest", center)[:, :3].tolist()
    )
    rotations = Rotation.from_quat_xyzw(quats)
    tracker = SignTracker("shortest", center=center)
    assert tracker.track(rotations)[order].tolist() == tracker.track(rotations[order]).tolist()


@given(modes, seeds)
def test_a_zero_center_changes_no_bit(mode, seed):
    quats = np.concatenate([random_walk(seed, 0.3), AWKWARD_QUATS])
    rotations, zero = Rotation.from_quat_xyzw(quats), (0.0, 0.0, 0.0)
    assert SignTracker(mode, center=zero).track(rotations).tobytes() == SignTracker(mode).track(rotations).tobytes()
    for one in (rotations, rotations[seed % len(quats)]):
        assert one.as_rotvec(center=zero).tobytes() == one.as_rotvec().tobytes()
        assert np.append(*one.as_axis_angle(center=zero)).tobytes() == np.append(*one.as_axis_angle()).tobytes()


def test_a_center_broadcasts_and_gives_the_vector_that_a_robot_s_pendant_shows():
    streamed = Rotation.from_rotvec([-0.5957311, 1.4005857, 0.6689512])
    both = streamed.as_rotvec(center=[[1.5, -4, -2], [0, 0, 0]])
    assert_close(both, [[1.656, -3.893, -1.859], [-0.5957311, 1.4005857, 0.6689512]], 1e-3)
    axis, angle = streamed.as_axis_angle(center=[1.5, -4, -2], toward=[0, 1, 0], degrees=True)
    assert isinstance(angle, float) and angle < 0
    assert_close(axis * math.radians(angle), both[0])


@pytest.mark.parametrize("length, angle", [(3.0, 0.0), (math.pi, 0.0), (3.2, math.tau)])
def test_the_identity_takes_the_center_s_axis_and_the_shorter_vector_wins_a_tie(length, angle):
    identity, center = Rotation.identity(), [0, -length, 0]
    assert_close(np.append(*identity.as_axis_angle(center=center)), [0, -1, 0, angle])
    assert_close(SignTracker(center=center).track(identity), [0, -angle, 0])


@pytest.mark.parametrize("center", [[1, 2], [math.nan, 0, 0], [0, math.inf, 0], [math.tau, 0, 0], [1e308] * 3, "x", 1])
def test_a_bad_center_is_refused(center):
    with pytest.raises(ValueError, match=r"^center must be"):
        SignTracker(center=center)
    with pytest.raises(ValueError, match=r"^center must be"):
        Rotation.identity().as_rotvec(center=center)


@pytest.mark.parametrize("orders", [1, 3, 20, 320])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_batch_has_the_bits_of_single_rotations_whatever_the_sizes_of_the_components(orders, precision):
    random = np.random.default_rng(orders)
    quats = random.normal(size=(50_000, 4)) * 10.0 ** -random.integers(orders, size=(50_000, 4))
    quats /= np.abs(quats).max(axis=1, keepdims=True)
    quats = (quats / np.linalg.norm(quats, axis=1, keepdims=True)).astype(precision).astype(float)
    quats = np.concatenate([quats, AWKWARD_QUATS])
    assert np.array_equal(np.vstack(signs.shortest_exactly(quats.T)).T, list(map(signs.shortest, quats.tolist())))
