"""Describes message definitions, and paths to their fields."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...core import forms

SEQUENCE = -1
TIME_TYPE = "builtin_interfaces/msg/Time"
NUMBER_CODES = {
    "bool": "?", "byte": "B", "octet": "B", "char": "B", "int8": "b", "uint8": "B", "int16": "h", "uint16": "H",
    "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q", "float32": "f", "float64": "d",
}  # fmt: skip
# The member that ROS 2 gives an empty message. ROS 1 does not send it.
FILLER = "structure_needs_at_least_one_member"

_DEEPEST = 8  # This limits the depth, because a corrupt definition may contain itself.
_STEP = re.compile(r"(\w+)(?:\[\s*(?:(-?\d{1,9})|([\w.]+)\s*=\s*(.*?))\s*\])?", re.DOTALL)


class Field(NamedTuple):
    """One member of a message type. `size` is None for one value, an array's length, or SEQUENCE."""

    name: str
    type: str
    size: int | None = None


Schema = Mapping[str, Sequence[Field]]
Path = tuple[str, ...]


class ElementSelector(NamedTuple):
    """Selects one element of an array: the one at `position`, or the first whose `member` equals `value`."""

    text: str
    position: int | None = None
    member: Path = ()
    value: str = ""


def parse_step(step: str) -> tuple[str, ElementSelector | None]:
    """Split `poses[2]` or `bodies[name=drone]` into the field's name and the choice."""
    match = _STEP.fullmatch(step)
    if not match or not (match[2] or match[3]):
        return step, None
    if match[2]:
        return match[1], ElementSelector(step, int(match[2]))
    return match[1], ElementSelector(step, None, tuple(match[3].split(".")), match[4].strip("'\""))


def kind_at(schema: Schema, type_name: str, path: Path) -> type | None:
    """Return the type at a path: int, float, bytes or list (of floats). A final "0" means an array's first element."""
    field = Field("", type_name)
    for name in path:
        members = [Field("0", field.type)] if name == "0" and field.size else schema.get(field.type, ())
        matches = [member for member in members if member.name == name]
        if len(matches) != 1:
            return None
        field = matches[0]
    kind: type = {"string": bytes, "float32": float, "float64": float}.get(field.type, int)
    if field.type not in ("string", *NUMBER_CODES) or (field.size is not None and kind is not float):
        return None
    return kind if field.size is None else list


def has_floats(schema: Schema, field: Field, names: str) -> bool:
    """Return whether a field is a message that consists of floats with exactly these one-letter names."""
    members = schema.get(field.type, ())
    return (
        field.size is None
        and sorted(member.name for member in members) == sorted(names)
        and all(member.size is None and member.type.startswith("float") for member in members)
    )


def is_numbers(field: Field, sizes: Sequence[int] = (4, *forms.MATRIX_SIZES)) -> bool:
    """Return whether a field is an array of floats that could have one of these sizes."""
    return field.type in ("float32", "float64") and field.size in (*sizes, SEQUENCE)


def candidate_fields(schema: Schema, type_name: str, path: Path = ()) -> Iterator[tuple[Path, Field]]:
    """Yield the fields of a type that could hold an orientation. For an array, yield its first element."""
    for field in schema.get(type_name, ()):
        if has_floats(schema, field, "xyzw") or (is_numbers(field) and "covariance" not in field.name):
            yield (*path, field.name), field
        elif len(path) < _DEEPEST:
            here = (*path, field.name if field.size is None else f"{field.name}[0]")
            if has_floats(schema, field._replace(size=None), "xyzw"):
                yield here, field._replace(size=None)
            elif field.size is None or not any("[" in step for step in path):
                yield from candidate_fields(schema, field.type, here)


def leaves(schema: Schema, type_name: str, chosen: Collection[Path], path: Path = ()) -> Iterator[tuple[Path, Field]]:
    """Yield the fields that hold numbers or a Time. Arrays of messages are skipped, unless they are `chosen`."""
    for field in schema.get(type_name, ()):
        here = (*path, field.name)
        if field.type in NUMBER_CODES or field.type == TIME_TYPE:
            yield here, field
        elif (field.size is None or here in chosen) and len(here) < _DEEPEST:
            yield from leaves(schema, field.type, chosen, here)
