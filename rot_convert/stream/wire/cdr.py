"""Reads selected fields directly from serialised messages.

CDR starts with four bytes that give the byte order. After them, each number is aligned to its own size. A string, with
its NUL, or a sequence follows a 32-bit length. ROS 1 uses the same layout without the prefix, the alignment and the
NUL.

A field can move only if one of those lengths changes, or a name that selects an array element. So the first message is
parsed in full, which gives one `struct.Struct` for the selected fields and the lengths. A later message with the same
lengths is read with a single call.
"""

from __future__ import annotations

import contextlib
import struct
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from ...core.errors import BadInput, InvalidRotation
from .schema import FILLER, NUMBER_CODES, SEQUENCE, ElementSelector, Path, Schema, kind_at

_LITTLE, _BIG = b"\x00\x01", b"\x00\x00"
_OTHER_ENCAPSULATIONS = {bytes([0, kind]) for kind in (2, 3, 6, 7, 8, 9, 10, 11)}  # These are PL_CDR and XCDR2.
_LAYOUTS_KEPT, _LAYOUTS_PER_SIZE = 64, 4


class _Layout(NamedTuple):
    unpack: Callable[[bytes], tuple[Any, ...]]
    lengths_of: Callable[[tuple[Any, ...]], Any]
    lengths: Any
    wanted_of: Callable[[tuple[Any, ...]], tuple[Any, ...]]


class FieldSelection:
    """Collects the field paths for a `FieldReader`, and the position of each in the result."""

    def __init__(self) -> None:
        self.paths: dict[Path, type] = {}
        self._starts: dict[Path, int] = {}
        self.count = 0

    def add(self, path: Path, kind: type, size: int = 1) -> int:
        """Select a field, and return the position of its first value. A field that is added twice is read once."""
        if path not in self.paths:
            self.paths[path], self._starts[path] = kind, self.count
            self.count += size
        return self._starts[path]


class FieldReader:
    """Reads values from messages of one type. `paths` gives each field's type: int, float, bytes or list (of floats).

    A path through an array gives one value for each element, unless `choices` selects an element of that array.
    """

    def __init__(
        self,
        schema: Schema,
        type_name: str,
        paths: Mapping[Path, type],
        choices: Mapping[Path, ElementSelector] | None = None,
        *,
        ros1: bool = False,
    ) -> None:
        self._choices = choices or {}
        _check_reachable(schema, type_name, [*paths, *((*at, *choice.member) for at, choice in self._choices.items())])
        for path, kind in paths.items():
            if kind_at(schema, type_name, path) is not kind:
                raise BadInput(f"this definition of {type_name} has no standard {'.'.join(path)}. Name another field.")
        self._schema, self._type_name, self._paths, self._ros1 = schema, type_name, list(paths), ros1
        self._layouts: dict[int, list[_Layout]] = defaultdict(list)  # The key is the size of the message.

    def read(self, data: bytes) -> tuple[Any, ...]:
        """Return the values in the order of the paths. Strings are returned as bytes."""
        for unpack, lengths_of, lengths, wanted_of in self._layouts[len(data)]:
            if lengths_of(items := unpack(data)) == lengths:
                return wanted_of(items)
        if len(self._layouts) > _LAYOUTS_KEPT:
            self._layouts.clear()
        try:
            layout = _Walk(self._schema, self._paths, self._choices, data, self._ros1).layout(self._type_name)
        except RecursionError:
            raise malformed("its definition contains itself") from None
        self._layouts[len(data)] = [layout, *self._layouts[len(data)]][:_LAYOUTS_PER_SIZE]
        return layout.wanted_of(layout.unpack(data))


def _check_reachable(schema: Schema, type_name: str, paths: list[Path]) -> None:
    """Refuse paths that come after a field of unknown size. The size of a wstring depends on the middleware."""
    for path in paths:
        kind = type_name
        for name in path:
            members = schema.get(kind, ())
            place = next((i for i, member in enumerate(members) if member.name == name), None)
            if place is None:
                break
            is_array = members[place].size is not None  # An array is always parsed to its end.
            passed = members[: place + 1 if is_array else place]
            if unknown := next(_unknown_types(schema, [member.type for member in passed]), None):
                raise BadInput(
                    f"{type_name} has a {unknown} before {'.'.join(path)}, which cannot be read past. "
                    "Republish it as a known type."
                )
            kind = members[place].type


def _unknown_types(schema: Schema, waiting: list[str]) -> Iterator[str]:
    seen = {"string", *NUMBER_CODES}
    while waiting:
        kind = waiting.pop()
        if kind not in seen:
            seen.add(kind)
            if kind not in schema:
                yield kind
            waiting += [field.type for field in schema.get(kind, ())]


class _Unsized(Exception):
    """Parsing has reached a field of unknown size. No selected field comes after it."""


def malformed(detail: str) -> InvalidRotation:
    """Return the error for bytes that are not a valid message."""
    return InvalidRotation(f"this message is cut or garbled ({detail}). Check its type and its sender.", "malformed")


