"""The Rotation class, which converts between all representations and composes rotations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import arrays, best_fit, euler, frames, matrix, quaternion, signs
from .arrays import DEFAULT_TOLERANCE, Array, Parts
from .errors import BadSetting, InvalidRotation


class Rotation:
    """One rotation, or a batch of any shape. Immutable. Make one with a `from_` method or `identity`."""

    # These are unit quaternions of either sign. A single rotation is four floats, which avoids the overhead of NumPy. A
    # batch is an array (4, *shape), which keeps each component contiguous.
    __slots__ = ("_q",)
    _q: Parts
    __array_ufunc__ = None  # This makes `array @ rotation` a TypeError instead of an array of objects.

    def __init__(self) -> None:
        raise TypeError("Make a Rotation with identity() or a from_ method, such as Rotation.from_quat_xyzw(q).")

    @classmethod
    def _of(cls, q: Parts) -> Rotation:
        rotation = object.__new__(cls)
        rotation._q = q
        return rotation

    @classmethod
    def _of_parts(cls, parts: Parts) -> Rotation:
        return rotation_of(np.array(np.broadcast_arrays(*parts), dtype=np.float64))

    @classmethod
    def _of_quat(cls, q: ArrayLike, order: tuple[int, int, int, int], tolerance: float) -> Rotation:
        array = arrays.numbers(q, "quaternion")
        limit = arrays.limit_of(tolerance)
        if array.shape == (4,):
            values = array.astype(np.float64, copy=False).tolist()
            x, y, z, w = order
            return cls._of(quaternion.unit(values[x], values[y], values[z], values[w], limit)[0])
        if array.shape[-1:] != (4,):
            raise arrays.wrong_shape("quaternion", array.shape, "(..., 4)")
        return cls._of(quaternion.unit_batch(array, order, limit))

    @classmethod
    def identity(cls) -> Rotation:
        """Return no turn."""
        return cls._of((0.0, 0.0, 0.0, 1.0))

    @classmethod
    def from_quat_xyzw(cls, q: ArrayLike, *, tolerance: float = DEFAULT_TOLERANCE) -> Rotation:
        """From quaternions (..., 4) in ROS's order, whose norms are within `tolerance` of 1."""
        return cls._of_quat(q, (0, 1, 2, 3), tolerance)

    @classmethod
    def from_quat_wxyz(cls, q: ArrayLike, *, tolerance: float = DEFAULT_TOLERANCE) -> Rotation:
        """From quaternions (..., 4) with the scalar first, whose norms are within `tolerance` of 1."""
        return cls._of_quat(q, (1, 2, 3, 0), tolerance)

    @classmethod
    def from_matrix(cls, m: ArrayLike, *, passive: bool = False, tolerance: float = DEFAULT_TOLERANCE) -> Rotation:
        """From 3×3 matrices, or the rotation block of 3×4 and 4×4 ones.

        A matrix with max|RᵀR − I| up to `tolerance` becomes the nearest rotation. A 4×4 with its translation
        in the last row is refused, unless it is `passive`.
        """
        block = matrix.rotation_block(m, either_way=passive)
        limit = arrays.limit_of(tolerance)
        if block.ndim == 2:
            q = matrix.nearest(block.astype(np.float64, copy=False).ravel().tolist(), limit)[0]
            return cls._of(quaternion.conjugate(q) if passive else q)
        batch = matrix.nearest_batch(block, limit)
        if passive:
            batch[:3] *= -1.0
        return cls._of(batch)

    @classmethod
    def from_axis_angle(cls, axis: ArrayLike, angle: ArrayLike, *, degrees: bool = False) -> Rotation:
        """From axes (..., 3) of any length and angles (...) of any size, broadcast together."""
        x, y, z = arrays.split(arrays.direction(arrays.finite(axis, "axis", (3,))))
        angles = arrays.finite(angle, "angle")
        arrays.common_shape(np.shape(x), angles.shape)
        pointless = (x == 0.0) & (y == 0.0) & (z == 0.0) & (angles != 0.0)
        if pointless.any():
            raise InvalidRotation(
                "the axis is zero but the angle is not. Give the direction to turn about.",
                "zero_axis",
                arrays.first_index(pointless),
            )
        half = _radians(angles, degrees) / 2.0
        sine = np.sin(half)
        return cls._of_parts((x * sine, y * sine, z * sine, np.cos(half)))

    @classmethod
    def from_rotvec(cls, v: ArrayLike, *, degrees: bool = False) -> Rotation:
        """From rotation vectors (..., 3) of any length."""
        half = arrays.finite(v, "rotation vector", (3,)) / 2.0
        return cls._of_parts(quaternion.from_half_rotvec(*arrays.split(np.radians(half) if degrees else half)))

    @classmethod
    def from_rpy(cls, rpy: ArrayLike, *, degrees: bool = False) -> Rotation:
        """From roll, pitch and yaw (..., 3) about the fixed x, y and z axes, as in ROS."""
        return cls.from_euler(rpy, "sxyz", degrees=degrees)

    @classmethod
    def from_euler(cls, angles: ArrayLike, axes: str, *, degrees: bool = False) -> Rotation:
        """From Euler angles (..., 3). `axes` is one of transforms3d's 24 names, such as "rzyx"."""
        radians = _radians(arrays.finite(angles, "set of Euler angles", (3,)), degrees)
        return cls._of_parts(euler.to_quaternion(arrays.split(radians), axes))

    @classmethod
    def from_mrp(cls, p: ArrayLike) -> Rotation:
        """From modified Rodrigues parameters (..., 3), tan(θ/4)·axis, of any length."""
        x, y, z = arrays.split(arrays.finite(p, "set of Rodrigues parameters", (3,)))
        # The numerator and the denominator are divided by the square of the largest component, to avoid overflow.
        scale = 1.0 / np.maximum(np.maximum(abs(x), abs(y)), np.maximum(abs(z), 1.0))
        x, y, z = x * scale, y * scale, z * scale
        square = x * x + y * y + z * z
        total = scale * scale + square
        factor = 2.0 * scale / total
        return cls._of_parts((x * factor, y * factor, z * factor, (scale * scale - square) / total))

    @classmethod
    def from_6d(cls, v: ArrayLike, layout: str) -> Rotation:
        """From a matrix's first two "columns" or "rows" (..., 6). Any two independent vectors will do."""
        values = arrays.finite(v, "6D value", (6,))
        passive = _is_rows(layout)
        return cls.from_matrix(matrix.from_two_axes(values[..., :3], values[..., 3:]), passive=passive)

    @classmethod
    def concatenate(cls, batches: Iterable[Rotation]) -> Rotation:
        """Join batches along their first axis. A single rotation counts as a batch of one."""
        parts = []
        for batch in [batches] if isinstance(batches, Rotation) else batches:
            if not isinstance(batch, Rotation):
                raise TypeError("concatenate() takes Rotations. Make them with a from_ method.")
            parts.append(np.reshape(batch._q, (4, *(batch.shape or (1,)))))
            if parts[-1].shape[2:] != parts[0].shape[2:]:
                raise arrays.wrong_shape("batch", batch.shape, "batches that differ only in their first axis")
        return cls._of(np.concatenate(parts, axis=1) if parts else np.empty((4, 0)))

    @classmethod
    def align_vectors(cls, a: ArrayLike, b: ArrayLike, weights: ArrayLike | None = None) -> Rotation:
        """Return the rotation that best takes the vectors `b` (n, 3) to `a`. For one pair, the smallest."""
        return cls._of_parts(best_fit.align(a, b, weights))

    def as_quat_xyzw(self) -> Array:
        """Return unit quaternions (..., 4) in ROS's order, with w ≥ 0."""
        return arrays.join(signs.canonical(self._q))

    def as_quat_wxyz(self) -> Array:
        """Return unit quaternions (..., 4) with the scalar first, and w ≥ 0."""
        x, y, z, w = signs.canonical(self._q)
        return arrays.join((w, x, y, z))

    def as_matrix(self, *, passive: bool = False) -> Array:
        """Return matrices (..., 3, 3)."""
        q = quaternion.conjugate(self._q) if passive else self._q
        return arrays.join(quaternion.to_matrix(q)).reshape(*self.shape, 3, 3)

    def as_rotvec(self, *, degrees: bool = False, center: ArrayLike | None = None) -> Array:
        """Return the shortest rotation vectors (..., 3)."""
        if type(self._q) is tuple:
            x, y, z, angle = signs.shortest(self._q)
            rotvec = np.array((x * angle, y * angle, z * angle))
        else:
            rotvec = signs.rotvec_batch(self._q.reshape(4, -1)).reshape(*self.shape, 3)
        if center is not None:
            axis, angle = self.as_axis_angle(center=center)
            is_shortest = (angle <= math.pi) & (np.sum(axis * rotvec, axis=-1) >= 0.0)  # These keep their bits.
            rotvec = np.where(is_shortest[..., None], rotvec, axis * np.expand_dims(angle, -1) + 0.0)
        return np.degrees(rotvec, out=rotvec) if degrees else rotvec

    def as_axis_angle(
        self, *, degrees: bool = False, toward: ArrayLike | None = None, center: ArrayLike | None = None
    ) -> tuple[Array, Any]:
        """Return unit axes (..., 3) and angles (...) in [0, π]. One rotation's angle is a float.

        With `toward`, each axis points along that direction and the angle takes the sign.
        """
        axis: Parts
        angle: Any
        if type(self._q) is tuple:
            *axis, angle = signs.shortest(self._q)
        else:
            axis, angle = signs.shortest_batch(self._q.reshape(4, -1))
            axis, angle = axis.reshape(3, *self.shape), angle.reshape(self.shape)
        if center is not None:
            centers = signs.checked_center(center)
            arrays.common_shape(self.shape, centers.shape[:-1])
            axis, angle = signs.nearest_to_center(axis, angle, arrays.split(centers))
            axis, angle = [part * np.copysign(1.0, angle) for part in axis], abs(angle)
        if toward is not None:
            wanted = arrays.direction(arrays.finite(toward, "`toward` vector", (3,)))
            if not wanted.any(axis=-1).all():
                raise BadSetting("toward is a zero vector. Give a direction, such as (0, 0, 1).")
            arrays.common_shape(np.shape(angle), wanted.shape[:-1])
            sign = signs.sign_from_toward(axis, arrays.split(wanted))
            axis, angle = [part * sign for part in axis], angle * sign + 0.0
        return arrays.join(axis), np.degrees(angle) if degrees else angle

    def as_rpy(self, *, degrees: bool = False) -> Array:
        """Return roll, pitch and yaw (..., 3). At gimbal lock the yaw is 0."""
        return self.as_euler("sxyz", degrees=degrees)

    def as_euler(self, axes: str, *, degrees: bool = False) -> Array:
        """Return Euler angles (..., 3) in transforms3d's ranges. They rebuild the rotation at gimbal lock too."""
        angles = arrays.join(euler.from_quaternion(self._q, axes))
        return np.degrees(angles, out=angles) if degrees else angles

    def as_mrp(self) -> Array:
        """Return modified Rodrigues parameters (..., 3), of length at most 1."""
        x, y, z, w = signs.canonical(self._q)
        return arrays.join((x / (1.0 + w), y / (1.0 + w), z / (1.0 + w)))

    def as_6d(self, layout: str) -> Array:
        """Return the matrix's first two "columns" or "rows" (..., 6), one after the other."""
        return self.as_matrix(passive=not _is_rows(layout))[..., :2, :].reshape(*self.shape, 6)

    def change_frames(self, input_frames: str, output_frames: str = frames.ROS) -> Rotation:
        """Return the same orientations in other axes. Frames are WORLD/BODY, such as "ned/frd"."""
        return self._of_parts(frames.apply(frames.change(input_frames, output_frames), self._q))

    def mean(self, weights: ArrayLike | None = None) -> Rotation:
        """Return the chordal mean of the whole batch."""
        return self._of(best_fit.mean(np.asarray(self._q), weights))

    def __pow__(self, t: ArrayLike) -> Rotation:
        """Turn `t` times as far about the same axis, going by the shortest spelling."""
        axis, angle = self.as_axis_angle()
        fraction = arrays.finite(t, "fraction t")
        arrays.common_shape(np.shape(angle), fraction.shape)
        with np.errstate(over="ignore"):  # refused as an infinite angle
            return self.from_axis_angle(axis, angle * fraction)

    def __matmul__(self, other: Rotation) -> Rotation:
        """Compose: `a @ b` applies `b` first."""
        if not isinstance(other, Rotation):
            return NotImplemented
        arrays.common_shape(self.shape, other.shape)
        x, y, z, w = quaternion.multiply(self._q, other._q)
        norm = np.sqrt(x * x + y * y + z * z + w * w)  # Without this, a long chain of products would drift.
        return self._of_parts((x / norm, y / norm, z / norm, w / norm))

    def inverse(self) -> Rotation:
        """Return the rotation that undoes this one."""
        return self._of_parts(quaternion.conjugate(self._q))

    def apply(self, points: ArrayLike) -> Array:
        """Return the rotated points (..., 3), broadcast against this batch."""
        x, y, z = arrays.split(arrays.finite(points, "point", (3,)))
        arrays.common_shape(self.shape, np.shape(x))
        m = quaternion.to_matrix(self._q)
        return arrays.join([m[row] * x + m[row + 1] * y + m[row + 2] * z for row in (0, 3, 6)])

    def distance(self, other: Rotation) -> Any:
        """Return the geodesic angle in [0, π]: a float, or an array for a batch."""
        x, y, z, w = (self.inverse() @ other)._q
        return 2.0 * np.arctan2(arrays.length(x, y, z), np.abs(w))

    def slerp(self, other: Rotation, t: ArrayLike) -> Rotation:
        """Go the fraction `t` of the shortest way to `other`. Outside [0, 1] it extrapolates."""
        return self @ (self.inverse() @ other) ** t

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one rotation."""
        return () if type(self._q) is tuple else tuple(self._q.shape[1:])

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single Rotation has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return not self.shape or len(self) > 0

    def __getitem__(self, index: Any) -> Rotation:
        return self._of_parts([np.asarray(part)[index] for part in self._q])

    def __iter__(self) -> Iterator[Rotation]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        start = "Rotation.from_quat_xyzw("
        return f"{start}{np.array2string(self.as_quat_xyzw(), separator=', ', prefix=start)})"


def parts_of(rotation: Rotation) -> Parts:
    """Return the unit quaternions, of either sign: four floats, or an array (4, *shape) that must not be changed."""
    return rotation._q


def rotation_of(q: Array) -> Rotation:
    """Wrap an array (4, *shape) that is known to hold unit quaternions, without copying it."""
    return Rotation._of(q if q.ndim > 1 else tuple(q.tolist()))


def is_rotation(m: ArrayLike, *, tolerance: float = 1e-6) -> bool | NDArray[np.bool_]:
    """Return whether max|RᵀR − I| is within `tolerance` and the determinant is positive.

    It takes what `Rotation.from_matrix` takes, and gives an array for a batch. Anything else is False.
    """
    limit = arrays.limit_of(tolerance)
    try:
        block = matrix.rotation_block(m, either_way=True).astype(np.float64, copy=False)
    except InvalidRotation:
        return False
    with np.errstate(all="ignore"):
        deviation, determinant = matrix.measure(block.reshape(-1, 9).T)
        good = np.isfinite(deviation) & (deviation <= limit) & (determinant > 0.0)
    return np.reshape(good, block.shape[:-2]) if block.ndim > 2 else bool(good[0])


def nearest_rotation(m: ArrayLike) -> Array:
    """Return the polar factor (..., 3, 3), however far off `m` is. A reflection or singular matrix is refused."""
    return Rotation.from_matrix(m, tolerance=np.inf).as_matrix()


def _is_rows(layout: str) -> bool:
    if layout not in ("columns", "rows"):
        raise BadSetting(f"layout must be 'columns' or 'rows', not {layout!r}.")
    return layout == "rows"


def _radians(angles: Array, degrees: bool) -> Array:
    # In degrees, full turns can be removed exactly, so 360 gives exactly the identity.
    return np.radians(np.fmod(angles, 360.0)) if degrees else angles
