"""Converts a matrix to the quaternion of the nearest rotation.

The entries of a matrix form a symmetric 4×4 matrix K, which equals 4·q·qᵀ for the rotation q. So the column of K with
the largest diagonal entry is a multiple of q (Shepperd's method). For an imperfect matrix, the leading eigenvector of K
gives the nearest rotation (Bar-Itzhack), and each further product with K multiplies the error by about the deviation.
Unlike an SVD, this stays accurate for tiny angles.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import arrays
from .arrays import ROUNDING, Array, Part, Parts, Quat
from .errors import InvalidRotation, not_finite

# Above this deviation, products with K converge too slowly, so an SVD is applied first.
NEAR = 0.1
# One product with K multiplies the error by less than this many deviations.
_CONTRACTION = 1.5
# A matrix is singular if its smallest singular value is at most this share of its largest.
_SINGULAR = 1e-14
# An entry this small is a rounded zero, and not a translation.
_NO_TRANSLATION = 1e-6


def rotation_part(m: ArrayLike, *, either_way: bool = False) -> NDArray[Any]:
    """Return a view (..., 3, 3) of 3×3, 3×4 or 4×4 matrices. Refuse a transposed 4×4, unless `either_way` is set."""
    array = arrays.numbers(m, "matrix")
    tail = array.shape[-2:]
    if tail == (3, 3):
        return array
    if tail not in ((3, 4), (4, 4)):
        raise arrays.wrong_shape("matrix", array.shape, "(..., 3, 3), (..., 3, 4) or (..., 4, 4)")
    if tail == (4, 4) and not either_way:
        wrong = is_transposed(arrays.split(array[..., 3, :3]), arrays.split(array[..., :3, 3]))
        if wrong.any():
            raise transposed(False, arrays.first_index(wrong))
    return array[..., :3, :3]


def is_transposed(last_row: Parts, last_column: Parts) -> Part:
    """Return whether a 4×4 matrix has its translation in its last row, and not in its last column."""
    in_row, in_column = (
        (abs(x) > _NO_TRANSLATION) | (abs(y) > _NO_TRANSLATION) | (abs(z) > _NO_TRANSLATION)
        for x, y, z in (last_row, last_column)
    )
    return in_row > in_column


def transposed(by_columns: bool, index: tuple[int, ...] | None = None) -> InvalidRotation:
    """Return the error for a transposed 4×4 matrix, which would give the inverse rotation."""
    fix = "read it with the form matrix" if by_columns else "read it with the form matrix_by_columns or as passive"
    return InvalidRotation(
        f"this 4x4 matrix is transposed: its translation is in the last row. Transpose it, or {fix}.",
        "transposed",
        index,
    )


def from_two_axes(first: Array, second: Array) -> Array:
    """Return matrices (..., 3, 3) whose x column lies along `first`, and whose y column is nearest to `second`."""
    x = arrays.direction(first)
    normal = np.cross(x, arrays.direction(second))
    if (flat := arrays.length(*arrays.split(normal)) <= _SINGULAR).any():
        raise InvalidRotation(
            "this 6D value is degenerate: its two vectors are parallel or zero. Give two independent ones.",
            "degenerate",
            arrays.first_index(flat),
        )
    y = arrays.direction(np.cross(normal, x))
    return np.stack([x, y, np.cross(x, y)], axis=-1)


def nearest(m: Sequence[float], limit: float) -> tuple[Quat, float]:
    """Return the unit quaternion nearest to nine row-major entries, and their deviation."""
    deviation = max(map(abs, _gram_errors(m)))
    # max() can miss a NaN, but the determinant cannot.
    if not (deviation <= limit and deviation <= NEAR and _determinant(m) > 0.0):
        repaired, deviations = _repair(np.array(m, dtype=np.float64).reshape(9, 1), limit, [0], ())
        return nearest(repaired[:, 0].tolist(), math.inf)[0], float(deviations[0])

    k = xx, yy, zz, ww, xy, xz, yz, xw, yw, zw = _k_entries(m)
    if ww >= xx and ww >= yy and ww >= zz:
        q = xw, yw, zw, ww
    elif xx >= yy and xx >= zz:
        q = xx, xy, xz, xw
    elif yy >= zz:
        q = xy, yy, yz, yw
    else:
        q = xz, yz, zz, zw
    error = deviation
    while error > ROUNDING:
        q = _times(k, q)
        error *= _CONTRACTION * deviation
    x, y, z, w = q
    norm = math.sqrt(x * x + y * y + z * z + w * w)
    return (x / norm, y / norm, z / norm, w / norm), deviation


def nearest_batch(matrices: NDArray[Any], limit: float) -> Array:
    """Compute `nearest` for an array (..., 3, 3), and return the quaternions as (4, ...)."""
    shape = matrices.shape[:-2]
    rows = matrices.reshape(-1, 3, 3)
    result = np.empty((4, len(rows)))
    with np.errstate(all="ignore"):
        for piece in arrays.slices(len(rows)):
            m = np.array(rows[piece].transpose(1, 2, 0), dtype=np.float64, order="C").reshape(9, -1)
            deviation, determinant = measure(m)
            far = np.flatnonzero(~((deviation <= min(limit, NEAR)) & (determinant > 0.0)))
            if far.size:
                m[:, far] = _repair(m[:, far], limit, (far + piece.start).tolist(), shape)[0]
                deviation[far] = measure(m[:, far])[0]
            near_batch(m, deviation, result[:, piece])
    return result.reshape(4, *shape)


def measure(m: Parts) -> tuple[Part, Part]:
    """Return the deviation and the determinant of matrices given as (9, n)."""
    deviation, *others = (np.abs(error, out=error) for error in _gram_errors(m))
    for error in others:
        np.maximum(deviation, error, out=deviation)
    return deviation, _determinant(m)


def near_batch(m: Parts, deviation: Array, out: Array) -> None:
    """Write the unit quaternions of valid matrices (9, n) to `out`. No deviation may be above NEAR."""
    k = _k_entries(m)
    xx, yy, zz, ww = k[:4]
    # K times a one-hot vector picks a column without the mispredicted branches of np.where.
    y_or_z = np.maximum(yy, zz)
    pick_w = ww >= np.maximum(xx, y_or_z)
    pick_x = (xx >= y_or_z) & ~pick_w
    rest = ~(pick_w | pick_x)
    pick_y = (yy >= zz) & rest
    q = _times(k, [pick.astype(np.float64) for pick in (pick_x, pick_y, rest ^ pick_y, pick_w)])
    error = deviation
    while (rough := error > ROUNDING).any():
        q = _times(k, q) if rough.all() else np.where(rough, _times(k, q), q)
        error = error * (_CONTRACTION * deviation)
    x, y, z, w = q
    norm = np.sqrt(x * x + y * y + z * z + w * w)
    for part, row in zip(q, out, strict=True):
        np.divide(part, norm, out=row)


def _repair(m: Array, limit: float, positions: list[int], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the nearest rotations (9, n) and the deviations of inexact matrices, or raise for an invalid one."""
    with np.errstate(all="ignore"):
        is_finite = np.asarray(np.isfinite(m).all(axis=0))
        deviation, determinant = measure(m)
        deviation = np.fmin(deviation, sys.float_info.max)
        largest = np.abs(m).max(axis=0)
        scaled = np.where(is_finite & (largest > 0.0), m / largest, 0.0)
    u, sigma, vt = np.linalg.svd(scaled.T.reshape(-1, 3, 3))
    polar = (u @ vt).reshape(-1, 9).T
    singular = sigma[:, 2] <= _SINGULAR * sigma[:, 0]
    mirrored = _determinant(polar) < 0.0
    bad = singular | mirrored | (deviation > limit)
    if not bad.any():
        return polar, deviation

    i = int(np.argmax(bad))
    index = arrays.unravel(positions[i], shape)
    if not is_finite[i]:
        raise not_finite("matrix", index)
    if singular[i]:
        raise InvalidRotation(
            "this matrix is singular, not a rotation. Check that every row was filled in.", "singular", index
        )
    if mirrored[i]:
        size = f"{determinant[i]:#.4g}" if math.isfinite(determinant[i]) else "negative"
        raise InvalidRotation(
            f"this matrix is a reflection (determinant {size}), not a rotation. One axis is probably flipped.",
            "reflection",
            index,
        )
    raise InvalidRotation(
        f"this matrix is not a rotation: its deviation, {deviation[i]:.3g}, is past the tolerance {limit:.3g}. "
        "Fix its source, or set tolerance to inf to take the nearest rotation anyway.",
        "not_orthogonal",
        index,
    )