class _Walk:
    """Parses one message, and records the positions of the selected values and of the lengths."""

    def __init__(
        self, schema: Schema, paths: Sequence[Path], choices: Mapping[Path, ElementSelector], data: bytes, ros1: bool
    ) -> None:
        self._schema, self._choices, self._data, self._ros1 = schema, choices, data, ros1
        self._wanted: dict[Path, list[int]] = {path: [] for path in paths}
        # The latest value of each member that selects an element.
        self._keys: dict[Path, Any] = {(*at, *choice.member): None for at, choice in choices.items() if choice.member}
        self._lengths: list[int] = []
        self._codes: list[str] = []
        self._items = 0  # The number of values that the codes unpack.
        self._covered = 0  # The number of bytes that the codes cover.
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
        with contextlib.suppress(_Unsized):
            self._message(type_name, ())
        unpack = struct.Struct(self._order + "".join(self._codes)).unpack_from
        lengths_of = picker(self._lengths)
        wanted_of = picker([item for items in self._wanted.values() for item in items])
        return _Layout(unpack, lengths_of, lengths_of(unpack(self._data)), wanted_of)

    def _message(self, type_name: str, path: Path) -> None:
        if type_name not in self._schema:
            raise _Unsized
        for name, kind, size in self._schema[type_name]:
            if self._ros1 and name == FILLER:
                continue
            here = (*path, name)
            count = 1 if size is None else size
            if size == SEQUENCE:
                count = self._length()
            if kind in NUMBER_CODES:
                self._numbers(NUMBER_CODES[kind], count, here)
                continue
            if here in self._choices:
                self._choose(kind, count, here)
                continue
            for _ in range(count):
                if kind == "string":
                    self._string(here)
                else:
                    self._message(kind, here)

    def _choose(self, kind: str, count: int, path: Path) -> None:
        """Parse an array, and keep the values of the selected element only."""
        choice, found, keys = self._choices[path], False, []
        inner, self._choices = self._choices, {at: c for at, c in self._choices.items() if at[: len(path)] != path}
        outer = self._choices
        for index in range(count):
            before, state = self._offset, self._mark()
            self._choices = outer  # Other elements need not contain what a nested selector asks for.
            self._message(kind, path)
            keys.append(self._keys.get((*path, *choice.member)))
            is_it = _equals(keys[-1], choice.value) if choice.member else choice.position in (index, index - count)
            if is_it and not found:
                found, self._offset, self._choices = True, before, inner
                self._go_back(state)
                self._message(kind, path)
            else:
                self._deselect(state[0])
        self._choices = inner
        if not found:
            names = ", ".join(key.decode(errors="replace") if isinstance(key, bytes) else str(key) for key in keys[:20])
            has = f"Its {'.'.join(choice.member)} values are: {names}" if choice.member and keys else f"It has {count}"
            raise InvalidRotation(f"this message has no {choice.text}. {has}.", "no_element")

    def _mark(self) -> tuple[list[int], int, int, int, int]:
        return list(map(len, self._wanted.values())), len(self._lengths), len(self._codes), self._items, self._covered

    def _go_back(self, mark: tuple[list[int], int, int, int, int]) -> None:
        wanted, lengths, codes, self._items, self._covered = mark
        self._deselect(wanted)
        del self._lengths[lengths:], self._codes[codes:]

    def _deselect(self, counts: list[int]) -> None:
        for items, count in zip(self._wanted.values(), counts, strict=True):
            del items[count:]

    def _numbers(self, code: str, count: int, path: Path) -> None:
        if not count:  # An empty sequence has no padding.
            return
        width = struct.calcsize("<" + code)
        start = self._pass(width * count, width)
        if path in self._wanted or path in self._keys:
            self._keep(path, start, f"{count}{code}", width * count, count)
        elif (*path, "0") in self._wanted:
            self._wanted[(*path, "0")] += self._note(start, code, width)

    def _string(self, path: Path) -> None:
        size = self._length()
        start = self._pass(size)
        terminated = size > 0 and not self._ros1
        text = size - 1 if terminated else size
        if path in self._wanted or path in self._keys:
            self._keep(path, start, f"{text}s", text)
        if terminated:
            if self._data[start + text]:
                raise malformed("a string has no end")
            self._lengths += self._note(start + text, "B", 1)

    def _keep(self, path: Path, start: int, code: str, size: int, count: int = 1) -> None:
        items = self._note(start, code, size, count)
        if path in self._wanted:
            self._wanted[path] += items
        if path in self._keys:  # The layout is valid only while the same element is selected.
            self._keys[path] = struct.unpack_from(self._order + code, self._data, start)[0]
            self._lengths += items

    def _length(self) -> int:
        start = self._pass(4, 4)
        self._lengths += self._note(start, "I", 4)
        length: int = struct.unpack_from(self._order + "I", self._data, start)[0]
        if length > len(self._data) - self._offset:
            raise malformed("a length runs past its end")
        return length

    def _pass(self, size: int, alignment: int = 1) -> int:
        """Skip `size` bytes, and return the offset at which they start."""
        start = self._offset if self._ros1 else self._offset + (4 - self._offset) % alignment
        self._offset = start + size
        if self._offset > len(self._data):
            raise malformed(f"it ends after {len(self._data)} bytes")
        return start

    def _note(self, start: int, code: str, size: int, count: int = 1) -> range:
        """Add these bytes to the layout, and return the positions of their values."""
        self._codes.append(f"{start - self._covered}x{code}")
        self._covered = start + size
        self._items += count
        return range(self._items - count, self._items)


def _equals(key: Any, text: str) -> bool:
    if isinstance(key, bytes):
        return key == text.encode(errors="replace")
    with contextlib.suppress(ValueError):
        return bool(key == (float(text) if isinstance(key, float) else int(text)))
    return str(key).lower() == text.lower()


def picker(indices: list[int]) -> Callable[[tuple[Any, ...]], tuple[Any, ...]]:
    """Return a function that takes these items from a tuple, and always returns a tuple."""
    if len(indices) > 1:
        return itemgetter(*indices)
    return itemgetter(slice(indices[0], indices[0] + 1) if indices else slice(0))
