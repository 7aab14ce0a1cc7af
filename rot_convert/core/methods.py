"""Four independent routes from one active matrix to (axis, angle), to check and to teach with.

Each validates as `Rotation.from_matrix` does, and returns the shortest spelling.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from . import arrays, matrix, signs, so3
from .arrays import Array
from .rotation import Rotation

__all__ = ["by_candidates", "by_eigenvector", "by_quaternion", "by_skew_part"]


def by_eigenvector(m: ArrayLike) -> tuple[Array, float]:
    """Take the eigenvector of eigenvalue 1, and join the trace and the skew part along it with atan2."""
    r = _orthogonal(m)
    axis = _fixed_direction(r)
    return _shortest(axis, math.atan2(_skew_part(r) @ axis, _cosine(r)))


def by_candidates(m: ArrayLike) -> tuple[Array, float]:
    """Rebuild the matrix from ±acos((trace − 1) / 2) about the eigenvector, and keep the one that matches.

    acos loses half its digits near 0 and π, so there the angle is only good to about 1e-8.
    """
    r = _orthogonal(m)
    axis, cosine = _fixed_direction(r), _cosine(r)
    # acos cannot resolve the half-turn band, so the skew part says whether we are in it.
    if cosine < 0.0 and np.linalg.norm(_skew_part(r)) <= signs.HALF_TURN:
        return _shortest(axis, math.pi)
    size = min(math.acos(cosine), math.pi - 10.0 * signs.HALF_TURN)  # at π the two would be one
    k = so3.hat(axis)

    def mismatch(angle: float) -> float:
        rodrigues = np.eye(3) + math.sin(angle) * k + (1.0 - math.cos(angle)) * (k @ k)
        return float(np.linalg.norm(rodrigues - r))

    return _shortest(axis, min(size, -size, key=mismatch))


def by_skew_part(m: ArrayLike) -> tuple[Array, float]:
    """Read sin θ·axis from (R − Rᵀ) / 2. That fades towards π, so past 90° the symmetric part gives the axis."""
    r = _orthogonal(m)
    skew, cosine = _skew_part(r), _cosine(r)
    if cosine >= 0.0:
        axis = arrays.direction(skew)
    else:
        outer = (r + r.T) / 2.0 - cosine * np.eye(3)  # (1 − cos θ)·axis·axisᵀ
        axis = arrays.direction(outer[np.argmax(np.diag(outer))])
    return _shortest(axis, math.atan2(skew @ axis, cosine))


def by_quaternion(m: ArrayLike) -> tuple[Array, float]:
    """Find the quaternion, largest component first. This is the route that `Rotation` takes."""
    return Rotation.from_matrix(_one(m)).as_axis_angle()


def _one(m: ArrayLike) -> Array:
    block = matrix.rotation_block(m)
    if block.ndim != 2:
        raise arrays.wrong_shape("matrix", block.shape, "one matrix, or use Rotation.from_matrix for a batch")
    return block.astype(np.float64)


def _orthogonal(m: ArrayLike) -> Array:
    """Return the polar factor by an SVD, so that these routes owe the quaternion nothing."""
    r = _one(m)
    if matrix.nearest(r.ravel().tolist(), arrays.limit_of(arrays.DEFAULT_TOLERANCE))[1] > arrays.ROUNDING:
        u, _, vt = np.linalg.svd(r)
        r = u @ vt
    return r


def _fixed_direction(r: Array) -> Array:
    # The null vector of R − I. An eigensolver on R itself cannot tell the three eigenvalues of a tiny turn apart.
    return np.array(np.linalg.svd(r - np.eye(3))[2][-1])


def _skew_part(r: Array) -> Array:
    return so3.vee((r - r.T) / 2.0)


def _cosine(r: Array) -> float:
    return min(1.0, max(-1.0, (float(np.trace(r)) - 1.0) / 2.0))


def _shortest(axis: Array, angle: float) -> tuple[Array, float]:
    if angle == 0.0:
        return np.array([1.0, 0.0, 0.0]), 0.0
    if math.pi - abs(angle) <= signs.HALF_TURN:
        return axis * signs.half_turn_sign(*axis.tolist()) + 0.0, math.pi
    return axis * math.copysign(1.0, angle) + 0.0, abs(angle)
