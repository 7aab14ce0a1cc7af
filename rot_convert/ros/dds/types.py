"""Imports a message class by its name, and describes its fields as a schema."""

from __future__ import annotations

import functools
import importlib
import re
from typing import Any

from ...core.errors import BadInput
from ...stream.source import full_type_name
from ...stream.wire.schema import FILLER, SEQUENCE, Field, Schema
from ..interfaces import load_package

_IDL_NAMES = {"double": "float64", "float": "float32", "boolean": "bool"}


def message_class(name: str) -> Any:
    """Import a message type."""
    if not re.fullmatch(r"\w+/msg/\w+", full_type_name(name)):
        raise BadInput(f"{name!r} is not a message type. Write it as sensor_msgs/msg/Imu.")
    package, _, short = full_type_name(name).split("/")
    load_package(package)
    try:
        return getattr(importlib.import_module(f"{package}.msg"), short)
    except (ImportError, AttributeError):
        raise BadInput(
            f"the type {name} is not installed. Install or build {package}, and source it before starting the node."
        ) from None


@functools.cache
def schema_of(name: str) -> Schema:
    """Return the fields of a type and of every type inside it."""
    declared = message_class(name).get_fields_and_field_types()
    fields = [_field(member, text) for member, text in declared.items()] or [Field(FILLER, "uint8")]
    schema = {name: fields}
    for field in fields:
        if "/" in field.type and field.type not in schema:
            schema.update({inner: list(members) for inner, members in schema_of(field.type).items()})
    return schema


def _field(name: str, text: str) -> Field:
    """Read a declaration such as `double[9]`, `string<5>` or `sequence<geometry_msgs/Point, 3>`."""
    kind = re.split(r"[<>,\[]", text.removeprefix("sequence<"))[0]
    array = re.search(r"\[(\d+)\]$", text)
    size = SEQUENCE if text.startswith("sequence<") else int(array[1]) if array else None
    return Field(name, full_type_name(_IDL_NAMES.get(kind, kind)), size)
