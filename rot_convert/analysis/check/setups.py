"""Every way in which the settings could take an orientation and its sensors.

Each comes to world · R · body, or the same of R's inverse. So does any wrong order of a quaternion's components.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core import frames, quaternion
from ...core.arrays import Array, Quat

_USUAL_FRAMES = ("ned/frd", "ned/flu", "enu/frd", "enu/rdf", "rdf/rdf")
_WORLDS = ("enu", "ned", "rdf", "lue", "dne", "uen")  # one for each way that up can point
_TRIPLES = [
    "".join(letters)
    for letters in itertools.permutations("flubrd", 3)
    if frames.hand_of("".join(letters)) == 1.0  # it is 0 where an axis is named twice
]
# What a change costs. Of the setups that fit, the cheapest is the simplest, and the most like what sensors really do.
_TAKING_BACK, _INVERSE, _COMBINING = 0.5, 1.0, 1.0
_USUAL_ORDER, _OTHER_ORDER = 1.5, 3.0
_AIRCRAFT, _USUAL, _OTHER_BODY, _OTHER_WORLD = 2.0, 2.2, 2.5, 4.0
_SENSOR_AXES = {"": 0.0, "body": 0.01, "flu": 0.02, "frd": 2.65}
_OTHER_SENSOR_AXES = 2.95


class Geometry(NamedTuple):
    """The result is world · R · body. `axes` take R's body to the sensors', and `up` is in R's world.

    R is the orientation as read, or its inverse. `force_sign` is −1 for an accelerometer in left-handed axes.
    """

    is_inverse: bool
    world: Array
    body: Array
    axes: Array
    force_sign: float

    @property
    def up(self) -> Array:
        """The result's up."""
        return np.asarray(self.world[2])


class Setup(NamedTuple):
    """The settings that decide whether an orientation agrees with its sensors, under their own names."""

    quaternion_fields: str = "xyzw"
    invert: bool = False
    input_frames: str = frames.ROS
    sensor_axes: str = ""
    mount: Quat | None = None
    output_frames: str = frames.ROS

    def geometry(self) -> Geometry:
        """Return what they come to, in ROS's axes."""
        return _geometry(self)

    def cost_from(self, given: Setup) -> float:
        """Return how unlikely it is that the `given` setup should have been this one."""
        costs = []
        if self.invert != given.invert:
            costs.append(_INVERSE if self.invert else _TAKING_BACK)
        if self.quaternion_fields != given.quaternion_fields:
            usual = {"xyzw": _TAKING_BACK, "wxyz": _USUAL_ORDER, "yzwx": _USUAL_ORDER}
            costs.append(usual.get(self.quaternion_fields, _OTHER_ORDER))
        if self.input_frames != given.input_frames:
            usual = {**dict.fromkeys(_USUAL_FRAMES, _USUAL), "ned/frd": _AIRCRAFT, frames.ROS: _TAKING_BACK}
            costs.append(usual.get(self.input_frames, _OTHER_BODY if self.input_frames[:3] == "enu" else _OTHER_WORLD))
        cost = sum(costs) + (_COMBINING if len(costs) > 1 else 0.0)
        if self.sensor_axes != given.sensor_axes:
            cost += _SENSOR_AXES.get(self.sensor_axes, _OTHER_SENSOR_AXES)
        return cost


def alternatives(given: Setup, orders: tuple[str, ...]) -> Iterator[Setup]:
    """Yield the setups to try. They keep a mount and the output's axes, which turn the sensors too."""
    plain = given._replace(quaternion_fields="xyzw", invert=False, sensor_axes="")
    unturned = ("body", "flu") if given.mount or given.output_frames != frames.ROS else ("body",)
    usual = dict.fromkeys([given.input_frames, frames.ROS, "ned/frd", "ned/flu"])
    for invert in (False, True):
        for world, body in itertools.product(_WORLDS, _TRIPLES):
            for axes in ("",) if body == "flu" and len(unturned) == 1 else unturned:
                yield plain._replace(invert=invert, input_frames=f"{world}/{body}", sensor_axes=axes)
        for text, axes in itertools.product(usual, ["", *unturned, *_TRIPLES]):
            yield plain._replace(invert=invert, input_frames=text, sensor_axes=axes)
        for text in _USUAL_FRAMES:
            yield plain._replace(invert=invert, input_frames=text)
    for order, text, axes in itertools.product(orders, usual, ["", *unturned]):
        for invert in (False, True) if order in ("wxyz", "yzwx") else (False,):
            yield plain._replace(quaternion_fields=order, invert=invert, input_frames=text, sensor_axes=axes)


@functools.lru_cache(maxsize=4096)
def _geometry(setup: Setup) -> Geometry:
    is_inverse, world, body = _reordering(setup.quaternion_fields)
    if setup.invert:
        is_inverse, world, body = not is_inverse, body.T, world.T
    input_world, input_body = _axes_of(setup.input_frames)
    mount = np.reshape(quaternion.to_matrix(setup.mount), (3, 3)) if setup.mount else np.eye(3)
    world, body = input_world @ world, body @ input_body.T @ mount.T
    if setup.sensor_axes == "body":
        own_frames, to_body = setup.output_frames, np.eye(3)
    else:
        own_frames = f"{setup.sensor_axes}/{setup.sensor_axes}" if setup.sensor_axes else setup.input_frames
        to_body = mount
    _, own_axes = _axes_of(own_frames)
    return Geometry(is_inverse, world, body, (to_body @ own_axes).T @ body.T, _hand_of(own_frames))


_axes_of, _hand_of = functools.cache(frames.axes_of), functools.cache(frames.hand_of)


@functools.cache
def _reordering(order: str) -> tuple[bool, Array, Array]:
    """Return what fields that really hold `order` come to: left · q · right, or the same of q's conjugate."""
    change = np.eye(4)[list(map(order.index, "xyzw"))]
    is_inverse = bool(np.linalg.det(change) < 0.0)
    if is_inverse:
        change = change * [-1.0, -1.0, -1.0, 1.0]
    at_rest = change[:, 3]  # left · right
    world = np.array(quaternion.multiply(change, quaternion.conjugate(at_rest)))[:3, :3]
    return is_inverse, world, world.T @ np.reshape(quaternion.to_matrix(at_rest), (3, 3))
