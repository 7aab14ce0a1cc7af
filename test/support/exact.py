"""Rotations at 50 digits, for the accuracy tests and for the accuracy benchmark."""

import numpy as np
from mpmath import mp

mp.dps = 50

BANDS = {
    "1e-300 to 1e-8": [mp.mpf(10) ** -power for power in (300, 200, 162, 154, 101, 100, 99, 50, 20, 16, 12, 8)],
    "1e-7 to 3": [mp.mpf(angle) for angle in (1e-7, 1e-5, 1e-3, 0.1, 0.5, 1.0, 1.5, 1.6, 2.0, 2.1, 2.5, 3.0)],
    "π − 0.1 to π − 1e-11": [mp.pi - mp.mpf(10) ** -power for power in range(1, 12)],
}


def cases(angles, axes_each=20):
    """Return quaternions and matrices, rounded to doubles, and their exact rotation vectors."""
    quats, matrices, rotvecs = [], [], []
    random = np.random.default_rng(0)
    for angle in angles:
        for direction in [*np.eye(3), *random.normal(size=(axes_each, 3))]:
            x, y, z = axis = mp.matrix(direction.tolist()) / mp.norm(mp.matrix(direction.tolist()))
            k = mp.matrix([[0, -z, y], [z, 0, -x], [-y, x, 0]])
            quats.append([*(axis * mp.sin(angle / 2)), mp.cos(angle / 2)])
            matrices.append((mp.eye(3) + mp.sin(angle) * k + 2 * mp.sin(angle / 2) ** 2 * k * k).tolist())
            rotvecs.append(axis * angle)
    return np.array(quats, dtype=float), np.array(matrices, dtype=float), rotvecs


def worst_error(rotvecs, exact):
    """Return the largest relative error."""
    errors = [mp.norm(mp.matrix(list(map(float, v))) - e) / mp.norm(e) for v, e in zip(rotvecs, exact, strict=True)]
    return float("nan") if any(map(mp.isnan, errors)) else float(max(errors))


def polar_factor(matrix):
    u, _, vt = mp.svd_r(mp.matrix(matrix.tolist()))
    return np.array((u * vt).tolist(), dtype=float)
