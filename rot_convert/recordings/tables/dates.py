"""Parses dates and times of day as loggers and spreadsheets write them. They are UTC unless they give a zone."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date

from ...stream.readings import NANOSECONDS

DAY_NS = 86_400 * NANOSECONDS
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EITHER = r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)"
_DAYS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    _EITHER,
    r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{3,9})[-., ]+(?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<sec>\d\d)(?:[.,](?P<fraction>\d+))?)? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_MOMENTS = [*(re.compile(rf"{_WEEKDAY}{day}(?:(?:t|_|,? +){_TIME})?") for day in _DAYS), re.compile(_TIME)]


def is_time_of_day(cell: str) -> bool:
    """Return whether a cell is a time with no date."""
    return bool(_MOMENTS[-1].fullmatch(cell.lower()))


def nanoseconds(cell: str, day_first: bool = True) -> int:
    """Return a date's time since 1970, or a time of day's since midnight, or raise ValueError."""
    match = next(filter(None, (moment.fullmatch(cell.lower()) for moment in _MOMENTS)), None)
    if not match:
        raise ValueError(cell)
    parts = {name: text for name, text in match.groupdict().items() if text}
    hour, minute, second = (int(parts.get(name, 0)) for name in ("hour", "minute", "sec"))
    if hour > (12 if "half" in parts else 24) or minute > 59 or second > 60:
        raise ValueError(cell)
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    zone = parts.get("zone", "+0")
    minutes = 60 * (hour - int(zone)) + minute - int(zone[0] + parts.get("zone_minute", "0"))
    within = (60 * minutes + second) * NANOSECONDS + int(parts.get("fraction", "").ljust(9, "0")[:9])
    return within + (_days(parts, day_first) * DAY_NS if "year" in parts else 0)


def day_order(cells: Iterable[str]) -> tuple[bool, bool]:
    """Return whether the day comes first in dates like 01/03/2024, and whether that is only a guess."""
    days: dict[str, None] = {}
    is_american = False
    for cell in cells:
        if match := re.match(_EITHER, cell):
            if max(int(match["first"]), int(match["second"])) > 12:
                return int(match["first"]) > 12, False
            days[match[0]] = None
            is_american |= cell.lower().endswith(("am", "pm"))
    pairs = [tuple(map(int, re.split(r"[-/.]", day)[:2])) for day in days]
    if all(first == second for first, second in pairs):
        return True, False
    firsts, seconds = (len(set(part)) for part in zip(*pairs, strict=True))
    # The number that changes more often is the day.
    return (not is_american if firsts == seconds else firsts > seconds), True


def _days(parts: dict[str, str], day_first: bool) -> int:
    if "first" in parts:
        pair = parts["first"], parts["second"]
        parts["day"], parts["month"] = pair if day_first else reversed(pair)
    month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"][:3]) + 1
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 70 else 1900
    return (date(year, month, int(parts["day"])) - date(1970, 1, 1)).days
