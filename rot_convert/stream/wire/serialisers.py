"""Writes an output's messages as little-endian CDR."""

from __future__ import annotations

import struct
from collections.abc import Callable

from ..conversion.outputs import OUTPUTS, Value
from ..conversion.state import FrameIds, FrameTransforms, Sample
from ..readings import Header
from . import markers
from .schema import Schema

# The arguments are the stamp's two parts, the frame transforms, the sample, and the output's value.
Serialiser = Callable[[int, int, FrameTransforms, Sample, Value], bytes]


def serialiser(leaf: str, schema_of: Callable[[str], Schema]) -> Serialiser:
    """Return the function that writes one output's messages."""
    output = OUTPUTS[leaf]
    fields, schema = output.fields, None if output.body else schema_of(output.type_name)
    seen: FrameIds | None = None
    frame, pack = b"", struct.Struct("").pack

    def write(sec: int, nanosec: int, transforms: FrameTransforms, sample: Sample, value: Value) -> bytes:
        nonlocal seen, frame, pack
        if transforms.frame_ids is not seen:
            seen, frame = transforms.frame_ids, getattr(transforms.frame_ids, output.frame)
            if output.frame == "body" and seen.body_warning:
                transforms.notices.warn(seen.body_warning)
            elif output.frame == "body" and seen.body_note:
                transforms.notices.note(seen.body_note)
            elif not frame and output.frame != "body" and seen.is_relative:
                transforms.notices.note(
                    "the input does not name the frame that its rotation from the reference is in, so the outputs have "
                    "an empty frame_id. Set frame_id (--frame-id) to the body's frame, or with invert to the fixed one."
                )
            elif not frame and output.frame != "header":
                transforms.notices.note(
                    f"the body's frame is not known, so {leaf} has an empty frame_id. "
                    "Set body_frame_id (--body-frame-id)."
                )
            # struct pads a string with zeros, which supplies the NUL and the alignment.
            pack = struct.Struct(f"<4siII{len(frame) + 1 + (3 - len(frame)) % 8}s{output.body}").pack
        if schema:
            return markers.serialise(schema, Header(sec, nanosec, frame), sample)
        numbers: Value = sample
        numbers = numbers[fields] if isinstance(fields, slice) else fields(sample, value)
        return pack(b"\0\1\0\0", sec, nanosec, len(frame) + 1, frame, *numbers)

    return write
