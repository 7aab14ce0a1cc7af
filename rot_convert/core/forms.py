"""The seven named forms of the services and the command line, as flat rows of numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from . import matrix, quaternion
from .arrays import DEFAULT_TOLERANCE, Array
from .errors import BadSetting, InvalidRotation
from .rotation import Rotation

SIZES = {"quat_xyzw": 4, "quat_wxyz": 4, "matrix": 9, "passive_matrix": 9, "axis_angle": 4, "rotvec": 3, "rpy": 3}
MATRIX_SIZES = (9, 12, 16)


def size_of(form: str) -> int:
    """Return how many numbers one rotation takes in `form`."""
    if form not in SIZES:
        raise BadSetting(f"{form[:40]!r} is not a form. Use one of {', '.join(SIZES)}.")
    return SIZES[form]


def sizes_of(form: str) -> tuple[int, ...]:
    """Return how many numbers one rotation may come as: a matrix may bring a translation along."""
    return MATRIX_SIZES if form.endswith("matrix") else (size_of(form),)


def nine(values: Sequence[float]) -> Sequence[float]:
    """Return the rotation block of a row-major matrix of 9, 12 or 16 values."""
    if len(values) == 9:
        return values
    if len(values) not in MATRIX_SIZES:
        raise InvalidRotation(
            f"this matrix has {len(values)} values. Send 9 (3x3), 12 (3x4) or 16 (4x4), row by row.", "wrong_shape"
        )
    return (*values[0:3], *values[4:7], *values[8:11])


def read(form: str, values: Array, *, tolerance: float = DEFAULT_TOLERANCE, degrees: bool = False) -> Rotation:
    """Return the rotations that the rows (..., size) of `values` spell in `form`."""
    if form == "quat_xyzw":
        return Rotation.from_quat_xyzw(values, tolerance=tolerance)
    if form == "quat_wxyz":
        return Rotation.from_quat_wxyz(values, tolerance=tolerance)
    if form == "axis_angle":
        return Rotation.from_axis_angle(values[..., :3], values[..., 3], degrees=degrees)
    if form == "rotvec":
        return Rotation.from_rotvec(values, degrees=degrees)
    if form == "rpy":
        return Rotation.from_rpy(values, degrees=degrees)
    matrices = values.reshape(*values.shape[:-1], 3, 3)
    return Rotation.from_matrix(matrices, passive=form == "passive_matrix", tolerance=tolerance)


def write(form: str, rotation: Rotation, *, degrees: bool = False, toward: Sequence[float] | None = None) -> Array:
    """Return rows (..., size) that spell `rotation` in `form`."""
    if form == "quat_xyzw":
        return rotation.as_quat_xyzw()
    if form == "quat_wxyz":
        return rotation.as_quat_wxyz()
    if form == "axis_angle":
        axis, angle = rotation.as_axis_angle(degrees=degrees, toward=toward)
        return np.concatenate([axis, np.expand_dims(angle, -1)], axis=-1)
    if form == "rotvec":
        return rotation.as_rotvec(degrees=degrees)
    if form == "rpy":
        return rotation.as_rpy(degrees=degrees)
    return rotation.as_matrix(passive=form == "passive_matrix").reshape(*rotation.shape, 9)


def deviation(form: str, values: Sequence[float]) -> float:
    """Return how far one input is from a rotation. Only quaternions and matrices can be off."""
    if form.startswith("quat"):
        x, y, z, w = values if form == "quat_xyzw" else (*values[1:], values[0])
        return quaternion.unit(x, y, z, w, math.inf)[1]
    return matrix.nearest(nine(values), math.inf)[1] if form.endswith("matrix") else 0.0
