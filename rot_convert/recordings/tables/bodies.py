"""Splits a track into one for each body, if a column says which body each row belongs to."""

from __future__ import annotations

import math
import re
import statistics
from collections import Counter

from .cells import is_number, number_in
from .grid import Grid
from .track import Track

_THINGS = "sensor|device|body|imu|tracker|robot|agent|vehicle"
_NAMES_A_BODY = re.compile(
    rf"(.*[^a-z])?(child_frame_id|mac|address|({_THINGS}|marker|tag|node|object|joint|link)[_ ]?(id|name))"
)
# These columns name a body only if they hold words. A number could be a measurement or a packet count.
_MAY_NAME_A_BODY = re.compile(rf"{_THINGS}|id|name|source|topic|serial([_ ]?(number|no))?")
_MOST_BODIES = 1000
_MOST_COLUMNS = 300  # Only this many columns are tried.
_LEAST_RETURNS = 3
_NEARER = 4.0  # A row must be this many times nearer to its own body's previous row than to the row above.


def split(grid: Grid, tracks: list[Track]) -> list[Track]:
    """Return one track for each body. It is named after the body, and also after the track if there are several."""
    found, defaults = [], [track for track in tracks if track.is_default]
    for track in tracks:
        column, bodies = _bodies(grid, track)
        if not bodies:
            found.append(track)
        for body in bodies:
            name = body if defaults == [track] else f"{body}/{track.name}"
            found.append(track._replace(name=name or track.name, body=(column, body)))
    return found


def _bodies(grid: Grid, track: Track) -> tuple[int, list[str]]:
    """Return the column that identifies the bodies by its name or by their motion, and all of its values."""
    rows = [row for row in grid.rows_with(track.columns) if max(track.columns) < len(row)]
    others = [column for column in range(min(grid.width, _MOST_COLUMNS)) if column not in track.columns]
    named = [column for column in others if _has_body_name(grid, column)]
    values = [[number_in(row[column], 0.0) for column in track.columns] for row in rows]
    clock = track.stamp.column if track.stamp else None
    times = [] if clock is None else [row[clock] for row in rows]
    keys = {column: [row[column] for row in rows] for column in others}
    taking_turns = [c for c in others if _are_interleaved(keys[c], values) and not _tells_time(keys[c], times)]
    # Other measurements may also identify a resting body, but people know it by its name.
    taking_turns.sort(key=lambda c: (c not in named, all(map(is_number, grid.cells(c))), len(set(grid.cells(c)))))
    for column in taking_turns[:1] or named:
        if bodies := _values(grid, track, column):
            return column, bodies
    return 0, []


def _has_body_name(grid: Grid, column: int) -> bool:
    name = grid.names[column] if column < len(grid.names) else ""
    if _MAY_NAME_A_BODY.fullmatch(name):
        return not any(map(is_number, grid.cells(column)))
    return bool(_NAMES_A_BODY.fullmatch(name))


def _tells_time(keys: list[str], times: list[str]) -> bool:
    """Return whether each key stands for one time, as a step number does in a table of similar runs."""
    return len(set(times)) > 1 and len(set(zip(keys, times, strict=True))) == len(set(keys)) == len(set(times))


def _are_interleaved(keys: list[str], values: list[list[float]]) -> bool:
    """Return whether the rotation continues from a key's previous row each time that the key reappears."""
    if not 1 < len(set(keys)) <= len(keys) / 2:
        return False
    last: dict[str, list[float]] = {}
    to_own, to_above, moving = [], [], set()
    for index, (key, value) in enumerate(zip(keys, values, strict=True)):
        if key in last and key != keys[index - 1]:
            to_own.append(_distance(value, last[key]))
            to_above.append(_distance(value, values[index - 1]))
        if last.get(key, value) != value:
            moving.add(key)
        last[key] = value
    # A status flag marks rows with a placeholder, which never moves and appears only occasionally.
    is_flag = moving != last.keys() and 4 * len(to_own) < len(keys)
    if len(to_own) < max(_LEAST_RETURNS, len(last)) or is_flag:
        return False
    return _NEARER * statistics.median(to_own) < statistics.median(to_above)


def _distance(a: list[float], b: list[float]) -> float:
    return min(math.dist(a, b), math.dist(a, [-number for number in b]))  # Both signs give one rotation.


def _values(grid: Grid, track: Track, column: int) -> list[str]:
    """Return a column's values on the track's rows. The list is empty unless there are several and they repeat."""
    counts: Counter[str] = Counter()
    for cells in (line.cells for line in grid.lines()):
        if len(cells) > max(column, *track.columns) and is_number(cells[track.columns[0]]):
            counts[cells[column]] += 1
            if len(counts) > _MOST_BODIES:
                return []
    return list(counts) if 1 < len(counts) <= counts.total() / 2 else []
