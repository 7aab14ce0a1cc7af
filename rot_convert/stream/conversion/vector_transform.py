"""Transforms a gyro's or an accelerometer's vectors and covariances to the result's body frame and to SI units."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array

UNKNOWN = (0.0,) * 9
LACKING = (-1.0, *UNKNOWN[1:])  # REP 145 marks a quantity that an Imu lacks with this covariance.


class VectorTransform:
    """Applies one matrix to vectors and to their covariances. For three numbers, plain Python is faster than NumPy."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self._entries: list[float] = matrix.ravel().tolist()
        self._given: Sequence[float] = ()
        self._transformed: Sequence[float] = UNKNOWN

    def vector(self, given: Sequence[float], covariance: Sequence[float]) -> tuple[float, float, float] | None:
        """Return the transformed vector, or None if the source lacks it or it is not finite."""
        if not given or (covariance and covariance[0] == -1.0):
            return None
        a, b, c, d, e, f, g, h, i = self._entries
        x, y, z = given
        x, y, z = a * x + b * y + c * z + 0.0, d * x + e * y + f * z + 0.0, g * x + h * y + i * z + 0.0
        return (x, y, z) if math.isfinite(x + y + z) else None

    def covariance(self, given: Sequence[float]) -> Sequence[float]:
        """Return the transformed covariance. It is cached, because most drivers always send the same one."""
        if given != self._given:
            self._given, self._transformed = given, transformed(self.matrix, given)
        return self._transformed


def transformed(matrix: Array, given: Sequence[float]) -> Sequence[float]:
    """Return M·Σ·Mᵀ in row-major order, or all zeros if the covariance is unknown or invalid."""
    if not any(given) or min(given[::4]) < 0.0:
        return UNKNOWN
    with np.errstate(all="ignore"):
        result = matrix @ np.reshape(given, (3, 3)) @ matrix.T
        result = (result + result.T) / 2.0 + 0.0
    return tuple(result.ravel().tolist()) if np.isfinite(result).all() else UNKNOWN
