"""Writes an output's messages as little-endian CDR."""

from __future__ import annotations

import functools
import struct
from collections.abc import Callable

from ..conversion.outputs import OUTPUTS, Value
from ..conversion.state import FrameTransforms, Sample
from ..readings import Header
from . import markers
from .schema import Schema

# The arguments are the stamp's two parts, the sample, and the output's value.
Serialiser = Callable[[int, int, Sample, Value], bytes]


# A message is its stamp, after the prefix that gives the byte order, followed by its frame ID and its fields.
pack_stamp = functools.partial(struct.Struct("<4siI").pack, b"\0\1\0\0")


def fields_packer(leaf: str, transforms: FrameTransforms) -> Callable[..., bytes]:
    """Return the function that takes the fields of an output, and gives all the bytes that follow the stamp."""
    frame = _frame_id(leaf, transforms)
    size = len(frame) + 1  # struct pads a string with zeros, which supplies the NUL and the alignment.
    return functools.partial(struct.Struct(f"<I{size + (4 - size) % 8}s{OUTPUTS[leaf].body}").pack, size, frame)


def serialiser(leaf: str, schema_of: Callable[[str], Schema], transforms: FrameTransforms) -> Serialiser:
    """Return the function that writes one output's messages, for the samples that have these frame transforms."""
    output = OUTPUTS[leaf]
    if not output.body:
        schema, frame = schema_of(output.type_name), _frame_id(leaf, transforms)
        return lambda sec, nanosec, sample, _: markers.serialise(schema, Header(sec, nanosec, frame), sample)
    pack, fields = fields_packer(leaf, transforms), output.fields

    def write(sec: int, nanosec: int, sample: Sample, value: Value) -> bytes:
        numbers: Value = sample
        numbers = numbers[fields] if isinstance(fields, slice) else fields(sample, value)
        return pack_stamp(sec, nanosec) + pack(*numbers)

    return write


def _frame_id(leaf: str, transforms: FrameTransforms) -> bytes:
    """Return the frame ID of an output, and tell the user if it is missing or doubtful."""
    kind, frame_ids, notices = OUTPUTS[leaf].frame, transforms.frame_ids, transforms.notices
    frame: bytes = getattr(frame_ids, kind)
    if kind == "body" and frame_ids.body_warning:
        notices.warn(frame_ids.body_warning)
    elif kind == "body" and frame_ids.body_note:
        notices.note(frame_ids.body_note)
    elif not frame and kind != "body" and frame_ids.is_relative:
        notices.note(
            "the input does not name the frame that its rotation from the reference is in, so the outputs have "
            "an empty frame_id. Set frame_id (--frame-id) to the body's frame, or with invert to the fixed one."
        )
    elif not frame and kind != "header":
        notices.note(
            f"the body's frame is not known, so {leaf} has an empty frame_id. Set body_frame_id (--body-frame-id)."
        )
    return frame
