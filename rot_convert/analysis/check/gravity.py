"""Compares an orientation's up direction with the accelerometer's, allowing for the vehicle's own acceleration.

The mean acceleration is not gravity when a vehicle turns steadily or speeds up. Such motion has two limits that a
tilt has not: the speed is bounded, and the vertical part of the acceleration stays at 1 g. A tilt counts as a fault
only if motion could not explain it within those limits.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...stream.sensors import ACCELERATION_UNITS
from ..motion import rms
from .gyro_model import LEAST_ANGLE
from .setups import Geometry
from .windows import Indices, Windows, lengths

_G = ACCELERATION_UNITS["g"]
# For each unit: how near to 1 g a window must be to count, and the share of the windows that must count.
_SHOWS_GRAVITY = {"m/s2": (0.3, 0.3), "g": (0.2, 0.6)}
_MOST_WINDOWS = 500

# These are the limits of ordinary motion, in m/s: a car that reaches highway speed, a light aircraft in a turn,
# and a multicopter that starts to descend.
_SPEED_CHANGE, _TURNING_SPEED, _CLIMB_CHANGE = 35.0, 70.0, 3.0
# A body whose up direction swings by more than 35° is tumbling in a hand or on an arm, at a few m/s at most.
_TUMBLING, _CARRIED_SPEED = math.cos(math.radians(35.0)), 5.0
_SCALE_ERROR = 0.035  # An accelerometer that was never calibrated can read gravity this much too small.

_TURN_S = 3.0  # The yaw rate is averaged over this time, which removes gusts and gait but keeps a turn.
_ERROR_S, _MOST_INDEPENDENT = 2.0, 25.0  # A filter's error lasts about this long, and in the end it repeats.
_UNOBSERVABLE = 0.45  # This is sin² of 42°. A rotation about a body axis that stays so near the vertical is no tilt.
_HIDDEN_VARIATION = 3.0  # A change of speed can offset part of the variation that a changing yaw rate causes.
_SMALL_ANGLE = math.radians(30.0)  # The steady tilt is estimated to first order, which holds up to here.


class Tilt(NamedTuple):
    """The angle between the two up directions. A steady angle that is no fault may be the vehicle's acceleration."""

    angle: float
    is_steady: bool
    is_fault: bool


class _SteadyTilt(NamedTuple):
    """A fixed rotation, of the world or of the sensor, and the RMS angle that it leaves unexplained."""

    residual: float
    angle: float
    is_of_world: bool


