"""Skew-symmetric matrices, the exponential and logarithm of SO(3), and its Jacobians. Each function takes batches."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import arrays, jacobian
from .arrays import Array
from .errors import InvalidRotation
from .rotation import Rotation

__all__ = ["exp", "hat", "left_jacobian", "left_jacobian_inverse", "log", "vee"]

_SKEW_TOLERANCE = 1e-6


def hat(v: ArrayLike) -> Array:
    """Return the skew matrices (..., 3, 3) for which `hat(v) @ p` is the cross product v × p."""
    x, y, z = arrays.split(arrays.finite(v, "vector", (3,)))
    zero = np.zeros_like(x)
    return arrays.join((zero, -z, y, z, zero, -x, -y, x, zero)).reshape(*np.shape(x), 3, 3)


def vee(m: ArrayLike) -> Array:
    """Return the vectors (..., 3) of skew matrices. A symmetric part beyond rounding is refused."""
    skew = arrays.finite(m, "skew matrix", (3, 3))
    symmetric = np.abs(skew / 2.0 + np.swapaxes(skew, -1, -2) / 2.0).max(axis=(-2, -1))
    bad = symmetric > _SKEW_TOLERANCE * np.maximum(np.abs(skew).max(axis=(-2, -1)), 1.0)
    if bad.any():
        raise InvalidRotation(
            "this matrix is not skew-symmetric. Pass hat(v), or the skew part (M - M.T) / 2.",
            "not_skew",
            arrays.first_index(bad),
        )
    return arrays.join([skew[..., i, j] - (skew[..., i, j] + skew[..., j, i]) / 2 for i, j in ((2, 1), (0, 2), (1, 0))])


def exp(m: ArrayLike) -> Array:
    """Return the matrix exponentials of skew matrices: their rotation matrices."""
    return Rotation.from_rotvec(vee(m)).as_matrix()


def log(m: ArrayLike) -> Array:
    """Return the skew matrices of the shortest rotation vectors of rotation matrices."""
    return hat(Rotation.from_matrix(m).as_rotvec())


def left_jacobian(v: ArrayLike) -> Array:
    """Return the matrices J (..., 3, 3) for which exp(v + dv) ≈ exp(J·dv) · exp(v). The right one is J(−v)."""
    return jacobian.left(arrays.finite(v, "rotation vector", (3,)))


def left_jacobian_inverse(v: ArrayLike) -> Array:
    """Return the inverses of `left_jacobian`. A whole number of turns has none, and is refused."""
    return jacobian.left_inverse(arrays.finite(v, "rotation vector", (3,)))
