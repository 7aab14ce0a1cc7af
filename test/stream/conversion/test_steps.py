"""From numbers to a result, and the further outputs, against matrices, transforms3d and Monte Carlo."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy
from transforms3d import euler

from rot_convert.stream.conversion.outputs import OUTPUTS
from rot_convert.stream.conversion.pairing import pair
from rot_convert.stream.conversion.pipeline import Pipeline
from rot_convert.stream.conversion.settings import Settings
from rot_convert.stream.readings import NO_AUXILIARY_DATA, AuxiliaryData

from support.readings import Converter, reading
from support.rotations import (
    OBLIQUE,
    TRIPLES,
    assert_close,
    assert_same_rotations,
    axes_of,
    matrix_of_quat,
    quat_of_rotvec,
    random_quats,
    yaw_quat,
)

triples = st.sampled_from(TRIPLES)
STEP_NS = 10**7


def values_of(leaf, quats, stamps=None, auxiliary=NO_AUXILIARY_DATA, **settings):
    results = []

    def keep(one, sample, state):
        results.append(OUTPUTS[leaf].value(state, one, sample) if OUTPUTS[leaf].value else sample[:3])

    pipeline = Pipeline(Settings(**settings), keep)
    for q, stamp_ns in zip(quats, stamps or range(10**11, 10**11 + STEP_NS * len(quats), STEP_NS), strict=True):
        pipeline.push(reading(q, stamp_ns, auxiliary=auxiliary))
    pipeline.flush()
    return results


@given(st.tuples(triples, triples, triples, triples), st.permutations("xyzw"), st.booleans(), st.integers(0, 999))
def test_the_steps_apply_in_their_order(axes, fields, invert, seed):
    q, mount, reference = random_quats(3, seed)
    settings = {
        "quaternion_fields": "".join(fields),
        "invert": invert,
        "input_frames": "/".join(axes[:2]),
        "mount": " ".join(map(str, mount)),
        "output_frames": "/".join(axes[2:]),
        "reference": " ".join(map(str, reference)),
    }
    world_in, body_in, world_out, body_out = map(axes_of, axes)
    in_ros = world_in @ (matrix_of_quat(q).T if invert else matrix_of_quat(q)) @ body_in.T @ matrix_of_quat(mount).T
    expected = matrix_of_quat(reference).T @ world_out.T @ in_ros @ body_out
    assert_same_rotations(values_of("rotvec", [[q["xyzw".index(letter)] for letter in fields]], **settings), [expected])


@pytest.mark.parametrize("tilt", [[0.3, 0.4, 0], [0, 0, 0], [math.pi, 0, 0]])
def test_heading_takes_out_the_first_turn_about_z_and_keeps_the_tilt(tilt):
    turns = SciPy.from_euler("z", [[2.0], [2.5]]) * SciPy.from_rotvec(tilt)
    expected = SciPy.from_euler("z", [[0.0], [0.5]]) * SciPy.from_rotvec(tilt)
    assert_same_rotations(values_of("rotvec", turns.as_quat(), reference="heading"), expected.as_matrix())


def test_the_error_against_a_moving_reference_is_continuous():
    pipeline, random = Converter(Settings(reference="/goal")), np.random.default_rng(0)
    goal = Converter(Settings())
    pair(pipeline, goal)
    with pytest.raises(ValueError, match="has not published"):
        pipeline.push(reading(yaw_quat(0.0)))
    for t in np.arange(0, 12, 0.05):
        goal.push(reading(np.multiply(yaw_quat(t), random.choice([-1, 1]))))
        error = 3.0 + math.sin(t)
        assert_close(
            pipeline.push(reading(np.multiply(yaw_quat(t + error), random.choice([-1, 1]))))[:3], [0, 0, error]
        )


def test_the_quaternion_keeps_its_sign_and_rpy_follows_the_mode():
    angles = np.arange(0.1, 14, 0.2)
    quats = [np.roll(euler.euler2quat(-a, 0.3, a), -1) for a in angles]
    flipped = [q * (-1) ** (n + 1) for n, q in enumerate(quats)]
    assert_close(values_of("quaternion", flipped), quats)
    for mode, top in (("shortest", math.pi), ("stable", 1.5 * math.pi), ("continuous", 99)):
        wrapped = angles - math.tau * np.ceil(np.maximum(angles - top, 0) / math.tau)
        assert_close(values_of("rpy", flipped, mode=mode), np.c_[-wrapped, 0.3 + 0 * angles, wrapped])


@pytest.mark.parametrize("window", [0.0, 0.05])
def test_the_rate_has_no_spike_at_a_flip_a_wrap_or_a_restart(window):
    steps = [*range(300), 299, *range(100)]
    turns = SciPy.from_euler("x", 1.0) * SciPy.from_rotvec(np.outer(steps, OBLIQUE * 0.04))
    quats = turns.as_quat() * np.random.default_rng(0).choice([-1, 1], (len(steps), 1))
    rates = values_of("angular_velocity", quats, [10**11 + STEP_NS * n for n in steps], rate_window=window)
    assert [n for n, rate in enumerate(rates) if rate is None] == [0, 300, 301]
    assert_close(list(filter(None, rates)), [OBLIQUE * 4] * 398, 1e-11)


def test_the_rate_is_taken_over_the_window():
    rates = values_of("angular_velocity", [yaw_quat((n / 100) ** 2) for n in range(30)], rate_window=0.1)
    assert_close([rate[2] for rate in rates[10:]], 2 * np.arange(10, 30) / 100 - 0.1)


@pytest.mark.parametrize("angle", [0.0, 1.0, 3.0, 4.4])
@pytest.mark.parametrize("invert", [None, False, True])
def test_the_covariance_agrees_with_monte_carlo(angle, invert):
    random = np.random.default_rng(0)
    root = np.array([[2.0, 0, 0], [1.0, 1.0, 0], [-0.5, 0.3, 3.0]]) * 1e-3
    mount, reference = SciPy.from_quat(random_quats(2))
    world, body = (SciPy.from_matrix(axes_of(triple)) for triple in ("ned", "rdf"))
    if invert is None:
        settings, forward, backward = {}, lambda r: r, lambda r: r
    else:
        texts = (" ".join(map(str, turn.as_quat())) for turn in (mount, reference))
        settings = {
            "invert": invert,
            "input_frames": "ned/rdf",
            **dict(zip(("mount", "reference"), texts, strict=True)),
        }
        flip = SciPy.inv if invert else lambda r: r
        forward = lambda r: reference.inv() * world * flip(r) * body.inv() * mount.inv()  # noqa: E731
        backward = lambda r: flip(world.inv() * reference * r * mount * body)  # noqa: E731
    inputs = backward(SciPy.from_rotvec(np.outer([angle / 2, angle], OBLIQUE)))
    ours = values_of(
        "covariance", inputs.as_quat(), auxiliary=AuxiliaryData(covariance=(root @ root.T).ravel().tolist()), **settings
    )[1]
    drawn = forward(SciPy.from_rotvec(random.normal(size=(60_000, 3)) @ root.T) * inputs[1]).as_rotvec()
    if angle > math.pi:
        drawn *= 1 - math.tau / np.linalg.norm(drawn, axis=1, keepdims=True)
    theirs = np.cov(drawn.T)
    assert_close(ours, theirs[np.triu_indices(3)], 0.02 * theirs.max())


def test_an_unknown_covariance_stays_unknown_and_a_full_turn_is_never_nan():
    quats = [quat_of_rotvec([0, 0, angle]) for angle in (0, 2, 4, 6, math.tau - 1e-9, math.tau, math.tau + 1e-12)]
    for stated in ([0.0] * 9, [-1.0] + [0.0] * 8, [math.nan] * 9, ()):
        assert not np.any(values_of("covariance", quats, auxiliary=AuxiliaryData(covariance=stated)))
    values = values_of(
        "covariance", quats, auxiliary=AuxiliaryData(covariance=np.eye(3).ravel().tolist()), mode="continuous"
    )
    assert np.isfinite(values).all() and [any(value) for value in values] == [True] * 5 + [False, True]


@pytest.mark.parametrize(
    "name, value, choices",
    [
        ("form", "euler", "euler_rzyx"),
        ("quaternion_fields", "xxyz", "xyzw or wxyz"),
        ("input_frames", "ned", "ned/frd"),
        ("output_frames", "ruf/flu", "left-handed"),
        ("mount", "90 0 0", "radians"),
        ("mount", "0,5 1", "base_link"),
        ("mount", "0 0 0 2", "norm 1"),
        ("outputs", "rotvec,euler", "angular_velocity"),
        ("tf_wait", -1, "0 or more"),
        ("rate_window", "nan", "0 or more"),
    ],
)
def test_a_bad_value_names_the_choices(name, value, choices):
    with pytest.raises(ValueError, match=choices):
        Settings().updated({name: value})