class Gravity:
    """The windows in which the accelerometer shows gravity. `unit` is the unit in which it does, or "" if none."""

    def __init__(self, windows: Windows, gyro_scale: float) -> None:
        self.unit, sizes = "", lengths(windows.acceleration)
        self._tilts: dict[bytes, Tilt] = {}
        for unit, (nearness, share) in _SHOWS_GRAVITY.items():
            to_g = ACCELERATION_UNITS[unit] / _G
            is_near = np.abs(sizes * to_g - 1.0) < nearness
            if is_near.size and is_near.mean() > share:
                stride = math.ceil(is_near.sum() / _MOST_WINDOWS)
                kept = is_near & (np.cumsum(is_near) % stride == 0)
                self.unit, self._seconds = unit, windows.seconds * stride
                self._matrices = windows.rotations[kept].as_matrix()
                self._force = windows.acceleration[kept] * to_g
                rates = np.sum(windows.gyro[kept] * self._force, axis=1) / gyro_scale
                width = min(math.ceil(_TURN_S / self._seconds), len(rates))
                means = np.convolve(np.pad(rates, width, "edge"), np.ones(width) / width, "same")
                self._yaw_rates = means[width:-width]
                self._groups = [np.arange(len(rates)), _without_net_rotation(self._yaw_rates)]
                break

    def tilt(self, geometry: Geometry) -> Tilt | None:
        """Return the tilt under one setup, or None if the accelerometer does not show gravity."""
        if not self.unit:
            return None
        axes = geometry.axes * geometry.force_sign
        key = np.r_[geometry.is_inverse, geometry.up, axes.ravel()].tobytes()  # Many setups share these.
        if key not in self._tilts:
            self._tilts[key] = self._measure(geometry.is_inverse, geometry.up, self._force @ axes)
        return self._tilts[key]

    def _measure(self, is_inverse: bool, up: Array, body_force: Array) -> Tilt:
        matrices = self._matrices.transpose(0, 2, 1) if is_inverse else self._matrices
        force = np.einsum("nij,nj->ni", matrices, body_force)
        cosines = force @ up / lengths(force)
        median = math.acos(np.clip(np.median(cosines), -1.0, 1.0))
        if self._vertical_deficit(force @ up, float(cosines.mean())) > 1.0 and median > _SMALL_ANGLE:
            return Tilt(median, True, True)
        is_steady, is_tumbling = False, bool(np.linalg.norm((up @ matrices).mean(axis=0)) < _TUMBLING)
        for group in self._groups:
            if (seconds := len(group) * self._seconds) < _TURN_S:
                continue
            steady = _steady_tilt(matrices[group], force[group], up)
            margin = 2.0 * steady.residual / math.sqrt(min(1.0 + seconds / _ERROR_S, _MOST_INDEPENDENT))
            if min(steady.angle, 2.0 * median) > max(LEAST_ANGLE, margin):
                is_steady, certain = True, math.sqrt(steady.angle**2 - margin**2)
                horizontal = _G * math.sin(certain) / self._largest_acceleration(group, steady, is_tumbling)
                if math.hypot(horizontal, self._vertical_deficit(force[group] @ up, math.cos(steady.angle))) > 1.0:
                    return Tilt(median if median > _SMALL_ANGLE else steady.angle, True, True)
        return Tilt(median, is_steady, False)

    def _largest_acceleration(self, group: Indices, steady: _SteadyTilt, is_tumbling: bool) -> float:
        """Return the largest steady horizontal acceleration that ordinary motion can have in these windows."""
        # This is the centripetal acceleration at 1 m/s. Seen from the world, it rotates with the heading.
        heading = np.cumsum(self._yaw_rates) * self._seconds if steady.is_of_world else 0.0
        turning = (self._yaw_rates * np.exp(1j * heading))[group]
        speed, change = (_CARRIED_SPEED, _CARRIED_SPEED) if is_tumbling else (_TURNING_SPEED, _SPEED_CHANGE)
        # At a high speed, it would vary by more than the measured acceleration does.
        speed = min(speed, _HIDDEN_VARIATION * _G * steady.residual / max(float(turning.std()), 1e-9))
        if not steady.is_of_world:  # A body that keeps accelerating forwards has a speed while it turns.
            change = min(change, 2.0 * speed)
        stretches = 1 + np.count_nonzero(np.diff(group) > 1)  # The speed can change anew in each.
        return float(speed * abs(turning.mean()) + change * stretches / (len(group) * self._seconds))

    def _vertical_deficit(self, vertical: Array, cosine: float) -> float:
        """Return how much of 1 g a tilt takes from the vertical force, as a share of what motion and scale can."""
        missing = min(1.0 - float(vertical.mean()), 1.0 - cosine)
        return float(max(missing, 0.0) / (_SCALE_ERROR + _CLIMB_CHANGE / (_G * len(vertical) * self._seconds)))


def _without_net_rotation(yaw_rates: Array) -> Indices:
    """Return the most windows whose mean yaw rate is about zero, so that centripetal acceleration cancels in them."""
    signed = yaw_rates * np.sign(yaw_rates.mean())
    order = np.argsort(signed)
    means = np.cumsum(signed[order]) / np.arange(1, len(order) + 1)
    return np.sort(order[: np.searchsorted(means, 0.01)])  # The bias of a gyro is about this many rad/s.


def _steady_tilt(matrices: Array, force: Array, up: Array) -> _SteadyTilt:
    """Return the steady tilt that best explains the direction of the force."""
    errors = np.cross(up, force)
    in_body, ups = np.einsum("nji,nj->ni", matrices, errors), up @ matrices
    horizontal = np.eye(3) - ups.T @ ups / len(ups)
    sensor_tilt = np.linalg.pinv(horizontal, _UNOBSERVABLE) @ in_body.mean(axis=0)
    explained = sensor_tilt - ups * (ups @ sensor_tilt)[:, None]
    world_sine, sensor_sine = (min(float(np.linalg.norm(tilt)), 1.0) for tilt in (errors.mean(axis=0), sensor_tilt))
    return min(
        _SteadyTilt(rms(errors - errors.mean(axis=0)), math.asin(world_sine), True),
        _SteadyTilt(rms(in_body - explained), math.asin(sensor_sine), False),
    )
