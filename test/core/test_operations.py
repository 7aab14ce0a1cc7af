"""Frames, means, series and Jacobians, against SciPy, mpmath, finite differences and facts."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy
from scipy.spatial.transform import Slerp

import rot_convert as rc
from rot_convert import InvalidRotation, Rotation, so3

from support import rotations as known
from support.rotations import OBLIQUE, TRIPLES, assert_close, axes_of, random_quats

seeds = st.integers(0, 2**32 - 1)
EMPTY = Rotation.from_quat_xyzw(np.empty((0, 4)))
BOTH_SIGNS = np.concatenate([known.AWKWARD_QUATS, -known.AWKWARD_QUATS])
AWKWARD = Rotation.from_quat_xyzw(BOTH_SIGNS)
MATRICES = np.concatenate([known.AWKWARD_MATRICES] * 2)


def assert_same(ours, theirs, tolerance=1e-14):
    assert_close(ours.as_matrix(), theirs.as_matrix(), tolerance)


def test_frames_follow_the_facts():
    assert_close(Rotation.identity().change_frames("ned/frd").as_rpy(), [0, 0, math.pi / 2], 1e-15)
    assert_close(Rotation.from_rpy([0, 0.3, 0]).change_frames("ned/frd").as_rpy(), [0, -0.3, math.pi / 2], 1e-15)
    optical = Rotation.from_rpy([-math.pi / 2, 0, -math.pi / 2])
    assert_same(Rotation.identity().change_frames("enu/flu", "enu/rdf"), optical)
    # Unity turns clockwise, seen from above, about its y.
    assert_close(Rotation.from_rotvec([0, 0.5, 0]).change_frames("ruf/ruf").as_rotvec(), [0, 0, -0.5], 1e-15)


@pytest.mark.parametrize("world", TRIPLES)
def test_every_pair_of_triples_and_the_way_back(world):
    for body in TRIPLES:
        changed = AWKWARD.change_frames(f"{world}/{body}")
        assert_close(changed.as_matrix(), axes_of(world) @ MATRICES @ axes_of(body).T, 1e-14)
        assert_same(changed.change_frames("enu/flu", f"{world}/{body}"), AWKWARD)
    tiny = Rotation.from_rotvec(OBLIQUE * 1e-200).change_frames(f"{world}/{world}").as_rotvec()
    np.testing.assert_allclose(tiny, axes_of(world) @ OBLIQUE * 1e-200, rtol=1e-15)


@given(seeds, st.booleans())
def test_the_mean_is_scipy_s_whatever_the_signs(seed, weighted):
    random = np.random.default_rng(seed)
    centre = SciPy.from_quat(BOTH_SIGNS[seed % len(BOTH_SIGNS)])
    theirs = centre * SciPy.from_rotvec(random.normal(scale=0.4, size=(9, 3)))
    weights = random.random(9) if weighted else None
    ours = Rotation.from_quat_xyzw(theirs.as_quat() * random.choice([-1, 1], (9, 1)))
    assert_same(ours.mean(weights), theirs.mean(weights))


@pytest.mark.parametrize("size", [1e-300, 1e-20, 1e-9])
def test_tiny_turns_keep_their_digits(size):
    pair = Rotation.from_rotvec([OBLIQUE * size, OBLIQUE * 3 * size])
    middle = [
        pair.mean().as_rotvec(),
        (pair[0] ** 2).as_rotvec(),
        rc.interpolate([0, 2], pair, 1).as_rotvec(),
        rc.angular_velocity([0, 1], pair)[0],
        pair[0].as_mrp() * 8,
        Rotation.from_mrp(OBLIQUE * size / 2).as_rotvec(),
        Rotation.from_6d((pair[0] ** 2).as_6d("rows"), "rows").as_rotvec(),
    ]
    np.testing.assert_allclose(middle, [OBLIQUE * 2 * size] * 7, rtol=1e-14)


@given(seeds)
def test_aligning_vectors_is_scipy_s(seed):
    random = np.random.default_rng(seed)
    b, weights = random.normal(size=(6, 3)), random.random(6) + 0.1
    a = b @ MATRICES[seed % len(MATRICES)].T + random.normal(scale=0.05, size=(6, 3))
    assert_same(Rotation.align_vectors(a * 1e200, b, weights), SciPy.align_vectors(a, b, weights)[0], 1e-13)


def test_one_pair_of_vectors_gives_the_smallest_turn():
    assert_close(Rotation.align_vectors([0, 2, 0], [1, 0, 0]).as_rotvec(), [0, 0, math.pi / 2], 1e-15)
    assert_close(Rotation.align_vectors([[0, 2, 0]], [[0, 1, 0]]).as_rotvec(), [0, 0, 0], 0)


def test_mrp_6d_powers_and_joining():
    theirs = SciPy.from_quat(random_quats(50))
    ours = Rotation.from_quat_xyzw(theirs.as_quat())
    assert_close(ours.as_mrp(), theirs.as_mrp(), 1e-15)
    assert_same(Rotation.from_mrp(theirs.as_mrp() * 7), SciPy.from_mrp(theirs.as_mrp() * 7))
    assert_close(Rotation.from_mrp([1e300, 0, 1e300]).as_matrix(), np.eye(3))
    assert_same(ours**-2.5, SciPy.from_rotvec(theirs.as_rotvec() * -2.5))
    assert_close(Rotation.from_mrp(AWKWARD.as_mrp()).as_matrix(), MATRICES, 1e-14)
    assert_close((AWKWARD**0.5 @ AWKWARD**0.5).as_matrix(), MATRICES, 1e-14)
    for layout, vectors in (("rows", MATRICES), ("columns", MATRICES.transpose(0, 2, 1))):
        assert_close(AWKWARD.as_6d(layout), np.c_[vectors[:, 0], vectors[:, 1]], 1e-14)
        skewed = np.c_[3e150 * vectors[:, 0], 0.5 * vectors[:, 1] - vectors[:, 0]]
        assert_close(Rotation.from_6d(skewed, layout).as_matrix(), MATRICES, 1e-14)
    assert_same(Rotation.concatenate([ours[0], EMPTY, ours[1:]]), theirs)


@given(seeds)
def test_series_are_scipy_s(seed):
    random = np.random.default_rng(seed)
    times, quats = np.cumsum(random.random(8) + 0.01), random_quats(8, seed)
    at = np.r_[times, random.uniform(times[0], times[-1], 20)]
    ours, theirs = Rotation.from_quat_xyzw(quats), SciPy.from_quat(quats)
    assert_same(rc.interpolate(times, ours, at), Slerp(times, theirs)(at))
    rates = (theirs[:-1].inv() * theirs[1:]).as_rotvec() / np.diff(times)[:, None]
    np.testing.assert_allclose(rc.angular_velocity(times, ours), rates, rtol=1e-13, atol=1e-13)


def test_a_series_crosses_a_half_turn_in_nanoseconds():
    start, pair = (
        1_700_000_000_000_000_001,
        Rotation.from_quat_xyzw([known.yaw_quat(3.0), known.yaw_quat(3.4 - math.tau)]),
    )
    between = rc.interpolate([start, start + 4], pair, [[start + 1, start + 3]])
    assert_close(between.as_rotvec(), [[[0, 0, 3.1], [0, 0, 3.3 - math.tau]]], 1e-14)
    assert_close(rc.angular_velocity([1.0, 1.1], pair), [[0, 0, 4]], 1e-13)


def test_empty_batches_stay_empty():
    results = [
        EMPTY**2,
        EMPTY.change_frames("ned/frd"),
        Rotation.from_mrp(EMPTY.as_mrp()),
        Rotation.from_6d(EMPTY.as_6d("rows"), "rows"),
        Rotation.concatenate([]),
        rc.interpolate([], EMPTY, []),
    ]
    assert {result.shape for result in results} == {(0,)}
    assert rc.angular_velocity([], EMPTY).shape == rc.angular_velocity([1], AWKWARD[:1]).shape == (0, 3)
    assert so3.left_jacobian(np.empty((0, 3))).shape == so3.left_jacobian_inverse(np.empty((0, 3))).shape == (0, 3, 3)


@pytest.mark.parametrize("angle", [1e-300, 1e-20, 1e-8, 1e-4, 0.1, 0.999, 1.001, 1.999, 2.001, math.pi, 4.0, 5.5, 9.0])
def test_each_entry_of_the_jacobians_matches_mpmath(angle):
    mp = pytest.importorskip("mpmath")
    for v in (OBLIQUE * angle, np.array([0.6, 0.8, 0.0]) * angle):
        with mp.workdps(700):
            k = mp.matrix(so3.hat(v).tolist())
            t = mp.norm(mp.matrix(v.tolist()))
            exact = mp.eye(3) + (1 - mp.cos(t)) / t**2 * k + (t - mp.sin(t)) / t**3 * k * k
            for ours, theirs in ((so3.left_jacobian(v), exact), (so3.left_jacobian_inverse(v), exact**-1)):
                floor = 1e-305 if angle < 1.5 else 1e-15  # at large angles, the terms of an entry may cancel
                np.testing.assert_allclose(ours, np.array(theirs.tolist(), dtype=float), rtol=1e-14, atol=floor)


@given(seeds)
def test_the_jacobian_is_the_derivative(seed):
    v = np.random.default_rng(seed).normal(scale=2.0, size=3)
    steps = [(SciPy.from_rotvec(v + h) * SciPy.from_rotvec(v - h).inv()).as_rotvec() / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_close(so3.left_jacobian(v), np.transpose(steps), 1e-8)
    assert_close(so3.left_jacobian_inverse([[0, 0, 0]]), [np.eye(3)], 0)


OPPOSITE = Rotation.from_rotvec([[0, 0, 0.5], [0, 0, 0.5 - math.pi]])
POSE = np.array([[0, -1, 0, 0.4], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


@pytest.mark.parametrize(
    "call, cause",
    [
        (OPPOSITE.mean, "ambiguous"),
        (EMPTY.mean, "empty"),
        (lambda: OPPOSITE.mean([1, -1]), "bad_weights"),
        (lambda: OPPOSITE.mean([0, 0]), "bad_weights"),
        (lambda: OPPOSITE.mean([1, 2, 3]), "wrong_shape"),
        (lambda: Rotation.align_vectors([[1, 2, 3], [0.1, 0.2, 0.3]], np.eye(3)[:2]), "ambiguous"),
        (lambda: Rotation.align_vectors([1, 0, 0], [-2, 0, 0]), "ambiguous"),
        (lambda: Rotation.from_6d([1, 2, 3, 0.1, 0.2, 0.3], "rows"), "degenerate"),
        (lambda: so3.left_jacobian_inverse(OBLIQUE * math.tau), "singular"),
        (lambda: rc.angular_velocity([1, 1], OPPOSITE), "bad_time"),
        (lambda: rc.interpolate([1, math.nan], OPPOSITE, 1), "not_finite"),
        (lambda: rc.interpolate([1, 2], OPPOSITE, [1, 2.001]), "out_of_range"),
        (lambda: Rotation.from_matrix([POSE, POSE.T]), "transposed"),
        (lambda: rc.methods.by_skew_part(POSE.T), "transposed"),
    ],
)
def test_what_has_no_answer_is_refused_with_a_cause(call, cause):
    with pytest.raises(InvalidRotation) as refusal:
        call()
    assert refusal.value.cause == cause


@pytest.mark.parametrize("frames, text", [("ruf/flu", "left-handed"), ("ned", "WORLD/BODY"), ("nnd/frd", "twice")])
def test_bad_frames_are_refused(frames, text):
    with pytest.raises(ValueError, match=text):
        AWKWARD.change_frames(frames)


def test_a_transposed_pose_converts_as_passive():
    assert_close(Rotation.from_matrix(POSE.T, passive=True).as_matrix(), POSE[:3, :3])


@pytest.mark.parametrize(
    "mode, margin", [*itertools.product(["stable"], [0, 1.5, 7]), ("shortest", 0), ("continuous", 0)]
)
def test_tracking_a_long_smooth_stream_follows_the_rule(mode, margin):
    t = np.linspace(0, 30, 3000)
    turns = SciPy.from_euler("ZYX", np.c_[12 * np.sin(t / 3) + 0.1, 0.02 * np.sin(t), 0.01 * np.cos(t)])
    tracked = rc.SignTracker(mode, margin=margin).track(Rotation.from_quat_xyzw(turns.as_quat()))
    assert_close(tracked, known.tracked(turns.as_rotvec(), mode, margin)[0], 1e-11)
