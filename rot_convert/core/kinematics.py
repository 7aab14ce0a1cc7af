"""Interpolates rotations over time, and computes angular velocities."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import arrays, quaternion, signs
from .arrays import Array, Parts, Quat, Vector
from .errors import InvalidRotation
from .rotation import Rotation, parts_of, rotation_of

_TINY = 1e-100
_UPSIDE_DOWN = 0.05  # This is the cosine of half the tilt when the body is within 6° of upside down.


def interpolate(times: ArrayLike, rotations: Rotation, at: ArrayLike) -> Rotation:
    """Interpolate rotations over time, by slerp between the samples on either side.

    Parameters
    ----------
    times : array_like, shape (n,)
        Strictly increasing times. Integers, such as nanoseconds, lose no precision.
    rotations : Rotation, shape (n, ...)
        The rotation at each of those times.
    at : array_like
        The times at which rotations are wanted.

    Returns
    -------
    Rotation
        The rotation at each time in `at`.

    Raises
    ------
    InvalidRotation
        If the times do not increase, do not match the rotations, or do not span `at`.

    Examples
    --------
    >>> r = Rotation.from_rotvec([[0, 0, 0], [0, 0, 1]])
    >>> interpolate([0, 2], r, 0.5).as_rotvec().round(3)
    array([0.  , 0.  , 0.25])
    """
    known, q = _series(times, rotations)
    wanted = _times(at)
    if wanted.size and not (len(known) and known[0] <= wanted.min() and wanted.max() <= known[-1]):
        span = f"{known[0]} to {known[-1]}" if len(known) else "which is empty"
        outside = arrays.first_index((wanted < known[0]) | (wanted > known[-1])) if len(known) else None
        raise InvalidRotation(
            f"this time is outside the series' span, {span}. Ask only for times within it.", "out_of_range", outside
        )
    flat = wanted.ravel()
    result = np.empty((4, len(flat), *q.shape[2:]))
    for piece in arrays.slices(len(flat)):
        before = np.searchsorted(known, flat[piece], side="right") - 1
        after = np.minimum(before + 1, len(known) - 1)
        start = known[before]
        fraction = (flat[piece] - start) / np.where(after > before, known[after] - start, 1)
        ends = q.take(before, axis=1), q.take(after, axis=1)
        result[:, piece] = between(*ends, fraction.reshape(-1, *[1] * (q.ndim - 2)))
    return rotation_of(result.reshape(4, *wanted.shape, *q.shape[2:]))


def angular_velocity(times: ArrayLike, rotations: Rotation) -> Array:
    """Return the angular velocity in the body frame over each interval.

    Parameters
    ----------
    times : array_like, shape (n,)
        Strictly increasing times. Integers, such as nanoseconds, lose no precision.
    rotations : Rotation, shape (n, ...)
        The rotation at each of those times.

    Returns
    -------
    ndarray, shape (n − 1, ..., 3)
        log(R_before⁻¹ · R) / Δt along the shortest path, in radians per unit of `times`.

    Raises
    ------
    InvalidRotation
        If the times do not increase, or do not match the rotations.

    Examples
    --------
    >>> r = Rotation.from_rotvec([[0, 0, 0], [0, 0, 1]])
    >>> angular_velocity([0, 2], r).round(3)
    array([[0. , 0. , 0.5]])
    """
    known, q = _series(times, rotations)
    rates = np.empty((max(len(known) - 1, 0), *q.shape[2:], 3))
    earlier, later, intervals = q[:, :-1], q[:, 1:], np.diff(known).reshape(-1, *[1] * (q.ndim - 1))
    for piece in arrays.slices(len(rates)):
        steps = np.reshape(quaternion.relative(earlier[:, piece], later[:, piece]), (4, -1))
        np.divide(signs.rotvec_batch(steps).reshape(rates[piece].shape), intervals[piece], out=rates[piece])
    return rates


def body_rate(before: Quat, after: Quat, seconds: float) -> Vector:
    """Return the angular velocity in the body frame over one interval."""
    x, y, z, angle = signs.shortest(quaternion.relative(before, after))
    rate = angle / seconds
    return x * rate, y * rate, z * rate


def between(a: Parts, b: Parts, fraction: Any) -> Parts:
    """Return the slerp from the quaternion `a` to `b`, for a fraction from 0 to 1."""
    step = quaternion.relative(a, b)
    x, y, z, w = signs.canonical(step)
    sine = np.sqrt(x * x + y * y + z * z + _TINY**2)  # The tiny term avoids 0 / 0, and cancels in the ratio below.
    half = np.arctan2(sine, w) * fraction
    scale = np.sin(half) / sine
    return quaternion.multiply(a, (x * scale, y * scale, z * scale, np.cos(half)))


def heading(q: Quat) -> Quat:
    """Return the rotation about the world's z axis that leaves the smallest tilt."""
    x, y, z, w = q
    if math.hypot(z, w) < _UPSIDE_DOWN:  # Upside down, noise would decide that rotation, so the yaw is used instead.
        z, w = y, x
    norm = math.hypot(z, w)
    return 0.0, 0.0, z / norm, w / norm


def usual_interval(times: NDArray[Any]) -> float:
    """Return the median of the positive intervals between times, or 0 if there is none."""
    steps = np.diff(times)
    forward = steps[steps > 0]
    return float(np.median(forward)) if forward.size else 0.0


def _times(values: ArrayLike) -> NDArray[Any]:
    array = arrays.numbers(values, "time")
    return array.astype(np.int64, copy=False) if array.dtype.kind in "iu" else arrays.finite(array, "time")


def _series(times: ArrayLike, rotations: Rotation) -> tuple[NDArray[Any], Array]:
    """Return checked times (n) and quaternions (4, n, ...)."""
    if not isinstance(rotations, Rotation):
        raise TypeError("a series takes a Rotation. Make one with Rotation.from_quat_xyzw or another from_ method.")
    known = _times(times)
    if known.ndim != 1 or known.shape != rotations.shape[:1]:
        raise arrays.wrong_shape("set of times", known.shape, f"one for each of the rotations, {rotations.shape[:1]}")
    if (stalled := known[1:] <= known[:-1]).any():
        raise InvalidRotation(
            "these times do not increase. Sort them, and drop repeated ones.",
            "bad_time",
            (int(np.argmax(stalled)) + 1,),
        )
    return known, parts_of(rotations)
