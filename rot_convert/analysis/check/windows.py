"""Averages the orientation's rates, the gyro and the accelerometer over short windows that contain no glitch."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...core import arrays, kinematics
from ...core.arrays import Array
from ...core.rotation import Rotation
from ...stream.readings import NANOSECONDS
from ..motion import Times

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

MOVING = 0.03  # A body that turns faster than this many rad/s is moving. Most gyros have a smaller bias.
CORRECTION_RATE = 0.1  # A filter's corrections, such as those from a compass, stay below this many rad/s.
_LONGEST_STARTUP_S = 6.0
_WINDOW_S = 0.3  # This is long enough to average out vibration and quantisation.
_MOST_WINDOWS = 3000
_GAP_INTERVALS = 5
_SUSPECT = math.radians(3.0)  # A step is suspicious if the orientation and the gyro differ by this much in it.
_MOST_SUSPECTS = 0.2  # If more than this share of the steps is suspicious, they are not separate events.
_SPIKE_OVER_NEIGHBOURS, _IMPOSSIBLE_RATE = 5.0, 200.0  # Real gyros saturate below 70 rad/s.
_LARGEST_READING = 1e9  # A larger value would destroy the precision of a running sum.
_UPRIGHT = math.cos(math.radians(5.0))
_STILL = 1e-9  # Below this many radians, an angle is only rounding.


class Measurements(NamedTuple):
    """The samples to check: the orientation before any setting is applied, and the sensors, with NaN where missing."""

    time_ns: Times
    rotations: Rotation
    gyro: Array
    acceleration: Array
    resets: Array
    runs: Times | None = None  # The number of each sample's run, if there may be several.

    def where(self, kept: Flags) -> Measurements:
        return Measurements._make(None if column is None else column[kept] for column in cast(Any, self))


class Windows(NamedTuple):
    """The mean values over each window."""

    rates: Array  # The orientation's angular velocity in its body frame.
    inverse_rates: Array  # The same for the inverse orientation.
    gyro: Array
    acceleration: Array
    rotations: Rotation  # The orientation at the middle of each window.
    is_stuck: Flags  # This is true where the orientation does not change at all.
    seconds: float  # The time from one window to the next.

    def where(self, kept: Flags) -> Windows:
        *columns, seconds = cast(Any, self)
        return Windows._make([*(column[kept] for column in columns), seconds])


class MotionIntegrals:
    """Running sums from which the means over any window follow. A sum of small steps cannot alias in fast motion.

    The gyro's spikes are replaced, and listed with their angles. `suspects` are the samples at which the orientation
    steps further than the gyro saw, and no window contains one. `time` is in seconds, with the gaps removed. `scale` is
    a rough ratio of the gyro's rates to the orientation's. `pace` is the mean interval, which bursts do not change.
    """

    def __init__(self, observed: Measurements, gyro_unit: float) -> None:
        has_gyro = np.asarray(np.isfinite(observed.gyro).all(axis=1))
        if not has_gyro.all():
            observed = observed.where(has_gyro)
        self.observed = observed
        self.gyro = np.clip(observed.gyro, -_LARGEST_READING, _LARGEST_READING) * gyro_unit
        steps = np.diff(observed.time_ns, prepend=observed.time_ns[0]) / NANOSECONDS
        usual = kinematics.usual_interval(observed.time_ns) / NANOSECONDS
        self._is_break = (steps < 0.0) | (steps > max(_GAP_INTERVALS * usual, _WINDOW_S))
        if observed.runs is not None:
            self._is_break[1:] |= np.diff(observed.runs) != 0
        self._steps = np.where(self._is_break, 0.0, steps)
        self.time = np.cumsum(self._steps)
        self.pace = float(self.time[-1]) / max(len(steps) - int(self._is_break.sum()) - 1, 1)
        self.interval = max(self.pace, usual)  # A driver that repeats each sample does not make this shorter.
        self._width = max(_WINDOW_S, 2.0 * usual)
        self._stride = max(self._width / 2.0, self.time[-1] / _MOST_WINDOWS)
        self._starts = np.arange(0.0, self.time[-1] - self._width, self._stride)
        self._cuts = self.time[self._is_break]
        self._sum_rotations()
        self._force = self._integral(np.nan_to_num(observed.acceleration, posinf=0.0, neginf=0.0))
        self._turned = self._integral(self.gyro)

        self.scale = _rough_scale(self.windows())
        # A scale below 1 is not applied here, or a jump at rest would be mistaken for a small scale.
        self._unit = max(self.scale, 1.0)
        self.gyro_spikes, self.gyro_spike_angles = self._correct_gyro()
        self._turned = self._integral(self.gyro)
        self._path = np.cumsum(_midpoints(np.linalg.norm(self.gyro, axis=1)) * self._steps)
        startup_s, self.startup_angle = self._find_startup()
        self._starts = self._starts[self._starts >= startup_s]
        self.suspects = self._find_suspects()
        self.suspects = self.suspects[self.time[self.suspects] > startup_s]
        self._cuts = np.sort(np.concatenate([self._cuts, self.time[self.suspects], self.time[self.suspects - 1]]))
        self.scale = _rough_scale(self.windows())

    def windows(self, lag: float = 0.0) -> Windows:
        """Return the complete windows, with the orientation taken `lag` seconds later than the sensors."""
        starts = self._starts[self._is_whole(0.0) & self._is_whole(lag)]
        return Windows(
            self._means(self._rates, starts + lag),
            self._means(self._inverse_rates, starts + lag),
            self._means(self._turned, starts),
            self._means(self._force, starts),
            self.observed.rotations[np.searchsorted(self.time, starts + lag + self._width / 2.0)],
            self._means(self._travel, starts + lag)[:, 0] < _STILL,
            self._stride,
        )

    def speeds(self, lag: float, reach: float) -> tuple[Array, Array]:
        """Return the orientation's and the gyro's speeds, in the complete windows at least `reach` from either end."""
        is_inside = (self._starts >= reach) & (self._starts + self._width + reach <= self.time[-1])
        starts = self._starts[is_inside & self._is_whole(0.0) & self._is_whole(lag)]
        return lengths(self._means(self._rates, starts + lag)), lengths(self._means(self._turned, starts))

    def gyro_between(self, start: Array, end: Array) -> tuple[Array, Array]:
        """Return the integral of the gyro between two times, and the integral of its magnitude."""
        turn, path = (self._at(sums, end) - self._at(sums, start) for sums in (self._turned, self._path[:, None]))
        return turn, path[:, 0]

    def _sum_rotations(self) -> None:
        rotations, count = self.observed.rotations, len(self.time)
        self._rates, self._inverse_rates = np.zeros((count, 3)), np.zeros((count, 3))
        for piece in arrays.slices(count - 1):
            later = slice(piece.start + 1, piece.stop + 1)
            after = rotations[later]
            before = rotations[piece][: len(after)]
            self._rates[later] = (before.inverse() @ after).as_rotvec()
            self._inverse_rates[later] = (before @ after.inverse()).as_rotvec()
        self._rates[self._is_break] = self._inverse_rates[self._is_break] = 0.0
        self.step_angles = lengths(self._rates)
        # An orientation may be updated less often than it is sent, so each step is measured from its last change.
        changes = np.where((self.step_angles > _STILL) | self._is_break, np.arange(count), 0)
        self.changed_before = np.concatenate([[0], np.maximum.accumulate(changes)[:-1]])
        self._travel = np.cumsum(self.step_angles)[:, None]
        for sums in (self._rates, self._inverse_rates):
            np.cumsum(sums, axis=0, out=sums)

    def _correct_gyro(self) -> tuple[Indices, Array]:
        """Replace the gyro readings that neither their neighbours nor the orientation confirm."""
        speeds = lengths(self.gyro) / self._unit
        turns = speeds * self.pace
        odd = np.flatnonzero(turns > 2.0 * _widened(self.step_angles) + _SUSPECT)
        neighbours = np.abs(odd[:, None] + np.arange(-2, 3))
        # The indices are mirrored at both ends.
        neighbours = np.minimum(neighbours, 2 * (len(speeds) - 1) - neighbours).clip(0)
        usual = np.median(self.gyro[neighbours], axis=1) if odd.size else np.empty((0, 3))
        usual[lengths(usual) / self._unit > _IMPOSSIBLE_RATE] = 0.0
        is_spike = speeds[odd] > _SPIKE_OVER_NEIGHBOURS * lengths(usual) / self._unit
        self.gyro[odd[is_spike]] = usual[is_spike]
        return odd[is_spike], turns[odd[is_spike]]

    def _find_startup(self) -> tuple[float, float]:
        """Return for how long, and by how much, a converging filter turns the orientation faster than the gyro."""
        starts = np.arange(0.0, min(_LONGEST_STARTUP_S, self.time[-1] - self._width), self._width)
        rates, gyro = (lengths(self._means(sums, starts)) for sums in (self._rates, self._turned))
        excess = rates - gyro / self.scale
        # A start-up dies away. It has ended once it is slower than a filter's usual corrections.
        count = int(np.argmax(excess < CORRECTION_RATE)) if excess.size else 0
        if not count or excess[0] < excess[:count].max() / 2.0:
            return 0.0, 0.0
        return 2.0 * count * self._width, float(excess[:count].sum()) * self._width  # Its tail is left out as well.

    def _find_suspects(self) -> Indices:
        seen = np.maximum(self._path - self._path[self.changed_before], _widened(lengths(self.gyro)) * self.pace)
        suspects = np.flatnonzero(self.step_angles - seen / self._unit > _SUSPECT)
        if is_yaw_only(self.gyro):
            suspects = suspects[is_upright(self.observed.rotations[suspects - 1])]
        return suspects if len(suspects) <= _MOST_SUSPECTS * len(seen) else suspects[:0]

    def _integral(self, values: Array) -> Array:
        return np.asarray(np.cumsum(_midpoints(values) * self._steps[:, None], axis=0))

    def _is_whole(self, shift: float) -> Flags:
        first, last = self._starts + shift, self._starts + self._width + shift
        is_uncut = np.searchsorted(self._cuts, first) == np.searchsorted(self._cuts, last, side="right")
        return np.asarray(is_uncut & (first >= 0.0) & (last <= self.time[-1]))

    def _means(self, sums: Array, starts: Array) -> Array:
        return (self._at(sums, starts + self._width) - self._at(sums, starts)) / self._width

    def _at(self, sums: Array, times: Array) -> Array:
        after = np.clip(np.searchsorted(self.time, times), 1, len(self.time) - 1)
        width = np.maximum(self.time[after] - self.time[after - 1], _STILL)
        fraction = np.clip((times - self.time[after - 1]) / width, 0.0, 1.0)
        return np.asarray(sums[after - 1] + fraction[:, None] * (sums[after] - sums[after - 1]))


def lengths(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)))


def is_yaw_only(gyro: Array) -> bool:
    """Return whether the rates are only about z. Such a twist is not valid while the robot is tipped over."""
    return not gyro[:, :2].any()


def is_upright(rotations: Rotation) -> Flags:
    """Return where the body's z is near the world's."""
    return np.asarray(rotations.apply([0.0, 0.0, 1.0])[:, 2] > _UPRIGHT)


def _midpoints(values: Array) -> Array:
    """Return the mean of each value and the one before."""
    return np.asarray((values + np.concatenate([values[:1], values[:-1]])) / 2.0)


def _widened(values: Array) -> Array:
    """Return the largest of each value and its two neighbours."""
    return np.asarray(np.maximum(values, np.maximum(np.roll(values, 1), np.roll(values, -1))))


def _rough_scale(windows: Windows) -> float:
    own, gyro = lengths(windows.rates), lengths(windows.gyro)
    turning = own > MOVING
    if turning.sum() * windows.seconds < 1.0:
        turning = (gyro > MOVING) & ~windows.is_stuck
    ratio = float(np.median(gyro[turning] / np.maximum(own[turning], _STILL))) if turning.any() else 0.0
    return ratio or 1.0
