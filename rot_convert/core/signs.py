"""The sign rules: which of a rotation's axis-angle spellings to use. See docs/conventions.md."""

from __future__ import annotations

import math

import numpy as np

from .arrays import Array, Part, Parts, Quat, blocks, direction, length
from .errors import BadSetting

MODES = ("shortest", "stable", "continuous")
DEFAULT_MARGIN = math.pi / 2
HALF_TURN = 1e-12  # radians from π that count as π
# A spelling within this of the previous output is the nearest one. The slack lets the shortest
# spelling win a tie, which rounding would otherwise decide.
_REACH = math.pi + 1e-12

# What a stream remembers: the shortest axis, and the signed angle about it. No turn makes the next output the shortest.
START = (1.0, 0.0, 0.0, 0.0)

_HALF_TURN_W = HALF_TURN / 2
_TIED = 1e-9
_TINY = 1e-100  # the squares of shorter vectors may underflow
_BOOST = 2.0**300


def half_turn_sign(x: Part, y: Part, z: Part) -> Part:
    """Return the ±1 that makes the largest component of a unit axis positive; the first wins a tie."""
    ax, ay, az = abs(x), abs(y), abs(z)
    x_leads = (ax >= ay - _TIED) & (ax >= az - _TIED)
    y_leads = ((ay >= ax - _TIED) & (ay >= az - _TIED)) > x_leads
    leader = x * x_leads + y * y_leads + z * (1 - x_leads - y_leads)
    return 2.0 * (leader > 0.0) - 1.0


def shortest(q: Quat) -> Quat:
    """Return the shortest spelling of a unit quaternion: the axis, then the angle."""
    x, y, z, w = q
    sine = math.hypot(x, y, z)
    if abs(w) <= _HALF_TURN_W:
        divisor, angle = sine * half_turn_sign(x, y, z), math.pi
    else:
        # acos(w) loses half its digits near 0, and asin(|v|) does near π.
        angle = 2.0 * math.atan2(sine, abs(w))
        if sine < _TINY:
            if sine == 0.0:
                return 1.0, 0.0, 0.0, 0.0
            x, y, z = x * _BOOST, y * _BOOST, z * _BOOST  # a subnormal length has too few digits
            sine = math.hypot(x, y, z)
        divisor = sine if w > 0.0 else -sine
    # Adding zero turns -0.0 into 0.0, so that q and -q give the same bits.
    return x / divisor + 0.0, y / divisor + 0.0, z / divisor + 0.0, angle


def canonical(q: Parts) -> Array:
    """Return the one of q and -q, as (4, ...), that spells the shortest turn."""
    flat = np.array(q, dtype=np.float64).reshape(4, -1)
    sign = np.copysign(1.0, flat[3])
    half = np.flatnonzero(np.abs(flat[3]) <= _HALF_TURN_W)
    if half.size:
        sign[half] = half_turn_sign(*flat[:3, half])
        flat[3, half] = 0.0
    flat *= sign
    return flat.reshape(np.shape(q))


def shortest_exactly(q: Array) -> tuple[Array, Array]:
    """Do `shortest_batch` with the bits of `shortest`, from which NumPy's own hypot and arctan2 differ by an ulp."""
    count, w = q.shape[1], np.abs(q[3])
    sines = list(map(math.hypot, *q[:3].tolist()))
    sine, angles = np.array(sines), 2.0 * np.fromiter(map(math.atan2, sines, w.tolist()), np.float64, count)
    axes = q[:3] / np.copysign(np.maximum(sine, _TINY), q[3]) + 0.0
    if (special := np.flatnonzero((w <= _HALF_TURN_W) | (sine < _TINY))).size:
        turns = np.transpose(list(map(shortest, q[:, special].T.tolist())))
        axes[:, special], angles[special] = turns[:3], turns[3]
    return axes, angles


def shortest_batch(q: Array) -> tuple[Array, Array]:
    """Do `shortest` for quaternions (4, n). Return the axes (3, n) and the angles."""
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
        for block in blocks(len(result)):
            part = q[:, block]
            if np.abs(part[3]).min() <= _HALF_TURN_W:
                part = canonical(part) + 0.0
            x, y, z, w = part
            # Below _TINY the scale is 2 / w whatever the sine, so the floor changes no digit.
            sine = np.sqrt(x * x + y * y + z * z + _TINY**2)
            scale = np.arctan(sine / w)  # carries the sign of w, which picks between q and -q
            scale /= sine
            scale += scale
            out = result[block]
            for column in range(3):
                np.multiply(part[column], scale, out=out[:, column])
            out += 0.0
    return result


