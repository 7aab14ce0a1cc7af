"""The result of `rot_convert.read`: all the samples of one source, in arrays."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ...core.rotation import Rotation


@dataclass(frozen=True, eq=False)
class Series:
    """The usable samples of one source, in the order of the recording. `rot_convert.read` returns it.

    Attributes
    ----------
    time_ns : ndarray of int64, shape (n,)
        The times in nanoseconds.
    rotvec : ndarray, shape (n, 3)
        The rotation vectors in radians.
    axis : ndarray, shape (n, 3)
        Their unit axes.
    angle : ndarray, shape (n,)
        Their angles in radians.
    deviation : ndarray, shape (n,)
        How far each input was from an exact rotation.
    wrapped : ndarray of bool, shape (n,)
        True where the vector jumped to an equivalent one.
    refused : dict
        The number of skipped samples for each cause.
    clock : {"header", "recording", "index"}
        Where the times come from. With "index", the source has no times, and each sample counts as one second.
    outputs : dict
        A masked array for each further output that was requested. It is masked where there is no value.
    run : ndarray of int64, shape (n,)
        The number of each sample's run, counted from 0. It rises by one at each restart.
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
    run: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))

    def __post_init__(self) -> None:
        if not len(self.run):  # A series that is built without run numbers has one run.
            object.__setattr__(self, "run", np.zeros(len(self), np.int64))

    @functools.cached_property
    def rotations(self) -> Rotation:
        """The samples as one batch."""
        return Rotation.from_rotvec(self.rotvec)

    def __len__(self) -> int:
        return len(self.time_ns)
