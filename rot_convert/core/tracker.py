"""Consistent signs along a sequence of rotations."""

from __future__ import annotations

import math

import numpy as np

from . import signs
from .arrays import Array, blocks, wrong_shape
from .rotation import Rotation

# The last axis and the signed angle about it. No turn makes the first output the shortest.
_START = (1.0, 0.0, 0.0, 0.0)


class SignTracker:
    """Turns rotations into rotation vectors that do not jump at a half turn.

    `mode` is "shortest", "stable" or "continuous". A stable tracker wraps past π + `margin`.
    """

    def __init__(self, mode: str = "stable", *, margin: float = signs.DEFAULT_MARGIN) -> None:
        self._limit = signs.angle_limit(mode, margin)
        self._last: Array | None = None

    def reset(self) -> None:
        """Forget the previous output."""
        self._last = None

    def track(self, rotations: Rotation) -> Array:
        """Return the rotation vectors, (*rotations.shape, 3), carrying on from the previous call.

        Time runs along the first axis. Any further axes hold streams of their own.
        """
        if not isinstance(rotations, Rotation):
            raise TypeError("track() takes a Rotation. Make one with Rotation.from_quat_xyzw or another from_ method.")
        count, *rest = rotations.shape or (1,)
        streams = tuple(rest)
        if self._last is None:
            self._last = np.tile(_START, (*streams, 1))
        elif self._last.shape[:-1] != streams:
            raise wrong_shape("batch", rotations.shape, "as many streams as before, or call reset() first")
        width = math.prod(streams)
        q = np.reshape(rotations._q, (4, count, width))
        result = np.empty((count, width, 3))
        for stream, last in enumerate(self._last.reshape(width, 4)):
            for block in blocks(count):
                result[block, stream] = self._advance(q[:, block, stream], last).T
        return result.reshape(*rotations.shape, 3)

    def _advance(self, q: Array, last: Array) -> Array:
        """Return the rotation vectors (3, n) that follow `last`, and update it."""
        axes, angles = signs.shortest_batch(q)
        axes = np.concatenate([last[:3, None], axes], axis=1)
        if not angles.all():  # no turn keeps the previous axis
            turning = np.concatenate([[True], angles != 0.0])
            axes = axes[:, np.maximum.accumulate(np.arange(len(turning)) * turning)]
        x, y, z = axes[:, 1:] * axes[:, :-1]
        signed = _follow_all(angles.tolist(), (x + y + z).tolist(), float(last[3]), self._limit)
        last[:3], last[3] = axes[:, -1], signed[-1]
        rotvecs: Array = axes[:, 1:] * np.fromiter(signed, np.float64, len(signed)) + 0.0
        return rotvecs


def _follow_all(angles: list[float], cosines: list[float], signed: float, limit: float) -> list[float]:
    """Do `signs.follow` along a sequence, given the cosine between each axis and the one before."""
    result = []
    turns, floor = 0.0, -limit
    for angle, cosine in zip(angles, cosines, strict=True):
        previous = signed * cosine
        # The same whole turns as last time nearly always fit, and trying that first halves the time.
        signed = angle + turns
        if not (-3.0 < previous - signed < 3.0 and floor <= signed <= limit):
            signed = signs.follow(angle, previous, limit)[0]
            turns = math.tau * round((signed - angle) / math.tau)
        result.append(signed)
    return result
