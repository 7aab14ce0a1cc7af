"""What the pipeline remembers of one pair of frames, and hands to the outputs."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...core import frames, signs
from ...core.arrays import Array, Quat

# rx, ry, rz, axis_x, axis_y, axis_z, angle, deviation, wrapped. Plain, because one is made for every message.
Sample = tuple[float, float, float, float, float, float, float, float, bool]


class Steps(NamedTuple):
    """What the settings come to for one pair of frames."""

    change: frames.Change | None  # inverse, axes and mount in one product
    world: Array  # takes a turn about the input's fixed axes to the output's
    is_inverted: bool
    angle_limit: float
    rate_window: float


class State:
    """`read` is the latest quaternion as it was read, `q` its result, and `memory` is the outputs' own."""

    __slots__ = ("count", "memory", "q", "read", "reference", "stamp_ns", "steps", "turn")
    steps: Steps

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        """Forget the stream so far."""
        self.count = self.stamp_ns = 0
        self.read: Quat = (0.0, 0.0, 0.0, 0.0)
        self.q: Quat = (0.0, 0.0, 0.0, 1.0)
        self.turn: Quat = signs.START
        self.reference: Quat | None = None  # its inverse
        self.memory: dict[str, Any] = {}
