"""The sign rule of a stream, which chooses among the equivalent rotation vectors. See docs/conventions.md.

A rotation by θ about the axis u has the rotation vectors s·u, where s = θ + 2πk. The functions here work on the
axis of the shortest rotation vector and on the signed angle s. A stream remembers those four numbers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import arrays, euler, quaternion, signs
from .arrays import Array, Part, Quat, Vector
from .errors import BadSetting
from .signs import nearest_angle

MODES = ("shortest", "stable", "continuous")
DEFAULT_MARGIN = math.pi / 2
# Within this angle of a half turn, two runs of a robot or two of its sensors can start on opposite sides.
NEAR_HALF_TURN = math.radians(20.0)
LOST_TURNS = "continuous mode has lost its count of turns, because the body was tilted as it passed a full turn."
_LOWEST_CENTER_ANGLE = math.radians(-179.0)  # A center's roll or yaw of ±180° is then always taken as +180°.
# Without a center, the shortest axis and angle are the right output if they are this near to the previous output.
_NEAR = 1.0
_TIED = 1e-12  # The dot product of two unit quaternions is zero, up to rounding.

AxisAngle = tuple[float, float, float, float]  # The axis of the shortest rotation vector, and the signed angle.
START: AxisAngle = (1.0, 0.0, 0.0, 0.0)


class Center(NamedTuple):
    """A center that is not zero, in the representations that the outputs need."""

    rotvec: Vector
    axis_angle: AxisAngle
    quaternion: Quat
    roll: float
    yaw: float

    @classmethod
    def from_rotvec(cls, rotvec: ArrayLike) -> Center | None:
        """Return the center, or None if it is zero. Raise BadSetting if it is not a valid center."""
        vector = signs.checked_center(rotvec)
        if vector.ndim != 1:
            raise BadSetting(f"center must be three finite numbers, not an array of shape {vector.shape}.")
        if not vector.any():
            return None
        x, y, z = vector.tolist()
        ux, uy, uz = arrays.direction(vector).tolist()
        qx, qy, qz, qw = map(float, quaternion.from_half_rotvec(x / 2.0, y / 2.0, z / 2.0))
        roll, _, yaw = (
            float(angle) + (math.tau if angle < _LOWEST_CENTER_ANGLE else 0.0)
            for angle in euler.from_quaternion((qx, qy, qz, qw), "sxyz")
        )
        return cls((x, y, z), (ux, uy, uz, math.hypot(x, y, z)), (qx, qy, qz, qw), roll, yaw)


class SignRule:
    """Applies one mode, margin and center. It has no state: the caller passes the previous output.

    `limit` is how far a signed angle may get from the center's before it wraps. It is 0 in shortest mode, where
    every output is the candidate nearest to the center. `start` stands in for the output before the first.
    """

    __slots__ = ("_near", "center", "limit", "start")

    def __init__(self, mode: str, margin: float = DEFAULT_MARGIN, center: Center | None = None) -> None:
        if mode not in MODES:
            raise BadSetting(f"mode must be one of {', '.join(MODES)}, not {mode!r}.")
        if not margin >= 0.0:
            raise BadSetting(f"margin must be 0 or more radians, not {margin}.")
        self.limit = {"shortest": 0.0, "stable": math.pi + margin, "continuous": math.inf}[mode]
        self.center = center
        self.start = center.axis_angle if center else START
        self._near = 0.0 if center else _NEAR

    def step(self, q: Quat, last: AxisAngle) -> tuple[AxisAngle, bool]:
        """Return the output that follows `last` for the unit quaternion `q`, and whether it wrapped."""
        shortest = signs.shortest(q)
        if math.dist(shortest, last) < self._near and shortest[3]:
            return shortest, False
        x, y, z, angle = shortest
        px, py, pz, previous = last
        center = self.center
        if angle == 0.0:  # The identity has no axis. In shortest mode, a center must give it one without any memory.
            x, y, z, _ = self.start if center and not self.limit else last
        center_angle = 0.0
        if center:
            cx, cy, cz = center.rotvec
            center_angle = x * cx + y * cy + z * cz
        angle, wrapped = self.follow(angle, previous * (x * px + y * py + z * pz), center_angle)
        return (x, y, z, angle), wrapped

    def follow(self, angle: float, previous: float, center_angle: float) -> tuple[float, bool]:
        """Return the next signed angle, and whether it wrapped. All three arguments are angles about one axis."""
        nearest = nearest_angle(angle, previous)
        if abs(nearest - center_angle) <= self.limit:
            return nearest, False
        centered = nearest_angle(angle, center_angle) if center_angle else angle
        return centered, centered != nearest

    def step_quaternion(self, q: Quat, last: Quat | None) -> Quat:
        """Return `q` or `-q`, whichever is nearer to the last output. The first output goes by the center."""
        x, y, z, w = q
        if self.center and not (last and self.limit):
            cx, cy, cz, cw = self.center.quaternion
            last = self.center.quaternion if abs(x * cx + y * cy + z * cz + w * cw) > _TIED else None
        px, py, pz, pw = last or signs.canonical(q).tolist()
        sign = -1.0 if x * px + y * py + z * pz + w * pw < 0.0 else 1.0
        return x * sign + 0.0, y * sign + 0.0, z * sign + 0.0, w * sign + 0.0

    def step_rpy(self, q: Quat, last: Vector | None) -> Vector:
        """Return roll, pitch and yaw, with the rule applied to the roll and to the yaw."""
        roll, pitch, yaw = (float(angle) + 0.0 for angle in euler.from_quaternion(q, "sxyz"))
        center_roll, center_yaw = (self.center.roll, self.center.yaw) if self.center else (0.0, 0.0)
        last_roll, _, last_yaw = last or (center_roll, 0.0, center_yaw)
        return self.follow(roll, last_roll, center_roll)[0], pitch, self.follow(yaw, last_yaw, center_yaw)[0]

    def step_batch(self, axes: Array, angles: Array, last: Array) -> tuple[Array, Array]:
        """Apply `step` along the shortest axes (3, n) and angles (n). Return the axes and the signed angles."""
        if self.center and not self.limit:
            axes, signed = signs.nearest_to_center(axes, angles, self.center.rotvec)
            return np.asarray(axes), signed
        axes = np.concatenate([last[:3, None], axes], axis=1)
        if not angles.all():
            has_axis = np.concatenate([[True], angles != 0.0])
            axes = axes[:, np.maximum.accumulate(np.arange(len(has_axis)) * has_axis)]
        if not self.limit:
            return axes[:, 1:], angles
        x, y, z = axes[:, 1:] * axes[:, :-1]
        cosines, previous, axes = x + y + z, float(last[3]), axes[:, 1:]
        center_angles = np.zeros(len(angles))
        if self.center:
            for part, component in zip(axes, self.center.rotvec, strict=True):
                center_angles += part * component
        signed = self._follow_smooth_motion(angles, cosines, center_angles, previous)
        if signed is None:
            signed = self._follow_rough_motion(angles, cosines, center_angles, previous)
        return axes, signed

    def track_exactly(self, q: Array, last: AxisAngle) -> tuple[Array, NDArray[np.bool_]]:
        """Apply `step` along quaternions (4, n), with the same bits. Return the outputs (4, n) and the wrap flags."""
        axes, angles = signs.shortest_exactly(q)
        axes, signed = self.step_batch(axes, angles, np.array(last))
        outputs = np.vstack([axes, signed])
        before = np.column_stack([last, outputs[:, :-1]])
        x, y, z = axes * before[:3]
        return outputs, signed != signs.nearest_angle_batch(angles, before[3] * (x + y + z))

    def _follow_rough_motion(self, angles: Array, cosines: Array, center_angles: Array, previous: float) -> Array:
        """Return the signed angles. This is `follow` in a loop, with all that needs no memory computed beforehand."""
        signed, limit, centered = [], self.limit, signs.nearest_angle_batch(angles, center_angles)
        rows = zip(angles.tolist(), cosines.tolist(), center_angles.tolist(), centered.tolist(), strict=True)
        for angle, cosine, center_angle, wrapped in rows:
            nearest = nearest_angle(angle, previous * cosine)
            previous = nearest if abs(nearest - center_angle) <= limit else wrapped
            signed.append(previous)
        return np.array(signed)

    def _follow_smooth_motion(self, angles: Array, cosines: Array, center_angles: Array, previous: float) -> Part:
        """Return the signed angles, or None if the motion is too rough for this shortcut.

        The number of full turns can only change where the axis reverses or the angle meets the limit, so `follow`
        is called at those samples alone. `cosines` are between each axis and the one before.
        """
        is_event = cosines < 0.5
        is_event[0] = True
        if self.limit < math.inf:
            offsets, edge = np.abs(angles - center_angles), abs(math.remainder(self.limit, math.tau))
            for boundary in (edge, math.tau - edge, math.tau + edge):
                is_beyond = offsets > boundary
                is_event[1:] |= is_beyond[1:] != is_beyond[:-1]
        at = np.flatnonzero(is_event)
        if len(at) > len(angles) / 4:
            return None
        added = [previous]  # The full turns that are added to the shortest angle, from each event on.
        earlier = [0.0, *angles[at[1:] - 1].tolist()]
        events = zip(earlier, angles[at].tolist(), cosines[at].tolist(), center_angles[at].tolist(), strict=True)
        for before, angle, cosine, center_angle in events:
            chosen, _ = self.follow(angle, (before + added[-1]) * cosine, center_angle)
            added.append(math.tau * round((chosen - angle) / math.tau))
        signed = angles + np.repeat(added[1:], np.diff(at, append=len(angles)))
        # `follow` would choose any candidate that is within the limit and well within π of the previous output.
        is_right = np.abs(signed[:-1] * cosines[1:] - signed[1:]) < 3.0
        if self.limit < math.inf:
            is_right &= np.abs(signed[1:] - center_angles[1:]) <= self.limit
        return signed if (is_right | is_event[1:]).all() else None


class LostTurnDetector:
    """Watches the outputs of a continuous stream for the moment at which they stop counting turns.

    Near a full turn, a slight tilt swings the axis. The count is lost if the axis swings to the other side, or if
    the vector falls back by a full turn between two samples.
    """

    def __init__(self) -> None:
        self.is_lost = False
        self._axis: Vector | None = None  # The direction of the rotation vector before it came near a full turn.
        self._length = 0.0

    def update(self, outputs: Iterable[AxisAngle]) -> bool:
        """Take the next outputs, and return whether the count was lost at one of them. That happens only once."""
        if self.is_lost:
            return False
        for x, y, z, angle in outputs:
            if angle < 0.0:
                x, y, z, angle = -x, -y, -z, -angle
            is_near_full_turn = angle > math.pi and abs(math.remainder(angle, math.tau)) < math.pi / 2
            px, py, pz = self._axis = self._axis if self._axis and is_near_full_turn else (x, y, z)
            # True motion changes the length by at most π in one step.
            if x * px + y * py + z * pz < 0.0 or self._length - angle > 1.5 * math.pi:
                self.is_lost = True
                return True
            self._length = angle
        return False
