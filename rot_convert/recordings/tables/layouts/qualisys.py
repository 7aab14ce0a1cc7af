"""Qualisys 6D TSV. Each body has a position, three angles, a residual, and Rot[0] to Rot[8] by columns.

One header may serve all bodies, or there may be none. A residual of −1, or a matrix of zeros, is a lost frame.
"""

from __future__ import annotations

import functools

from ..cells import Sheet, is_number, number_in
from ..grid import Grid
from ..time_column import TimeColumn, is_rate
from ..track import Track

_PER_BODY, _RESIDUAL = 16, 6


def recognise(sheet: Sheet) -> tuple[Grid, list[Track]] | None:
    """Return the grid of the rows of numbers, and its tracks."""
    names = next((line for line in sheet.head[:100] if line.filled[0] == "body_names"), None)
    if not names:
        return None
    body = [line for line in sheet.head if line.number > names.number and len(line.filled) >= _PER_BODY]
    grid = Grid(sheet, None, [line for line in body if is_number(line.filled[0])])
    grid.name_columns([""] * grid.width)  # With a header, the lines above are not reported as skipped rows.
    return grid, _tracks(grid)


def _tracks(grid: Grid) -> list[Track]:
    """Return each body's matrix. Its angles depend on the project's settings, and are not read."""
    stated = {line.filled[0]: list(filter(None, line.cells))[1:] for line in grid.preamble}
    bodies, rate = stated["body_names"], number_in("".join(stated.get("frequency", [])[:1]))
    filled = [column for column in range(grid.width) if grid.cells(column)]  # An empty column separates the bodies.
    lead = len(filled) - _PER_BODY * len(bodies)  # The frame's number and its time may come first.
    if lead not in (0, 2):
        return []
    stamp = TimeColumn.counting(None, rate) if is_rate(rate) else None
    if lead:
        stamp = TimeColumn(filled[1])
    found = []
    for number, body in enumerate(bodies):
        residual, *matrix = filled[lead + _PER_BODY * number :][_RESIDUAL:_PER_BODY]
        is_lost = functools.partial(_is_lost, residual, matrix)
        found.append(Track(body, "matrix_by_columns", tuple(matrix), stamp, is_lost=is_lost))
    return found


def _is_lost(residual: int, matrix: list[int], cells: list[str]) -> bool:
    if len(cells) <= matrix[-1]:
        return False
    return number_in(cells[residual]) == -1.0 or not any(abs(number_in(cells[column])) > 0.0 for column in matrix)
