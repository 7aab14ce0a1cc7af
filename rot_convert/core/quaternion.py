"""Operations on unit quaternions (x, y, z, w). Every other representation is converted through these."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Part, Parts, Quat, length, slices, unravel
from .errors import InvalidRotation, not_finite

# Between these norms, the squares neither overflow nor vanish.
_SMALL, _LARGE = 1e-100, 1e100


def unit(
    x: float, y: float, z: float, w: float, limit: float, index: tuple[int, ...] | None = None
) -> tuple[Quat, float]:
    """Return the normalised quaternion, with its original sign, and the deviation of its norm from 1."""
    norm = math.sqrt(x * x + y * y + z * z + w * w)
    deviation = abs(norm - 1.0)
    if deviation <= limit and (deviation < 0.5 or _SMALL < norm < _LARGE):
        return (x / norm, y / norm, z / norm, w / norm), deviation

    if not all(map(math.isfinite, (x, y, z, w))):
        raise not_finite("quaternion", index)
    largest = max(abs(x), abs(y), abs(z), abs(w))
    if largest == 0.0:
        raise InvalidRotation(
            "this quaternion is zero, so it was probably never filled in. The identity has w = 1.",
            "zero_quaternion",
            index,
        )
    norm = min(math.hypot(x, y, z, w), sys.float_info.max)
    deviation = abs(norm - 1.0)
    if deviation > limit:
        raise InvalidRotation(
            f"this quaternion has norm {norm:.6g}, further from 1 than the tolerance {limit:.3g}. "
            "Fix its source, or set tolerance to inf to normalise it anyway.",
            "not_unit",
            index,
        )
    return unit(x / largest, y / largest, z / largest, w / largest, math.inf)[0], deviation


def unit_batch(quats: NDArray[Any], order: tuple[int, ...], limit: float) -> Array:
    """Compute `unit` for an array (..., 4) whose columns `order` hold x, y, z and w. Return (4, ...)."""
    shape = quats.shape[:-1]
    rows = quats.reshape(-1, 4)
    result = np.empty((4, len(rows)))
    with np.errstate(all="ignore"):
        for piece in slices(len(rows)):
            q = result[:, piece]
            for part, column in zip(q, order, strict=True):
                part[:] = rows[piece, column]
            x, y, z, w = q
            norm = np.sqrt(x * x + y * y + z * z + w * w)
            q /= norm
            if _plain(norm.min(), limit) and _plain(norm.max(), limit):
                continue
            for row in (np.flatnonzero(~_plain(norm, limit)) + piece.start).tolist():
                x, y, z, w = (float(rows[row, column]) for column in order)
                result[:, row] = unit(x, y, z, w, limit, unravel(row, shape))[0]
    return result.reshape(4, *shape)


def deviations(q: Array) -> Array:
    """Return the deviations that `unit` gives for quaternions (4, n) of a moderate length."""
    x, y, z, w = q
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(np.sqrt(x * x + y * y + z * z + w * w) - 1.0))


def _plain(norm: Part, limit: float) -> Part:
    return (abs(norm - 1.0) <= limit) & (norm > _SMALL) & (norm < _LARGE)


def multiply(a: Parts, b: Parts) -> tuple[Part, Part, Part, Part]:
    """Return the Hamilton product, which applies `b` first."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    # The terms are paired so that the conjugate of q times q has a vector part of exactly zero.
    return (
        (aw * bx + ax * bw) + (ay * bz - az * by),
        (aw * by + ay * bw) + (az * bx - ax * bz),
        (aw * bz + az * bw) + (ax * by - ay * bx),
        aw * bw - (ax * bx + ay * by + az * bz),
    )


def conjugate(q: Parts) -> tuple[Part, Part, Part, Part]:
    """Return the inverse of a unit quaternion."""
    x, y, z, w = q
    return -x, -y, -z, w


def relative(a: Parts, b: Parts) -> tuple[Part, Part, Part, Part]:
    """Return a⁻¹·b."""
    return multiply(conjugate(a), b)


def from_half_rotvec(x: Part, y: Part, z: Part) -> tuple[Part, Part, Part, Part]:
    """Return the quaternion of the rotation vector 2·(x, y, z). Passing half keeps the length from overflowing."""
    half = np.maximum(length(x, y, z), _SMALL)  # Below this, sin(half) / half is exactly 1.
    scale = np.sin(half) / half
    return x * scale, y * scale, z * scale, np.cos(half)


def to_matrix(q: Parts) -> tuple[Part, ...]:
    """Return the nine entries of the active matrix, row by row."""
    x, y, z, w = q
    xx, yy, zz, ww = x * x, y * y, z * z, w * w
    xy, xz, yz, xw, yw, zw = x * y, x * z, y * z, x * w, y * w, z * w
    return (
        (ww + xx) - (yy + zz), 2.0 * (xy - zw), 2.0 * (xz + yw),
        2.0 * (xy + zw), (ww + yy) - (xx + zz), 2.0 * (yz - xw),
        2.0 * (xz - yw), 2.0 * (yz + xw), (ww + zz) - (xx + yy),
    )  # fmt: skip
