"""Writes an output's messages as little-endian CDR."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import Any

from ..conversion.outputs import Output, Value
from ..conversion.state import Sample
from ..readings import Header
from . import markers
from .schema import Schema

Serialiser = Callable[[Header, Sample, Value], bytes]


def serialiser(output: Output, frame_id: str, schema_of: Callable[[str], Schema]) -> Serialiser:
    """Return the function that writes an output's messages as little-endian CDR."""
    renamed = frame_id.encode()
    if not output.body:
        return markers.serialiser(schema_of(output.type_name), renamed)
    fields: Any = output.fields
    part = fields if isinstance(fields, slice) else None
    seen: bytes | None = None
    name, size, pack = b"", 0, struct.Struct("").pack

    def write(header: Header, sample: Sample, value: Value) -> bytes:
        nonlocal seen, name, size, pack
        sec, nanosec, frame = header
        if frame != seen:
            seen, name = frame, renamed or frame
            size = len(name) + 1
            # struct fills the rest of a string with zeros, which gives the NUL and the alignment.
            pack = struct.Struct(f"<4siII{size + (4 - size) % 8}s{output.body}").pack
        numbers: Any = sample[part] if part else fields(sample, value)
        return pack(b"\0\1\0\0", sec, nanosec, size, name, *numbers)

    return write
