"""The named representations of a rotation, such as quat_xyzw, each as a flat row of numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import euler, matrix, quaternion
from .arrays import DEFAULT_TOLERANCE, Array, Parts, Quat
from .errors import BadSetting, InvalidRotation
from .rotation import Rotation, parts_of

MATRIX_SIZES = (9, 12, 16)
PAST_A_TURN = math.tau + 0.01  # This allows for a full turn that was rounded up. A larger angle is probably in degrees.


class _Form(NamedTuple):
    """One representation. `angles` lists the numbers that are angles, and `option` is a keyword that `read` takes."""

    size: int
    read: Callable[..., Rotation]
    write: Callable[..., Array]
    angles: range = range(0)
    option: str = ""


def _matrix_form(passive: bool) -> _Form:
    return _Form(
        9,
        lambda v, **options: Rotation.from_matrix(v.reshape(*v.shape[:-1], 3, 3), passive=passive, **options),
        lambda r: r.as_matrix(passive=passive).reshape(*r.shape, 9),
        option="tolerance",
    )


def _euler_form(axes: str) -> _Form:
    return _Form(3, lambda v: Rotation.from_euler(v, axes), lambda r: r.as_euler(axes), range(3))


def _6d_form(layout: str) -> _Form:
    return _Form(6, lambda v: Rotation.from_6d(v, layout), lambda r: r.as_6d(layout))


def _axis_and_angle(rotation: Rotation) -> Array:
    axis, angle = rotation.as_axis_angle()
    return np.concatenate([axis, np.expand_dims(angle, -1)], axis=-1)


FORMS = {
    "quat_xyzw": _Form(4, Rotation.from_quat_xyzw, Rotation.as_quat_xyzw, option="tolerance"),
    "quat_wxyz": _Form(4, Rotation.from_quat_wxyz, Rotation.as_quat_wxyz, option="tolerance"),
    "matrix": _matrix_form(False),
    "passive_matrix": _matrix_form(True),
    "axis_angle": _Form(4, lambda v: Rotation.from_axis_angle(v[..., :3], v[..., 3]), _axis_and_angle, range(3, 4)),
    "rotvec": _Form(3, Rotation.from_rotvec, Rotation.as_rotvec, range(3)),
    "rpy": _euler_form("sxyz"),
    "matrix_by_columns": _matrix_form(True),
    "mrp": _Form(3, Rotation.from_mrp, Rotation.as_mrp),
    "6d_columns": _6d_form("columns"),
    "6d_rows": _6d_form("rows"),
    **{f"euler_{axes}": _euler_form(axes) for axes in euler.ORDERS},
}
_LARGEST_PLAIN = 1e50  # No product of such numbers overflows.
CHOICES = ", ".join(name for name in FORMS if "euler" not in name) + ", or euler_ and axes, as in euler_rzyx"


def size_of(form: str) -> int:
    """Return how many numbers one rotation takes in `form`."""
    if form not in FORMS:
        raise BadSetting(f"{form[:40]!r} is not a form. Use one of {CHOICES}.")
    return FORMS[form].size


def sizes_of(form: str) -> tuple[int, ...]:
    """Return the possible counts of numbers for one rotation. A matrix may include a translation."""
    return MATRIX_SIZES if "matrix" in form else (size_of(form),)


def euler_axes(form: str) -> str:
    """Return the axis order of an Euler form, or "" for any other form."""
    return "sxyz" if form == "rpy" else form[6:] if form.startswith("euler_") else ""


def in_radians(form: str, values: Sequence[float]) -> list[float]:
    """Return one rotation's numbers with the angles converted from degrees to radians."""
    # In degrees, full turns can be removed exactly. That is not valid for the components of a vector.
    turn = math.inf if form == "rotvec" else 360.0
    angles = FORMS[form].angles
    return [math.radians(math.fmod(v, turn)) if i in angles and math.isfinite(v) else v for i, v in enumerate(values)]


def all_in_radians(form: str, values: Array) -> Array:
    """Apply `in_radians` to rows (n, size), with the same bits."""
    turn = math.inf if form == "rotvec" else 360.0
    is_angle = np.isin(np.arange(values.shape[1]), FORMS[form].angles) & np.isfinite(values)
    result = values.copy()
    result[is_angle] = np.fmod(values[is_angle], turn) * (math.pi / 180.0)
    return result


