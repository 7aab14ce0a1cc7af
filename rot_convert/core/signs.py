"""Computes the shortest axis and angle of a rotation, and the equivalent angle nearest to a target."""

from __future__ import annotations

import math
from math import atan2, hypot

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Part, Parts, Quat, direction, finite, length, slices, split
from .errors import BadSetting, InvalidRotation

HALF_TURN = 1e-12  # An angle within this many radians of π counts as π.
# A candidate within this distance of a target is the nearest one. The small excess over π lets the shorter
# candidate win a tie, which rounding would otherwise decide.
_REACH = math.pi + 1e-12
_HALF_TURN_W = HALF_TURN / 2
_TIED = 1e-9
_TINY = 1e-100  # The squares of shorter vectors can underflow.
_BOOST = 2.0**300


def half_turn_sign(x: Part, y: Part, z: Part) -> Part:
    """Return the sign that makes the largest component of a unit axis positive. The first component wins a tie."""
    ax, ay, az = abs(x), abs(y), abs(z)
    x_leads = (ax >= ay - _TIED) & (ax >= az - _TIED)
    y_leads = ((ay >= ax - _TIED) & (ay >= az - _TIED)) > x_leads
    leader = x * x_leads + y * y_leads + z * (1 - x_leads - y_leads)
    return 2.0 * (leader > 0.0) - 1.0


def shortest(q: Quat) -> Quat:
    """Return the axis (x, y, z) and the angle, from 0 to π, of a unit quaternion."""
    x, y, z, w = q
    sine = hypot(x, y, z)
    cosine = abs(w)
    if cosine <= _HALF_TURN_W:
        divisor, angle = sine * half_turn_sign(x, y, z), math.pi
    else:
        # acos(w) would lose half its digits near 0, and asin(|v|) would near π.
        angle = 2.0 * atan2(sine, cosine)
        if sine < _TINY:
            if sine == 0.0:
                return 1.0, 0.0, 0.0, 0.0
            x, y, z = x * _BOOST, y * _BOOST, z * _BOOST  # A subnormal length would have too few digits.
            sine = hypot(x, y, z)
        divisor = sine if w > 0.0 else -sine
    # Adding zero turns -0.0 into 0.0, so that q and -q give the same bits.
    return x / divisor + 0.0, y / divisor + 0.0, z / divisor + 0.0, angle


def canonical(q: Parts) -> Array:
    """Return q or -q, as (4, ...), whichever describes the shortest rotation."""
    flat = np.array(q, dtype=np.float64).reshape(4, -1)
    sign = np.copysign(1.0, flat[3])
    half = np.flatnonzero(np.abs(flat[3]) <= _HALF_TURN_W)
    if half.size:
        sign[half] = half_turn_sign(*flat[:3, half])
        flat[3, half] = 0.0
    flat *= sign
    return flat.reshape(np.shape(q))


def shortest_exactly(q: Array) -> tuple[Array, Array]:
    """Compute `shortest_batch` with the bits of `shortest`, from which NumPy's hypot and arctan2 can differ."""
    sine, w = _hypot_exactly(q[:3]), np.abs(q[3])
    angles = 2.0 * np.fromiter(map(math.atan2, sine.data, w.data), np.float64, len(w))
    axes = q[:3] / np.copysign(np.maximum(sine, _TINY), q[3]) + 0.0
    if (special := np.flatnonzero((w <= _HALF_TURN_W) | (sine < _TINY))).size:
        turns = np.transpose(list(map(shortest, q[:, special].T.tolist())))
        axes[:, special], angles[special] = turns[:3], turns[3]
    return axes, angles


def _hypot_exactly(vectors: Array) -> Array:
    """Return what `math.hypot` gives for each of the vectors (3, n), in a fifth of its time.

    That is the correctly rounded length, except perhaps near a tie, where it is called. A rough length is corrected by
    one Newton step. Its residual is precise because the leading 25 bits of the numbers have exact squares and sums.
    """
    x, y, z = vectors
    rough = np.sqrt(x * x + y * y + z * z)
    numbers = np.vstack([vectors, rough])
    shift = rough * 2.0**29  # Adding this and subtracting it again rounds off all but the leading bits.
    leading = (numbers + shift) - shift
    exact, rest = leading * leading, (numbers - leading) * (numbers + leading)
    residual = (exact[:3].sum(axis=0) - exact[3]) + (rest[:3].sum(axis=0) - rest[3])
    step = residual / (2.0 * np.maximum(rough, _TINY))
    lengths: Array = rough + 0.999 * step  # Near a tie, a slightly longer step rounds to another float.
    unsure = np.flatnonzero((lengths != rough + 1.001 * step) | (rough < _TINY))
    lengths[unsure] = list(map(math.hypot, *vectors[:, unsure].tolist()))
    return lengths


