"""Lists the sources in one topic that can be found automatically."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator

from ...core import forms
from ...core.errors import BadInput, InvalidRotation
from ...stream.conversion.outputs import MARKER_TYPE
from ...stream.conversion.settings import Settings
from ...stream.source import Source
from ...stream.wire.cdr import FieldReader
from ...stream.wire.known_types import KNOWN_TYPES, VECTOR_TYPES
from ...stream.wire.schema import Path, Schema, candidate_fields, has_floats, kind_at, parse_step
from ...stream.wire.transforms import TF_TYPES
from ..base import SourceListing
from . import schemas
from .storage import Topic

# An array of 4 or 9 numbers is listed only if it has such a name. The user can still name any other.
_ORIENTATION_NAME = re.compile(r"q|q_.*|.*_q|.*(quat|orient|rotation|attitude|dcm).*", re.IGNORECASE)
_KEY_NAME = re.compile(r"(.*_)?(name|label|id)")
_MOST_EXAMPLES = 16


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
