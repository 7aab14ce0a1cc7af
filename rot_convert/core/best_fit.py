"""Finds the rotation that best fits many rotations, or many pairs of vectors."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from . import arrays, matrix, quaternion
from .arrays import Array, Parts, Quat
from .errors import InvalidRotation

# If the best answer is better than the next by a smaller share than this, only rounding would choose it.
_TIED = 1e-13


def mean(q: Array, weights: ArrayLike | None) -> Quat:
    """Return the chordal mean of quaternions (4, ...): the leading eigenvector of Σ w·q·qᵀ."""
    flat = q.reshape(4, -1)
    if not flat.size:
        raise InvalidRotation("an empty batch has no mean. Pass at least one rotation.", "empty")
    weighted = flat if weights is None else flat * _weights(weights, q.shape[1:])
    moments = np.zeros((4, 4))
    for piece in arrays.slices(flat.shape[1]):
        for row in range(4):  # BLAS is slow for a product of such narrow matrices.
            moments[row, : row + 1] += flat[: row + 1, piece] @ weighted[row, piece]
    moments += np.tril(moments, -1).T
    values, vectors = np.linalg.eigh(moments)
    if values[3] - values[2] <= _TIED * values[3]:
        raise InvalidRotation(
            "these rotations have no single mean: they are opposite, or spread evenly. Average a narrower set.",
            "ambiguous",
        )
    # The eigenvector is accurate to 1e-16 of its length. One more product makes a tiny mean accurate too.
    x, y, z, w = (moments @ vectors[:, 3]).tolist()
    return quaternion.unit(x, y, z, w, math.inf)[0]


def align(a: ArrayLike, b: ArrayLike, weights: ArrayLike | None) -> Parts:
    """Return the quaternion of the R that minimises Σ w·|a − R·b|² (Wahba's problem)."""
    to, start = (arrays.finite(vectors, "vector", (3,)) for vectors in (a, b))
    if to.shape != start.shape or to.ndim > 2:
        raise arrays.wrong_shape("pair of vector sets", (*to.shape, *start.shape), "two arrays (n, 3) of one length")
    to, start = (v.reshape(-1, 3) / (np.abs(v).max(initial=0.0) or 1.0) for v in (to, start))
    if not len(to):
        raise InvalidRotation("there are no vectors to align. Pass at least one pair.", "empty")
    if weights is not None:
        to = to * _weights(weights, (len(to),))[:, None]
    if len(to) == 1:
        return shortest_arc(start[0], to[0])
    turn, sigma = procrustes(to.T @ start)
    if sigma[1] + sigma[2] <= _TIED * sigma[0]:
        raise InvalidRotation(
            "these vectors are parallel, zero or mirrored, so they do not determine a rotation. Add a pair in "
            "another direction.",
            "ambiguous",
        )
    q = matrix.nearest(turn.ravel().tolist(), math.inf)[0]
    # One step of Newton's method recovers the accuracy that the SVD loses on a tiny rotation or nearly parallel
    # vectors.
    moved = start @ np.reshape(quaternion.to_matrix(q), (3, 3)).T
    products = to.T @ moved
    step = np.linalg.solve(np.trace(products) * np.eye(3) - products, np.cross(moved, to).sum(axis=0))
    return quaternion.multiply(quaternion.from_half_rotvec(*(step / 2.0)), q)


def procrustes(products: Array) -> tuple[Array, Array]:
    """Given Σ a·bᵀ, return the rotation matrix that best maps b to a, and the singular values.

    The last singular value is negative if a reflection would fit better.
    """
    u, sigma, vt = np.linalg.svd(products)
    hand = np.array([1.0, 1.0, np.sign(np.linalg.det(u @ vt))])
    return (u * hand) @ vt, sigma * hand


def shortest_arc(start: Array, to: Array) -> Parts:
    """Return the quaternion of the smallest rotation that points `start` along `to`."""
    start, to = arrays.direction(start), arrays.direction(to)
    normal, cosine = np.cross(start, to), start @ to
    sine = arrays.length(*normal)
    if sine <= _TIED and cosine <= 0.0:
        raise InvalidRotation(
            "these two vectors are opposite or zero, so there is no single smallest rotation between them. Add a "
            "second pair.",
            "ambiguous",
        )
    return quaternion.from_half_rotvec(*(arrays.direction(normal) * math.atan2(sine, cosine) / 2.0))


def _weights(weights: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return the weights as a flat array, scaled so that the largest is 1."""
    given = arrays.finite(weights, "weight")
    if arrays.common_shape(given.shape, shape) != shape and (shape or given.size != 1):
        raise arrays.wrong_shape("set of weights", given.shape, f"one for each, {shape}")
    if given.min() < 0.0:
        raise InvalidRotation("a weight is negative. Use 0 or more.", "bad_weights", arrays.first_index(given < 0.0))
    if not (largest := given.max()):
        raise InvalidRotation("every weight is zero. Give at least one a positive weight.", "bad_weights")
    return np.broadcast_to(given / largest, shape or (1,)).ravel()
