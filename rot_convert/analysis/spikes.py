"""Counts the samples that jump away from a stream and return, without using a gyro."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from ..core.rotation import Rotation

_LEAST_LEAP = math.radians(10.0)
_SUDDEN = 3.0  # A spike is this many times the previous step. Fast or slowly sampled motion has large steps throughout.
_LONGEST = 5  # A spike lasts for at most this many samples.


class SpikeCounter:
    """Counts spikes. Call `add` for each block in order. The size of the blocks does not change the result."""

    def __init__(self) -> None:
        self.count = 0
        self._open: Rotation | None = None  # The last good sample, and the later ones that are still undecided.
        self._steps: Array = np.array([math.inf])  # The step that leads to each of those samples.

    def add(self, rotations: Rotation, steps: Array) -> None:
        """Add the next samples, and the angle of the step to each. The first sample of a stream has no step."""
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
            elif len(away) <= _LONGEST:  # It may return in the next block.
                last = start
                break
        self._open, self._steps = rotations[np.arange(last, len(steps))], steps[last:].copy()
