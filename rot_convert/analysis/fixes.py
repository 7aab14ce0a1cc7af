"""Every setting that could mend an orientation, and how well each agrees with the sensors.

Each comes to world · R · body, or the same of R's inverse. So does any wrong order of a quaternion's components.
"""

from __future__ import annotations

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from ..core import frames, quaternion
from ..core.arrays import Array
from ..core.errors import BadSetting
from ..core.rotation import Rotation
from .evidence import Windows
from .motion import best_turn, rms

_USUAL_FRAMES = ("ned/frd", "enu/frd", "ned/flu", "enu/rdf", "rdf/rdf")
_WORLDS = ("enu", "ned", "rdf", "lue", "dne", "uen")  # one for each way that up can point


class Fix(NamedTuple):
    """`settings` are what to set. `cost` is lower for a simpler one."""

    settings: dict[str, Any]
    cost: float
    is_inverse: bool
    world: Array
    body: Array


class Trial(NamedTuple):
    """A fix, with its share of the gyro's RMS and its angle from gravity."""

    fix: Fix
    gyro_residual: float
    gravity_angle: float | None


NOTHING = Fix({}, 0.0, False, np.eye(3), np.eye(3))


def of_frames(text: str, invert: bool = False, cost: float = 0.0) -> Fix:
    """Return the fix of `input_frames`."""
    world, body = frames.axes_of(text)
    settings = {"invert": True} if invert else {}
    return Fix({**settings, **({} if text == frames.ROS else {"input_frames": text})}, cost, invert, world, body.T)


@functools.cache
def candidates(orders: tuple[str, ...] | None) -> list[Fix]:
    """Return the fixes. `orders` are the quaternion orders that can be set, and None is any."""
    found = [NOTHING]
    for world, body, invert in itertools.product(_WORLDS, _triples(), (False, True)):
        text = f"{world}/{body}"
        cost = 0.0 if text == frames.ROS else 2.0 if text in _USUAL_FRAMES else 2.5 if world == "enu" else 4.0
        if text != frames.ROS or invert:
            found.append(of_frames(text, invert, cost + (2.0 if invert and cost else 1.0 if invert else 0.0)))
    every = ("".join(letters) for letters in itertools.permutations("xyzw"))
    for order in (order for order in (every if orders is None else orders) if order != "xyzw"):
        reordered = _reordering(order, 1.5 if order in ("wxyz", "yzwx") else 3.0)
        found += [reordered, _then(reordered, of_frames("ned/frd", False, 2.0))]
    return found


def mounted(windows: Windows, invert: bool, world: str) -> Fix:
    """Return the fix whose mount fits the gyro best, at any angle."""
    turn = best_turn(windows.gyro, windows.rates[invert])[0]
    rpy = Rotation.from_matrix(turn).as_rpy().round(4) + 0.0
    fix = of_frames(f"{world}/flu", invert, 6.0 + invert + (world != "enu"))
    settings = {**fix.settings, "mount": " ".join(f"{angle:g}" for angle in rpy)}
    return fix._replace(settings=settings, body=Rotation.from_rpy(rpy).as_matrix().T)


def trial(fix: Fix, moving: Windows, level: Windows | None) -> Trial:
    """Hold a fix against the gyro where the body moves, and against gravity in the windows `level`."""
    return Trial(
        fix, residual(moving.rates[fix.is_inverse] @ fix.body, moving.gyro), level and gravity_angle(fix, level)
    )


def residual(rates: Array, gyro: Array) -> float:
    """Return the RMS difference over the gyro's RMS. The worst few windows are capped, since a relocalisation jumps."""
    misses = np.linalg.norm(rates - gyro, axis=1)
    return rms(np.minimum(misses, np.quantile(misses, 0.95))) / max(rms(gyro), 1e-12)


def gravity_angle(fix: Fix, windows: Windows) -> float:
    """Return the median angle between the specific force and the fixed orientation's up."""
    rotations = windows.rotations if fix.is_inverse else windows.rotations.inverse()
    up = rotations.apply(fix.world[2]) @ fix.body
    force = windows.acceleration
    return float(np.median(np.arctan2(np.linalg.norm(np.cross(up, force), axis=1), (up * force).sum(axis=1))))


def _triples() -> list[str]:
    def is_right_handed(triple: str) -> bool:
        try:
            frames.axes_of(f"enu/{triple}")
        except BadSetting:
            return False
        return True

    return list(filter(is_right_handed, map("".join, itertools.permutations("flubrd", 3))))


def _reordering(order: str, cost: float) -> Fix:
    """Return the fix of fields that really hold `order`, as left · q · right, or the same of q's conjugate."""
    change = np.eye(4)[list(map(order.index, "xyzw"))]
    is_inverse = np.linalg.det(change) < 0.0
    if is_inverse:
        change = change * [-1.0, -1.0, -1.0, 1.0]
    at_rest = change[:, 3]  # left · right
    world = np.array(quaternion.multiply(change, quaternion.conjugate(at_rest)))[:3, :3]
    body = world.T @ np.reshape(quaternion.to_matrix(at_rest), (3, 3))
    return Fix({"quaternion_fields": order}, cost, bool(is_inverse), world, body)


def _then(first: Fix, second: Fix) -> Fix:
    settings = {**first.settings, **second.settings}
    return Fix(
        settings, first.cost + second.cost, first.is_inverse, second.world @ first.world, first.body @ second.body
    )
