"""The conversion settings that the node's parameters and the command line's flags share."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..core import arrays, quaternion, signs
from ..core.arrays import Quat, Vector
from ..core.errors import BadSetting, InvalidRotation

DESCRIPTIONS = {
    "mode": "sign rule: shortest (angle up to pi), stable (no jump at a half turn, bounded) or continuous",
    "margin": "radians past pi at which stable mode wraps",
    "tolerance": "largest deviation from a rotation that is repaired rather than refused; inf accepts any",
    "passive": "matrices rotate the axes (attitude or direction cosine matrices)",
    "axis_toward": "'x y z': point the axis along this direction, and let the angle take the sign",
    "quaternion_order": "xyzw or wxyz: the order of 4 plain numbers, which is never guessed",
    "reference": "'first' or 'x y z w': give the rotation relative to this one (the attitude error)",
}


@dataclass(frozen=True)
class Settings:
    """Checked on creation, so that a bad value never reaches a stream."""

    mode: str = "stable"
    margin: float = signs.DEFAULT_MARGIN
    tolerance: float = arrays.DEFAULT_TOLERANCE
    passive: bool = False
    axis_toward: str = ""
    quaternion_order: str = ""
    reference: str = ""

    def __post_init__(self) -> None:
        signs.angle_limit(self.mode, self.margin)
        arrays.limit_of(self.tolerance)
        if self.quaternion_order not in ("", "xyzw", "wxyz"):
            raise BadSetting(f"quaternion_order must be xyzw or wxyz, not {self.quaternion_order!r}.")
        self.toward()
        self.fixed_reference()

    def toward(self) -> Vector | None:
        """Return `axis_toward` as a unit vector, if it is set."""
        if not self.axis_toward:
            return None
        values = _numbers(self.axis_toward)
        if len(values) != 3 or not any(values):
            raise BadSetting(f"axis_toward must be a direction such as '0 0 1', not {self.axis_toward!r}.")
        x, y, z = arrays.direction(arrays.finite(values, "direction")).tolist()
        return x, y, z

    def fixed_reference(self) -> Quat | None:
        """Return `reference` as a unit quaternion, if it names one."""
        if self.reference in ("", "first"):
            return None
        values = _numbers(self.reference)
        if len(values) != 4:
            raise BadSetting(f"reference must be 'first' or a quaternion 'x y z w', not {self.reference!r}.")
        x, y, z, w = values
        try:
            return quaternion.unit(x, y, z, w, arrays.DEFAULT_TOLERANCE)[0]
        except InvalidRotation:
            raise BadSetting(f"reference must be a quaternion 'x y z w' of norm 1, not {self.reference!r}.") from None


def _numbers(text: str) -> list[float]:
    """Return the numbers in `text`, or none unless all of it is finite numbers."""
    try:
        values = [float(word) for word in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        return []
    return values if all(map(math.isfinite, values)) else []
