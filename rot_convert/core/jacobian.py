"""The left Jacobian of SO(3) and its inverse, for one rotation vector or a batch."""

from __future__ import annotations

import math

import numpy as np

from . import arrays
from .arrays import Array, Part
from .errors import InvalidRotation

# Within this share of the angle from a full turn, the inverse has no correct digit.
_FULL_TURN = 1e-15
# These are the series of (1 − sin t / t) / t² and (sin t − t·cos t) / t³ in t². For t below 1, the closed forms lose
# digits.
_ONE_LESS_SINC = [(-1) ** k / math.factorial(2 * k + 3) for k in reversed(range(10))]
_SINE_LESS_COSINE = [(-1) ** k * (2 * k + 2) / math.factorial(2 * k + 3) for k in reversed(range(10))]
_TINY = 1e-100


def left(v: Array) -> Array:
    """Return J (..., 3, 3), for which exp(v + dv) ≈ exp(J·dv) · exp(v)."""
    half, sinc = _half_angle(v)
    across = sinc * np.cos(half)
    t = 2.0 * np.minimum(half, 0.5)
    along = np.where(half < 0.5, t * t * np.polyval(_ONE_LESS_SINC, t * t), 1.0 - across)
    return _assemble(v, across, sinc * sinc / 2.0, along)


def left_inverse(v: Array) -> Array:
    """Return J⁻¹ (..., 3, 3). It does not exist at a whole number of turns."""
    half, sinc = _half_angle(v)
    if (singular := np.abs(sinc) <= _FULL_TURN).any():
        raise InvalidRotation(
            "this rotation vector is a full turn, where the Jacobian has no inverse. Use the shortest equivalent "
            "vector.",
            "singular",
            arrays.first_index(singular),
        )
    across = np.cos(half) / sinc
    t = np.minimum(half, 1.0)
    along = np.where(half < 1.0, t * t * np.polyval(_SINE_LESS_COSINE, t * t) / sinc, 1.0 - across)
    return _assemble(v, across, -0.5, along)


def _half_angle(v: Array) -> tuple[Part, Part]:
    """Return half the angle, and sin(half) / half."""
    half = arrays.length(*arrays.split(v / 2.0))
    floored = np.maximum(half, _TINY)
    return half, np.sin(floored) / floored


def _assemble(v: Array, across: Part, skew: Part, along: Part) -> Array:
    """Return across·I + skew·hat(v) + along·axis·axisᵀ."""
    x, y, z = arrays.split(arrays.direction(v))
    sx, sy, sz = (skew * part for part in arrays.split(v))
    xy, xz, yz = along * x * y, along * x * z, along * y * z
    entries = (
        across + along * x * x, xy - sz, xz + sy,
        xy + sz, across + along * y * y, yz - sx,
        xz - sy, yz + sx, across + along * z * z,
    )  # fmt: skip
    return arrays.join(entries).reshape(*v.shape[:-1], 3, 3)
