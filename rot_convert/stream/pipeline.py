"""The one path from an orientation's numbers to a result, for the node and for recordings alike."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core import arrays, forms, matrix, quaternion, signs
from ..core.arrays import Quat
from .settings import Settings

# rx, ry, rz, axis_x, axis_y, axis_z, angle, deviation, wrapped. Plain, because one is made for every message.
Sample = tuple[float, float, float, float, float, float, float, float, bool]

NANOSECONDS = 1_000_000_000
_LOOP_NS = NANOSECONDS // 2


def looped(stamp_ns: int, previous_ns: int) -> bool:
    """Return whether time went back by more than jitter. A zero stamp is one that nobody filled in."""
    return stamp_ns < previous_ns - _LOOP_NS and stamp_ns != 0 and previous_ns != 0


class Pipeline:
    """Holds one source's sign state. A refused input raises InvalidRotation and leaves it as it was."""

    def __init__(self, settings: Settings) -> None:
        self.flips = 0
        self.wraps = 0
        self.restarts = 0
        self.configure(settings)
        self.reset()

    def configure(self, settings: Settings) -> None:
        """Take new settings, and carry on from the previous output."""
        self.settings = settings
        self.deviation_limit = arrays.limit_of(settings.tolerance)
        self._angle_limit = signs.angle_limit(settings.mode, settings.margin)
        self._toward = settings.toward()

    def reset(self) -> None:
        """Forget the sign state and a `first` reference."""
        self._stamp_ns = 0
        self._input: Quat = (0.0, 0.0, 0.0, 0.0)
        self._output: Quat = (1.0, 0.0, 0.0, 0.0)
        self._relative = bool(self.settings.reference)
        self._reference = self.settings.fixed_reference()

    def restart(self) -> None:
        """Start afresh because time went back."""
        self.restarts += 1
        self.reset()

    def push(self, stamp_ns: int, values: Sequence[float]) -> Sample:
        """Convert a quaternion (x, y, z, w), or a row-major matrix of 9, 12 or 16 values."""
        if len(values) == 4:
            x, y, z, w = values
            q, deviation = quaternion.unit(x, y, z, w, self.deviation_limit)
            return self.advance(stamp_ns, q, deviation)
        return self._push_matrix(stamp_ns, values, self.settings.passive)

    def _push_matrix(self, stamp_ns: int, values: Sequence[float], passive: bool) -> Sample:
        q, deviation = matrix.nearest(forms.nine(values), self.deviation_limit)
        return self.advance(stamp_ns, quaternion.conjugate(q) if passive else q, deviation, signed=False)

    def push_form(self, stamp_ns: int, form: str, values: Sequence[float], degrees: bool = False) -> Sample:
        """Convert one rotation in any of the named forms."""
        if form in ("quat_xyzw", "matrix"):
            return self.push(stamp_ns, values)
        if form == "quat_wxyz":
            return self.push(stamp_ns, (*values[1:], values[0]))
        if form == "passive_matrix":
            return self._push_matrix(stamp_ns, values, True)
        return self.advance(stamp_ns, forms.read(form, np.array(values), degrees=degrees)._q, 0.0, signed=False)

    def advance(self, stamp_ns: int, q: Quat, deviation: float, signed: bool = True) -> Sample:
        """Convert a unit quaternion. Its sign counts towards `flips` only if it came `signed` from the source."""
        if stamp_ns:
            if stamp_ns < self._stamp_ns and looped(stamp_ns, self._stamp_ns):
                self.restart()
            self._stamp_ns = stamp_ns
        if signed:
            x, y, z, w = q
            px, py, pz, pw = self._input
            if x * px + y * py + z * pz + w * pw < 0.0:
                self.flips += 1
            self._input = q
        if self._relative:
            self._reference = self._reference or q
            q = quaternion.multiply(quaternion.conjugate(self._reference), q)

        x, y, z, angle = signs.shortest(q)
        px, py, pz, previous = self._output
        if angle == 0.0:
            x, y, z = px, py, pz
        angle, wrapped = signs.follow(angle, previous * (x * px + y * py + z * pz), self._angle_limit)
        if wrapped:
            self.wraps += 1
        if angle < 0.0:
            x, y, z, angle = 0.0 - x, 0.0 - y, 0.0 - z, -angle
        self._output = x, y, z, angle
        if self._toward and signs.toward_sign((x, y, z), self._toward) < 0.0:
            x, y, z, angle = 0.0 - x, 0.0 - y, 0.0 - z, 0.0 - angle
        return x * angle + 0.0, y * angle + 0.0, z * angle + 0.0, x, y, z, angle, deviation, wrapped
