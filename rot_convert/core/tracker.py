"""The SignTracker class, which applies a sign rule to a sequence of rotations."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from . import signs
from .arrays import Array, blocks, wrong_shape
from .rotation import Rotation, parts_of
from .sign_rule import DEFAULT_MARGIN, Center, SignRule


class SignTracker:
    """Turns rotations into rotation vectors that do not jump at a half turn.

    `mode` is "shortest", "stable" or "continuous". A stable tracker wraps past π + `margin`.
    """

    def __init__(
        self, mode: str = "stable", *, margin: float = DEFAULT_MARGIN, center: ArrayLike | None = None
    ) -> None:
        self._rule = SignRule(mode, margin, None if center is None else Center.from_rotvec(center))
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
            self._last = np.tile(self._rule.start, (*streams, 1))
        elif self._last.shape[:-1] != streams:
            raise wrong_shape("batch", rotations.shape, "as many streams as before, or call reset() first")
        width = math.prod(streams)
        q = np.reshape(parts_of(rotations), (4, count, width))
        result = np.empty((count, width, 3))
        for stream, last in enumerate(self._last.reshape(width, 4)):
            for block in blocks(count):
                axes, signed = self._rule.step_batch(*signs.shortest_batch(q[:, block, stream]), last)
                last[:3], last[3] = axes[:, -1], signed[-1]
                for column, part in enumerate(axes):
                    np.add(part * signed, 0.0, out=result[block, stream, column])
        return result.reshape(*rotations.shape, 3)