def shortest_batch(q: Array) -> tuple[Array, Array]:
    """Compute `shortest` for quaternions (4, n). Return the axes (3, n) and the angles."""
    x, y, z, w = q = canonical(q)
    sine = np.sqrt(x * x + y * y + z * z)
    axes = q[:3] / np.maximum(sine, _TINY)
    tiny = np.flatnonzero(sine < _TINY)
    if tiny.size:
        sine[tiny] = length(*q[:3, tiny])
        axes[:, tiny] = direction(q[:3, tiny].T).T
        axes[0, sine == 0.0] = 1.0
    return axes, 2.0 * np.arctan2(sine, w)


def rotvec_batch(q: Array) -> Array:
    """Return the shortest rotation vectors (n, 3) of quaternions (4, n), without forming the axes."""
    result = np.empty((q.shape[1], 3))
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        for piece in slices(len(result)):
            part = q[:, piece]
            if np.abs(part[3]).min() <= _HALF_TURN_W:
                part = canonical(part) + 0.0
            x, y, z, w = part
            # Below _TINY the scale is 2 / w whatever the sine, so the floor changes no digit.
            sine = np.sqrt(x * x + y * y + z * z + _TINY**2)
            scale = np.arctan(sine / w)  # This has the sign of w, which chooses between q and -q.
            scale /= sine
            scale += scale
            out = result[piece]
            for column in range(3):
                np.multiply(part[column], scale, out=out[:, column])
            out += 0.0
    return result


def nearest_angle(angle: float, target: float) -> float:
    """Return the candidate `angle` + 2πk that is nearest to `target`. The shorter one wins a tie."""
    gap = target - angle
    if -_REACH <= gap <= _REACH:
        return angle
    if -math.tau < gap < 0.0:  # This is the usual case past a half turn, and the general formula is slower.
        return angle - math.tau
    return angle + math.copysign(math.tau * math.ceil((abs(gap) - _REACH) / math.tau), gap)


def nearest_angle_batch(angles: Part, targets: Part) -> Part:
    """Compute `nearest_angle` for arrays, with the same bits."""
    gaps = targets - angles
    return angles + np.copysign(math.tau * np.ceil((np.abs(gaps) - _REACH) / math.tau), gaps)


def checked_center(center: ArrayLike) -> Array:
    """Return centers as an array (..., 3), or raise BadSetting."""
    try:
        vectors = finite(center, "center", (3,))
    except InvalidRotation:
        raise BadSetting("center must be three finite numbers: a rotation vector, such as 3.1416 0 0.") from None
    with np.errstate(over="ignore"):
        longest = np.max(length(*split(vectors)), initial=0.0)
    if longest >= math.tau:
        raise BadSetting(f"center must be shorter than 2 pi, but its length is {longest:.6g}. Give it in radians.")
    return vectors


def nearest_to_center(axes: Parts, angles: Part, center: Parts) -> tuple[Parts, Part]:
    """Return the axes and signed angles of the rotation vectors nearest to `center`, given the shortest ones.

    The identity has no axis of its own, so it takes the center's.
    """
    cx, cy, cz = center
    if np.any(has_no_axis := (angles == 0.0) & ((cx != 0.0) | (cy != 0.0) | (cz != 0.0))):
        center_axis = split(direction(np.stack(center, axis=-1)))
        axes = [np.where(has_no_axis, theirs, own) for theirs, own in zip(center_axis, axes, strict=True)]
    x, y, z = axes
    return axes, nearest_angle_batch(angles, x * cx + y * cy + z * cz)


def sign_from_toward(axis: Parts, toward: Parts) -> Part:
    """Return the sign that points an axis along `toward`. A perpendicular axis gets +1."""
    return 1.0 - 2.0 * (axis[0] * toward[0] + axis[1] * toward[1] + axis[2] * toward[2] < 0.0)
