"""The error between two sources, at the first one's times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core import arrays
from ..core.arrays import Array
from ..core.errors import BadInput
from ..core.rotation import Rotation, parts_of
from ..stream.readings import NANOSECONDS
from .motion import Motion, Times, rms


class NoCommonTime(BadInput):
    """The two sources never run at once."""


@dataclass(frozen=True)
class Model:
    """A(t) ≈ world @ B(t + offset) @ mount⁻¹."""

    world: Rotation = Rotation.identity()  # noqa: RUF009  (it is immutable)
    mount: Rotation = Rotation.identity()  # noqa: RUF009
    offset_ns: int = 0


@dataclass(frozen=True)
class Comparison:
    """At each of A's samples that B covers: the angle of A @ B⁻¹, its turn about the world's z, and the rest."""

    time_ns: Times
    angle: Array
    heading: Array
    tilt: Array
    skipped: int

    def figures(self) -> dict[str, float]:
        """Return the statistics under their JSON names, in radians and seconds."""
        worst = int(np.argmax(self.angle))
        return {
            "count": len(self.angle),
            "skipped": self.skipped,
            "start": int(self.time_ns[0]) / NANOSECONDS,
            "rms": rms(self.angle),
            "median": float(np.median(self.angle)),
            "max": float(self.angle[worst]),
            "max_time": int(self.time_ns[worst]) / NANOSECONDS,
            "heading_rms": rms(self.heading),
            "tilt_rms": rms(self.tilt),
        }


def compare(a: Motion, b: Motion, model: Model, align: bool = False) -> Comparison:
    """Slerp B to A's times. With `align`, first turn B's fixed frame so that the two start out equal."""
    # Where B repeats a stamp that A repeats too, the nth sample of each are partners.
    repeat = np.arange(len(a.time_ns)) - np.searchsorted(a.time_ns, a.time_ns)
    times, errors = [], []
    start = None if align else Rotation.identity()
    for block in arrays.blocks(len(repeat)):
        theirs, covered = b.at(a.time_ns[block] + model.offset_ns, repeat[block])
        error = (a.rotations[block] @ model.mount @ theirs.inverse() @ model.world.inverse())[covered]
        if start is None and len(error):
            start = error[0].inverse()
        x, y, z, w = parts_of(error if start is None else error @ start)
        z, w = z * np.copysign(1.0, w), np.abs(w)
        level = np.hypot(x, y)
        errors.append(2.0 * np.arctan2([np.hypot(level, z), z, level], [w, w, np.hypot(z, w)]))
        times.append(a.time_ns[block][covered])
    time_ns = np.concatenate(times)
    if not time_ns.size:
        raise NoCommonTime(f"the two sources share no time: A runs {_span(a)}, and B {_span(b)}.")
    angle, heading, tilt = np.concatenate(errors, axis=1)
    return Comparison(time_ns, angle, heading, tilt, len(repeat) - len(time_ns))


def _span(motion: Motion) -> str:
    return f"from {motion.time_ns[0] / NANOSECONDS:.3f} to {motion.time_ns[-1] / NANOSECONDS:.3f} s"
