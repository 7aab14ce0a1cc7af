"""Takes a gyro's or an accelerometer's numbers to the result's body, in SI units."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array

UNKNOWN = (0.0,) * 9
LACKING = (-1.0, *UNKNOWN[1:])  # as REP 145 marks what an Imu does not have


class Carrier:
    """Applies one matrix to vectors and to their covariances. It is in plain Python, which is quicker for so few."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self._entries: list[float] = matrix.ravel().tolist()
        self._stated: Sequence[float] = ()
        self._carried: Sequence[float] = UNKNOWN

    def vector(self, stated: Sequence[float], covariance: Sequence[float]) -> tuple[float, float, float] | None:
        """Return a vector in the result's body, or None if the source lacks it or it is not finite."""
        if not stated or (covariance and covariance[0] == -1.0):
            return None
        a, b, c, d, e, f, g, h, i = self._entries
        x, y, z = stated
        x, y, z = a * x + b * y + c * z + 0.0, d * x + e * y + f * z + 0.0, g * x + h * y + i * z + 0.0
        return (x, y, z) if math.isfinite(x + y + z) else None

    def covariance(self, stated: Sequence[float]) -> Sequence[float]:
        """Return a covariance in the result's body. Most drivers send the same one every time."""
        if stated != self._stated:
            self._stated, self._carried = stated, carried(self.matrix, stated)
        return self._carried


def carried(matrix: Array, stated: Sequence[float]) -> Sequence[float]:
    """Return M·Σ·Mᵀ by rows, or all zeros for a covariance that is unknown or is none."""
    if not any(stated) or min(stated[::4]) < 0.0:
        return UNKNOWN
    with np.errstate(all="ignore"):
        result = matrix @ np.reshape(stated, (3, 3)) @ matrix.T
        result = (result + result.T) / 2.0 + 0.0
    return tuple(result.ravel().tolist()) if np.isfinite(result).all() else UNKNOWN
