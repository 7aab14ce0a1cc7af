"""MCAP files: with an index or without, chunked or not, whole or cut short."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .base import Observer
from .storage import Chunk, ChunkedStorage, Damaged, Topic

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _DATA_END = 2, 3, 4, 5, 6, 8, 15
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK_HEAD = struct.Struct("<16xQII")  # uncompressed size, CRC, length of the compression's name
_FOOTER_SIZE = _RECORD.size + 20 + len(MAGIC)
_LOOSE_RUN = 2**20  # messages outside any chunk are read in runs of about this size


class McapStorage(ChunkedStorage):
    """One .mcap file."""

    def __init__(self, path: Path, file: BinaryIO, observer: Observer) -> None:
        self._schemas: dict[int, tuple[str, str]] = {}
        self._runs: dict[int, int] = {}  # start and end of each run of records outside chunks
        super().__init__(path, file, observer)

    def _read_index(self) -> list[Chunk]:
        footer = self._read_at(max(self._size - _FOOTER_SIZE, 0), _FOOTER_SIZE)
        if len(footer) < _FOOTER_SIZE or footer[0] != _FOOTER or not footer.endswith(MAGIC):
            raise Damaged
        start = struct.unpack_from("<Q", footer, _RECORD.size)[0]
        summary = self._read_at(start, self._size - _FOOTER_SIZE - start) if start else b""
        chunks = []
        try:
            for opcode, begin, end in _records(summary):
                self._declare(opcode, summary[begin:end])
                if opcode == _CHUNK_INDEX:
                    start_ns, position, size = struct.unpack_from("<Q8xQ8xI", summary, begin)
                    offsets = struct.iter_unpack("<HQ", summary[begin + 36 : begin + 36 + size])
                    chunks.append(Chunk(position, start_ns, {channel for channel, _ in offsets}))
        except struct.error:
            raise Damaged from None
        known = {channel for channel, topic in self._channels.items() if topic.type}
        return chunks if all(chunk.channels and known >= set(chunk.channels) for chunk in chunks) else []

    def _positions(self) -> Iterator[int]:
        run = position = len(MAGIC)
        while len(head := self._read_at(position, _RECORD.size)) == _RECORD.size:
            opcode, size = _RECORD.unpack(head)
            if opcode in (0, _DATA_END, _FOOTER):  # a power loss can leave zeros
                break
            end = position + _RECORD.size + size
            if opcode not in (_SCHEMA, _CHANNEL, _MESSAGE) or position - run > _LOOSE_RUN:
                yield from self._end_run(run, position)
                run = position if opcode in (_SCHEMA, _CHANNEL, _MESSAGE) else end
            if opcode == _CHUNK:
                yield position
            position = end
        yield from self._end_run(run, position)

    def _end_run(self, start: int, end: int) -> Iterator[int]:
        if end > start:
            self._runs[start] = end
            yield start

    def _read_chunk(self, position: int, channels: dict[int, Any] | None) -> list[tuple[int, Any, bytes]]:
        try:
            data = self._chunk_records(position)
            messages = []
            head, skip = _MESSAGE_HEAD.unpack_from, _MESSAGE_HEAD.size
            for opcode, begin, end in _records(data):
                if opcode == _MESSAGE:
                    channel, time_ns = head(data, begin)
                    label = channel if channels is None else channels.get(channel)
                    if label is not None:
                        messages.append((time_ns, label, data[begin + skip : end]))
                elif channels is None:
                    self._declare(opcode, data[begin:end])
        except struct.error:
            raise Damaged from None
        return messages

    def _chunk_records(self, position: int) -> bytes:
        if position in self._runs:
            return self._read_at(position, self._runs[position] - position)
        start = position + _RECORD.size
        size, crc, name_size = _CHUNK_HEAD.unpack(self._read_at(start, _CHUNK_HEAD.size))
        start += _CHUNK_HEAD.size
        name, stored_size = struct.unpack(f"<{name_size}sQ", self._read_at(start, min(name_size, 64) + 8))
        start += name_size + 8
        records = self._unpack_chunk(start, stored_size, name.decode(errors="replace"), size)
        if crc and start + stored_size <= self._size and zlib.crc32(records) != crc:
            raise Damaged
        return records

    def _declare(self, opcode: int, body: bytes) -> None:
        if opcode == _SCHEMA:
            name, _, definition = _strings(body, 2, 3)
            self._schemas[struct.unpack_from("<H", body)[0]] = name, definition
        elif opcode == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            topic, encoding = _strings(body, 4, 2)
            name, definition = self._schemas.get(schema, ("", ""))
            self._channels[channel] = Topic(topic, name, encoding, definition)


def _records(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield the opcode, start and end of each whole record."""
    unpack, head, size = _RECORD.unpack_from, _RECORD.size, len(data)
    end = 0
    while end + head <= size:
        opcode, length = unpack(data, end)
        begin = end + head
        end = begin + length
        if end > size or not opcode:
            return
        yield opcode, begin, end


def _strings(body: bytes, offset: int, count: int) -> Iterator[str]:
    for _ in range(count):
        size = struct.unpack_from("<I", body, offset)[0]
        offset += 4 + size
        yield body[offset - size : offset].decode(errors="replace")
