"""The one list of awkward rotations, and expected values that owe the code under test nothing."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
from transforms3d import axangles, quaternions

LATTICE = [np.array(v) / np.linalg.norm(v) for v in itertools.product((-1, 0, 1), repeat=3) if any(v)]
OBLIQUE = np.array([2.0, -3.0, 6.0]) / 7.0
_ANGLES = (0.0, 1e-300, 1e-20, 1e-9, 1e-4, 1.0, math.pi / 2, 3.0, *(math.pi - gap for gap in (1e-4, 1e-8, 1e-11)))
_ANGLES += (math.pi, math.pi + 1e-8, 4.0, math.tau - 1e-6, math.tau + 0.5, 20.0)

# (axis, angle)
AWKWARD = [(sign * OBLIQUE, angle) for angle in _ANGLES for sign in (1, -1)] + [(axis, math.pi) for axis in LATTICE]
AWKWARD_ROTVECS = np.array([axis * angle for axis, angle in AWKWARD])
AWKWARD_MATRICES = np.array([axangles.axangle2mat(axis, angle) for axis, angle in AWKWARD])
AWKWARD_QUATS = np.array([np.roll(quaternions.axangle2quat(axis, angle), -1) for axis, angle in AWKWARD])

# Inputs from public bug reports of other libraries. Each rotvec is from mpmath at 50 digits. An input without
# one is to be refused, and a sequence is to have no jump in stable mode; those verdicts are model-labelled.
FIELD_REPORTS = json.loads(Path(__file__).with_name("field_reports.json").read_text())


def matrix_of_quat(xyzw):
    return quaternions.quat2mat(np.roll(xyzw, 1))


def matrix_of_rotvec(rotvec):
    angle = math.hypot(*rotvec)
    return axangles.axangle2mat(np.divide(rotvec, angle), angle) if angle else np.eye(3)


def quat_of_rotvec(rotvec):
    angle = math.hypot(*rotvec)
    return np.roll(quaternions.axangle2quat(np.divide(rotvec, angle) if angle else [1, 0, 0], angle), -1)


def polar_factor(matrix):
    u, _, vt = np.linalg.svd(matrix)
    return u @ vt


def yaw_quat(angle):
    return [0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2)]


def random_quats(count, seed=0):
    quats = np.random.default_rng(seed).normal(size=(count, 4))
    return quats / np.linalg.norm(quats, axis=1, keepdims=True)


def assert_close(actual, expected, tolerance=1e-12):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)


def assert_same_rotations(rotvecs, matrices, tolerance=1e-12):
    assert_close([matrix_of_rotvec(rotvec) for rotvec in rotvecs], matrices, tolerance)


def assert_matches_report(rotvec, report):
    flipped = report["either_sign"] and np.dot(rotvec, report["rotvec"]) < 0
    assert_close(np.negative(rotvec) if flipped else rotvec, report["rotvec"])


def tracked(shortest_rotvecs, mode, margin=math.pi / 2, center=(0.0, 0.0, 0.0)):
    """Apply the sign rules by trying every candidate. Return the rotation vectors and the wrap flags."""

    def nearest(target):
        reach = int(np.linalg.norm(target) / math.tau) + 2
        candidates = (angle + math.tau * k for k in range(-reach, reach + 1))
        return min(candidates, key=lambda s: np.linalg.norm(s * axis - target))

    outputs, flags, previous, axis = [], [], np.array(center), np.array([1.0, 0.0, 0.0])
    for shortest in shortest_rotvecs:
        angle = math.hypot(*shortest)
        axis = shortest / angle if angle else axis
        chosen = following = nearest(previous)
        if mode == "shortest" or (mode == "stable" and abs(following - axis @ center) > math.pi + margin):
            chosen = nearest(center)
        flags.append(chosen != following)
        previous = chosen * axis
        outputs.append(previous)
    return np.array(outputs), flags


def jumps(rotvecs):
    return int(np.sum(np.linalg.norm(np.diff(rotvecs, axis=0), axis=1) > math.pi))


_POINTS = {"f": [1, 0, 0], "b": [-1, 0, 0], "l": [0, 1, 0], "r": [0, -1, 0], "u": [0, 0, 1], "d": [0, 0, -1]}


def axes_of(triple):
    """The directions that three letters name, as columns."""
    return np.transpose([_POINTS[letter] for letter in triple.translate(str.maketrans("ewns", "fblr"))])


TRIPLES = ["".join(t) for t in itertools.permutations(_POINTS, 3) if np.linalg.det(axes_of("".join(t))) > 0.5]
