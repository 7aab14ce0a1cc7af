"""Reads chosen fields straight from serialised messages, and writes our two outputs.

CDR starts with four bytes that give the byte order. After them, each number is aligned to its own
size, and strings (with their NUL) and sequences follow a 32-bit length. ROS 1 is the same with no
prefix, no alignment and no NUL.

Only those lengths can move a field. So the first message is walked in full, which gives one
`struct.Struct` for the wanted fields and the lengths. A later message with the same lengths takes a
single call to unpack.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from ..core.errors import BadInput, InvalidRotation
from .pipeline import Sample

SEQUENCE = -1
_NUMBER_CODES = {
    "bool": "?", "byte": "B", "octet": "B", "char": "B", "int8": "b", "uint8": "B", "int16": "h", "uint16": "H",
    "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q", "float32": "f", "float64": "d",
}  # fmt: skip
# The member that ROS 2 gives an empty message. ROS 1 does not send it.
FILLER = "structure_needs_at_least_one_member"

_LITTLE, _BIG = b"\x00\x01", b"\x00\x00"
_OTHER_ENCAPSULATIONS = {bytes([0, kind]) for kind in (2, 3, 6, 7, 8, 9, 10, 11)}  # parameter lists and XCDR2
_LAYOUTS_KEPT, _LAYOUTS_PER_SIZE = 64, 4


class Field(NamedTuple):
    """One member of a message type. `size` is None for one value, an array's length, or SEQUENCE."""

    name: str
    type: str
    size: int | None = None


Schema = Mapping[str, Sequence[Field]]
Path = tuple[str, ...]
Header = tuple[int, int, bytes]  # sec, nanosec, frame_id


class _Layout(NamedTuple):
    unpack: Callable[[bytes], tuple[Any, ...]]
    lengths_of: Callable[[tuple[Any, ...]], Any]
    lengths: Any
    wanted_of: Callable[[tuple[Any, ...]], tuple[Any, ...]]


class FieldReader:
    """Picks values out of messages of one type. `paths` gives what each is: int, float, bytes, or a list of floats.

    A path through a sequence gives a value for each element. A last step of "0" takes only the
    first number of an array.
    """

    def __init__(self, schema: Schema, type_name: str, paths: Mapping[Path, type], *, ros1: bool = False) -> None:
        _check_readable(schema, type_name)
        for path, kind in paths.items():
            if _kind_at(schema, type_name, path) is not kind:
                raise BadInput(f"this definition of {type_name} has no standard {'.'.join(path)}. Name another field.")
        self._schema, self._type_name, self._paths, self._ros1 = schema, type_name, list(paths), ros1
        self._layouts: dict[int, list[_Layout]] = {}

    def read(self, data: bytes) -> tuple[Any, ...]:
        """Return the values, path after path. Strings come as bytes."""
        for unpack, lengths_of, lengths, wanted_of in self._layouts.get(len(data), ()):
            items = unpack(data)
            if lengths_of(items) == lengths:
                return wanted_of(items)
        try:
            layout = _Walk(self._schema, self._paths, data, self._ros1).layout(self._type_name)
        except RecursionError:
            raise malformed("its definition contains itself") from None
        if len(self._layouts) >= _LAYOUTS_KEPT:
            self._layouts.clear()
        self._layouts[len(data)] = [layout, *self._layouts.get(len(data), ())][:_LAYOUTS_PER_SIZE]
        return layout.wanted_of(layout.unpack(data))


def _check_readable(schema: Schema, type_name: str) -> None:
    waiting, seen = [type_name], {"string", *_NUMBER_CODES}
    while waiting:
        kind = waiting.pop()
        if kind in seen:
            continue
        if kind not in schema:
            raise BadInput(f"{type_name} contains a {kind}, which cannot be read. Republish it as a known type.")
        seen.add(kind)
        waiting += [field.type for field in schema[kind]]


def _kind_at(schema: Schema, type_name: str, path: Path) -> type | None:
    field = Field("", type_name)
    for name in path:
        members = [Field("0", field.type)] if name == "0" and field.size else schema.get(field.type, ())
        matches = [member for member in members if member.name == name]
        if len(matches) != 1:
            return None
        field = matches[0]
    kind = bytes if field.type == "string" else float if field.type.startswith("float") else int
    if field.type not in ("string", *_NUMBER_CODES) or (field.size is not None and kind is not float):
        return None
    return kind if field.size is None else list


def malformed(detail: str) -> InvalidRotation:
    """Return the refusal of bytes that are not a message."""
    return InvalidRotation(f"this message is cut or garbled ({detail}). Check its type and its sender.", "malformed")


