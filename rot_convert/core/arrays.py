"""Validates the caller's arrays, and divides batches into slices that fit in the cache."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import BadSetting, InvalidRotation, not_finite

Array = NDArray[np.float64]
Quat = tuple[float, float, float, float]
Vector = tuple[float, float, float]
# A float, or an array of floats. One formula then serves a single rotation and a batch, with the same operations in the
# same order, so the two cannot disagree on a sign.
Part = Any
# The components of quaternions (x, y, z, w) or of matrices: a tuple, or an array with them along its first axis.
Parts = Any

DEFAULT_TOLERANCE = 0.05
# Rounding alone gives an exact rotation this much deviation, so it is neither refused nor repaired.
ROUNDING = 2e-15
# With this many rows in a slice, the temporary arrays stay in the processor's cache. Each also stays under 128 KiB,
# above which malloc asks the kernel for new pages.
SLICE_ROWS = 16000


def numbers(values: ArrayLike, what: str) -> NDArray[Any]:
    """Return `values` as an array of real numbers, with no copy if it is one."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InvalidRotation(f"this {what} is not a regular array of numbers.", "wrong_shape") from None
    if array.dtype.kind not in "fiub":
        raise InvalidRotation(f"this {what} holds {array.dtype.name} values. Pass real numbers.", "wrong_shape")
    return array


def wrong_shape(what: str, found: tuple[int, ...], wanted: str) -> InvalidRotation:
    """Return the error for an array of the wrong shape."""
    return InvalidRotation(f"this {what} has the wrong shape, {found}. Pass {wanted}.", "wrong_shape")


def finite(values: ArrayLike, what: str, tail: tuple[int, ...] = ()) -> Array:
    """Return `values` as finite float64 whose shape ends in `tail`."""
    array = numbers(values, what).astype(np.float64, copy=False)
    lead = array.ndim - len(tail)
    if lead < 0 or array.shape[lead:] != tail:
        raise wrong_shape(what, array.shape, f"(..., {', '.join(map(str, tail))})")
    good = np.isfinite(array)
    if not good.all():
        raise not_finite(what, first_index(~good)[:lead])
    return array


def first_index(mask: Any) -> tuple[int, ...]:
    """Return the index of the first true element."""
    return unravel(int(np.argmax(mask)), np.shape(mask))


def unravel(flat: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the index in `shape` of the element at position `flat`."""
    return tuple(int(i) for i in np.unravel_index(flat, shape)) if shape else ()


def common_shape(a: tuple[int, ...], b: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape that two batches broadcast to."""
    try:
        return np.broadcast_shapes(a, b)
    except ValueError:
        raise InvalidRotation(
            f"batches of shapes {a} and {b} do not broadcast. Make them equal, or one of them single.", "wrong_shape"
        ) from None


def limit_of(tolerance: float) -> float:
    """Return the largest deviation that `tolerance` accepts."""
    if not tolerance >= 0.0:
        raise BadSetting(f"tolerance must be 0 or more (inf accepts any size), not {tolerance}.")
    return tolerance + ROUNDING


def slices(count: int) -> Iterator[slice]:
    """Return the slices that divide `count` rows, each small enough for the cache."""
    return (slice(start, start + SLICE_ROWS) for start in range(0, count, SLICE_ROWS))


def split(array: Array) -> Parts:
    """Return the components that lie along the last axis."""
    return np.moveaxis(array, -1, 0)


def join(parts: Sequence[Part] | Array) -> Array:
    """Return a new array with the components along its last axis, and no negative zero."""
    joined: Array = np.stack(list(parts), axis=-1)
    joined += 0.0
    return joined


def length(x: Part, y: Part, z: Part) -> Part:
    """Return the length of a vector, even if its squares would overflow or underflow."""
    return np.hypot(np.hypot(x, y), z)


def direction(vectors: Array) -> Array:
    """Return unit vectors along `vectors`, however long or short. A zero vector stays zero."""
    largest = np.abs(vectors).max(axis=-1, keepdims=True)
    scaled = vectors / np.where(largest > 0.0, largest, 1.0)
    unit: Array = scaled / np.maximum(np.linalg.norm(scaled, axis=-1, keepdims=True), 1.0)
    return unit
