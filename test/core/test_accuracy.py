import contextlib
import math

import numpy as np
import pytest

from rot_convert import Rotation, methods

from support.rotations import LATTICE, OBLIQUE, assert_close, assert_same_rotations, matrix_of_quat, random_quats

with contextlib.suppress(ImportError):
    from support import exact

needs_mpmath = pytest.mark.needs("mpmath", "is not installed")


def both_paths(make, inputs):
    """Return rotation vectors by every path that gives them."""
    batch = make(inputs)
    axes, angles = batch.as_axis_angle()
    return [batch.as_rotvec(), axes * angles[:, None], np.array([make(one).as_rotvec() for one in inputs])]


@needs_mpmath
def test_the_relative_error_is_at_most_1e_15():
    quats, matrices, answers = exact.cases([angle for band in exact.BANDS.values() for angle in band])
    for rotvecs in both_paths(Rotation.from_quat_xyzw, quats) + both_paths(Rotation.from_matrix, matrices):
        assert exact.worst_error(rotvecs, answers) <= 1e-15


@pytest.mark.parametrize("axis", [*LATTICE, OBLIQUE, -OBLIQUE], ids=str)
def test_a_half_turn_keeps_its_sign_under_noise(axis):
    noise = np.random.default_rng(0).normal(scale=1e-16, size=(30, 13))
    matrices = 2 * np.outer(axis, axis) - np.eye(3) + noise[:, :9].reshape(-1, 3, 3)
    quats = np.append(axis, 0.0) + noise[:, 9:]
    results = both_paths(Rotation.from_matrix, matrices) + both_paths(Rotation.from_quat_xyzw, quats)
    results += [[np.multiply(*getattr(methods, name)(m)) for m in matrices] for name in methods.__all__]
    expected = math.pi * axis * np.sign(axis[np.argmax(np.abs(axis))])
    assert_close(results, np.broadcast_to(expected, np.shape(results)), 1e-14)


@needs_mpmath
@pytest.mark.parametrize("decimals", [2, 3, 6, 10, 14])
def test_a_rounded_matrix_gives_its_polar_factor(decimals):
    matrices = np.array([matrix_of_quat(q) for q in random_quats(25, decimals)]).round(decimals)
    for rotvecs in both_paths(Rotation.from_matrix, matrices):
        assert_same_rotations(rotvecs, [exact.polar_factor(m) for m in matrices], 1e-14)


def test_a_tiny_angle_survives_the_repair_of_its_matrix():
    matrix = 1.01 * np.array([[1, -1e-200, 0], [1e-200, 1, 0], [0, 0, 1]])
    for rotvecs in both_paths(Rotation.from_matrix, matrix[None]):
        np.testing.assert_allclose(rotvecs, [[0, 0, 1e-200]], rtol=1e-14)
