"""Finds the groups of orientation columns that a table's header names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...core.forms import MATRIX_SIZES
from ...stream.names import SEPARATORS, lettered_runs, numbered_runs
from ...stream.readings import FIELDS

UNORDERED = "quaternion"  # The form of four numbered columns. The user must give their order.
EULER = "euler"  # The form of Euler angles named x, y and z. The user must give their axis order.

_UNIT = re.compile(r"(.*?)\s*(?:\[([^\[\]\d][^\[\]]*|)\]|\(([^()\d][^()]*|)\)|[_ ](deg|degrees|rad|radians))")
_ROW_AND_COLUMN = re.compile(r"(.*\D|)([0-4])(?:\]\[|[_,])?([0-4])[\])]?")
_QUATERNION_NAME = re.compile(r"(.*[^a-z])?(q|quat|quaternion|orientation)")
_QUATERNION_WORD = re.compile(r"(?<![a-z])(q|quat|quaternion|orientation|rot|rotation)(?![a-z])")
_MATRIX_NAME = re.compile(r"(.*[^a-z])?(r|m|c|t|rot|rotation|dcm|mat|matrix|data)")
_ROTVEC_NAME = re.compile(r".*(rotvec|rotation[_ ]vector)([./_]vector)?")
OPENCV_NAME = re.compile(r"(?<![a-z])r_?vecs?(?![a-z])")  # OpenCV's rvec is a rotation vector in radians.
_EULER_NAME = re.compile(r"(.*[^a-z])?euler([_ ]?angles?)?")
_BY_COLUMNS = "is read row by row. If it was written column by column, pass --form matrix_by_columns."
MAY_BE_EULER = (
    "is read as a rotation vector, but many robots write Euler angles as rx, ry, rz. "
    "If this one does, pass --form rpy or an euler_ form."
)


class ColumnGroup(NamedTuple):
    """Columns that hold one orientation, in the order of `form`. `prefix` is what their names share."""

    prefix: str
    form: str
    columns: tuple[int, ...]
    doubt: str = ""  # Another meaning that the names could have.


def name_and_unit(cell: str) -> tuple[str, str]:
    """Split `q_x [rad]` into its name and its unit, in lower case."""
    name = cell.lower().lstrip("# ")[:1000]
    match = _UNIT.fullmatch(name)
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (name, "")


def find_groups(names: list[str]) -> list[ColumnGroup]:
    """Return the groups among column names in lower case, from left to right."""
    groups: dict[str, ColumnGroup] = {}
    taken: set[int] = set()
    # The more exact form is preferred. PlotJuggler adds roll, pitch and yaw to a quaternion, and our CSV adds an axis
    # to rx.
    for group in (*_lettered(names), *_numbered(names), *_matrices(names), *_angles(names), *_opencv(names)):
        if taken.isdisjoint(group.columns) and groups.setdefault(group.prefix, group) is group:
            taken.update(group.columns)
    return sorted(groups.values(), key=lambda group: min(group.columns))


def is_degrees(unit: str) -> bool:
    """Return whether a column's unit is degrees."""
    return unit.startswith("deg") or "°" in unit or unit == "dps"


def _sharing(names: list[str], pattern: str, keys: list[str]) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Yield each prefix that has a column for every key. The pattern must have the groups `prefix` and `key`."""
    found: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column, name in enumerate(names):
        if match := re.fullmatch(pattern, name):
            found[match["prefix"].strip("[").rstrip(SEPARATORS)][match["key"]].append(column)
    for prefix, columns in found.items():
        if all(len(columns[key]) == 1 for key in keys):  # If two columns are named x, one of them is a position.
            yield prefix, tuple(columns[key][0] for key in keys)


def _lettered(names: list[str]) -> Iterator[ColumnGroup]:
    for pattern in (r"(?P<prefix>.*)(?P<key>[xyzw])", r"(?P<key>[xyzw])[._ ]?(?P<prefix>q.*|orient.*|rot.*)"):
        for prefix, columns in _sharing(names, pattern, list("xyzw")):
            yield ColumnGroup(prefix, FIELDS, columns)
    for stem, columns in lettered_runs(names, "xyzw"):  # The letter may come first, as in qx_world_device.
        if _QUATERNION_WORD.search(stem):
            yield ColumnGroup(stem, FIELDS, columns)


def _numbered(names: list[str]) -> Iterator[ColumnGroup]:
    for prefix, columns in numbered_runs(names).items():
        if len(columns) == 4 and _QUATERNION_NAME.fullmatch(prefix):
            yield ColumnGroup(prefix, UNORDERED, columns)
        elif len(columns) in MATRIX_SIZES and _MATRIX_NAME.fullmatch(prefix):
            yield ColumnGroup(prefix, "matrix", columns, _BY_COLUMNS if len(columns) == 9 else "")
        elif len(columns) == 6 and prefix.endswith("tcp_pose"):  # Universal Robots puts the position first.
            yield ColumnGroup(prefix, "rotvec", columns[3:])


def _opencv(names: list[str]) -> Iterator[ColumnGroup]:
    for stem, columns in (*lettered_runs(names, "xyz"), *numbered_runs(names).items()):
        if len(columns) == 3 and OPENCV_NAME.search(stem):
            yield ColumnGroup(stem, "rotvec", columns)


def _matrices(names: list[str]) -> Iterator[ColumnGroup]:
    entries: dict[str, dict[tuple[int, int], int]] = defaultdict(dict)
    for column, name in enumerate(names):
        if match := _ROW_AND_COLUMN.fullmatch(name):
            entries[match[1].rstrip(SEPARATORS)].setdefault((int(match[2]), int(match[3])), column)
    for prefix, places in entries.items():
        first = min(places)[0]
        size = 4 if len(places) == 16 else 3  # All 16 entries are kept, because they can show that it is transposed.
        square = [(first + row, first + column) for row in range(size) for column in range(size)]
        if _MATRIX_NAME.fullmatch(prefix) and places.keys() >= set(square):
            yield ColumnGroup(prefix, "matrix", tuple(places[place] for place in square))


def _angles(names: list[str]) -> Iterator[ColumnGroup]:
    for prefix, columns in _sharing(names, r"(?P<prefix>(.*[^a-z])?)r(?P<key>[xyz])", list("xyz")):
        yield ColumnGroup(prefix, "rotvec", columns, MAY_BE_EULER)
    for prefix, columns in _sharing(names, r"(?P<prefix>.*)(?P<key>[xyz])", list("xyz")):
        if _ROTVEC_NAME.fullmatch(prefix):
            yield ColumnGroup(prefix, "rotvec", columns)
        elif _EULER_NAME.fullmatch(prefix):
            yield ColumnGroup(prefix, EULER, columns)
    flat = [re.sub(r"axis[./_ ]?([xyz])$", r"axis\1", name) for name in names]
    for form, keys in (("axis_angle", ["axisx", "axisy", "axisz", "angle"]), ("rpy", ["roll", "pitch", "yaw"])):
        for prefix, columns in _sharing(flat, rf"(?P<prefix>.*)(?P<key>{'|'.join(keys)})", keys):
            yield ColumnGroup(prefix, form, columns)
