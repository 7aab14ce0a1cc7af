"""Lists the ways in which the settings could interpret an orientation and its sensors.

Every combination amounts to world · R · body, where R is the orientation or its inverse. So does any wrong order of
a quaternion's components.
"""

from __future__ import annotations

import enum
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core import frames, quaternion
from ...core.arrays import Array, Quat

_COMMON_FRAMES = (frames.ROS, "ned/frd", "ned/flu", "enu/frd", "enu/rdf", "rdf/rdf")
_COMMON_ORDERS = ("xyzw", "wxyz", "yzwx")
_COMMON_SENSOR_AXES = ("frd", "rdf")
_WORLDS = ("enu", "ned", "rdf", "lue", "dne", "uen")  # There is one for each direction that can be up.
_RIGHT_HANDED_AXES = [
    "".join(letters) for letters in itertools.permutations("flubrd", 3) if frames.handedness_of("".join(letters)) == 1.0
]


class Rank(enum.IntEnum):
    """How complicated an explanation is. The simplest one that fits the data is chosen."""

    ONE_COMMON_MISTAKE = enum.auto()
    ONE_RARE_MISTAKE = enum.auto()
    TWO_COMMON_MISTAKES = enum.auto()
    SEVERAL_MISTAKES = enum.auto()
    FITTED_MOUNT = enum.auto()
    FITTED_MOUNT_AND_MORE = enum.auto()


class Geometry(NamedTuple):
    """The matrices of a setup, in ROS's axes. The result is world · R · body.

    R is the orientation as it was read, or its inverse. `axes` rotates from R's body to the sensors' axes.
    `force_sign` is −1 for an accelerometer in left-handed axes.
    """

    is_inverse: bool
    world: Array
    body: Array
    axes: Array
    force_sign: float

    @property
    def up(self) -> Array:
        """The result's up direction, in R's world."""
        return np.asarray(self.world[2])


class Setup(NamedTuple):
    """The settings that decide whether an orientation agrees with its sensors."""

    quaternion_fields: str = "xyzw"
    invert: bool = False
    input_frames: str = frames.ROS
    sensor_axes: str = ""
    mount: Quat | None = None
    output_frames: str = frames.ROS

    @functools.lru_cache(maxsize=4096)  # noqa: B019  (a setup is only a few values)
    def geometry(self) -> Geometry:
        """Return the matrices that these settings imply."""
        is_inverse, world, body = _reordering(self.quaternion_fields)
        if self.invert:
            is_inverse, world, body = not is_inverse, body.T, world.T
        input_world, input_body = _axes_of(self.input_frames)
        mount = np.reshape(quaternion.to_matrix(self.mount), (3, 3)) if self.mount else np.eye(3)
        world, body = input_world @ world, body @ input_body.T @ mount.T
        if self.sensor_axes == "body":
            sensor_frames, to_body = self.output_frames, np.eye(3)
        else:
            sensor_frames = f"{self.sensor_axes}/{self.sensor_axes}" if self.sensor_axes else self.input_frames
            to_body = mount
        _, sensor_axes = _axes_of(sensor_frames)
        return Geometry(is_inverse, world, body, (to_body @ sensor_axes).T @ body.T, _hand_of(sensor_frames))

    def rank_from(self, given: Setup) -> Rank:
        """Return how complicated it is to suppose that the `given` setup should have been this one."""
        are_common = []
        if self.invert != given.invert:
            are_common.append(True)
        if self.quaternion_fields != given.quaternion_fields:
            are_common.append(self.quaternion_fields in _COMMON_ORDERS)
        if self.input_frames != given.input_frames:
            are_common.append(self.input_frames in _COMMON_FRAMES)
        # To leave the sensors in ROS's axes is part of a change of frames, and is no mistake of its own.
        if self.sensor_axes not in (given.sensor_axes, "", "body", "flu"):
            are_common.append(self.sensor_axes in _COMMON_SENSOR_AXES)
        if len(are_common) <= 1:
            return Rank.ONE_COMMON_MISTAKE if all(are_common) else Rank.ONE_RARE_MISTAKE
        return Rank.TWO_COMMON_MISTAKES if are_common == [True, True] else Rank.SEVERAL_MISTAKES


def alternatives(given: Setup, orders: tuple[str, ...]) -> Iterator[Setup]:
    """Yield the setups to try. Among those of equal rank, the earlier ones are more usual in real sensors.

    They keep the given mount and output axes, which rotate the sensors together with the orientation.
    """
    plain = given._replace(quaternion_fields="xyzw", invert=False, sensor_axes="")
    unrotated = ("", "body", "flu") if given.mount or given.output_frames != frames.ROS else ("", "body")
    usual = dict.fromkeys([given.input_frames, *_COMMON_FRAMES[:3]])
    for text, order, invert, axes in itertools.product(usual, ("xyzw", *orders), (False, True), unrotated):
        if not invert or order in _COMMON_ORDERS:
            yield plain._replace(quaternion_fields=order, invert=invert, input_frames=text, sensor_axes=axes)
    for invert in (False, True):
        for text, axes in itertools.product(_COMMON_FRAMES, unrotated):
            yield plain._replace(invert=invert, input_frames=text, sensor_axes=axes)
        for world, body, axes in itertools.product(_WORLDS, _RIGHT_HANDED_AXES, unrotated[1:]):
            is_needless = body == "flu" and len(unrotated) == 2
            yield plain._replace(invert=invert, input_frames=f"{world}/{body}", sensor_axes="" if is_needless else axes)
        for text, axes in itertools.product(usual, _RIGHT_HANDED_AXES):
            yield plain._replace(invert=invert, input_frames=text, sensor_axes=axes)


_axes_of, _hand_of = functools.cache(frames.axes_of), functools.cache(frames.handedness_of)


@functools.cache
def _reordering(order: str) -> tuple[bool, Array, Array]:
    """Express a reordering of the components as left · q · right. Return whether q is conjugated, left and right."""
    change = np.eye(4)[list(map(order.index, "xyzw"))]
    is_inverse = bool(np.linalg.det(change) < 0.0)
    if is_inverse:
        change = change * [-1.0, -1.0, -1.0, 1.0]
    left_times_right = change[:, 3]
    world = np.array(quaternion.multiply(change, quaternion.conjugate(left_times_right)))[:3, :3]
    return is_inverse, world, world.T @ np.reshape(quaternion.to_matrix(left_times_right), (3, 3))
