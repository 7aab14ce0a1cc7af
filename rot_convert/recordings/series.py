"""A whole source in arrays, for the commands that look at all of it at once."""

from __future__ import annotations

import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..core.rotation import Rotation
from .timeline import Timeline
from .times import LATEST_NS


@dataclass(frozen=True)
class Series:
    """The usable samples, in the recording's order. `timeline` has the counts."""

    timeline: Timeline
    time_ns: NDArray[np.int64]
    rotvec: Array
    angle: Array
    deviation: Array
    wrapped: NDArray[np.bool_]

    @classmethod
    def collect(cls, timeline: Timeline) -> Series:
        """Run a timeline to its end."""
        timeline.keep_refusal_times = True
        times, values = array.array("q"), array.array("d")
        for time_ns, _, _, sample in timeline:
            times.append(min(time_ns, LATEST_NS))  # a garbled time of recording may not fit
            values.extend(sample[:3] + sample[6:])
        table = np.asarray(values).reshape(-1, 6)
        return cls(timeline, np.array(times, dtype=np.int64), table[:, :3], table[:, 3], table[:, 4], table[:, 5] > 0)

    def backward_stamps(self) -> int:
        """Return how often the time goes back."""
        return int(np.count_nonzero(np.diff(self.time_ns) < 0))

    def rotations(self) -> Rotation:
        """Return the samples as rotations."""
        return Rotation.from_rotvec(self.rotvec)
