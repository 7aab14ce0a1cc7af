"""Which setup the model and gravity allow, and which others they cannot rule out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core import forms, frames
from ...core.arrays import Array
from ...core.rotation import Rotation
from .gravity import FAR, Gravity, Tilt
from .model import Fit, Model
from .setups import Setup, alternatives

# Costs beside those of `setups`: a driver's fault comes after the usual settings, and a fitted mount after all.
_DRIVER, _MOUNT = 3.1, 6.0
# A vehicle is more likely level than upside down. The bounds are of the mean height of the body's z axis.
_LEVEL, _LEVEL_GAIN, _OVERTURNED, _OVERTURNED_COST = 0.8, 0.6, -0.1, 0.3
_GRAVITY_TIE, _GRAVITY_NOISE = 1.25, math.radians(1.0)
_MOST_TILTS = 12  # that are measured in full, of the cheapest explanations


class Explanation(NamedTuple):
    """A setup under which the data agree, perhaps but for a `fault` of the gyro's driver, or by a fitted mount."""

    setup: Setup
    fit: Fit
    gyro_axes: Array
    cost: float = 0.0
    fault: str = ""

    def is_like(self, other: Explanation) -> bool:
        """Return whether two differ only in what they call the body, or in the heading."""
        own, theirs = self.setup.geometry(), other.setup.geometry()
        is_same_gyro = self.fit is other.fit and np.allclose(self.gyro_axes, other.gyro_axes)
        return is_same_gyro and np.allclose(own.up, theirs.up)


def explanation_of(setup: Setup, model: Model) -> Explanation | None:
    """Return a setup as an explanation, if the gyro allows it."""
    geometry = setup.geometry()
    fit = model.fit_of(geometry.is_inverse, is_mirror=False)
    return Explanation(setup, fit, geometry.axes) if fit and fit.admits(geometry.axes) else None


def tilt_of(setup: Setup, gravity: Gravity) -> Tilt | None:
    """Return a setup's tilt, if the accelerometer shows gravity."""
    geometry = setup.geometry()
    return gravity.tilt(geometry.is_inverse, geometry.axes * geometry.force_sign, geometry.up) if gravity.unit else None


def explanations(given: Setup, orders: tuple[str, ...], model: Model, gravity: Gravity) -> list[Explanation]:
    """Return those that the data cannot tell from the best one, the simplest first, and no two alike."""
    mean = model.windows.rotations.as_matrix().mean(axis=0)
    found = [
        one._replace(cost=setup.cost_from(given) + _cost_of_lying(setup, mean))
        for setup in dict.fromkeys([given, *alternatives(given, orders)])
        if (one := explanation_of(setup, model))
    ]
    found += _of_the_driver(given, model)
    found += _mounted(given, model)
    found.sort(key=lambda one: one.cost)
    if gravity.unit:
        found = _by_gravity(found, gravity)
    distinct: list[Explanation] = []
    for one in found:
        is_needless = one.fault == "mount" and any(other.fit is one.fit for other in distinct)
        if not is_needless and not any(map(one.is_like, distinct)):
            distinct.append(one)
    return distinct


def _cost_of_lying(setup: Setup, mean: Array) -> float:
    geometry = setup.geometry()
    height = geometry.up @ (mean.T if geometry.is_inverse else mean) @ geometry.body[:, 2]
    if height > _LEVEL:
        return -_LEVEL_GAIN
    return _OVERTURNED_COST if height < _OVERTURNED else 0.0


def _of_the_driver(given: Setup, model: Model) -> Iterator[Explanation]:
    """Yield the faults of a gyro that leave the orientation right: a flipped sign, or the world's frame."""
    geometry = given.geometry()
    flips = [np.diag(signs) for signs in (*(1.0 - 2.0 * np.eye(3)), -np.ones(3))]
    options = [("gyro_mirror", geometry.is_inverse, flip @ geometry.axes) for flip in flips]
    # A rate in the world is the negative of the inverse's in its body.
    options.append(("gyro_frame", not geometry.is_inverse, -geometry.world))
    for fault, is_inverse, axes in options:
        if (fit := model.fit_of(is_inverse, is_mirror=True)) and fit.admits(axes):
            yield Explanation(given, fit, axes, _DRIVER - _LEVEL_GAIN, fault)


def _mounted(given: Setup, model: Model) -> Iterator[Explanation]:
    """Yield the setups whose mount takes the orientation's body to the gyro's, at any angle."""
    for invert in (False, True):
        for text in dict.fromkeys([given.input_frames, frames.ROS, "ned/flu", "ned/frd"]):
            setup = Setup(given.quaternion_fields, invert, text, "body")
            geometry = setup.geometry()
            if fit := model.fit_of(geometry.is_inverse, is_mirror=False):
                mount, _ = forms.read_one("rpy", mount_angles(fit.turn_from(geometry.axes)), 0.0)
                cost = _MOUNT + setup.cost_from(given)
                if one := explanation_of(setup._replace(mount=mount), model):
                    yield one._replace(cost=cost, fault="mount")


def mount_angles(mount: Rotation) -> list[float]:
    """Return roll, pitch and yaw as they are printed."""
    return [round(angle, 4) + 0.0 for angle in mount.as_rpy().tolist()]


def _by_gravity(found: list[Explanation], gravity: Gravity) -> list[Explanation]:
    """Keep those whose up is right. If there are none, gravity is off for a reason of its own, and says nothing."""
    geometries = [one.setup.geometry() for one in found]
    angles = [gravity.angle(g.is_inverse, g.axes * g.force_sign, g.up) for g in geometries]
    least = min(angles, default=math.inf)
    if least > FAR:
        return found
    best = [one for one, angle in zip(found, angles, strict=True) if angle <= _GRAVITY_TIE * least + _GRAVITY_NOISE]
    if any((tilt := tilt_of(one.setup, gravity)) and not tilt.fault for one in best[:_MOST_TILTS]):
        return best
    return [one for one, angle in zip(found, angles, strict=True) if angle <= FAR]
