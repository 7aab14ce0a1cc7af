"""Finds the times of a track, from a named column, from a stated rate or from the user's flags."""

from __future__ import annotations

import contextlib
import itertools
import re
import statistics
from collections.abc import Sequence

from ...stream.readings import NANOSECONDS
from ...stream.timing.clocks import ANY_UNIT, TIME_UNITS, unit_in_name
from ..options import Options
from . import dates
from .cells import is_number, number_in
from .grid import Grid
from .time_column import TimeColumn, TimeReader, is_rate
from .track import Track

_UNIT_NAMES = {NANOSECONDS: "seconds", 1_000_000: "milliseconds", 1_000: "microseconds", 1: "nanoseconds"}
_TIME = re.compile(rf"[_%]*(?:t|ts|time|time[_ ]?stamp|stamp|date[_ ]?time|secs?|seconds)[_ .]*({ANY_UNIT})?")
_LIKE_TIME = re.compile(r".*(time|stamp|elapsed|clock|millis|micros|epoch|zeit|utc).*")
_STAMP = re.compile(r"(.*?)(?:header[./_])?(?<=.)stamp(?:[./_]secs?)?")  # A bare "stamp" belongs to no header.
_DATE = re.compile(r"date|day|datum|date ?[/_ ] ?time")
_COUNTER = re.compile(r"(packet|sample|frame)?[_ ]?counter|frame([_ ]?(number|no|index))?")
_RATE = re.compile(
    r"(?:^|[^a-z ] *|(?:sampl\w+|update|output|export frame|frame|data)[ _]?)(?:rate|frequency)"
    r"(?P<hz> ?[(\[]hz[)\]])?[\s:=]+(?P<number>\d+(?:[.,]\d+)?) ?(?P<unit>k?hz|fps)?(?![\w.])"
)
# A date of at least this size has this many nanoseconds as its unit.
_OF_OUR_ERA = ((1e17, 1), (1e14, 1_000), (1e11, 1_000_000))
_SLOWEST_NS = 2 * NANOSECONDS  # Orientations are rarely logged with longer intervals than this.


def with_times(grid: Grid, track: Track, prefix: str = "") -> Track:
    """Return the track with its message's header stamp and the table's time column, or else with a stated rate."""
    stamps = grid.columns_around(prefix, _STAMP)
    if len(stamps) > 1 and _has_nanosecond_overflow(grid, stamps[0]):
        inner, outer = (grid.header[column] for column in stamps[:2])
        track = track.with_warning(f"the nanoseconds of {inner} are over a second, so {outer} is used.")
        stamps.pop(0)
    columns = [column for column in dict.fromkeys([*stamps[:1], time_column(grid.names)]) if column is not None]
    if date_column := [c for c, name in enumerate(grid.names) if _DATE.fullmatch(name) and are_dates(grid.cells(c))]:
        columns = columns or date_column[:1]
    if columns:
        track = with_time_column(grid, track, columns[0], next(iter(date_column), None))
        return track._replace(recorded=clock_of(grid, columns[1]) if columns[1:] else None)
    if rate := declared_rate(grid):
        counter = next((column for column, name in enumerate(grid.names) if _COUNTER.fullmatch(name)), None)
        note = f"{grid.path.name} has no times, so they come from the {rate:g} Hz that it states."
        return track._replace(stamp=TimeColumn.counting(counter, rate, None, (2**16,)), time_note=note)
    for column in range(len(grid.header)):
        if _is_plainly_a_clock(grid, track, column):
            note = (
                f"the times of {grid.path.name} are taken from {grid.header[column]}. To use another column, pass "
                "--time-field."
            )
            return with_time_column(grid, track, column)._replace(time_note=note)
    return track


def with_time_column(grid: Grid, track: Track, column: int, day: int | None = None) -> Track:
    """Return a track whose stamps are in this column."""
    clock, cells = clock_of(grid, column), grid.cells(column)
    if cells and dates.is_time_of_day(cells[0]):
        clock = clock._replace(day=day, wraps=(86_400,) if day is None else (), unit_ns=NANOSECONDS)
    dated = column if clock.day is None else clock.day
    day_first, is_guess = dates.day_order(grid.cells(dated))
    if is_guess:  # A later row may settle it.
        day_first, is_guess = dates.day_order("".join(line.cells[dated : dated + 1]) for line in grid.sheet.lines())
    if is_guess:
        track = track.with_warning(
            f"day and month are ambiguous in {grid.cells(dated)[0]!r}, which is read {'day' if day_first else 'month'} "
            "first. To be sure of the dates, save them as in 2024-03-01."
        )
    return track._replace(stamp=clock._replace(day_first=day_first), time_note="")