def read(form: str, values: Array, *, tolerance: float = DEFAULT_TOLERANCE) -> Rotation:
    """Return the rotations that the rows (..., size) of `values` describe in `form`."""
    entry = FORMS[form]
    return entry.read(values, **({entry.option: tolerance} if entry.option else {}))


def write(form: str, rotation: Rotation) -> Array:
    """Return the rows (..., size) that describe `rotation` in `form`."""
    return FORMS[form].write(rotation)


def read_one(form: str, values: Sequence[float], limit: float, passive: bool = False) -> tuple[Quat, float]:
    """Return the unit quaternion and the deviation of one rotation. Only quaternions and matrices have a deviation."""
    if "matrix" in form:
        elements, is_inverse = _matrix_elements(form, values, passive)
        q, deviation = matrix.nearest(elements, limit)
        return quaternion.conjugate(q) if is_inverse else q, deviation
    if len(values) != FORMS[form].size:
        raise InvalidRotation(f"this has {len(values)} values, but {form} takes {FORMS[form].size}.", "wrong_shape")
    if form.startswith("quat"):
        x, y, z, w = values if form == "quat_xyzw" else (*values[1:], values[0])
        return quaternion.unit(x, y, z, w, limit)
    parts: Any
    if not math.isfinite(sum(values)) or not (form == "rotvec" or euler_axes(form)):
        parts = parts_of(read(form, np.array(values)))
    elif form == "rotvec":  # Logs hold millions of rotation vectors and Euler angles, so these two avoid arrays.
        parts = quaternion.from_half_rotvec(values[0] / 2.0, values[1] / 2.0, values[2] / 2.0)
    else:
        parts = euler.to_quaternion(values, euler_axes(form))
    x, y, z, w = map(float, parts)
    return (x, y, z, w), 0.0


def read_many(form: str, values: Array, limit: float, passive: bool = False) -> tuple[Array, Array] | None:
    """Apply `read_one` to columns (size, n) of matrices or angles, with the same bits.

    Return None for another form, or if any column is invalid or needs a repair.
    """
    if len(values) not in sizes_of(form) or not np.abs(values).max() < _LARGEST_PLAIN:
        return None
    if "matrix" in form:
        try:
            elements, is_inverse = _matrix_elements(form, values, passive)
        except InvalidRotation:
            return None
        deviations, determinants = matrix.measure(elements)
        if not (deviations.max() <= min(limit, matrix.NEAR) and determinants.min() > 0.0):
            return None
        q = np.empty((4, len(deviations)))
        matrix.near_batch(elements, deviations, q)
        return np.array(quaternion.conjugate(q)) if is_inverse else q, deviations
    if form == "rotvec":
        return np.array(quaternion.from_half_rotvec(*(values / 2.0))), np.zeros(values.shape[1])
    axes = euler_axes(form)
    return (np.array(euler.to_quaternion(values, axes)), np.zeros(values.shape[1])) if axes else None


def _matrix_elements(form: str, values: Parts, passive: bool) -> tuple[Parts, bool]:
    """Return the nine rotation entries of 9, 12 or 16 values in their own order, and whether they are the inverse."""
    by_columns, passive = form == "matrix_by_columns", passive or form == "passive_matrix"
    if len(values) not in MATRIX_SIZES:
        raise InvalidRotation(
            f"this matrix has {len(values)} values. Send 9 (3x3), 12 (3x4) or 16 (4x4), row by row.", "wrong_shape"
        )
    if len(values) == 9 or (by_columns and len(values) == 12):
        return values[:9], passive != by_columns
    if len(values) == 16 and not passive:
        row, column = values[12:15], values[3:12:4]
        is_transposed = matrix.is_transposed(*((column, row) if by_columns else (row, column)))
        if is_transposed is not False and np.any(is_transposed):  # np.any is slow for a single matrix.
            raise matrix.transposed(by_columns)
    return (*values[0:3], *values[4:7], *values[8:11]), passive != by_columns
