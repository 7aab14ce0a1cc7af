"""Reads ROS 1 bags of format 2.0, also if they were never closed."""

from __future__ import annotations

import re
import struct
from typing import Any

from ...core.errors import BadInput
from ...stream.readings import NANOSECONDS
from .chunked import Chunk, ChunkedStorage, ChunkLayout, Found, RecordKind
from .folder import MAGICS
from .storage import DamagedData, Topic

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_KINDS = {_CHUNK: RecordKind.CHUNK, _MESSAGE: RecordKind.LOOSE, _CONNECTION: RecordKind.LOOSE}
# These are fields of a message's header, each preceded by its length. Their order depends on the writer.
_IS_MESSAGE, _CONN, _TIME = b"\x04\0\0\0op=\x02", b"\x09\0\0\0conn=", b"\x0d\0\0\0time="
_CANDIDATE = re.compile(rb"[^\0](?=.\0\0..\0\0(?:op|conn|time|topic|compression|size)=)", re.DOTALL)
_LONGEST_HEADER = 2**16
_uint32 = struct.Struct("<I").unpack_from
_time = struct.Struct("<II").unpack_from

_Fields = dict[bytes, bytes]


class Ros1Storage(ChunkedStorage):
    """One .bag or .bag.active file."""

    _FIRST_RECORD = len(MAGICS["bag"])

    def _read_index(self) -> list[Chunk]:
        fields = self._header_at(self._FIRST_RECORD)[0]
        if fields.get(b"encryptor"):
            raise BadInput(f"{self._path} is encrypted. Run rosbag decrypt on it first.")
        chunks, end = [], 0
        try:
            start = struct.unpack("<Q", fields[b"index_pos"])[0]
            index = self._read_at(start, self._size - start) if start else b""
            while end < len(index):
                record, begin, size = _header(index, end)
                end = begin + size
                self._declare(record, index[begin:end])
                if record[b"op"] == _CHUNK_INFO:
                    sec, nanosec = _time(record[b"start_time"])
                    counts = dict(struct.iter_unpack("<II", index[begin:end]))
                    if len(counts) != _uint32(record[b"count"])[0] or not all(counts.values()):
                        raise DamagedData
                    chunks.append(
                        Chunk(struct.unpack("<Q", record[b"chunk_pos"])[0], sec * NANOSECONDS + nanosec, counts)
                    )
            if not start or len(chunks) != _uint32(fields[b"chunk_count"])[0]:
                raise DamagedData
        except (KeyError, struct.error):
            raise DamagedData from None
        return chunks

    def _record_at(self, position: int) -> tuple[RecordKind, int]:
        fields, start, size = self._header_at(position)
        return _KINDS.get(fields[b"op"], RecordKind.OTHER), start + size

    def _layout_at(self, position: int) -> ChunkLayout:
        fields, start, stored_size = self._header_at(position)
        if fields[b"op"] != _CHUNK or b"compression" not in fields or len(fields.get(b"size", b"")) != 4:
            raise DamagedData
        return ChunkLayout(
            start, stored_size, fields[b"compression"].decode(errors="replace"), _uint32(fields[b"size"])[0]
        )

    def _parse(
        self, data: bytes, start: int, stop: int, channels: dict[int, Any] | None, found: Found
    ) -> tuple[int, int]:
        last = start
        try:
            while start + 8 <= stop:
                middle = start + 4 + _uint32(data, start)[0]
                end = middle + 4 + _uint32(data, middle)[0]
                if end > stop:
                    break
                header = data[start + 4 : middle]
                if _IS_MESSAGE in header:
                    channel = _uint32(header, header.index(_CONN) + len(_CONN))[0]
                    label = channel if channels is None else channels.get(channel)
                    if label is not None:
                        sec, nanosec = _time(header, header.index(_TIME) + len(_TIME))
                        found.append((sec * NANOSECONDS + nanosec, label, data[middle + 4 : end]))
                else:
                    self._declare(_header(data, start)[0], data[middle + 4 : end])
                last, start = start, end
        except (KeyError, ValueError, struct.error, DamagedData):
            pass
        return last, start

    def _next_good(self, data: Any, start: int) -> int | None:
        for found in _CANDIDATE.finditer(data, start):
            try:
                _header(data, found.start())
                return found.start()
            except DamagedData:
                continue
        return None

    def _header_at(self, position: int) -> tuple[_Fields, int, int]:
        """Return a record's fields, and the start and size of its data."""
        length = int.from_bytes(self._read_at(position, 4), "little")
        head = self._read_at(position, min(length, _LONGEST_HEADER) + 12)
        fields, start, size = _header(head, 0)
        if fields[b"op"] == _CHUNK and not size:  # A chunk's size is written only when the chunk is finished.
            if head[start:] == bytes(4):
                raise DamagedData
            size = self._size
        return fields, position + start, size

    def _declare(self, record: _Fields, data: bytes) -> None:
        if record[b"op"] == _CONNECTION and (channel := _uint32(record[b"conn"])[0]) not in self._channels:
            details = {key: value.decode(errors="replace") for key, value in _fields(data).items()}
            self._channels[channel] = Topic(
                record[b"topic"].decode(errors="replace"), details[b"type"], "ros1", details[b"message_definition"]
            )


def _header(data: Any, start: int) -> tuple[_Fields, int, int]:
    """Return the fields of the record at `start`, and the start and size of its data, or raise DamagedData."""
    try:
        middle = start + 4 + min(_uint32(data, start)[0], _LONGEST_HEADER)
        fields, size = _fields(data[start + 4 : middle]), _uint32(data, middle)[0]
    except struct.error:
        raise DamagedData from None
    if len(fields.get(b"op", b"")) != 1:
        raise DamagedData
    return fields, middle + 4, size


def _fields(header: bytes) -> _Fields:
    fields, end = {}, 0
    while end < len(header):
        begin = end + 4
        end = begin + _uint32(header, end)[0]
        name, equals, value = header[begin:end].partition(b"=")
        if not equals or end > len(header):
            raise DamagedData
        fields[name] = value
    return fields
