"""Reads a message's time from the field that the setting `time_field` names."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core.errors import BadInput, InvalidRotation
from ..conversion.settings import Settings
from ..readings import NANOSECONDS
from ..timing.clocks import TIME_UNITS, unit_in_name
from .known_types import is_px4
from .schema import TIME_TYPE, Field, Path

_END_NS = 2**31 * NANOSECONDS  # This is the first time that a ROS stamp cannot hold.


class TimeField(NamedTuple):
    """The paths of the two members of a Time, or the path of one number whose unit is `unit_ns`."""

    paths: dict[Path, type]
    unit_ns: int = 0

    def stamp(self, numbers: tuple[float, ...]) -> tuple[int, int]:
        """Return sec and nanosec, given the values at the paths."""
        if not self.unit_ns:
            sec, nanosec = numbers
            return int(sec), int(nanosec)
        [count] = numbers
        if not 0 <= count * self.unit_ns < _END_NS:
            raise InvalidRotation(
                f"{count} is outside the range of a ROS stamp. Check time_field and time_unit.", "bad_time"
            )
        # The whole part is converted separately, because a float of seconds since 1970 has few digits left.
        whole = int(count)
        return divmod(whole * self.unit_ns + round((count - whole) * self.unit_ns), NANOSECONDS)


def time_fields(leaves: dict[Path, Field]) -> list[str]:
    """Return the fields that look like a time. The time of a measurement comes before the time of its publication."""
    names = [
        ".".join(path)
        for path, field in leaves.items()
        if field.size is None and (field.type == TIME_TYPE or re.search(r"time|stamp|^ticks?$", field.name))
    ]
    return sorted(names, key=lambda name: "sample" not in name)


def find_time_field(
    leaves: dict[Path, Field], type_name: str, settings: Settings, is_optional: bool
) -> TimeField | None:
    """Return the field that `time_field` names. If the type lacks it, raise, or return None if `is_optional`."""
    path = tuple(re.sub(r"\[.*?\]", "", settings.time_field).split("."))
    field = leaves.get(path)
    if not field or field.size is not None:
        if is_optional or not settings.time_field:
            return None
        choices = ", ".join(time_fields(leaves)) or "none"
        raise BadInput(f"time_field: {type_name} has no Time or number {settings.time_field}. Its times are: {choices}")
    if field.type == TIME_TYPE:
        return TimeField({(*path, "sec"): int, (*path, "nanosec"): int})
    unit_ns = TIME_UNITS.get(settings.time_unit) or (
        TIME_UNITS["us"] if is_px4(type_name) else unit_in_name(field.name)
    )
    if not unit_ns:
        raise BadInput(
            f"time_field: {settings.time_field} is a plain number, whose unit is never guessed. "
            "Set time_unit (--time-unit) to s, ms, us or ns."
        )
    return TimeField({path: float if field.type.startswith("float") else int}, unit_ns)
