"""What to type for a table that does not say what its columns are. Only what fits its header and numbers is offered."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ...core import forms
from ...core.arrays import Array
from ...core.rotation import is_rotation
from . import times
from .cells import number_in
from .grid import Grid

_MOST_COLUMNS, _MOST_ROWS, _MOST_OFFERS = 300, 200, 4
# A magnetometer, or gravity in g, has unit length too.
_OTHER_QUANTITY = re.compile(r"(?<![a-z])(acc|gyr|mag|grav|vel(?!o[^c])|lat(itude)?\b|lon(gitude)?\b)")


def advice(grid: Grid) -> str:
    """Return the end of the refusal."""
    numbers = np.array([[number_in(cell) for cell in row[:_MOST_COLUMNS]] for row in grid.rows[:_MOST_ROWS]])
    with np.errstate(all="ignore"):
        offers = list(_matrices(grid, numbers)) or list(_quaternions(grid, numbers))
    if not offers:
        return (
            "None of them look like a quaternion or a matrix. Name the columns with --columns (by name, or by number "
            f"from 0, with any time first), and what they hold with --form: {forms.CHOICES}."
        )
    if len(offers) == 1:
        return f"This fits its numbers: {offers[0]}"
    return f"Its numbers fit more than one reading, so you must choose: {'; or '.join(offers[:_MOST_OFFERS])}"


def _quaternions(grid: Grid, numbers: Array) -> Iterator[str]:
    # The true four are a unit quaternion to their last digit. A neighbouring four may be nearly one by chance.
    misfits = {
        start: float(
            np.quantile(
                np.nan_to_num(np.abs(np.linalg.norm(numbers[:, start : start + 4], axis=1) - 1.0), nan=9.0), 0.8
            )
        )
        for start in range(numbers.shape[1] - 3)
        if not any(map(_OTHER_QUANTITY.search, grid.names[start : start + 4]))
    }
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
        starts = [start for start in starts if size < 16 or np.median(np.abs(windows[start][:, 3, 3] - 1.0)) < 1e-6]
        for start in starts:
            flags = _columns(grid, numbers, start, size)
            in_row = size == 16 and np.nanmax(np.abs(windows[start][:, 3, :3]), initial=0.0) > 1e-6
            in_column = size > 9 and np.nanmax(np.abs(windows[start][:, :3, 3]), initial=0.0) > 1e-6
            if in_row != in_column:
                yield f"{flags} --form {'matrix_by_columns' if in_row else 'matrix'}"
            else:
                yield f"{flags} --form matrix if it is written row by row"
                yield f"{flags} --form matrix_by_columns if column by column"
        if starts:
            return


def _columns(grid: Grid, numbers: Array, start: int, size: int) -> str:
    """Return the flag for these columns, behind the time if one plainly is."""
    chosen = [*map(str, range(start, start + 4))] if size == 4 else [f"{start}-{start + size - 1}"]
    if grid.header:
        named = [column for column, name in enumerate(grid.names[:_MOST_COLUMNS]) if times.is_named_like_time(name)]
        time = next((column for column in named if column < numbers.shape[1] and _is_ticking(numbers[:, column])), None)
    else:  # three columns before a rotation are its position, however steadily the first of them rises
        time = 0 if start not in (0, 3) and _is_ticking(numbers[:, 0]) else None
    return f"--columns {','.join(chosen if time is None else [str(time), *chosen])}"


def _is_ticking(values: Array) -> bool:
    return len(values) > 1 and bool(np.mean(np.diff(values) > 0.0) > 0.9)