def angle_limit(mode: str, margin: float) -> float:
    """Return the largest angle that a stream may reach before it wraps."""
    if mode not in MODES:
        raise BadSetting(f"mode must be one of {', '.join(MODES)}, not {mode!r}.")
    if not margin >= 0.0:
        raise BadSetting(f"margin must be 0 or more radians, not {margin}.")
    # A half turn's other spelling is no longer than π, but is not the shortest: hence the step down.
    return {"shortest": math.nextafter(math.pi, 0.0), "stable": math.pi + margin, "continuous": math.inf}[mode]


def follow(angle: float, previous: float, limit: float) -> tuple[float, bool]:
    """Return a stream's next signed angle about the shortest axis, and whether it wrapped.

    `angle` is the shortest angle, and `previous` the previous rotation vector's part along that axis.
    """
    gap = previous - angle
    if -_REACH <= gap <= _REACH:
        return angle, False
    # A tie goes to the shorter spelling, whatever the rounding.
    nearest = angle + math.copysign(math.tau * ((abs(gap) - _REACH) // math.tau + 1.0), gap)
    if -limit <= nearest <= limit:
        return nearest, False
    return angle, True


def step(q: Quat, last: Quat, limit: float) -> tuple[Quat, bool]:
    """Return what follows `last` in a stream: the shortest axis with a signed angle, and whether it wrapped."""
    x, y, z, angle = shortest(q)
    px, py, pz, previous = last
    if angle == 0.0:  # no turn keeps the previous axis
        x, y, z = px, py, pz
    angle, wrapped = follow(angle, previous * (x * px + y * py + z * pz), limit)
    return (x, y, z, angle), wrapped


def step_batch(axes: Array, angles: Array, last: Array, limit: float) -> tuple[Array, Array]:
    """Do `step` along shortest axes (3, n) and angles. Return the axes and the signed angles."""
    axes = np.concatenate([last[:3, None], axes], axis=1)
    if not angles.all():
        turning = np.concatenate([[True], angles != 0.0])
        axes = axes[:, np.maximum.accumulate(np.arange(len(turning)) * turning)]
    x, y, z = axes[:, 1:] * axes[:, :-1]
    cosines, previous = x + y + z, float(last[3])
    signed = _follow_smooth(angles, cosines, previous, limit)
    if signed is None:
        pairs = zip(angles.tolist(), cosines.tolist(), strict=True)
        signed = np.array([previous := follow(angle, previous * cosine, limit)[0] for angle, cosine in pairs])
    return axes[:, 1:], signed


def wraps_of(axes: Array, signed: Array, last: Array) -> Array:
    """Return where the result of `step_batch` wrapped: where it is not the spelling nearest to the one before."""
    before = np.concatenate([last[:, None], np.vstack([axes, signed])[:, :-1]], axis=1)
    x, y, z = axes * before[:3]
    return np.asarray((np.abs(before[3] * (x + y + z) - signed) > _REACH) & (signed >= 0.0) & (signed <= math.pi))


def _follow_smooth(angles: Array, cosines: Array, previous: float, limit: float) -> Array | None:
    """Ask `follow` only where the axis turns round or the angle meets the limit. Return None if that is not enough."""
    events = cosines < 0.5
    events[0] = True
    if limit < math.inf:
        beyond = angles > abs(math.remainder(limit, math.tau))
        events[1:] |= beyond[1:] != beyond[:-1]
    at = np.flatnonzero(events)
    if len(at) > len(angles) / 4:
        return None
    turns = [previous]  # whole turns on top of the shortest angle, from each event on
    earlier = [0.0, *angles[at[1:] - 1].tolist()]
    for before, angle, cosine in zip(earlier, angles[at].tolist(), cosines[at].tolist(), strict=True):
        turns.append(math.tau * round((follow(angle, (before + turns[-1]) * cosine, limit)[0] - angle) / math.tau))
    signed: Array = angles + np.repeat(turns[1:], np.diff(at, append=len(angles)))
    # A spelling within the limit, and well within a half turn of the one before, is the one that `follow` picks.
    plain = (np.abs(signed[:-1] * cosines[1:] - signed[1:]) < 3.0) & (np.abs(signed[1:]) <= limit)
    return signed if (plain | events[1:]).all() else None


def toward_sign(axis: Parts, toward: Parts) -> Part:
    """Return the ±1 that points an axis along `toward`. A perpendicular axis is left alone."""
    return 1.0 - 2.0 * (axis[0] * toward[0] + axis[1] * toward[1] + axis[2] * toward[2] < 0.0)