class _Walk:
    """One pass over one message, which notes where the wanted values and the lengths lie."""

    def __init__(self, schema: Schema, paths: Sequence[Path], data: bytes, ros1: bool) -> None:
        self._schema, self._data, self._ros1 = schema, data, ros1
        self._wanted: dict[Path, list[int]] = {path: [] for path in paths}
        self._lengths: list[int] = []
        self._codes: list[str] = []
        self._items = 0  # values that the codes unpack
        self._covered = 0  # bytes that the codes span
        self._offset = 0
        self._order = ">" if data[:2] == _BIG and not ros1 else "<"

    def layout(self, type_name: str) -> _Layout:
        if not self._ros1:
            kind = self._data[:2]
            if kind in _OTHER_ENCAPSULATIONS:
                raise InvalidRotation(
                    f"this message is not plain CDR (encapsulation {kind[1]}). Have its sender use XCDR version 1.",
                    "encapsulation",
                )
            if kind not in (_LITTLE, _BIG):
                raise malformed("no CDR prefix")
            self._lengths += self._note(self._pass(4), "H", 2)
        self._message(type_name, ())
        unpack = struct.Struct(self._order + "".join(self._codes)).unpack_from
        lengths_of = _picker(self._lengths)
        wanted_of = _picker([item for items in self._wanted.values() for item in items])
        return _Layout(unpack, lengths_of, lengths_of(unpack(self._data)), wanted_of)

    def _message(self, type_name: str, path: Path) -> None:
        for name, kind, size in self._schema[type_name]:
            if self._ros1 and name == FILLER:
                continue
            here = (*path, name)
            count = 1 if size is None else self._length() if size == SEQUENCE else size
            if kind in _NUMBER_CODES:
                self._numbers(_NUMBER_CODES[kind], count, here)
                continue
            for _ in range(count):
                if kind == "string":
                    self._string(here)
                else:
                    self._message(kind, here)

    def _numbers(self, code: str, count: int, path: Path) -> None:
        if not count:  # an empty sequence is not aligned
            return
        width = struct.calcsize("<" + code)
        start = self._pass(width * count, width)
        if path in self._wanted:
            self._wanted[path] += self._note(start, f"{count}{code}", width * count, count)
        elif (*path, "0") in self._wanted:
            self._wanted[(*path, "0")] += self._note(start, code, width)

    def _string(self, path: Path) -> None:
        size = self._length()
        start = self._pass(size)
        terminated = size > 0 and not self._ros1
        text = size - terminated
        if path in self._wanted:
            self._wanted[path] += self._note(start, f"{text}s", text)
        if terminated:
            if self._data[start + text]:
                raise malformed("a string has no end")
            self._lengths += self._note(start + text, "B", 1)

    def _length(self) -> int:
        start = self._pass(4, 4)
        self._lengths += self._note(start, "I", 4)
        length: int = struct.unpack_from(self._order + "I", self._data, start)[0]
        if length > len(self._data) - self._offset:
            raise malformed("a length runs past its end")
        return length

    def _pass(self, size: int, alignment: int = 1) -> int:
        """Step over `size` bytes, and return where they start."""
        start = self._offset if self._ros1 else self._offset + (4 - self._offset) % alignment
        self._offset = start + size
        if self._offset > len(self._data):
            raise malformed(f"it ends after {len(self._data)} bytes")
        return start

    def _note(self, start: int, code: str, size: int, count: int = 1) -> range:
        """Have the layout unpack these bytes, and return where their values will stand."""
        self._codes.append(f"{start - self._covered}x{code}")
        self._covered = start + size
        self._items += count
        return range(self._items - count, self._items)


def _picker(indices: list[int]) -> Callable[[tuple[Any, ...]], tuple[Any, ...]]:
    if len(indices) > 1:
        return itemgetter(*indices)
    return itemgetter(slice(indices[0], indices[0] + 1) if indices else slice(0))  # still a tuple


class OutputWriter:
    """Serialises geometry_msgs/Vector3Stamped and rot_convert_msgs/AxisAngleStamped."""

    _PREFIX = _LITTLE + b"\x00\x00"

    def __init__(self) -> None:
        self._use_frame(b"")

    def rotvec(self, header: Header, sample: Sample) -> bytes:
        """Return the `rotvec` message."""
        sec, nanosec, frame = header
        if frame != self._frame:
            self._use_frame(frame)
        return self._pack_rotvec(self._PREFIX, sec, nanosec, self._frame_size, frame, sample[0], sample[1], sample[2])

    def axis_angle(self, header: Header, sample: Sample) -> bytes:
        """Return the `axis_angle` message."""
        sec, nanosec, frame = header
        if frame != self._frame:
            self._use_frame(frame)
        _, _, _, x, y, z, angle, deviation, wrapped = sample
        return self._pack_axis_angle(
            self._PREFIX, sec, nanosec, self._frame_size, frame, x, y, z, angle, deviation, wrapped
        )

    def _use_frame(self, frame: bytes) -> None:
        self._frame, self._frame_size = frame, len(frame) + 1
        # struct fills the rest of a string with zeros, which gives the NUL and the alignment.
        head = f"<4siII{self._frame_size + (4 - self._frame_size) % 8}s"
        self._pack_rotvec = struct.Struct(head + "3d").pack
        self._pack_axis_angle = struct.Struct(head + "5d?").pack
