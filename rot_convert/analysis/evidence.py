"""An orientation's rates beside the gyro's, and the accelerometer, over short windows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core import arrays, kinematics
from ..core.arrays import Array
from ..core.rotation import Rotation
from ..stream.readings import NANOSECONDS
from .motion import Times, rms

WINDOW_S = 0.3  # long enough to average vibration and quantisation out
_MOST_WINDOWS = 3000
_MOST_LAG_S = 1.0


class Windows(NamedTuple):
    """Means over each window. `rates` has the body rates of the orientation, and those of its inverse."""

    rates: tuple[Array, Array]
    gyro: Array
    acceleration: Array
    rotations: Rotation  # at each window's middle
    is_stuck: NDArray[np.bool_]  # whether the orientation does not change at all
    seconds: float  # that each stands for

    def where(self, kept: NDArray[np.bool_]) -> Windows:
        """Return some of the windows."""
        rates = self.rates[0][kept], self.rates[1][kept]
        return Windows(
            rates, self.gyro[kept], self.acceleration[kept], self.rotations[kept], self.is_stuck[kept], self.seconds
        )


class Evidence:
    """Running sums, from which any window's means follow. Summing small turns cannot alias, however fast the motion.

    `gyro` and `acceleration` have a row for each sample, NaN where there is none.
    """

    def __init__(self, time_ns: Times, rotations: Rotation, gyro: Array, acceleration: Array) -> None:
        steps = np.diff(time_ns, prepend=time_ns[0]) / NANOSECONDS
        usual = kinematics.usual_interval(time_ns) / NANOSECONDS or WINDOW_S
        self.interval, self._width = usual, max(WINDOW_S, 2.0 * usual)
        is_break = (steps < 0.0) | (steps > max(5.0 * usual, WINDOW_S)) | ~np.isfinite(gyro).all(axis=1)
        is_break[1:] |= ~np.isfinite(gyro[:-1]).all(axis=1)
        steps[is_break] = 0.0
        self._time, self._rotations = np.cumsum(steps), rotations  # with the breaks cut out
        self._breaks = self._time[is_break]
        self._sums = np.zeros((10, len(steps)))  # the two rates, the gyro, and the distance travelled
        self._force = np.zeros((3, len(steps)))
        for block in arrays.blocks(len(steps) - 1):
            later = slice(block.start + 1, block.stop + 1)
            after = rotations[later]
            before, seconds = rotations[block][: len(after)], steps[later, None]
            body, inverse = (before.inverse() @ after).as_rotvec(), (before @ after.inverse()).as_rotvec()
            turned = np.nan_to_num(gyro[block][: len(after)] + gyro[later], posinf=0.0, neginf=0.0) * seconds / 2.0
            self._sums[:, later] = np.c_[body, inverse, turned, np.linalg.norm(body, axis=1)].T * ~is_break[later]
            self._force[:, later] = (np.nan_to_num(acceleration[later], posinf=0.0, neginf=0.0) * seconds).T
        for sums in (self._sums, self._force):
            np.cumsum(sums, axis=1, out=sums)
        stride = max(self._width / 2.0, self._time[-1] / _MOST_WINDOWS)
        self._starts, self._stride = np.arange(0.0, self._time[-1] - self._width, stride), stride

    def windows(self, lag: float = 0.0) -> Windows:
        """Return the windows with no break in them, with the orientation taken `lag` seconds later than the sensors."""
        starts = self._starts[self._is_whole(min(lag, 0.0), max(lag, 0.0))]
        body, inverse, (travelled,) = (
            self._means(self._sums[rows], starts + lag) for rows in (slice(3), slice(3, 6), slice(9, 10))
        )
        middles = np.searchsorted(self._time, starts + lag + self._width / 2.0)
        sensors = (self._means(sums, starts).T for sums in (self._sums[6:9], self._force))
        return Windows((body.T, inverse.T), *sensors, self._rotations[middles], travelled < 1e-9, self._stride)  # type: ignore[arg-type,call-arg]

    def lag(self) -> float:
        """Return the seconds by which the orientation is later than the gyro. It goes by speeds, so needs no frames."""
        reach = min(_MOST_LAG_S, self._time[-1] / 8.0)
        starts = self._starts[self._is_whole(-reach, reach)]
        if len(starts) < 5:
            return 0.0
        gyro = np.linalg.norm(self._means(self._sums[6:9], starts), axis=0)

        def misfit(lag: float) -> float:
            own = np.linalg.norm(self._means(self._sums[:3], starts + lag), axis=0)
            misses = np.abs(own / max(own.mean(), 1e-12) - gyro / max(gyro.mean(), 1e-12))
            return rms(np.minimum(misses, np.quantile(misses, 0.97))) * (1.0 + 0.1 * abs(lag)) + 1e-3 * abs(lag)

        best = 0.0
        for step in (reach / 25.0, reach / 250.0, reach / 2500.0):
            count = 25 if step == reach / 25.0 else 10
            best = min(np.clip(best + step * np.arange(-count, count + 1), -reach, reach).tolist(), key=misfit)
        return best

    def _is_whole(self, earlier: float, later: float) -> NDArray[np.bool_]:
        first, last = self._starts + earlier, self._starts + self._width + later
        is_unbroken = np.searchsorted(self._breaks, first, side="right") == np.searchsorted(self._breaks, last)
        return np.asarray(is_unbroken & (first >= 0.0) & (last <= self._time[-1]))

    def _means(self, sums: Array, starts: Array) -> Array:
        ends = []
        for at in (starts, starts + self._width):
            after = np.clip(np.searchsorted(self._time, at), 1, len(self._time) - 1)
            fraction = (at - self._time[after - 1]) / np.maximum(self._time[after] - self._time[after - 1], 1e-12)
            ends.append(sums[:, after - 1] + fraction * (sums[:, after] - sums[:, after - 1]))
        return np.asarray((ends[1] - ends[0]) / self._width)
