"""The result of `rot_convert.read`: all the samples of one source, in arrays."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ...core.rotation import Rotation


@dataclass(frozen=True, eq=False)
class Series:
    """The usable samples of one source, in the recording's order, with the bits that `export` gives.

    `clock` is "header", "recording", or "index" where there are no times and each sample counts as a second.
    `outputs` has the further outputs that were asked for, masked where there is no value.
    """

    time_ns: NDArray[np.int64]
    rotvec: Array
    axis: Array
    angle: Array
    deviation: Array
    wrapped: NDArray[np.bool_]
    refused: dict[str, int]
    clock: str
    outputs: dict[str, Array]

    @functools.cached_property
    def rotations(self) -> Rotation:
        """The samples as one batch."""
        return Rotation.from_rotvec(self.rotvec)

    def __len__(self) -> int:
        return len(self.time_ns)
