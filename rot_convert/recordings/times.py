"""Time columns: finding them by name, and reading them without losing a nanosecond."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timezone
from decimal import Decimal

from ..stream.pipeline import NANOSECONDS
from .text import is_number, number_in, plain_number

_UNITS = {
    NANOSECONDS: "s|secs?|seconds?",
    1_000_000: "ms|msecs?|millis|milliseconds?",
    1_000: "us|µs|μs|usecs?|micros|microseconds?",
    1: "ns|nsecs?|nanos|nanosecs?|nanoseconds?",
}
_ANY_UNIT = "|".join(_UNITS.values())
_TIME = re.compile(rf"[_%]*(?:t|ts|time|time[_ ]?stamp|stamp|date[_ ]?time|secs?|seconds)[_ .]*({_ANY_UNIT})?")
_STAMP = re.compile(r"(.*?)(?:header[./_])?stamp(?:[./_]secs?)?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|[-+]\d\d:\d\d)?")
LATEST_NS = 2**62  # a later time would not survive arithmetic in 64 bits


@dataclass(frozen=True)
class Clock:
    """A column of times in units of `unit_ns`, and perhaps one of nanoseconds to add."""

    column: int
    unit_ns: int = NANOSECONDS
    nanoseconds: int | None = None

    def read(self, cells: list[str]) -> int:
        """Return a row's time in nanoseconds, or raise ValueError."""
        time_ns = _nanoseconds(cells[self.column], self.unit_ns)
        return time_ns if self.nanoseconds is None else time_ns + _nanoseconds(cells[self.nanoseconds], 1)


def stamp_column(names: list[str], prefix: str) -> int | None:
    """Return the column of the header stamp of the message whose columns begin with `prefix`."""
    owners = {
        column: match[1]
        for column, name in enumerate(names)
        if (match := _STAMP.fullmatch(name)) and prefix.startswith(match[1]) and (match[1] or "header" in name)
    }
    return max(owners, key=lambda column: len(owners[column]), default=None)


def time_column(names: list[str]) -> int | None:
    """Return the first column that is named as a time."""
    return next((column for column, name in enumerate(names) if _TIME.fullmatch(name) or name == "stamp.sec"), None)


def nanoseconds_column(names: list[str], column: int) -> int | None:
    """Return the column that completes a column of whole seconds."""
    stem = re.fullmatch(r"(.*?)secs?", names[column])
    partners = {f"{stem[1]}{end}" for end in ("nanosec", "nanosecs", "nsec", "nsecs")} if stem else set()
    return next((other for other, name in enumerate(names) if name in partners), None)


def stated_unit(name: str, unit: str) -> int | None:
    """Return the nanoseconds in one unit of a column, if its header says."""
    if name in ("%time", "field.header.stamp"):  # rostopic echo -p
        return 1
    suffix = re.search(rf"(?:^|[_ .]|time|stamp)({_ANY_UNIT})$", name)
    word = unit or (suffix[1] if suffix else "")
    return next((size for size, pattern in _UNITS.items() if re.fullmatch(pattern, word)), None)


def likely_unit(cells: list[str]) -> int:
    """Return the unit in which these times are dates of our era. Times too small to be dates are seconds."""
    sizes = [abs(number_in(cell)) for cell in cells if is_number(cell)]
    size = sorted(sizes)[len(sizes) // 2] if sizes else 0.0
    return 1 if size >= 1e17 else 1_000 if size >= 1e14 else 1_000_000 if size >= 1e11 else NANOSECONDS


def seconds_text(time_ns: int) -> str:
    """Return a time in seconds, with all nine decimals."""
    digits = f"{abs(time_ns):010d}"
    return f"{'-' if time_ns < 0 else ''}{digits[:-9]}.{digits[-9:]}"


def _nanoseconds(cell: str, unit_ns: int) -> int:
    if is_number(cell):
        text = plain_number(cell)
        if not abs(float(text)) * unit_ns < LATEST_NS:
            raise ValueError(cell)
        return round(Decimal(text) * unit_ns) if float(text) else 0
    date = _DATE.fullmatch(cell)
    if not date:
        raise ValueError(cell)
    moment = datetime.fromisoformat(date[1] + (date[3] or "Z").replace("Z", "+00:00"))
    seconds = (moment - datetime.fromtimestamp(0, timezone.utc)).total_seconds()
    return _nanoseconds(f"{seconds:.0f}", NANOSECONDS) + int((date[2] or "").ljust(9, "0")[:9])
