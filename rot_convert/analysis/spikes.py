"""Counts the samples that leap away from a stream and come back, with no gyro to go by."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from ..core.rotation import Rotation

_LEAST_LEAP = math.radians(10.0)
_SUDDEN = 3.0  # times the step before. A fast turn, or a slowly sampled one, has large steps throughout.
_LONGEST = 5  # samples that are away


class Spikes:
    """`add` the rotations in turn. How they are cut into blocks changes nothing."""

    def __init__(self) -> None:
        self.count = 0
        self._open: Rotation | None = None  # the last good sample, and those after it that are yet to be judged
        self._steps: Array = np.array([math.inf])  # up to each of those

    def add(self, rotations: Rotation, steps: Array) -> None:
        """Take in the next samples, and the angle up to each from the one before. The very first has none."""
        if self._open is not None:
            rotations = Rotation.concatenate([self._open, rotations])
        steps = np.concatenate([self._steps, steps])
        last, back = len(steps) - 1, 0
        for start in np.flatnonzero(steps[1:] > _LEAST_LEAP).tolist():
            if start < back or steps[start + 1] < _SUDDEN * steps[start]:
                continue
            away = rotations[start].distance(rotations[start + 1 : start + 2 + _LONGEST])
            near = np.flatnonzero(away < steps[start + 1] / 2.0)
            if near.size:
                count = int(near[0])
                self.count, back = self.count + count, start + 1 + count
                steps[back] = away[count] / (count + 1)
            elif len(away) <= _LONGEST:  # the next block may bring it back
                last = start
                break
        self._open, self._steps = rotations[np.arange(last, len(steps))], steps[last:].copy()
