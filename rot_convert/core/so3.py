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
    """Return the skew-symmetric matrices of vectors.

    Parameters
    ----------
    v : array_like, shape (..., 3)
        The vectors.

    Returns
    -------
    ndarray, shape (..., 3, 3)
        The matrices for which `hat(v) @ p` is the cross product v × p.

    Raises
    ------
    InvalidRotation
        If the shape is wrong, or a value is NaN or infinite.

    Examples
    --------
    >>> hat([0, 0, 1]) @ [1, 0, 0]
    array([0., 1., 0.])
    """
    x, y, z = arrays.split(arrays.finite(v, "vector", (3,)))
    zero = np.zeros_like(x)
    return arrays.join((zero, -z, y, z, zero, -x, -y, x, zero)).reshape(*np.shape(x), 3, 3)


def vee(m: ArrayLike) -> Array:
    """Return the vectors of skew-symmetric matrices. This is the inverse of `hat`.

    Parameters
    ----------
    m : array_like, shape (..., 3, 3)
        Skew-symmetric matrices.

    Returns
    -------
    ndarray, shape (..., 3)
        The vectors.

    Raises
    ------
    InvalidRotation
        If a matrix is not skew-symmetric to within 1e-6 of its size.

    Examples
    --------
    >>> vee(hat([1, 2, 3]))
    array([1., 2., 3.])
    """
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
    """Return the matrix exponentials of skew-symmetric matrices.

    Parameters
    ----------
    m : array_like, shape (..., 3, 3)
        Skew-symmetric matrices.

    Returns
    -------
    ndarray, shape (..., 3, 3)
        The rotation matrices.

    Raises
    ------
    InvalidRotation
        If a matrix is not skew-symmetric to within 1e-6 of its size.

    Examples
    --------
    >>> exp(hat([0, 0, 0.5]))[0].round(3)
    array([ 0.878, -0.479,  0.   ])
    """
    return Rotation.from_rotvec(vee(m)).as_matrix()


def log(m: ArrayLike) -> Array:
    """Return the matrix logarithms of rotation matrices.

    Parameters
    ----------
    m : array_like, shape (..., 3, 3)
        Active rotation matrices.

    Returns
    -------
    ndarray, shape (..., 3, 3)
        The skew-symmetric matrices of their shortest rotation vectors.

    Raises
    ------
    InvalidRotation
        If a matrix is not a rotation.

    Examples
    --------
    >>> vee(log([[-1, 0, 0], [0, -1, 0], [0, 0, 1]])).round(3)
    array([0.   , 0.   , 3.142])
    """
    return hat(Rotation.from_matrix(m).as_rotvec())


def left_jacobian(v: ArrayLike) -> Array:
    """Return the left Jacobians of SO(3). The right Jacobian is `left_jacobian(-v)`.

    Parameters
    ----------
    v : array_like, shape (..., 3)
        Rotation vectors in radians.

    Returns
    -------
    ndarray, shape (..., 3, 3)
        The matrices J for which exp(v + dv) ≈ exp(J·dv) · exp(v).

    Raises
    ------
    InvalidRotation
        If the shape is wrong, or a value is NaN or infinite.

    Examples
    --------
    >>> left_jacobian([0, 0, 1])[0].round(3)
    array([ 0.841, -0.46 ,  0.   ])
    """
    return jacobian.left(arrays.finite(v, "rotation vector", (3,)))


def left_jacobian_inverse(v: ArrayLike) -> Array:
    """Return the inverses of the left Jacobians.

    Parameters
    ----------
    v : array_like, shape (..., 3)
        Rotation vectors in radians.

    Returns
    -------
    ndarray, shape (..., 3, 3)
        The inverses of `left_jacobian(v)`.

    Raises
    ------
    InvalidRotation
        If a vector is not finite, or its length is a whole number of full turns, where no inverse exists.

    Examples
    --------
    >>> left_jacobian_inverse([0, 0, 1])[0].round(3)
    array([0.915, 0.5  , 0.   ])
    """
    return jacobian.left_inverse(arrays.finite(v, "rotation vector", (3,)))
