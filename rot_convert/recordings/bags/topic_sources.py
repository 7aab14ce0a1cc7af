"""Lists the sources in one topic that can be found automatically."""

from __future__ import annotations

import contextlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from ...core import forms
from ...core.errors import BadInput, InvalidRotation
from ...stream.conversion.outputs import MARKER_TYPE
from ...stream.conversion.settings import Settings
from ...stream.source import Source
from ...stream.wire.cdr import FieldReader
from ...stream.wire.known_types import KNOWN_TYPES, TF_TYPES, VECTOR_TYPES
from ...stream.wire.schema import Path, Schema, candidate_fields, has_floats, kind_at, parse_step
from ..base import SourceListing, some_of
from . import schemas
from .storage import Topic

# An array of 4 or 9 numbers is listed only if it has such a name. The user can still name any other.
_ORIENTATION_NAME = re.compile(r"q|q_.*|.*_q|.*(quat|orient|rotation|attitude|dcm).*", re.IGNORECASE)
_KEY_NAME = re.compile(r"(.*_)?(name|label|id)")
_MOST_EXAMPLES = 16
_MOST_NAMED = 10
_UNDEFINED = (
    "these topics were not examined, because the bag does not define their types: {}. Source the workspace that has "
    "them, or name the folder of their .msg files with --msg-path."
)
_FOREIGN = "these topics were not examined, because they are not ROS messages: {}. Load them with the mcap library."
_IN_ARRAYS = "these arrays were not examined: {}. If one holds an orientation, name it with --topic."


def sources_of(topic: Topic, settings: Settings, first_messages: Callable[[], list[bytes]]) -> Iterator[SourceListing]:
    """Yield the topic if its type is known, or else its fields that look like orientations."""
    is_vector = topic.type in VECTOR_TYPES and settings.form and forms.size_of(settings.form) == 3
    if topic.type in KNOWN_TYPES or is_vector:
        yield SourceListing(topic.name, topic.type)
    elif topic.type not in TF_TYPES and topic.type != MARKER_TYPE:
        with contextlib.suppress(BadInput):
            schema = schemas.schema_of(topic)
            for path, field in candidate_fields(schema, topic.type):
                if has_floats(schema, field, "xyzw") or _ORIENTATION_NAME.fullmatch(field.name):
                    at = next((depth for depth, step in enumerate(path) if "[" in step), None)
                    for one in [path] if at is None else _by_name(topic, schema, path, at, first_messages) or [path]:
                        yield SourceListing(str(Source(topic.name, one)), topic.type, example=at is not None)


def unexamined(topics: Iterable[Topic]) -> list[str]:
    """Return notes that name the topics, among those without a source, that may still hold an orientation."""
    found: dict[str, list[str]] = defaultdict(list)
    for topic in topics:
        try:
            schemas.check_defined(topic)
        except BadInput:
            reason, kind = (
                (_UNDEFINED, topic.type) if topic.encoding in schemas.ENCODINGS else (_FOREIGN, topic.encoding)
            )
            found[reason].append(f"{topic.name} ({kind})")
            continue
        schema = schemas.schema_of(topic)
        path = _first_quaternion(schema, topic.type, ())
        if not (path or schemas.is_standard(topic.type)):  # A standard type's arrays are known to be other data.
            path = next((path for path, _ in candidate_fields(schema, topic.type)), ())
        if path:
            found[_IN_ARRAYS].append(str(Source(topic.name, path)))
    return [reason.format(some_of(names, _MOST_NAMED)) for reason, names in found.items()]


def _first_quaternion(schema: Schema, type_name: str, around: tuple[str, ...]) -> Path:
    """Return the path to a quaternion at any depth, through the first element of each array, or ()."""
    for field in schema.get(type_name, ()) if type_name not in around else ():
        step = field.name if field.size is None else f"{field.name}[0]"
        if has_floats(schema, field._replace(size=None), "xyzw"):
            return (step,)
        if inner := _first_quaternion(schema, field.type, (*around, type_name)):
            return step, *inner
    return ()


def _by_name(
    topic: Topic, schema: Schema, path: Path, at: int, first_messages: Callable[[], list[bytes]]
) -> list[Path]:
    """Return a path for each element of an array, if its elements have a member that tells them apart."""
    array = (*path[:at], parse_step(path[at])[0])
    element = topic.type
    for name in array:
        element = next(field.type for field in schema[element] if field.name == name)
    for member in sorted(schema[element], key=lambda member: member.type != "string"):
        kind = kind_at(schema, element, (member.name,))
        if kind and kind in (bytes, int) and _KEY_NAME.fullmatch(member.name):
            read = FieldReader(schema, topic.type, {(*array, member.name): kind}, ros1=topic.encoding == "ros1").read
            try:
                keys = max(map(read, first_messages()), key=len, default=())
            except InvalidRotation:
                return []
            texts = [key.decode(errors="replace") if kind is bytes else str(key) for key in keys]
            if len(set(texts)) == len(texts) and all(
                re.fullmatch(r"[^\[\]'\"\s]([^\[\]]*[^\[\]'\"\s])?", t) for t in texts
            ):
                steps = (f"{array[-1]}[{member.name}={text}]" for text in texts[:_MOST_EXAMPLES])
                return [(*path[:at], step, *path[at + 1 :]) for step in steps]
    return []
