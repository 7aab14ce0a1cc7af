"""x-io's x-IMU3. Its matrices are active and row-major. Its Euler angles are found by the general rules."""

from __future__ import annotations

from ....stream.readings import FIELDS
from .. import named_columns
from ..columns import ColumnGroup
from ..grid import Grid
from ..track import Track

_GROUPS = {
    FIELDS: [f"{letter} element" for letter in "xyzw"],
    "matrix": [row + column for row in "xyz" for column in "xyz"],
}


def tracks(grid: Grid) -> list[Track]:
    """Return the quaternion or the matrix."""
    found = {form: grid.columns_named(*names) for form, names in _GROUPS.items()} if "timestamp" in grid.names else {}
    return [named_columns.track_of(grid, ColumnGroup("", form, columns)) for form, columns in found.items() if columns][
        :1
    ]
