"""A source as the analyses use it: rotations in the order of time, which can be interpolated."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core import arrays, best_fit, kinematics
from ..core.arrays import Array
from ..core.errors import InvalidRotation
from ..core.rotation import Rotation, parts_of, rotation_of
from ..stream.readings import NANOSECONDS

Times = NDArray[np.int64]
# A gap that exceeds both this many intervals and this time is not interpolated.
_HOLE_INTERVALS, _HOLE_NS = 10, NANOSECONDS


@dataclass(frozen=True)
class Motion:
    """Rotations over time. `time_ns` never decreases, but may repeat. `interval` is the median interval in seconds."""

    time_ns: Times
    rotations: Rotation
    interval: float

    @classmethod
    def of(cls, time_ns: Times, rotations: Rotation) -> Motion:
        """Return the samples, sorted by time."""
        if (np.diff(time_ns) < 0).any():
            order = np.argsort(time_ns, kind="stable")
            time_ns, rotations = time_ns[order], rotations[order]
        return cls(time_ns, rotations, kinematics.usual_interval(time_ns) / NANOSECONDS)

    @property
    def seconds(self) -> float:
        return int(self.time_ns[-1] - self.time_ns[0]) / NANOSECONDS

    @functools.cached_property
    def speed(self) -> float:
        """The 90th percentile of the angular speed, in rad/s."""
        step_ns = round(max(self.interval, 0.05) * NANOSECONDS)
        start = self.time_ns[:: len(self.time_ns) // 2000 + 1]
        turns, covered = self.turns(start, start + step_ns)
        return float(np.quantile(np.linalg.norm(turns, axis=1) * covered, 0.9)) * NANOSECONDS / step_ns

    def stretched(self, drift: float, start_ns: int) -> Motion:
        """Return it as timed by a clock that gains `drift` seconds a second from `start_ns` on."""
        gained_ns = np.rint(drift * (self.time_ns - start_ns)).astype(np.int64)
        return Motion(self.time_ns + gained_ns, self.rotations, self.interval) if drift else self

    def _neighbours(self, time_ns: Times) -> tuple[Times, Times, NDArray[np.bool_]]:
        """Return the indices of the samples before and after each time, and which times are covered."""
        own = self.time_ns
        after = np.minimum(np.searchsorted(own, time_ns), len(own) - 1)
        before = np.where(own[after] <= time_ns, after, np.maximum(after - 1, 0))
        is_inside = (time_ns >= own[0]) & (time_ns <= own[-1])
        hole_ns = max(_HOLE_NS, _HOLE_INTERVALS * self.interval * NANOSECONDS) if self.interval else 0.0
        return before, after, is_inside & (own[after] - own[before] <= hole_ns)

    def covers(self, time_ns: Times) -> NDArray[np.bool_]:
        """Return which of these times fall on a sample, or between two samples without a long gap."""
        return self._neighbours(time_ns)[2]

    def at(self, time_ns: Times, repeat: Times | int = 0) -> tuple[Rotation, NDArray[np.bool_]]:
        """Return the rotations at these times, and which times are covered. `repeat` selects among equal stamps."""
        own, q = self.time_ns, parts_of(self.rotations)
        before, after, covered = self._neighbours(time_ns)
        if np.any(repeat):
            chosen = np.minimum(after + repeat, np.searchsorted(own, time_ns, side="right") - 1)
            before, after = np.where(own[after] == time_ns, chosen, [before, after])
        fraction = np.clip((time_ns - own[before]) / np.maximum(own[after] - own[before], 1), 0.0, 1.0)
        result = np.empty((4, len(time_ns)))
        for piece in arrays.slices(len(time_ns)):
            result[:, piece] = kinematics.between(q.take(before[piece], 1), q.take(after[piece], 1), fraction[piece])
        return rotation_of(result), covered

    def turns(self, start_ns: Times, end_ns: Times) -> tuple[Array, NDArray[np.bool_]]:
        """Return the rotation vectors in the body frame from each start to its end, and which of them are covered."""
        (start, has_start), (end, has_end) = self.at(start_ns), self.at(end_ns)
        return (start.inverse() @ end).as_rotvec(), has_start & has_end


def rms(values: Array) -> float:
    """Return the root mean square of numbers, or of the lengths of rows."""
    return float(np.sqrt(np.sum(values * values) / max(len(values), 1)))


def smallest_rotation(to: Array, start: Array) -> Rotation:
    """Return the smallest rotation that points the unit vector `start` along `to`."""
    try:
        return Rotation.align_vectors(to, start)
    except InvalidRotation:  # The vectors are opposite, so any perpendicular axis serves. One near x is chosen.
        helper = np.eye(3)[np.argmin(np.abs(to) + np.array([0.0, 0.1, 0.1]))]
        return Rotation.from_axis_angle(np.cross(to, helper), math.pi)


def best_rotation(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the rotation matrix that best maps the rows of `b` to those of `a`, and weights that exclude glitches."""
    # A glitch is far longer than any true step, and would dominate the first iteration.
    lengths = np.linalg.norm(a, axis=1) + np.linalg.norm(b, axis=1)
    weights = 1.0 / np.maximum(lengths / max(float(np.quantile(lengths, 0.9)), 1e-12), 1.0) ** 2
    for _ in range(4):
        turn = best_fit.procrustes((a * weights[:, None]).T @ b)[0]
        misses = np.linalg.norm(a - b @ turn.T, axis=1)
        weights = 1.0 / (1.0 + (misses / max(3.0 * float(np.quantile(misses, 0.7)), 1e-12)) ** 2) ** 2
    return turn, weights
