"""Reads MCAP files, with or without an index and chunks, and also if they are truncated or damaged."""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..base import Observer
from .chunked import Chunk, ChunkedStorage, ChunkLayout, Found, RecordKind
from .folder import MAGICS
from .storage import DamagedData, Topic

_MAGIC = MAGICS["mcap"]
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _DATA_END = 2, 3, 4, 5, 6, 8, 15
_RECORD = struct.Struct("<BQ")  # It holds the opcode and the length.
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # It holds the channel and the time of recording.
_CHUNK_HEAD = struct.Struct("<BQ16xQII")  # It adds the plain size, the CRC and the length of the compression's name.
_FOOTER_SIZE = _RECORD.size + 20 + len(_MAGIC)
_CANDIDATE = re.compile(rb"[\x03-\x06](?=.{4}\0{4})", re.DOTALL)
_SHORTEST = {_SCHEMA: 14, _CHANNEL: 16, _MESSAGE: _MESSAGE_HEAD.size, _CHUNK: 40}


class McapStorage(ChunkedStorage):
    """One .mcap file."""

    _FIRST_RECORD = len(_MAGIC)

    def __init__(self, path: Path, file: BinaryIO, observer: Observer) -> None:
        self._schemas: dict[int, tuple[str, str]] = {}
        super().__init__(path, file, observer)

    def _read_index(self) -> list[Chunk]:
        footer = self._read_at(max(self._size - _FOOTER_SIZE, 0), _FOOTER_SIZE)
        if len(footer) < _FOOTER_SIZE or footer[0] != _FOOTER or not footer.endswith(_MAGIC):
            raise DamagedData
        start, _, crc = struct.unpack_from("<QQI", footer, _RECORD.size)
        summary = self._read_at(start, self._size - _FOOTER_SIZE - start) if start else b""
        chunks, end = [], 0
        try:
            while end < len(summary):
                opcode, length = _RECORD.unpack_from(summary, end)
                begin, end = end + _RECORD.size, end + _RECORD.size + length
                if not opcode or end > len(summary):
                    raise DamagedData
                self._declare(opcode, summary[begin:end])
                if opcode == _CHUNK_INDEX:
                    start_ns, position, size = struct.unpack_from("<Q8xQ8xI", summary, begin)
                    offsets = struct.iter_unpack("<HQ", summary[begin + 36 : begin + 36 + size])
                    chunks.append(Chunk(position, start_ns, {channel for channel, _ in offsets}))
        except (struct.error, DamagedData):
            self._observer.damaged(self._path)
            return []
        is_intact = not crc or crc == zlib.crc32(summary + footer[: _RECORD.size + 16])
        known = {channel for channel, topic in self._channels.items() if topic.type}
        return chunks if is_intact and all(c.channels and known >= set(c.channels) for c in chunks) else []

    def _record_at(self, position: int) -> tuple[RecordKind, int]:
        opcode, length = _RECORD.unpack(self._read_at(position, _RECORD.size).ljust(_RECORD.size, b"\xff"))
        end = position + _RECORD.size + length
        if opcode in (_DATA_END, _FOOTER):
            if end + len(_MAGIC) > self._size or length < 1024:
                return RecordKind.OTHER, self._size  # No messages follow.
            raise DamagedData
        if not opcode or length < _SHORTEST.get(opcode, 0):
            raise DamagedData
        if opcode == _CHUNK:
            return RecordKind.CHUNK, end
        return RecordKind.LOOSE if opcode in _SHORTEST else RecordKind.OTHER, end

    def _layout_at(self, position: int) -> ChunkLayout:
        try:
            opcode, length, size, crc, name_size = _CHUNK_HEAD.unpack(self._read_at(position, _CHUNK_HEAD.size))
            start = position + _CHUNK_HEAD.size
            name, stored_size = struct.unpack(f"<{name_size}sQ", self._read_at(start, min(name_size, 64) + 8))
        except struct.error:
            raise DamagedData from None
        start += name_size + 8
        is_whole = position + _RECORD.size + length <= self._size
        if opcode != _CHUNK or (
            is_whole and (stored_size > length or (size != stored_size and not (name and stored_size)))
        ):
            raise DamagedData
        return ChunkLayout(start, stored_size, name.decode(errors="replace"), size, crc)

    def _parse(
        self, data: bytes, start: int, stop: int, channels: dict[int, Any] | None, found: Found
    ) -> tuple[int, int]:
        record, head, skip = _RECORD.unpack_from, _MESSAGE_HEAD.unpack_from, _MESSAGE_HEAD.size
        last = start
        while start + 9 <= stop:
            opcode, length = record(data, start)
            begin = start + 9
            end = begin + length
            if end > stop or not opcode:
                break
            if opcode == _MESSAGE:
                if length < skip:
                    break
                channel, time_ns = head(data, begin)
                label = channel if channels is None else channels.get(channel)
                if label is not None:
                    found.append((time_ns, label, data[begin + skip : end]))
            elif channels is None:
                try:
                    self._declare(opcode, data[begin:end])
                except struct.error:
                    break
            last, start = start, end
        return last, start

    def _next_good(self, data: Any, start: int) -> int | None:
        candidates = (found.start() for found in _CANDIDATE.finditer(data, start))
        return next((position for position in candidates if _is_followed_by_record(data, position)), None)

    def _declare(self, opcode: int, body: bytes) -> None:
        """Register a schema or a channel. The first complete declaration is kept, and the summary is read first."""
        if opcode == _SCHEMA:
            name, _, definition = _strings(body, 2, 3)
            self._schemas.setdefault(struct.unpack_from("<H", body)[0], (name, definition))
        elif opcode == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            topic, encoding = _strings(body, 4, 2)
            name, definition = self._schemas.get(schema, ("", ""))
            if channel not in self._channels or not self._channels[channel].type:
                self._channels[channel] = Topic(topic, name, encoding, definition)


def _is_followed_by_record(data: Any, start: int) -> bool:
    """Return whether three valid records follow one another from here, or fewer that reach the end of the data."""
    for count in range(3):
        if start + _RECORD.size > len(data):
            return start == len(data)
        opcode, length = _RECORD.unpack_from(data, start)
        if not 0 < opcode <= _DATA_END or not _SHORTEST.get(opcode, 4) <= length < 2**32:
            return False
        start += _RECORD.size + length
        if start > len(data):  # The file may be truncated as well.
            return count == 2
    return True


def _strings(body: bytes, offset: int, count: int) -> Iterator[str]:
    for _ in range(count):
        size = struct.unpack_from("<I", body, offset)[0]
        offset += 4 + size
        yield body[offset - size : offset].decode(errors="replace")