def _gram_errors(m: Parts) -> tuple[Part, ...]:
    """Return the six distinct entries of RᵀR − I."""
    a, b, c, d, e, f, g, h, i = m
    return (
        a * a + d * d + g * g - 1.0,
        b * b + e * e + h * h - 1.0,
        c * c + f * f + i * i - 1.0,
        a * b + d * e + g * h,
        a * c + d * f + g * i,
        b * c + e * f + h * i,
    )


def _determinant(m: Parts) -> Part:
    a, b, c, d, e, f, g, h, i = m
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def _k_entries(m: Parts) -> tuple[Part, ...]:
    """Return K as xx, yy, zz, ww, xy, xz, yz, xw, yw, zw."""
    a, b, c, d, e, f, g, h, i = m
    above, below, total, gap = 1.0 + a, 1.0 - a, e + i, e - i
    return above - total, below + gap, below - gap, above + total, b + d, c + g, f + h, h - f, c - g, d - b


def _times(k: Parts, q: Parts) -> Parts:
    xx, yy, zz, ww, xy, xz, yz, xw, yw, zw = k
    x, y, z, w = q
    return (
        xx * x + xy * y + xz * z + xw * w,
        xy * x + yy * y + yz * z + yw * w,
        xz * x + yz * y + zz * z + zw * w,
        xw * x + yw * y + zw * z + ww * w,
    )
