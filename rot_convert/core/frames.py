"""Changes the axes of the world and of the body, for example from NED to ENU. See docs/frames.md."""

from __future__ import annotations

import math

import numpy as np

from . import matrix, quaternion
from .arrays import Array, Parts, Quat
from .errors import BadSetting

ROS = "enu/flu"
_ROUGHLY_ALIGNED = math.cos(math.radians(40.0))  # Below 45°, two different sets of axes cannot both be aligned.
# A row-major 4×4 matrix that maps one quaternion to another. An inverse, a change of axes and a product with a fixed
# rotation are all linear, so any combination of them costs one product for each sample.
Change = tuple[float, ...]

_DIRECTIONS = {
    letter: sign * np.eye(3)[axis]
    for axis, pair in enumerate((("fe", "bw"), ("ln", "rs"), ("u", "d")))
    for sign, letters in zip((1.0, -1.0), pair, strict=True)
    for letter in letters
}


def axes_of(frames: str, setting: str = "frames") -> tuple[Array, Array]:
    """Return the world's and the body's axes, as the columns of two matrices in ROS's axes."""
    triples = frames.strip().lower().split("/") if isinstance(frames, str) else []
    if len(triples) != 2 or not all(len(triple) == 3 and set(triple) <= _DIRECTIONS.keys() for triple in triples):
        raise BadSetting(
            f"{setting} must be WORLD/BODY, such as enu/flu, ned/frd or enu/rdf, not {frames!r}. The letters say "
            "where x, y and z point: forward, back, left, right, up, down, or east, west, north, south."
        )
    world, body = (np.column_stack([_DIRECTIONS[letter] for letter in triple]) for triple in triples)
    hands = [round(np.linalg.det(axes)) for axes in (world, body)]
    if 0 in hands:
        raise BadSetting(f"{setting}: {triples[hands.index(0)]} names one axis twice. Use three, as in ned/frd.")
    if hands[0] != hands[1]:
        raise BadSetting(
            f"{setting}: {triples[hands.index(-1)]} is left-handed and {triples[hands.index(1)]} is not, so no "
            "rotation can convert between them. Make both right-handed, as in ned/frd, or both left-handed, as in "
            "ruf/ruf."
        )
    return world * hands[0], body * hands[1]  # The two signs cancel in A_world · R · A_bodyᵀ.


def world_rotation(input_frames: str, output_frames: str) -> Array:
    """Return the matrix that maps a rotation vector from the input's world axes to the output's."""
    return axes_of(output_frames, "output_frames")[0].T @ axes_of(input_frames, "input_frames")[0]


def changes_world(input_frames: str, output_frames: str) -> bool:
    """Return whether two conventions have different world axes."""
    return not np.array_equal(world_rotation(input_frames, output_frames), np.eye(3))


def changes_body(input_frames: str, output_frames: str = ROS) -> bool:
    """Return whether two conventions have different body axes."""
    return not np.array_equal(axes_of(input_frames)[1], axes_of(output_frames)[1])


def mount_contains_axes(mount: Quat, input_frames: str) -> bool:
    """Return whether a mount seems to contain the change of body axes that `input_frames` describes.

    It does if taking that change out leaves a sensor that is roughly aligned with the body, or makes it upright.
    """
    given = np.reshape(quaternion.to_matrix(mount), (3, 3))
    rest = given @ axes_of(input_frames)[1].T
    is_aligned = (np.trace(rest) - 1.0) / 2.0 > _ROUGHLY_ALIGNED
    return bool(is_aligned or rest[2, 2] > _ROUGHLY_ALIGNED > given[2, 2])


def tilt_angle(q: Quat, frames: str) -> float:
    """Return the angle by which a rotation of the world moves the vertical."""
    up = axes_of(frames)[0][2]
    return math.acos(np.clip(up @ np.reshape(quaternion.to_matrix(q), (3, 3)) @ up, -1.0, 1.0))


def change(input_frames: str, output_frames: str = ROS, *, invert: bool = False, mount: Quat | None = None) -> Change:
    """Return the matrix that inverts, converts to ROS's axes, removes the mount and converts to the output's axes."""
    world = world_rotation(input_frames, output_frames)
    body_in, body_out = axes_of(input_frames)[1], axes_of(output_frames)[1]
    # W·R·B is computed as (W·R·Wᵀ)·(W·B). The first factor only swaps components and signs. So if the world and the
    # body change in the same way, a tiny rotation keeps its full accuracy.
    right: Parts = matrix.nearest((world @ body_in.T @ body_out).ravel().tolist(), math.inf)[0]
    if mount:
        right = quaternion.multiply(right, quaternion.conjugate((*(body_out.T @ mount[:3]), mount[3])))
    swap = np.eye(4)
    swap[:3, :3] = -world if invert else world
    return tuple(np.ravel(quaternion.multiply(swap, right)).tolist())


def sensor_rotation(input_frames: str, output_frames: str, mount: Quat | None) -> Array:
    """Return the matrix that rotates a gyro's rates from the input's body axes to the result's."""
    (_, body_in), (_, body_out) = axes_of(input_frames), axes_of(output_frames)
    in_body = np.reshape(quaternion.to_matrix(mount), (3, 3)) if mount else np.eye(3)
    return np.asarray(body_out.T @ in_body @ body_in)


def handedness_of(frames: str) -> float:
    """Return −1 for left-handed frames and 1 for right-handed ones. A force changes sign between the two."""
    body = frames.strip().lower()[-3:]
    return float(round(np.linalg.det([_DIRECTIONS[letter] for letter in body])))


def apply(by: Change, q: Parts) -> Parts:
    """Return the quaternion after a `Change`."""
    a, b, c, d, e, f, g, h, i, j, k, m, n, o, p, r = by
    x, y, z, w = q
    return (
        a * x + b * y + c * z + d * w,
        e * x + f * y + g * z + h * w,
        i * x + j * y + k * z + m * w,
        n * x + o * y + p * z + r * w,
    )