def clock_of(grid: Grid, column: int) -> TimeColumn:
    """Return the description of a time column. Without a unit, it chooses the one that gives a recent date."""
    name, unit = (grid.names[column], grid.units[column]) if column < len(grid.header) else ("", "")
    partner = _nanoseconds_column(grid.names, column) if name else None
    if name in ("%time", "field.header.stamp"):  # `rostopic echo -p` writes these in nanoseconds.
        return TimeColumn(column, 1, partner)
    if stated := unit_in_name(unit or name):
        return TimeColumn(column, stated, partner)
    sizes = [abs(number_in(cell)) for cell in grid.cells(column) if is_number(cell)]
    size = sorted(sizes)[len(sizes) // 2] if sizes else 0.0
    likely = next((unit for least, unit in _OF_OUR_ERA if size >= least), NANOSECONDS)
    return TimeColumn(column, likely, partner, is_guess=bool(sizes) and not partner)


def with_time_options(grid: Grid, track: Track, options: Options) -> Track:
    """Return the track with the time flags applied. Without such flags, add a note if its times are doubtful."""
    if field := options.settings.time_field:
        column, *_ = grid.columns_of_word(field)
        track = with_time_column(grid, track, column).using("time_field")
    clock = track.stamp
    if options.rate:
        counter = clock if clock and clock.is_count else TimeColumn(None)
        if clock and not clock.is_count:
            track = track.with_note(f"--rate is used in place of the time column of {grid.path.name}.")
        stamp = TimeColumn.counting(counter.column, options.rate, counter.origin, counter.wraps)
        return track._replace(stamp=stamp, recorded=None, time_note="").using("rate")
    if not clock:
        named = zip(grid.header, grid.names, strict=False)
        unread = [cell for cell, name in named if _LIKE_TIME.fullmatch(name) or _DATE.fullmatch(name)]
        advice = "If it is one, put it first in --columns. Or pass --rate."
        return track.with_note(f"the column {unread[0]!r} is not read as the time. {advice}") if unread else track
    if clock.column is None or clock.is_count or not any(map(is_number, grid.cells(clock.column))):
        return track
    if options.settings.time_unit and clock.nanoseconds is None:
        stamp = clock._replace(unit_ns=TIME_UNITS[options.settings.time_unit])
        return track._replace(stamp=stamp).using("time_unit")
    return _with_time_warning(grid, track, clock, clock.column) if clock.is_guess else track


def time_column(names: list[str]) -> int | None:
    """Return the first column that is named as a time."""
    return next((column for column, name in enumerate(names) if _TIME.fullmatch(name) or name == "stamp.sec"), None)


def is_named_like_time(name: str) -> bool:
    """Return whether a column's name could be a time's."""
    return bool(_TIME.fullmatch(name) or _LIKE_TIME.fullmatch(name))


def declared_rate(grid: Grid) -> float:
    """Return the sample rate that the lines above the header give, or 0."""
    for line in grid.preamble:
        match = _RATE.search(" ".join(line.filled))
        if match and (match["hz"] or match["unit"] or match[0].startswith("sampl")):
            rate = number_in(match["number"]) * (1000 if match["unit"] == "khz" else 1)
            return rate if is_rate(rate) else 0.0
    return 0.0


def _with_time_warning(grid: Grid, track: Track, clock: TimeColumn, column: int) -> Track:
    cells = list(filter(is_number, grid.cells(column)))
    values = list(map(number_in, cells))
    steps = [(b - a) * float(clock.unit_ns) for a, b in itertools.pairwise(values) if b > a]
    label = grid.names[column] if column < len(grid.header) else ""
    reading = f"column {label or column} has no unit, and is read as {_UNIT_NAMES[int(clock.unit_ns)]}"
    advice = "Say which it is with --time-unit s, ms, us or ns."
    if steps and (step := statistics.median(steps)) >= _SLOWEST_NS:
        return track.with_warning(f"{reading}, which puts its samples {step / NANOSECONDS:,.0f} s apart. {advice}")
    # Whole numbers that are not dates may count anything. Small ones are more likely an index.
    if clock.unit_ns != 1 and all(value.is_integer() for value in values) and max(values) >= 1000:
        return track.with_note(f"{reading}. {advice}")
    return track


def are_dates(cells: list[str]) -> bool:
    """Return whether a column's first cells hold a date."""
    for cell in cells[:3]:
        for day_first in (True, False):
            with contextlib.suppress(ValueError):
                dates.nanoseconds(cell, day_first)
                return True
    return False


def _is_plainly_a_clock(grid: Grid, track: Track, column: int) -> bool:
    """Return whether a column is named like a time, states its unit, and rises on the track's own rows."""
    if not _LIKE_TIME.fullmatch(grid.names[column]) or (clock := clock_of(grid, column)).is_guess:
        return False
    read = TimeReader(clock).read
    try:
        return is_ticking([read(row, 0) for row in grid.rows_with(track.columns)])
    except ValueError:
        return False


def is_ticking(values: Sequence[float]) -> bool:
    """Return whether values could be times. Those almost never decrease, but a coarse clock repeats values."""
    steps = [b - a for a, b in itertools.pairwise(values)]
    rising, falling = sum(step > 0 for step in steps), sum(not step >= 0 for step in steps)
    return rising > max(9 * falling, len(steps) / 20)


def _has_nanosecond_overflow(grid: Grid, column: int) -> bool:
    partner = _nanoseconds_column(grid.names, column)
    return partner is not None and any(number_in(cell) > NANOSECONDS for cell in grid.cells(partner))


def _nanoseconds_column(names: list[str], column: int) -> int | None:
    """Return the column that completes a column of whole seconds."""
    stem = re.fullmatch(r"(.*?)secs?([^a-z].*|)", names[column])
    partners = {stem[1] + word + stem[2] for word in ("nanosec", "nanosecs", "nsec", "nsecs")} if stem else set()
    return next((other for other, name in enumerate(names) if name in partners), None)
