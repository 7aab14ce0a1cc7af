"""Finds the simplest explanations of why an orientation disagrees with its gyro or its accelerometer."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core import forms, frames
from ...core.rotation import Rotation
from .gravity import Gravity
from .gyro_model import GyroFit, GyroModel
from .setups import Rank, Setup, alternatives

# These bound the mean height of the body's z axis. A vehicle is more likely to be level than to be upside down.
_LEVEL, _UPSIDE_DOWN = 0.8, -0.1
_MOST_LEAN = math.radians(45.0)  # This is a turn at 1 g.
_SAME_MISFIT = 0.02  # Misfits that differ by less than this are equally good.


class Explanation(NamedTuple):
    """A setup under which the data agree. `driver_fault` names what is wrong with the gyro instead, if anything."""

    setup: Setup
    fit: GyroFit
    rank: Rank
    driver_fault: str = ""


def matching_fit(setup: Setup, model: GyroModel) -> GyroFit | None:
    """Return the fit that agrees with a setup, or None if the gyro contradicts the setup."""
    geometry = setup.geometry()
    fit = model.fit_of(geometry.is_inverse, is_mirror=False)
    return fit if fit and fit.admits(geometry.axes) else None


def is_tilted(setup: Setup, gravity: Gravity) -> bool:
    """Return whether the accelerometer contradicts a setup."""
    tilt = gravity.tilt(setup.geometry())
    return bool(tilt and tilt.is_fault)


def simplest_explanations(
    given: Setup, orders: tuple[str, ...], model: GyroModel, gravity: Gravity
) -> list[Explanation]:
    """Return the simplest explanation that the data allow, or several if the motion cannot tell them apart."""
    mean = model.windows.rotations.as_matrix().mean(axis=0)

    def simplicity(explanation: Explanation) -> tuple[Rank, bool, bool]:
        geometry = explanation.setup.geometry()
        height = geometry.up @ (mean.T if geometry.is_inverse else mean) @ geometry.body[:, 2]
        return explanation.rank, height < _LEVEL, height < _UPSIDE_DOWN

    candidates = [
        Explanation(setup, fit, setup.rank_from(given))
        for setup in dict.fromkeys(alternatives(given, orders))
        if (fit := matching_fit(setup, model))
    ]
    candidates += [*_driver_faults(given, model), *_fitted_mounts(given, model)]
    # An explanation must not fit the gyro clearly worse than the given setup does.
    geometry = given.geometry()
    if own := model.fit_of(geometry.is_inverse, is_mirror=False):
        candidates = [
            one for one in candidates if one.fit.misfit(one.fit.axes) < own.misfit(geometry.axes) + _SAME_MISFIT
        ]
    for _, equals in itertools.groupby(sorted(candidates, key=simplicity), simplicity):
        # Setups that share a fit describe the same cause, and differ only in what they call the body.
        by_cause: dict[tuple[bool, bool], Explanation] = {}
        for one in equals:
            if not is_tilted(one.setup, gravity):
                by_cause.setdefault((one.fit.is_inverse, one.fit.is_mirror), one)
        if by_cause:
            return list(by_cause.values())
    return []


def may_be_leaning(given: Setup, model: GyroModel, gravity: Gravity) -> bool:
    """Return whether the disagreement could come from a simple filter that leans into a long turn.

    That looks like a mount. But a mount would move the orientation away from the accelerometer, by an angle that the
    turn explains.
    """
    mounted = next((one for one in _fitted_mounts(given, model) if one.rank is Rank.FITTED_MOUNT), None)
    if not mounted or mounted.fit.angle_from(given.geometry().axes).as_axis_angle()[1] > _MOST_LEAN:
        return False
    before, after = gravity.tilt(given.geometry()), gravity.tilt(mounted.setup.geometry())
    return bool(before and after and after.is_steady and not after.is_fault and after.angle > before.angle)


def mount_angles(mount: Rotation) -> list[float]:
    """Return roll, pitch and yaw, rounded as they are printed."""
    return [round(angle, 4) + 0.0 for angle in mount.as_rpy().tolist()]


def _driver_faults(given: Setup, model: GyroModel) -> Iterator[Explanation]:
    """Yield the faults of a gyro that leave the orientation right: a reversed axis, or rates in the world frame."""
    geometry = given.geometry()
    reversals = [np.diag(signs) for signs in (*(1.0 - 2.0 * np.eye(3)), -np.ones(3))]
    options = [("gyro_mirror", geometry.is_inverse, reversal @ geometry.axes) for reversal in reversals]
    # A rate in the world frame is the negative of the inverse orientation's rate in its body.
    options.append(("gyro_frame", not geometry.is_inverse, -geometry.world))
    for fault, is_inverse, axes in options:
        if (fit := model.fit_of(is_inverse, is_mirror=True)) and fit.admits(axes):
            yield Explanation(given, fit, Rank.ONE_COMMON_MISTAKE, fault)


def _fitted_mounts(given: Setup, model: GyroModel) -> Iterator[Explanation]:
    """Yield the setups with a mount, at any angle, that rotates the orientation's body onto the gyro's axes."""
    texts = dict.fromkeys([given.input_frames, frames.ROS, "ned/flu", "ned/frd"])
    for invert, text in itertools.product((False, True), texts):
        setup = Setup(given.quaternion_fields, invert, text, "body")
        geometry = setup.geometry()
        if fit := model.fit_of(geometry.is_inverse, is_mirror=False):
            mount, _ = forms.read_one("rpy", mount_angles(fit.angle_from(geometry.axes)), 0.0)
            if matching_fit(setup := setup._replace(mount=mount), model):
                is_alone = (invert, text) == (given.invert, given.input_frames)
                yield Explanation(setup, fit, Rank.FITTED_MOUNT if is_alone else Rank.FITTED_MOUNT_AND_MORE)
