"""Four independent methods that find the axis and the angle of one matrix. They are for checking and teaching.

Each validates the matrix as `Rotation.from_matrix` does, and returns an angle from 0 to π.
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
    """Find the axis as the eigenvector with eigenvalue 1, and the angle with atan2.

    Parameters
    ----------
    m : array_like, shape (3, 3)
        One active rotation matrix. It is validated as in `Rotation.from_matrix`.

    Returns
    -------
    axis : ndarray, shape (3,)
        The unit axis.
    angle : float
        The angle in radians, from 0 to π.

    Raises
    ------
    InvalidRotation
        If `m` is not one rotation matrix.

    Examples
    --------
    >>> axis, angle = by_eigenvector([[-1, 0, 0], [0, -1, 0], [0, 0, 1]])
    >>> axis.round(3), round(angle, 3)
    (array([0., 0., 1.]), 3.142)
    """
    r = _orthogonal(m)
    axis = _fixed_direction(r)
    return _shortest(axis, math.atan2(_skew_part(r) @ axis, _cosine(r)))


def by_candidates(m: ArrayLike) -> tuple[Array, float]:
    """Find the angle as ±acos((trace − 1) / 2), and keep the sign that reproduces the matrix.

    The arccosine loses half its digits near 0 and π, so the angle is accurate only to about 1e-8 there.

    Parameters
    ----------
    m : array_like, shape (3, 3)
        One active rotation matrix. It is validated as in `Rotation.from_matrix`.

    Returns
    -------
    axis : ndarray, shape (3,)
        The unit axis.
    angle : float
        The angle in radians, from 0 to π.

    Raises
    ------
    InvalidRotation
        If `m` is not one rotation matrix.

    Examples
    --------
    >>> axis, angle = by_candidates([[-1, 0, 0], [0, -1, 0], [0, 0, 1]])
    >>> axis.round(3), round(angle, 3)
    (array([0., 0., 1.]), 3.142)
    """
    r = _orthogonal(m)
    axis, cosine = _fixed_direction(r), _cosine(r)
    # The arccosine is too imprecise to recognise a half turn, so the skew part decides that.
    if cosine < 0.0 and np.linalg.norm(_skew_part(r)) <= signs.HALF_TURN:
        return _shortest(axis, math.pi)
    size = min(math.acos(cosine), math.pi - 10.0 * signs.HALF_TURN)  # At π, both candidates would be equal.
    k = so3.hat(axis)

    def mismatch(angle: float) -> float:
        rodrigues = np.eye(3) + math.sin(angle) * k + (1.0 - math.cos(angle)) * (k @ k)
        return float(np.linalg.norm(rodrigues - r))

    return _shortest(axis, min(size, -size, key=mismatch))


def by_skew_part(m: ArrayLike) -> tuple[Array, float]:
    """Find sin θ times the axis from (R − Rᵀ) / 2.

    That part vanishes towards π, so beyond 90° the axis is taken from the symmetric part instead.

    Parameters
    ----------
    m : array_like, shape (3, 3)
        One active rotation matrix. It is validated as in `Rotation.from_matrix`.

    Returns
    -------
    axis : ndarray, shape (3,)
        The unit axis.
    angle : float
        The angle in radians, from 0 to π.

    Raises
    ------
    InvalidRotation
        If `m` is not one rotation matrix.

    Examples
    --------
    >>> axis, angle = by_skew_part([[-1, 0, 0], [0, -1, 0], [0, 0, 1]])
    >>> axis.round(3), round(angle, 3)
    (array([0., 0., 1.]), 3.142)
    """
    r = _orthogonal(m)
    skew, cosine = _skew_part(r), _cosine(r)
    if cosine >= 0.0:
        axis = arrays.direction(skew)
    else:
        outer = (r + r.T) / 2.0 - cosine * np.eye(3)  # This equals (1 − cos θ)·axis·axisᵀ.
        axis = arrays.direction(outer[np.argmax(np.diag(outer))])
    return _shortest(axis, math.atan2(skew @ axis, cosine))


def by_quaternion(m: ArrayLike) -> tuple[Array, float]:
    """Find the axis and the angle from the quaternion, as `Rotation` does.

    Parameters
    ----------
    m : array_like, shape (3, 3)
        One active rotation matrix. It is validated as in `Rotation.from_matrix`.

    Returns
    -------
    axis : ndarray, shape (3,)
        The unit axis.
    angle : float
        The angle in radians, from 0 to π.

    Raises
    ------
    InvalidRotation
        If `m` is not one rotation matrix.

    Examples
    --------
    >>> axis, angle = by_quaternion([[-1, 0, 0], [0, -1, 0], [0, 0, 1]])
    >>> axis.round(3), round(angle, 3)
    (array([0., 0., 1.]), 3.142)
    """
    return Rotation.from_matrix(_one(m)).as_axis_angle()


def _one(m: ArrayLike) -> Array:
    array = matrix.rotation_part(m)
    if array.ndim != 2:
        raise arrays.wrong_shape("matrix", array.shape, "one matrix, or use Rotation.from_matrix for a batch")
    return array.astype(np.float64)


def _orthogonal(m: ArrayLike) -> Array:
    """Return the nearest rotation by an SVD, so that these methods are independent of the quaternion code."""
    r = _one(m)
    if matrix.nearest(r.ravel().tolist(), arrays.limit_of(arrays.DEFAULT_TOLERANCE))[1] > arrays.ROUNDING:
        u, _, vt = np.linalg.svd(r)
        r = u @ vt
    return r


def _fixed_direction(r: Array) -> Array:
    # This is the null vector of R − I. An eigensolver could not separate the eigenvalues of a tiny rotation.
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
