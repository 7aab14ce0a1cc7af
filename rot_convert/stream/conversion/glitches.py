"""Refuses a sample that implies a faster rotation than `max_rate`. See docs/time.md."""

from __future__ import annotations

import math

from ...core import quaternion, signs
from ...core.arrays import Quat
from ...core.errors import InvalidRotation
from ..readings import NANOSECONDS

ARRIVAL_SLACK_NS = NANOSECONDS // 10  # Messages can arrive this much closer together than they were sent.


def glitch_between(accepted: Quat, q: Quat, elapsed_ns: int, max_rate: float) -> InvalidRotation | None:
    """Return the error for a quaternion that is too far from the last accepted one, and otherwise None."""
    *_, angle = signs.shortest(quaternion.relative(accepted, q))
    seconds = elapsed_ns / NANOSECONDS
    if not angle > max_rate * seconds:
        return None
    return InvalidRotation(
        f"this sample is {math.degrees(angle):.1f} deg from the last accepted one, {seconds:.3f} s earlier, which is "
        f"faster than max_rate ({max_rate:g} rad/s). If the body really rotates so fast, raise max_rate.",
        "glitch",
    )
