"""ROS 1 bags of format 2.0, closed or not."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any

from ..core.errors import BadInput
from ..stream.pipeline import NANOSECONDS
from .storage import Chunk, ChunkedStorage, Damaged, Topic

MAGIC = b"#ROSBAG V2.0\n"

_CHUNK, _CHUNK_INFO, _CONNECTION = b"\x05", b"\x06", b"\x07"
# Fields of a message's header, each with its length in front. Writers order them as they like.
_IS_MESSAGE, _CONN, _TIME = b"\x04\0\0\0op=\x02", b"\x09\0\0\0conn=", b"\x0d\0\0\0time="
_LONGEST_HEADER = 2**16
_uint32 = struct.Struct("<I").unpack_from
_time = struct.Struct("<II").unpack_from


class Ros1Storage(ChunkedStorage):
    """One .bag or .bag.active file."""

    def _read_index(self) -> list[Chunk]:
        fields = self._header_at(len(MAGIC))[0]
        if fields.get(b"encryptor"):
            raise BadInput(f"{self._path} is encrypted. Run rosbag decrypt on it first.")
        chunks = []
        try:
            start = struct.unpack("<Q", fields[b"index_pos"])[0]
            index = self._read_at(start, self._size - start) if start else b""
            for header, begin, end in _records(index):
                record = _fields(header)
                self._declare(record, index[begin:end])
                if record[b"op"] == _CHUNK_INFO:
                    sec, nanosec = _time(record[b"start_time"])
                    channels = {channel for channel, _ in struct.iter_unpack("<II", index[begin:end])}
                    chunks.append(
                        Chunk(struct.unpack("<Q", record[b"chunk_pos"])[0], sec * NANOSECONDS + nanosec, channels)
                    )
            if not start or len(chunks) != _uint32(fields[b"chunk_count"])[0]:
                raise Damaged
        except (KeyError, struct.error):
            raise Damaged from None
        return chunks

    def _positions(self) -> Iterator[int]:
        position = len(MAGIC)
        while position < self._size:
            try:
                fields, start, size = self._header_at(position)
            except Damaged:
                return
            if fields.get(b"op") == _CHUNK:
                yield position
            position = start + size

    def _read_chunk(self, position: int, channels: dict[int, Any] | None) -> list[tuple[int, Any, bytes]]:
        fields, start, size = self._header_at(position)
        messages = []
        try:
            compression = fields[b"compression"].decode(errors="replace")
            data = self._unpack_chunk(start, size, compression, _uint32(fields[b"size"])[0])
            for header, begin, end in _records(data):
                if _IS_MESSAGE in header:
                    channel = _uint32(header, header.find(_CONN) + len(_CONN))[0]
                    label = channel if channels is None else channels.get(channel)
                    if label is not None:
                        sec, nanosec = _time(header, header.find(_TIME) + len(_TIME))
                        messages.append((sec * NANOSECONDS + nanosec, label, data[begin:end]))
                elif channels is None:
                    self._declare(_fields(header), data[begin:end])
        except (KeyError, struct.error):
            raise Damaged from None
        return messages

    def _header_at(self, position: int) -> tuple[dict[bytes, bytes], int, int]:
        """Return a record's fields, and the start and size of its data."""
        try:
            length = _uint32(self._read_at(position, 4))[0]
            head = self._read_at(position + 4, min(length, _LONGEST_HEADER) + 4)
            fields, size = _fields(head[:length]), _uint32(head, length)[0]
        except struct.error:
            raise Damaged from None
        if not fields:
            raise Damaged
        if fields.get(b"op") == _CHUNK and not size:  # its size is filled in when it is finished
            size = self._size
        return fields, position + 8 + length, size

    def _declare(self, record: dict[bytes, bytes], data: bytes) -> None:
        if record.get(b"op") == _CONNECTION:
            details = {key: value.decode(errors="replace") for key, value in _fields(data).items()}
            self._channels[_uint32(record[b"conn"])[0]] = Topic(
                record[b"topic"].decode(errors="replace"), details[b"type"], "ros1", details[b"message_definition"]
            )


def _records(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """Yield the header of each whole record, and the start and end of its data."""
    start, size = 0, len(data)
    while start + 4 <= size:
        middle = start + 4 + _uint32(data, start)[0]
        if middle + 4 > size or middle == start + 4:
            return
        end = middle + 4 + _uint32(data, middle)[0]
        if end > size:
            return
        yield data[start + 4 : middle], middle + 4, end
        start = end


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, end = {}, 0
    while end < len(header):
        begin = end + 4
        end = begin + _uint32(header, end)[0]
        name, _, fields[name] = header[begin:end].partition(b"=")
    return fields
