"""Parses message definitions with rosbags, and converts them to the schemas that `FieldReader` uses."""

from __future__ import annotations

import functools
import re
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ...core.errors import BadInput
from ...stream.wire.known_types import definitions_folder
from ...stream.wire.schema import SEQUENCE, Field, Schema
from ...stream.wire.transforms import TransformReader
from .storage import Topic

ENCODINGS = ("cdr", "ros1")
# ROS 1's `time` and `duration` are primitives, so no definition lists them.
_ROS1_BUILT_IN = {
    f"builtin_interfaces/msg/{name}": [Field("sec", "int32"), Field("nanosec", "uint32")]
    for name in ("Time", "Duration")
}


def standard_schema(type_name: str) -> Schema:
    """Return the schema of one of `standard_types`."""
    return schema_of(Topic("", type_name, "cdr"))


@functools.cache
def standard_types() -> Typestore:
    """Return the common ROS 2 types and ours. Bags from before Iron contain no definitions."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    for file in sorted(definitions_folder().glob("msg/*Stamped.msg")):
        store.register(get_types_from_msg(file.read_text(encoding="utf-8"), f"rot_convert_msgs/msg/{file.stem}"))
    return store


def ros1_to_cdr(data: bytes, type_name: str) -> bytes:
    """Return a standard ROS 1 message as ROS 2 would send it."""
    return bytes(standard_types().ros1_to_cdr(data, type_name))


def foreign(topic: Topic) -> BadInput:
    """Return the error for a topic whose encoding is not in ENCODINGS."""
    return BadInput(
        f"{topic.name} is encoded as {topic.encoding}, and only ROS messages (cdr, ros1) are read. Load it with the "
        "mcap library, and pass its numbers to rot_convert.Rotation.from_quat_xyzw or another from_ method."
    )


def is_standard(type_name: str) -> bool:
    """Return whether a type is known without a definition."""
    return type_name in standard_types().fielddefs


def schema_of(topic: Topic) -> Schema:
    """Return a topic's schema, from its own definition if it has one that parses."""
    if topic.encoding not in ENCODINGS:
        raise foreign(topic)
    standard = (get_typestore(Stores.ROS1_NOETIC) if topic.encoding == "ros1" else standard_types()).fielddefs
    types = {**standard, **_parse(topic.definition, topic.type)}
    if topic.type not in types:
        raise _undefined(topic.type, topic)
    defined = {name: [_field(member, *kind) for member, kind in fields] for name, (_, fields) in types.items()}
    return {**_ROS1_BUILT_IN, **defined}


def transform_reader(topic: Topic) -> TransformReader:
    """Return the reader for a topic of tf messages."""
    return TransformReader(schema_of(topic), topic.type, ros1=topic.encoding == "ros1")


def check_defined(topic: Topic) -> None:
    """Raise unless a topic's type is defined, and every type that it uses."""
    schema, used = schema_of(topic), [topic.type]
    for name in used:
        if name not in schema:
            raise _undefined(name, topic)
        used += [field.type for field in schema[name] if "/" in field.type and field.type not in used]


def _undefined(type_name: str, topic: Topic) -> BadInput:
    return BadInput(
        f"the bag has no usable definition of {type_name}, which {topic.name} holds. Source the workspace that has "
        "it, or name the folder of its .msg files with --msg-path."
    )


@functools.cache
def _parse(definition: str, type_name: str) -> dict[str, Any]:
    definition = re.sub(r"\r\n?", "\n", definition).lstrip("\ufeff")
    try:
        if not re.search(r"^\s*module\s+\w+\s*\{", definition, re.MULTILINE):
            # Constants are removed. They take no space in a message, and ROS 1 allows names that rosbags rejects.
            fields_only = re.sub(r"^[ \t]*\w+[ \t]+\w+[ \t]*=.*$", "", definition, flags=re.MULTILINE)
            return get_types_from_msg(fields_only, type_name) if definition else {}
        definition = re.sub(r"^[ \t]*#.*$", "", definition, flags=re.MULTILINE)  # The included files follow in full.
        files = filter(str.strip, re.split(r"^=+\nIDL: .*\n", definition, flags=re.MULTILINE))
        return {name: fields for text in files for name, fields in get_types_from_idl(text).items()}
    except (TypesysError, ValueError, AssertionError, KeyError, RecursionError):
        return {}


def _field(name: str, node: Nodetype, detail: Any) -> Field:
    size = None
    if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
        size = detail[1] if node == Nodetype.ARRAY else SEQUENCE
        node, detail = detail[0]
    return Field(name, detail if node == Nodetype.NAME else detail[0], size)
