"""Suggests --columns and --form for a table whose columns were not recognised, based on its header and numbers."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ...core import forms
from ...core.arrays import Array
from ...core.rotation import is_rotation
from . import times
from .cells import number_in
from .grid import Grid

_MOST_COLUMNS, _MOST_ROWS, _MOST_OFFERS, _MOST_NAMES = 300, 200, 4, 60
_STRIDE, _MOST_LATER_ROWS = 50, 1000
_FEW_ROWS = 5
_EARLIEST_DATE = 1e9  # This holds in seconds, and in any finer unit.
_POSITION = re.compile(r"(.*[^a-z])?[tp]?[xyz]|pos.*")
# A magnetometer, or gravity in g, has unit length too.
_OTHER_QUANTITY = re.compile(r"(?<![a-z])(acc|gyr|mag|grav|vel(?!o[^c])|lat(itude)?\b|lon(gitude)?\b)")


def advice(grid: Grid) -> str:
    """Return the suggestion with which the error message ends."""
    rows = grid.rows[:_MOST_ROWS] + _later_rows(grid)
    numbers = np.array([[number_in(cell) for cell in row[:_MOST_COLUMNS]] for row in rows])
    with np.errstate(all="ignore"):
        offers = list(_matrices(grid, numbers)) or list(_quaternions(grid, numbers))
    if not offers:
        header = f" Its header has: {', '.join(grid.header[:_MOST_NAMES])}" if grid.header else ""
        return (
            "None of them look like a quaternion or a matrix that changes. Name the columns with --columns (by name, "
            f"or by number from 0, with any time first), and what they hold with --form: {forms.CHOICES}.{header}"
        )
    if len(offers) == 1:
        return f"This fits its numbers: {offers[0]}"
    return f"Its numbers fit more than one reading, so you must choose: {'; or '.join(offers[:_MOST_OFFERS])}"


def _later_rows(grid: Grid) -> list[list[str]]:
    """Return rows from all through the file, since many recordings start at rest."""
    lines = (line for line in grid.sheet.lines() if line.number >= grid.first_line and len(line.cells) == grid.width)
    spread = itertools.islice(lines, _MOST_ROWS, _MOST_ROWS + _STRIDE * _MOST_LATER_ROWS, _STRIDE)
    return [line.cells[:_MOST_COLUMNS] for line in spread if line.is_data]


def _changes(window: Array) -> bool:
    """Return whether at least two of the columns vary, as they do when a body turns. A few rows always pass."""
    varying = [len(np.unique(column[np.isfinite(column)])) > 1 for column in window.reshape(len(window), -1).T]
    return len(window) < _FEW_ROWS or sum(varying) > 1


def _quaternions(grid: Grid, numbers: Array) -> Iterator[str]:
    # The right four columns have unit length to their last digit. Neighbouring columns can come close by chance.
    misfits = {}
    for start in range(numbers.shape[1] - 3):
        window = numbers[:, start : start + 4]
        if _changes(window) and not any(map(_OTHER_QUANTITY.search, grid.names[start : start + 4])):
            filled = window[np.isfinite(window).any(axis=1)] if np.isfinite(window).any() else window
            off_unit = np.nan_to_num(np.abs(np.linalg.norm(filled, axis=1) - 1.0), nan=9.0)
            misfits[start] = float(np.quantile(off_unit, 0.8))
    bound = min(0.02, 10.0 * min(misfits.values(), default=0.0) + 1e-6)
    for start in (start for start, misfit in misfits.items() if misfit <= bound):
        flags = _columns(grid, numbers, start, 4)
        letters = "".join(re.sub(r".*([xyzw])[^a-z]*$|.*", r"\1", name) for name in grid.names[start : start + 4])
        if letters in ("xyzw", "wxyz"):
            yield f"{flags} --form quat_{letters}"
        else:
            yield f"{flags} --form quat_xyzw if w comes last"
            yield f"{flags} --form quat_wxyz if w comes first"


def _matrices(grid: Grid, numbers: Array) -> Iterator[str]:
    for size, shape in ((16, (4, 4)), (12, (3, 4)), (9, (3, 3))):
        windows = {s: numbers[:, s : s + size].reshape(-1, *shape) for s in range(numbers.shape[1] - size + 1)}
        starts = [start for start, window in windows.items() if np.mean(is_rotation(window, tolerance=0.02)) > 0.8]
        starts = [start for start in starts if _changes(windows[start])]
        starts = [start for start in starts if size < 16 or np.median(np.abs(windows[start][:, 3, 3] - 1.0)) < 1e-6]
        for start in starts:
            flags = _columns(grid, numbers, start, size)
            in_row = size == 16 and bool((np.abs(windows[start][:, 3, :3]) > 1e-6).any())
            in_column = size > 9 and bool((np.abs(windows[start][:, :3, 3]) > 1e-6).any())
            if in_row != in_column:
                yield f"{flags} --form {'matrix_by_columns' if in_row else 'matrix'}"
            else:
                yield f"{flags} --form matrix if it is written row by row"
                yield f"{flags} --form matrix_by_columns if column by column"
        if starts:
            return


def _columns(grid: Grid, numbers: Array, start: int, size: int) -> str:
    """Return the --columns flag for these columns, with the time first if there is one."""
    chosen = [*map(str, range(start, start + 4))] if size == 4 else [f"{start}-{start + size - 1}"]
    time = _time_columns(grid, numbers, range(start, start + size))
    return f"--columns {','.join([*map(str, time), *chosen])}"


def _time_columns(grid: Grid, numbers: Array, taken: range) -> list[int]:
    """Return the column that is most like a time, and its nanoseconds if they follow it."""
    own = numbers[np.isfinite(numbers[:, taken.start])]
    likeness: dict[int, tuple[bool, ...]] = {}
    for column in (column for column in range(numbers.shape[1]) if column not in taken):
        values = own[:, column]
        is_named = column < len(grid.header) and times.is_named_like_time(grid.names[column])
        is_date = times.are_dates(grid.cells(column)) or (len(own) > 0 and bool(np.median(values) > _EARLIEST_DATE))
        # Three columns before a rotation are its position, even if the first of them rises steadily.
        is_first = column == 0 and taken.start != 3 and not any(_POSITION.fullmatch(name) for name in grid.names[:1])
        is_counter = bool((np.diff(values[: _FEW_ROWS + 1]) == 1.0).all())
        if is_named or is_date or is_first:
            if _has_nanoseconds(own, column) and column + 1 not in taken:
                return [column, column + 1]
            if times.is_ticking(values.tolist()) or (is_date and np.isnan(values).all()):
                likeness[column] = is_named, is_date, not is_counter
        follows_an_index = column == 1 and likeness.get(0) == (False, False, False) and taken.start != 4
        if follows_an_index and times.is_ticking(values.tolist()):
            likeness.setdefault(column, (False, False, True))
    return sorted(likeness, key=likeness.__getitem__, reverse=True)[:1]


def _has_nanoseconds(numbers: Array, column: int) -> bool:
    """Return whether a column holds whole seconds, which repeat, and the next one their nanoseconds."""
    pair = numbers[:, column : column + 2]
    if pair.shape[1] < 2 or len(pair) < 2 or (pair != np.floor(pair)).any() or not 1e6 < pair[:, 1].max() < 1e9:
        return False
    return bool((np.diff(pair[:, 0]) == 0.0).any()) and times.is_ticking((pair[:, 0] + pair[:, 1] / 1e9).tolist())
