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
    """One rotation in three dimensions, or a batch of any shape.

    A Rotation is immutable. Create one with `identity` or a `from_` method, and convert it with an `as_` method.
    Batches are indexed and broadcast like NumPy arrays. `a @ b` applies `b` first and then `a`, and `r ** t` scales the
    angle by `t`. Rotations are active: they rotate vectors.

    Examples
    --------
    >>> r = Rotation.from_rpy([0, 0, 90], degrees=True)
    >>> (r @ r).as_rotvec().round(3)
    array([0.   , 0.   , 3.142])
    """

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
        """Return the identity rotation.

        Returns
        -------
        Rotation
            A single rotation by an angle of zero.

        Examples
        --------
        >>> Rotation.identity().as_quat_xyzw()
        array([0., 0., 0., 1.])
        """
        return cls._of((0.0, 0.0, 0.0, 1.0))

    @classmethod
    def from_quat_xyzw(cls, q: ArrayLike, *, tolerance: float = DEFAULT_TOLERANCE) -> Rotation:
        """Create rotations from quaternions with the scalar last, as in ROS.

        Parameters
        ----------
        q : array_like, shape (..., 4)
            Quaternions (x, y, z, w). `q` and `-q` give the same rotation.
        tolerance : float, optional
            The largest accepted distance of a norm from 1. The default is 0.05. Accepted quaternions are normalised.

        Returns
        -------
        Rotation
            A single rotation, or a batch of shape (...).

        Raises
        ------
        InvalidRotation
            If the shape is wrong, a value is not finite, or a norm is zero or outside the tolerance.

        Examples
        --------
        >>> Rotation.from_quat_xyzw([0, 0, -1, 0]).as_rotvec().round(3)
        array([0.   , 0.   , 3.142])
        """
        return cls._of_quat(q, (0, 1, 2, 3), tolerance)

    @classmethod
    def from_quat_wxyz(cls, q: ArrayLike, *, tolerance: float = DEFAULT_TOLERANCE) -> Rotation:
        """Create rotations from quaternions with the scalar first, as in transforms3d.

        Parameters
        ----------
        q : array_like, shape (..., 4)
            Quaternions (w, x, y, z). `q` and `-q` give the same rotation.
        tolerance : float, optional
            The largest accepted distance of a norm from 1. The default is 0.05. Accepted quaternions are normalised.

        Returns
        -------
        Rotation
            A single rotation, or a batch of shape (...).

        Raises
        ------
        InvalidRotation
            If the shape is wrong, a value is not finite, or a norm is zero or outside the tolerance.

        Examples
        --------
        >>> Rotation.from_quat_wxyz([0, 0, 0, 1]).as_rotvec().round(3)
        array([0.   , 0.   , 3.142])
        """
        return cls._of_quat(q, (1, 2, 3, 0), tolerance)

    @classmethod
    def from_matrix(cls, m: ArrayLike, *, passive: bool = False, tolerance: float = DEFAULT_TOLERANCE) -> Rotation:
        """Create rotations from rotation matrices or homogeneous transforms.

        Parameters
        ----------
        m : array_like, shape (..., 3, 3), (..., 3, 4) or (..., 4, 4)
            The matrices. The translation of a transform is ignored.
        passive : bool, optional
            Whether the matrices rotate the axes instead of vectors, as direction cosine matrices do. A passive matrix
            is the transpose of the active one.
        tolerance : float, optional
            The largest accepted element of |RᵀR − I|. The default is 0.05. An accepted matrix is replaced by the
            nearest rotation.

        Returns
        -------
        Rotation
            A single rotation, or a batch of shape (...).

        Raises
        ------
        InvalidRotation
            If the shape is wrong, or a matrix is not finite, is a reflection or is outside the tolerance. Also if a 4×4
            matrix has its translation in the last row, unless it is `passive`.

        Examples
        --------
        >>> Rotation.from_matrix([[-1, 0, 0], [0, -1, 0], [0, 0, 1]]).as_rotvec().round(3)
        array([0.   , 0.   , 3.142])
        """
        array = matrix.rotation_part(m, either_way=passive)
        limit = arrays.limit_of(tolerance)
        if array.ndim == 2:
            q = matrix.nearest(array.astype(np.float64, copy=False).ravel().tolist(), limit)[0]
            return cls._of(quaternion.conjugate(q) if passive else q)
        batch = matrix.nearest_batch(array, limit)
        if passive:
            batch[:3] *= -1.0
        return cls._of(batch)

    @classmethod
    def from_axis_angle(cls, axis: ArrayLike, angle: ArrayLike, *, degrees: bool = False) -> Rotation:
        """Create rotations from axes and angles.

        Parameters
        ----------
        axis : array_like, shape (..., 3)
            The axes, of any length.
        angle : array_like, shape (...)
            The angles, of any size and sign. They are broadcast against the axes.
        degrees : bool, optional
            Whether the angles are in degrees. The default is radians.

        Returns
        -------
        Rotation
            A single rotation, or a batch of shape (...).

        Raises
        ------
        InvalidRotation
            If a shape is wrong, a value is not finite, or an axis is zero while its angle is not.

        Examples
        --------
        >>> Rotation.from_axis_angle([0, 0, 2], 90, degrees=True).as_rotvec().round(3)
        array([0.   , 0.   , 1.571])
        """
        x, y, z = arrays.split(arrays.direction(arrays.finite(axis, "axis", (3,))))
        angles = arrays.finite(angle, "angle")
        arrays.common_shape(np.shape(x), angles.shape)
        pointless = (x == 0.0) & (y == 0.0) & (z == 0.0) & (angles != 0.0)
        if pointless.any():
            raise InvalidRotation(
                "the axis is zero but the angle is not. Give the direction to rotate about.",
                "zero_axis",
                arrays.first_index(pointless),
            )
        half = _radians(angles, degrees) / 2.0
        sine = np.sin(half)
        return cls._of_parts((x * sine, y * sine, z * sine, np.cos(half)))

    @classmethod
    def from_rotvec(cls, v: ArrayLike, *, degrees: bool = False) -> Rotation:
        """Create rotations from rotation vectors.

        Parameters
        ----------
        v : array_like, shape (..., 3)
            Each unit axis multiplied by its angle, which may have any size.
        degrees : bool, optional
            Whether the angles are in degrees. The default is radians.

        Returns
        -------
        Rotation
            A single rotation, or a batch of shape (...).

        Raises
        ------
        InvalidRotation
            If the shape is wrong, or a value is NaN or infinite.

        Examples
        --------
        >>> Rotation.from_rotvec([0, 0, 270], degrees=True).as_rpy(degrees=True).round(3)
        array([  0.,   0., -90.])
        """
        half = arrays.finite(v, "rotation vector", (3,)) / 2.0
        return cls._of_parts(quaternion.from_half_rotvec(*arrays.split(np.radians(half) if degrees else half)))

    @classmethod
    def from_rpy(cls, rpy: ArrayLike, *, degrees: bool = False) -> Rotation:
        """Create rotations from roll, pitch and yaw, as ROS defines them.

        Parameters
        ----------
        rpy : array_like, shape (..., 3)
            The angles about the fixed x, y and z axes, applied in that order.
        degrees : bool, optional
            Whether the angles are in degrees. The default is radians.

        Returns
        -------
        Rotation
            A single rotation, or a batch of shape (...).

        Raises
        ------
        InvalidRotation
            If the shape is wrong, or a value is NaN or infinite.

        Examples
        --------
        >>> Rotation.from_rpy([0, 0, 90], degrees=True).as_quat_xyzw().round(3)
        array([0.   , 0.   , 0.707, 0.707])
        """
        return cls.from_euler(rpy, "sxyz", degrees=degrees)

    @classmethod
    def from_euler(cls, angles: ArrayLike, axes: str, *, degrees: bool = False) -> Rotation:
        """Create rotations from Euler angles.

        Parameters
        ----------
        angles : array_like, shape (..., 3)
            The angles, in the order of `axes`.
        axes : str
            One of the 24 conventions of transforms3d. "sxyz" rotates about the static x, y and z axes, and "rzyx" about
            the rotating z, y and x axes.
        degrees : bool, optional
            Whether the angles are in degrees. The default is radians.

        Returns
        -------
        Rotation
            A single rotation, or a batch of shape (...).

        Raises
        ------
        InvalidRotation
            If the shape is wrong, or a value is NaN or infinite.
        ValueError
            If `axes` is not a known convention.

        Examples
        --------
        >>> Rotation.from_euler([30, 20, 10], "rzyx", degrees=True).as_rpy(degrees=True).round(3)
        array([10., 20., 30.])
        """
        radians = _radians(arrays.finite(angles, "set of Euler angles", (3,)), degrees)
        return cls._of_parts(euler.to_quaternion(arrays.split(radians), axes))

    @classmethod
    def from_mrp(cls, p: ArrayLike) -> Rotation:
        """Create rotations from modified Rodrigues parameters.

        Parameters
        ----------
        p : array_like, shape (..., 3)
            Each unit axis multiplied by tan(θ/4). They may have any length.

        Returns
        -------
        Rotation
            A single rotation, or a batch of shape (...).

        Raises
        ------
        InvalidRotation
            If the shape is wrong, or a value is NaN or infinite.

        Examples
        --------
        >>> Rotation.from_mrp([0, 0, 1]).as_rotvec().round(3)
        array([0.   , 0.   , 3.142])
        """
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
        """Create rotations from the 6D representation that neural networks use.

        Parameters
        ----------
        v : array_like, shape (..., 6)
            Two independent vectors, one after the other. They are orthonormalised.
        layout : {"columns", "rows"}
            Whether the six numbers are the first two columns of the matrix or its first two rows.

        Returns
        -------
        Rotation
            A single rotation, or a batch of shape (...).

        Raises
        ------
        InvalidRotation
            If the shape is wrong, a value is not finite, or the two vectors are parallel.

        Examples
        --------
        >>> Rotation.from_6d([0, 2, 0, -1, 0, 0], "columns").as_rotvec().round(3)
        array([0.   , 0.   , 1.571])
        """
        values = arrays.finite(v, "6D value", (6,))
        passive = _is_rows(layout)
        return cls.from_matrix(matrix.from_two_axes(values[..., :3], values[..., 3:]), passive=passive)

    @classmethod
    def concatenate(cls, batches: Iterable[Rotation]) -> Rotation:
        """Join batches along their first axis.

        Parameters
        ----------
        batches : iterable of Rotation
            The batches. A single rotation counts as a batch of one.

        Returns
        -------
        Rotation
            One batch with all the rotations.

        Raises
        ------
        InvalidRotation
            If the batches differ in any axis but the first.

        Examples
        --------
        >>> Rotation.concatenate([Rotation.identity(), Rotation.from_rotvec([[0, 0, 1], [0, 0, 2]])]).shape
        (3,)
        """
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
        """Return the rotation that best maps one set of vectors to another, by least squares.

        Parameters
        ----------
        a : array_like, shape (3,) or (n, 3)
            The vectors after the rotation.
        b : array_like, shape (3,) or (n, 3)
            The same vectors before the rotation.
        weights : array_like, shape (n,), optional
            A non-negative weight for each pair.

        Returns
        -------
        Rotation
            The best rotation. For a single pair, it is the smallest rotation that aligns them.

        Raises
        ------
        InvalidRotation
            If the shapes are wrong, or the vectors do not determine a rotation.

        Examples
        --------
        >>> Rotation.align_vectors([0, 1, 0], [1, 0, 0]).as_rotvec(degrees=True).round(3)
        array([ 0.,  0., 90.])
        """
        return cls._of_parts(best_fit.align(a, b, weights))

    def as_quat_xyzw(self) -> Array:
        """Return unit quaternions with the scalar last, as in ROS.

        Returns
        -------
        ndarray, shape (..., 4)
            Quaternions (x, y, z, w), with w ≥ 0.

        Examples
        --------
        >>> r = Rotation.from_rpy([0, 0, 90], degrees=True)
        >>> r.as_quat_xyzw().round(3)
        array([0.   , 0.   , 0.707, 0.707])
        """
        return arrays.join(signs.canonical(self._q))

    def as_quat_wxyz(self) -> Array:
        """Return unit quaternions with the scalar first, as in transforms3d.

        Returns
        -------
        ndarray, shape (..., 4)
            Quaternions (w, x, y, z), with w ≥ 0.

        Examples
        --------
        >>> r = Rotation.from_rpy([0, 0, 90], degrees=True)
        >>> r.as_quat_wxyz().round(3)
        array([0.707, 0.   , 0.   , 0.707])
        """
        x, y, z, w = signs.canonical(self._q)
        return arrays.join((w, x, y, z))

    def as_matrix(self, *, passive: bool = False) -> Array:
        """Return rotation matrices.

        Parameters
        ----------
        passive : bool, optional
            Whether the matrices rotate the axes instead of vectors, as direction cosine matrices do. A passive matrix
            is the transpose of the active one.

        Returns
        -------
        ndarray, shape (..., 3, 3)
            The matrices.

        Examples
        --------
        >>> r = Rotation.from_rpy([0, 0, 90], degrees=True)
        >>> r.as_matrix().round(3)
        array([[ 0., -1.,  0.],
               [ 1.,  0.,  0.],
               [ 0.,  0.,  1.]])
        """
        q = quaternion.conjugate(self._q) if passive else self._q
        return arrays.join(quaternion.to_matrix(q)).reshape(*self.shape, 3, 3)

    def as_rotvec(self, *, degrees: bool = False, center: ArrayLike | None = None) -> Array:
        """Return rotation vectors.

        At exactly a half turn, a fixed rule chooses the sign, so `q` and `-q` give the same vector. See
        docs/conventions.md.

        Parameters
        ----------
        degrees : bool, optional
            Whether the angles are in degrees. The default is radians.
        center : array_like, shape (..., 3), optional
            A rotation vector in radians. Of all the equivalent rotation vectors, the one nearest to it is returned, so
            the angle may exceed π.

        Returns
        -------
        ndarray, shape (..., 3)
            Each unit axis multiplied by its angle. Without a center, the angle is from 0 to π.

        Examples
        --------
        >>> r = Rotation.from_rpy([0, 0, 181], degrees=True)
        >>> r.as_rotvec(degrees=True).round(3)
        array([   0.,    0., -179.])
        >>> r.as_rotvec(degrees=True, center=[0, 0, 3.14]).round(3)
        array([  0.,   0., 181.])
        """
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
        """Return unit axes and angles.

        Parameters
        ----------
        degrees : bool, optional
            Whether the angles are in degrees. The default is radians.
        toward : array_like, shape (..., 3), optional
            A direction. Each axis is chosen to point along it, and the angle may then be negative.
        center : array_like, shape (..., 3), optional
            A rotation vector in radians. Of all the equivalent rotation vectors, the one nearest to it is returned, so
            the angle may exceed π.

        Returns
        -------
        axis : ndarray, shape (..., 3)
            The unit axes. The identity has the axis (1, 0, 0).
        angle : float or ndarray, shape (...)
            The angles, which are from 0 to π unless `toward` or `center` is given.

        Raises
        ------
        ValueError
            If `toward` is zero, or `toward` or `center` is not a finite vector.

        Examples
        --------
        >>> axis, angle = Rotation.from_rotvec([0, 0, -0.5]).as_axis_angle(toward=[0, 0, 1])
        >>> float(axis[2]), round(float(angle), 3)
        (1.0, -0.5)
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
        """Return roll, pitch and yaw, as ROS defines them.

        Parameters
        ----------
        degrees : bool, optional
            Whether the angles are in degrees. The default is radians.

        Returns
        -------
        ndarray, shape (..., 3)
            The angles about the fixed x, y and z axes. At gimbal lock, the yaw is 0.

        Examples
        --------
        >>> Rotation.from_rotvec([0, 0, 0.5]).as_rpy().round(3)
        array([0. , 0. , 0.5])
        """
        return self.as_euler("sxyz", degrees=degrees)

    def as_euler(self, axes: str, *, degrees: bool = False) -> Array:
        """Return Euler angles.

        Parameters
        ----------
        axes : str
            One of the 24 conventions of transforms3d. "sxyz" rotates about the static x, y and z axes, and "rzyx" about
            the rotating z, y and x axes.
        degrees : bool, optional
            Whether the angles are in degrees. The default is radians.

        Returns
        -------
        ndarray, shape (..., 3)
            The angles, in the ranges that transforms3d uses. They reproduce the rotation even at gimbal lock.

        Raises
        ------
        ValueError
            If `axes` is not a known convention.

        Examples
        --------
        >>> Rotation.from_rpy([0.1, 0.2, 0.3]).as_euler("rzyx").round(3)
        array([0.3, 0.2, 0.1])
        """
        angles = arrays.join(euler.from_quaternion(self._q, axes))
        return np.degrees(angles, out=angles) if degrees else angles

    def as_mrp(self) -> Array:
        """Return modified Rodrigues parameters.

        Returns
        -------
        ndarray, shape (..., 3)
            Each unit axis multiplied by tan(θ/4). The length is at most 1.

        Examples
        --------
        >>> r = Rotation.from_rpy([0, 0, 90], degrees=True)
        >>> r.as_mrp().round(3)
        array([0.   , 0.   , 0.414])
        """
        x, y, z, w = signs.canonical(self._q)
        return arrays.join((x / (1.0 + w), y / (1.0 + w), z / (1.0 + w)))

    def as_6d(self, layout: str) -> Array:
        """Return the 6D representation that neural networks use.

        Parameters
        ----------
        layout : {"columns", "rows"}
            Whether the six numbers are the first two columns of the matrix or its first two rows.

        Returns
        -------
        ndarray, shape (..., 6)
            The two unit vectors, one after the other.

        Examples
        --------
        >>> Rotation.identity().as_6d("rows")
        array([1., 0., 0., 0., 1., 0.])
        """
        return self.as_matrix(passive=not _is_rows(layout))[..., :2, :].reshape(*self.shape, 6)

    def change_frames(self, input_frames: str, output_frames: str = frames.ROS) -> Rotation:
        """Return the same orientations in other axis conventions.

        Parameters
        ----------
        input_frames : str
            The present conventions, as WORLD/BODY. For example, an autopilot uses "ned/frd". See docs/frames.md.
        output_frames : str, optional
            The wanted conventions. The default is "enu/flu", as in ROS.

        Returns
        -------
        Rotation
            The orientations of the new body axes in the new world axes.

        Raises
        ------
        ValueError
            If a convention is not known.

        Examples
        --------
        >>> north = Rotation.identity().change_frames("ned/frd")
        >>> round(float(north.as_rpy(degrees=True)[2]), 3)
        90.0
        """
        return self._of_parts(frames.apply(frames.change(input_frames, output_frames), self._q))

    def mean(self, weights: ArrayLike | None = None) -> Rotation:
        """Return the chordal mean of the whole batch.

        Parameters
        ----------
        weights : array_like, optional
            A non-negative weight for each rotation.

        Returns
        -------
        Rotation
            The rotation whose matrix is nearest to all the matrices, by least squares.

        Raises
        ------
        InvalidRotation
            If the batch is empty, the weights are not usable, or the mean is not unique.

        Examples
        --------
        >>> Rotation.from_rpy([[0, 0, 170], [0, 0, -170]], degrees=True).mean().as_rotvec(degrees=True).round(3)
        array([  0.,   0., 180.])
        """
        return self._of(best_fit.mean(np.asarray(self._q), weights))

    def __pow__(self, t: ArrayLike) -> Rotation:
        """Return the rotation about the same axis whose angle, taken from 0 to π, is multiplied by `t`."""
        axis, angle = self.as_axis_angle()
        fraction = arrays.finite(t, "fraction t")
        arrays.common_shape(np.shape(angle), fraction.shape)
        with np.errstate(over="ignore"):  # An overflow gives an infinite angle, which is refused.
            return self.from_axis_angle(axis, angle * fraction)

    def __matmul__(self, other: Rotation) -> Rotation:
        """Compose two rotations. `a @ b` applies `b` first."""
        if not isinstance(other, Rotation):
            return NotImplemented
        arrays.common_shape(self.shape, other.shape)
        x, y, z, w = quaternion.multiply(self._q, other._q)
        norm = np.sqrt(x * x + y * y + z * z + w * w)  # Without this, a long chain of products would drift.
        return self._of_parts((x / norm, y / norm, z / norm, w / norm))

    def inverse(self) -> Rotation:
        """Return the inverse rotation.

        Returns
        -------
        Rotation
            The rotation that undoes this one, with the same shape.

        Examples
        --------
        >>> float(Rotation.from_rotvec([0, 0, 0.5]).inverse().as_rotvec()[2].round(3))
        -0.5
        """
        return self._of_parts(quaternion.conjugate(self._q))

    def apply(self, points: ArrayLike) -> Array:
        """Rotate points or vectors.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            The points. They are broadcast against this batch.

        Returns
        -------
        ndarray, shape (..., 3)
            The rotated points.

        Raises
        ------
        InvalidRotation
            If the shape is wrong, or a value is NaN or infinite.

        Examples
        --------
        >>> r = Rotation.from_rpy([0, 0, 90], degrees=True)
        >>> r.apply([1, 0, 0]).round(3)
        array([0., 1., 0.])
        """
        x, y, z = arrays.split(arrays.finite(points, "point", (3,)))
        arrays.common_shape(self.shape, np.shape(x))
        m = quaternion.to_matrix(self._q)
        return arrays.join([m[row] * x + m[row + 1] * y + m[row + 2] * z for row in (0, 3, 6)])

    def distance(self, other: Rotation) -> Any:
        """Return the angle between two rotations.

        Parameters
        ----------
        other : Rotation
            A single rotation, or a batch that broadcasts against this one.

        Returns
        -------
        float or ndarray
            The angle in radians, from 0 to π.

        Examples
        --------
        >>> a, b = Rotation.from_rpy([[0, 0, 170], [0, 0, -170]], degrees=True)
        >>> round(float(a.distance(b)), 3)
        0.349
        """
        x, y, z, w = (self.inverse() @ other)._q
        return 2.0 * np.arctan2(arrays.length(x, y, z), np.abs(w))

    def slerp(self, other: Rotation, t: ArrayLike) -> Rotation:
        """Interpolate along the shortest path to another rotation.

        Parameters
        ----------
        other : Rotation
            A single rotation, or a batch that broadcasts against this one.
        t : array_like
            The fraction of the way: 0 gives this rotation, and 1 gives `other`. Other values extrapolate.

        Returns
        -------
        Rotation
            The interpolated rotations.

        Examples
        --------
        >>> r = Rotation.from_rpy([0, 0, 90], degrees=True)
        >>> Rotation.identity().slerp(r, 0.5).as_rotvec(degrees=True).round(3)
        array([ 0.,  0., 45.])
        """
        return self @ (self.inverse() @ other) ** t

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch. It is () for a single rotation.

        Examples
        --------
        >>> Rotation.from_rotvec([[0, 0, 1], [0, 0, 2]]).shape
        (2,)
        """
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
    """Return whether matrices are rotations.

    Parameters
    ----------
    m : array_like, shape (..., 3, 3), (..., 3, 4) or (..., 4, 4)
        The matrices.
    tolerance : float, optional
        The largest accepted element of |RᵀR − I|.

    Returns
    -------
    bool or ndarray, shape (...)
        True where a matrix is within the tolerance and its determinant is positive. Input that is not a matrix gives
        False.

    Examples
    --------
    >>> is_rotation([[1, 0, 0], [0, 1, 0], [0, 0, -1]])
    False
    """
    limit = arrays.limit_of(tolerance)
    try:
        array = matrix.rotation_part(m, either_way=True).astype(np.float64, copy=False)
    except InvalidRotation:
        return False
    with np.errstate(all="ignore"):
        deviation, determinant = matrix.measure(array.reshape(-1, 9).T)
        good = np.isfinite(deviation) & (deviation <= limit) & (determinant > 0.0)
    return np.reshape(good, array.shape[:-2]) if array.ndim > 2 else bool(good[0])


def nearest_rotation(m: ArrayLike) -> Array:
    """Return the rotation matrices that are nearest to any matrices, however far those are from rotations.

    Parameters
    ----------
    m : array_like, shape (..., 3, 3), (..., 3, 4) or (..., 4, 4)
        The matrices.

    Returns
    -------
    ndarray, shape (..., 3, 3)
        The orthogonal factors of their polar decompositions.

    Raises
    ------
    InvalidRotation
        If a matrix is a reflection, is singular or is not finite.

    Examples
    --------
    >>> nearest_rotation([[2, 0, 0], [0, 3, 0], [0, 0, 1]]).round(3)
    array([[1., 0., 0.],
           [0., 1., 0.],
           [0., 0., 1.]])
    """
    return Rotation.from_matrix(m, tolerance=np.inf).as_matrix()


def _is_rows(layout: str) -> bool:
    if layout not in ("columns", "rows"):
        raise BadSetting(f"layout must be 'columns' or 'rows', not {layout!r}.")
    return layout == "rows"


def _radians(angles: Array, degrees: bool) -> Array:
    # In degrees, full turns can be removed exactly, so 360 gives exactly the identity.
    return np.radians(np.fmod(angles, 360.0)) if degrees else angles
