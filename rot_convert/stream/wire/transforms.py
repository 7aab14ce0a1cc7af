"""Decodes serialised tf messages."""

from __future__ import annotations

from operator import itemgetter

from ...core.errors import BadInput
from ..readings import NANOSECONDS
from ..tf.link import Transform
from . import cdr
from .decoder import HEADER_PATHS
from .known_types import TF_TYPES
from .schema import Path, Schema

_PATHS: dict[Path, type] = {
    **{("transforms", "header", *step): kind for step, kind in HEADER_PATHS.items()},
    ("transforms", "child_frame_id"): bytes,
    **{("transforms", "transform", "rotation", name): float for name in "xyzw"},
    **{("transforms", "transform", "translation", name): float for name in "xyz"},
}


class TransformReader:
    """Reads the transforms of serialised tf messages."""

    def __init__(self, schema: Schema, type_name: str, *, ros1: bool = False) -> None:
        if type_name not in TF_TYPES:
            raise BadInput(f"a pair of frames needs a topic of type {TF_TYPES[0]}, not {type_name}.")
        self._read = cdr.FieldReader(schema, type_name, _PATHS, ros1=ros1).read

    def columns(self, data: bytes) -> tuple[tuple[bytes, ...], list[float]]:
        """Return the parents followed by the children, and the columns of sec, nanosec, rotation and translation."""
        items = self._read(data)
        count = len(items) // len(_PATHS)
        return items[2 * count : 4 * count], [*items[: 2 * count], *items[4 * count :]]

    def read(self, data: bytes) -> list[Transform]:
        """Return the transforms in the order of their stamps. The leading slash of a ROS 1 frame is removed."""
        items = self._read(data)
        count = len(items) // len(_PATHS)
        columns = (items[start : start + count] for start in range(0, len(items), count or 1))
        transforms = [
            (s * NANOSECONDS + ns, parent.lstrip(b"/"), child.lstrip(b"/"), x, y, z, w, a != a or b != b or c != c)
            for s, ns, parent, child, x, y, z, w, a, b, c in zip(*columns, strict=True)
        ]
        transforms.sort(key=itemgetter(0))
        return transforms
