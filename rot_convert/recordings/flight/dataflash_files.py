"""Reads ArduPilot's binary and text DataFlash files as columns. The FMT messages in a file define the others.

pymavlink is not used, because it creates an object for each message, and fails on many old text logs.
"""

from __future__ import annotations

import array
import mmap
import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ..base import Observer

HEAD = b"\xa3\x95"  # Each binary message starts with these bytes, followed by its type.

_HEAD_SIZE = 3
_FMT = re.compile(HEAD + rb"\x80(..\w[\w\0]{3}[A-Za-z\0]{16}[ -~\0]{64})", re.DOTALL)
_TEXT_FMT = re.compile(rb"FMT, ?\d+, ?\d+, ?(\w+), ?([A-Za-z]+), ?([ -~]*)")
# NumPy's type for each code of a format.
_TYPES = {
    "b": "i1", "B": "u1", "M": "i1", "h": "<i2", "H": "<u2", "c": "<i2", "C": "<u2", "g": "<f2",
    "i": "<i4", "I": "<u4", "e": "<i4", "E": "<u4", "L": "<i4", "f": "<f4", "q": "<i8", "Q": "<u8", "d": "<f8",
    "n": "S4", "N": "S16", "Z": "S64", "a": "S64",
}  # fmt: skip
_HUNDREDTHS = "cCeE"
_SEARCHED_BYTES = 2**20  # This many bytes are searched at a time, so that they stay in the cache.


class MessageFormat(NamedTuple):
    """A message's format codes, and the position of each of its numeric columns by name."""

    codes: str
    columns: dict[str, int]


class DataFlashLog(ABC):
    """A DataFlash file. `formats` holds the format of each message by name."""

    def __init__(self, path: Path, data: mmap.mmap, observer: Observer) -> None:
        self._path, self._data, self._observer = path, data, observer
        self.formats: dict[str, MessageFormat] = {}

    @abstractmethod
    def table(self, message: str, columns: Sequence[str]) -> dict[str, Array]:
        """Return these columns of every message of one name."""

    def _define(self, name: bytes, codes: bytes, columns: bytes) -> bool:
        """Register a format, unless it is invalid or its name is already defined. Return whether it was registered."""
        letters, names = codes.decode(), [column.strip() for column in columns.decode().split(",")]
        if name.decode() in self.formats or not _TYPES.keys() >= set(letters):
            return False
        places = {column: i for i, column in enumerate(names[: len(letters)]) if _TYPES[letters[i]][0] != "S"}
        self.formats[name.decode()] = MessageFormat(letters, places)
        return True


class BinaryLog(DataFlashLog):
    """A .bin file."""

    def __init__(self, path: Path, data: mmap.mmap, observer: Observer) -> None:
        super().__init__(path, data, observer)
        self._kinds: dict[str, int] = {}
        lengths = np.zeros(256, np.uint8)
        for match in _FMT.finditer(self._data):
            kind, length, *texts = struct.unpack("BB4s16s64s", match[1])
            name, codes, columns = (text.partition(b"\0")[0] for text in texts)
            if not lengths[kind] and length >= _HEAD_SIZE:
                lengths[kind] = length
                if _size(codes.decode()) == length - _HEAD_SIZE and self._define(name, codes, columns):
                    self._kinds[name.decode()] = kind
        lengths[0x80] = _HEAD_SIZE + struct.calcsize("BB4s16s64s")
        self._starts, self._kind_of_each = self._messages(lengths)

    def table(self, message: str, columns: Sequence[str]) -> dict[str, Array]:
        codes, places = self.formats[message]
        starts, table = self._starts[self._kind_of_each == self._kinds[message]], {}
        for column in columns:
            code, offset = codes[places[column]], _HEAD_SIZE + _size(codes[: places[column]])
            at_every_byte: NDArray[np.number] = np.ndarray(
                len(self._data) - _size(code) + 1, _TYPES[code], self._data, strides=(1,)
            )
            with np.errstate(invalid="ignore"):  # A garbled float may be a signalling NaN.
                numbers = at_every_byte[starts + offset].astype(np.float64)
            table[column] = numbers / 100.0 if code in _HUNDREDTHS else numbers
        return table

    def _messages(self, lengths: NDArray[np.uint8]) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
        """Return the start and type of each complete message.

        Nearly every marker starts one, so only exceptions are examined.
        """
        starts, kinds = self._heads(lengths > 0)
        ends, size = starts + lengths[kinds], len(self._data)
        is_message, is_damaged, resume = np.ones(len(starts), bool), False, 0
        is_odd = np.append(ends[:-1] != starts[1:], ends[-1:] != size)
        for odd in np.flatnonzero(is_odd).tolist():
            if odd < resume:
                continue
            end = int(ends[odd])
            resume, following = int(np.searchsorted(starts, end)), self._data[end : end + len(HEAD)]
            # Erased flash memory reads as 0xff.
            if end <= size and (HEAD.startswith(following) or following == b"\xff\xff"):
                is_message[odd + 1 : resume] = False  # Some of the message's data looked like a marker.
                is_damaged |= resume < len(starts) and starts[resume] != end
            else:  # The damage may begin inside this message.
                is_message[odd], resume = False, odd + 1
                is_damaged |= end < size and resume < len(starts)
        if is_damaged:
            self._observer.damaged(self._path)
        elif not is_message[ends == size].any():
            self._observer.cut_short(self._path)
        return starts[is_message], kinds[is_message]

    def _heads(self, is_defined: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
        """Return the position and the type of everything that looks like the start of a message."""
        starts, kinds = [np.empty(0, np.int64)], [np.empty(0, np.uint8)]
        for start in range(0, len(self._data), _SEARCHED_BYTES):
            piece = np.frombuffer(self._data[start : start + _SEARCHED_BYTES + _HEAD_SIZE - 1], np.uint8)
            places = np.flatnonzero(piece[:-2] == HEAD[0])
            second_bytes, types = piece[1:].take(places), piece[2:].take(places)
            is_head = (second_bytes == HEAD[1]) & is_defined.take(types)
            starts.append(start + places[is_head])
            kinds.append(types[is_head])
        return np.concatenate(starts), np.concatenate(kinds)


class TextLog(DataFlashLog):
    """A .log file: a message on each line, with its numbers already scaled."""

    def __init__(self, path: Path, data: mmap.mmap, observer: Observer) -> None:
        super().__init__(path, data, observer)
        for match in _TEXT_FMT.finditer(self._data):
            self._define(*match.groups())
        if self._data[-1:] not in b"\r\n":
            observer.cut_short(path)

    def table(self, message: str, columns: Sequence[str]) -> dict[str, Array]:
        codes, places = self.formats[message]
        chosen, numbers = [places[column] for column in columns], array.array("d")
        for line in re.finditer(rb"\n%b,([^\r\n]*)(?=[\r\n])" % message.encode(), self._data):
            cells = line[1].rstrip(b", ").split(b",")
            try:
                if len(cells) != len(codes):
                    raise ValueError(line)
                numbers.extend([float(cells[place]) for place in chosen])
            except ValueError:
                self._observer.damaged(self._path)
        return dict(zip(columns, np.reshape(numbers, (-1, len(columns))).T, strict=True))


def _size(codes: str) -> int:
    """Return the size in bytes of some format codes. An unknown code counts as 0, so that its message is rejected."""
    return sum(np.dtype(_TYPES[code]).itemsize for code in codes if code in _TYPES)
