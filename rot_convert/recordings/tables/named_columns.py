"""Creates the tracks of any table from the names in its header."""

from __future__ import annotations

import re

from ...stream.readings import SourceInfo
from . import auxiliary_columns, times
from .cells import is_number
from .columns import ColumnGroup
from .grid import Grid
from .track import Track

_FRAME = re.compile(r"(.*?)(?:header[./_])?frame_id(?<!child_frame_id)")
_NO_ORIENTATION = re.compile(
    r"(?<![a-z])(dq|delta[_ ]?(q|quat\w*|orient\w*)|std|stddev|sigma|variance)$|oriinc|increment|uncert"
)
_CHILD = re.compile(r"(.*?)child_frame_id")


def tracks(grid: Grid) -> list[Track]:
    """Return a track for each group of columns. Increments and uncertainties count only if there is nothing else."""
    if orientations := [group for group in grid.groups if not _NO_ORIENTATION.search(group.prefix)]:
        return [track_of(grid, group) for group in orientations]
    problem = (
        "is named as an increment or an uncertainty, and not as an orientation. Export the orientation itself or, if "
        "this is one, name it with --columns and --form."
    )
    found = [track_of(grid, group) for group in grid.groups]
    return [track._replace(problem=f"{track.name} {problem}") for track in found]


def track_of(grid: Grid, group: ColumnGroup) -> Track:
    """Return the track of a group, with its times and its sensors."""
    heading, prefix = grid.header[group.columns[0]], group.prefix
    name = (heading[: len(prefix)] if heading.lower().startswith(prefix) else prefix) or "orientation"
    flags = [f"{prefix}_covariance{end}" for end in ("0", "[0]", ".0", ".00", "/0", "_0", "/[0;0]")]
    flag = next((column for column, other in enumerate(grid.names) if other in flags), None)
    is_pose = re.search(r"pose[./_]orientation$|transform[./_]rotation$", prefix)
    track = Track(
        name,
        group.form,
        group.columns,
        flag=flag,
        frame=_frame_column(grid, _FRAME, prefix),
        child=_frame_column(grid, _CHILD, prefix),
        source_info=SourceInfo("parent" if is_pose else "") if flag is None else SourceInfo("sensor"),
        doubt=f"{name} {group.doubt}" if group.doubt else "",
    )
    return times.with_times(grid, auxiliary_columns.with_found_sensors(grid, track, prefix), prefix)


def _frame_column(grid: Grid, pattern: re.Pattern[str], prefix: str) -> int | None:
    """Return the frame ID column of the innermost message. A numeric one is skipped, as it counts camera frames."""
    columns = grid.columns_around(prefix, pattern)
    return next((column for column in columns if not all(map(is_number, grid.cells(column)))), None)
