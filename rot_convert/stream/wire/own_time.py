"""The time that a message holds in a field of its own."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core.errors import BadInput, InvalidRotation
from ..conversion.settings import Settings
from ..readings import NANOSECONDS
from ..timing.clocks import TIME_UNITS, unit_in_name
from .known_types import is_px4
from .schema import TIME_TYPE, Field, Path

_END_NS = 2**31 * NANOSECONDS  # of what a stamp can hold


class OwnTime(NamedTuple):
    """The paths of a Time's two parts, or of one number that counts `unit_ns`."""

    paths: dict[Path, type]
    unit_ns: int = 0

    def stamp(self, numbers: tuple[float, ...]) -> tuple[int, int]:
        """Return sec and nanosec from what the paths hold."""
        if not self.unit_ns:
            sec, nanosec = numbers
            return int(sec), int(nanosec)
        [count] = numbers
        if not 0 <= count * self.unit_ns < _END_NS:
            raise InvalidRotation(
                f"{count} is no time that a stamp can hold. Check time_field and time_unit.", "bad_time"
            )
        whole = int(count)  # apart, since a float of seconds since 1970 has no digits to spare
        return divmod(whole * self.unit_ns + round((count - whole) * self.unit_ns), NANOSECONDS)


def time_fields(leaves: dict[Path, Field]) -> list[str]:
    """Return the fields that look like a time. That of the sample comes before that of its publication."""
    names = [
        ".".join(path)
        for path, field in leaves.items()
        if field.size is None and (field.type == TIME_TYPE or re.search(r"time|stamp|^ticks?$", field.name))
    ]
    return sorted(names, key=lambda name: "sample" not in name)


def own_time(leaves: dict[Path, Field], type_name: str, settings: Settings, is_optional: bool) -> OwnTime | None:
    """Return where `time_field` lies. A type that lacks it is refused, unless the setting `is_optional` for it."""
    path = tuple(re.sub(r"\[.*?\]", "", settings.time_field).split("."))
    field = leaves.get(path)
    if not field or field.size is not None:
        if is_optional or not settings.time_field:
            return None
        choices = ", ".join(time_fields(leaves)) or "none"
        raise BadInput(f"time_field: {type_name} has no Time or number {settings.time_field}. Its times are: {choices}")
    if field.type == TIME_TYPE:
        return OwnTime({(*path, "sec"): int, (*path, "nanosec"): int})
    unit_ns = TIME_UNITS.get(settings.time_unit) or (
        TIME_UNITS["us"] if is_px4(type_name) else unit_in_name(field.name)
    )
    if not unit_ns:
        raise BadInput(
            f"time_field: {settings.time_field} is a plain number, whose unit is never guessed. "
            "Set time_unit (--time-unit) to s, ms, us or ns."
        )
    return OwnTime({path: float if field.type.startswith("float") else int}, unit_ns)
