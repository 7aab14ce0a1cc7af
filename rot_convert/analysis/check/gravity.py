"""How far an orientation's up is from the accelerometer's."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...stream.sensors import ACCELERATION_UNITS
from ..motion import rms
from .evidence import Windows, lengths
from .model import LEAST_ANGLE

FAR = math.radians(25.0)  # that the motion's own accelerations explain, in the median

_G = ACCELERATION_UNITS["g"]
# For each unit: how near to 1 g a window must be to count, and the share of the windows that must count.
_SHOWS_GRAVITY = {"m/s2": (0.3, 0.3), "g": (0.2, 0.6)}
_MOST_WINDOWS = 500
_CALM, _LEAST_CALM_S = 0.1, 3.0  # rad/s about the vertical, and for how long
_SPEED = 10.0  # m/s that a vehicle may gain, or keep up through a curve
_SCALE_ERROR = 1.01  # of a good accelerometer
_SETTLING_S, _MOST_INDEPENDENT = 2.0, 25.0  # a filter's error lasts about so long, and repeats in the end
_UNSEEN = 0.02  # a tilt about an axis that stays this near to the vertical is left out


class Tilt(NamedTuple):
    """The median angle, and the steady part of it if that is a fault."""

    angle: float
    fault: float = 0.0


class Gravity:
    """The windows in which the accelerometer shows gravity. `unit` is the one in which it does, or ""."""

    def __init__(self, windows: Windows, gyro_scale: float) -> None:
        self.unit, sizes = "", lengths(windows.acceleration)
        for unit, (nearness, share) in _SHOWS_GRAVITY.items():
            in_g = sizes * ACCELERATION_UNITS[unit] / _G
            is_near = np.abs(in_g - 1.0) < nearness
            if is_near.size and is_near.mean() > share:
                stride = math.ceil(is_near.sum() / _MOST_WINDOWS)
                kept = is_near & (np.cumsum(is_near) % stride == 0)
                self.unit, self._sizes, self._seconds = unit, in_g[kept], windows.seconds * stride
                self._matrices = windows.rotations[kept].as_matrix()
                self._force = windows.acceleration[kept] / sizes[kept, None]
                self._yaw_rates = np.sum(windows.gyro[kept] * self._force, axis=1) / gyro_scale
                break

    def angle(self, is_inverse: bool, axes: Array, up: Array) -> float:
        """Return the median angle, given the axes from the orientation's body to the sensor's, and its world's up."""
        cosines = self._in_world(is_inverse, axes)[1] @ up
        return float(np.arccos(np.clip(np.median(cosines), -1.0, 1.0)))

    def tilt(self, is_inverse: bool, axes: Array, up: Array) -> Tilt:
        """Do `angle`, and look for a steady turn, of the world or of the sensor, that would take it out."""
        angle = self.angle(is_inverse, axes, up)
        if angle > FAR:
            return Tilt(angle, angle)
        is_calm = np.abs(self._yaw_rates) < _CALM
        if is_calm.sum() * self._seconds < _LEAST_CALM_S:
            is_calm[:] = True
        matrices, force = (part[is_calm] for part in self._in_world(is_inverse, axes))
        errors = np.cross(up, force)
        in_body, ups = np.einsum("nji,nj->ni", matrices, errors), up @ matrices
        across = np.eye(3) - ups.T @ ups / len(ups)
        sensor_turn = np.linalg.pinv(across, _UNSEEN) @ in_body.mean(axis=0)
        explained = sensor_turn - ups * (ups @ sensor_turn)[:, None]
        # Whichever of the two leaves less.
        left, sine = min(
            (rms(errors - errors.mean(axis=0)), float(np.linalg.norm(errors.mean(axis=0)))),
            (rms(in_body - explained), float(np.linalg.norm(sensor_turn))),
        )
        seconds = len(errors) * self._seconds
        sigma = left / math.sqrt(min(1.0 + seconds / _SETTLING_S, _MOST_INDEPENDENT))
        # Speeding up or driving in circles looks the same, but needs speed, and lengthens the force.
        by_speed = math.atan(_SPEED * (1.0 / seconds + abs(float(self._yaw_rates[is_calm].mean()))) / _G)
        by_length = math.acos(min(1.0 / (float(self._sizes[is_calm].mean()) * _SCALE_ERROR), 1.0))
        steady = math.asin(min(sine, 1.0))
        is_fault = min(steady, 2.0 * angle) > max(LEAST_ANGLE, math.hypot(2.0 * sigma, min(by_speed, by_length)))
        return Tilt(angle, steady if is_fault else 0.0)

    def _in_world(self, is_inverse: bool, axes: Array) -> tuple[Array, Array]:
        matrices = self._matrices.transpose(0, 2, 1) if is_inverse else self._matrices
        return matrices, np.einsum("nij,nj->ni", matrices, self._force @ axes)
