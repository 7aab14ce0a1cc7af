"""Measures the error between two sources, A and B, at the times of A."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core import arrays
from ..core.arrays import Array
from ..core.errors import BadInput
from ..core.rotation import Rotation, parts_of
from ..stream.readings import NANOSECONDS
from .motion import Motion, Times


class NoCommonTime(BadInput):
    """The two sources do not overlap in time."""


@dataclass(frozen=True)
class AlignmentModel:
    """Relates two sources by A(t) ≈ world @ B(t + offset + drift · (t − start)) @ mount⁻¹."""

    world: Rotation = Rotation.identity()  # noqa: RUF009  (it is immutable)
    mount: Rotation = Rotation.identity()  # noqa: RUF009
    offset_ns: int = 0
    drift: float = 0.0
    start_ns: int = 0

    def times_of_b(self, time_ns: Times) -> Times:
        """Convert times from A's clock to B's."""
        gained_ns: Times = np.rint(self.drift * (time_ns - self.start_ns)).astype(np.int64)
        return time_ns + self.offset_ns + gained_ns

    def starting_at(self, start_ns: int) -> AlignmentModel:
        """Return the same model, with its offset expressed for another start time."""
        gained_ns = round(self.drift * (start_ns - self.start_ns))
        return replace(self, offset_ns=self.offset_ns + gained_ns, start_ns=start_ns)

    def swapped(self) -> AlignmentModel:
        """Return the model that gives B from A."""
        drift = 1.0 / (1.0 + self.drift) - 1.0
        return AlignmentModel(
            self.world.inverse(), self.mount.inverse(), -self.offset_ns, drift, self.start_ns + self.offset_ns
        )


@dataclass(frozen=True)
class Comparison:
    """The error A @ B⁻¹ at each sample of A that B covers: its angle, its heading part, and its tilt part.

    `runs` holds the number of the pair of runs that each sample belongs to.
    """

    time_ns: Times
    angle: Array
    heading: Array
    tilt: Array
    runs: Times


def shared_samples(a: Motion, b: Motion, model: AlignmentModel) -> Times:
    """Return the indices of A's samples that B covers."""
    return np.flatnonzero(b.covers(model.times_of_b(a.time_ns)))


def compare(pairs: Sequence[tuple[Motion, Motion]], model: AlignmentModel, align: bool = False) -> Comparison:
    """Interpolate B at A's times in each pair of runs, and measure the error.

    `align` first rotates B's world so that both runs start equal.
    """
    times, runs, errors = [], [], []
    for run, (a, b) in enumerate(pairs):
        # If both sources repeat a stamp, their samples at that stamp are paired in order.
        repeat = np.arange(len(a.time_ns)) - np.searchsorted(a.time_ns, a.time_ns)
        start = None if align else Rotation.identity()
        for part in arrays.slices(len(repeat)):
            theirs, covered = b.at(model.times_of_b(a.time_ns[part]), repeat[part])
            error = (a.rotations[part] @ model.mount @ theirs.inverse() @ model.world.inverse())[covered]
            if start is None and len(error):
                start = error[0].inverse()
            x, y, z, w = parts_of(error if start is None else error @ start)
            z, w = z * np.copysign(1.0, w), np.abs(w)
            level = np.hypot(x, y)
            errors.append(2.0 * np.arctan2([np.hypot(level, z), z, level], [w, w, np.hypot(z, w)]))
            times.append(a.time_ns[part][covered])
            runs.append(run)
    time_ns = np.concatenate(times)
    if not time_ns.size:
        a, b = pairs[0]
        raise NoCommonTime(f"the two sources share no time: A runs {_span(a)}, and B {_span(b)}.")
    angle, heading, tilt = np.concatenate(errors, axis=1)
    return Comparison(time_ns, angle, heading, tilt, np.repeat(runs, list(map(len, times))))


def _span(motion: Motion) -> str:
    return f"from {motion.time_ns[0] / NANOSECONDS:.3f} to {motion.time_ns[-1] / NANOSECONDS:.3f} s"
