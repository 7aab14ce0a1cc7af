"""What the three kinds of bag file share: topics, bounded decompression, and reading in time order.

The files are read here and not by rosbags, which refuses one that was cut short, passes over
sqlite's write-ahead log, and keeps a ROS 1 bag's whole index in memory. See docs/architecture.md.
"""

from __future__ import annotations

import bisect
import bz2
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

from ..core.errors import BadInput
from .base import Observer

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LARGEST_CHUNK = 512 * 2**20

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}

# The time of recording, the topic, and the serialised message.
Message = tuple[int, str, bytes]


class Topic(NamedTuple):
    """A topic with at least one message. `encoding` is "cdr", "ros1", or one that we cannot read."""

    name: str
    type: str
    encoding: str
    definition: str = ""


class Damaged(Exception):
    """Part of a file makes no sense. The rest may."""


class Storage(ABC):
    """One file of a bag."""

    def __init__(self, path: Path, observer: Observer) -> None:
        self._path, self._observer = path, observer

    @abstractmethod
    def topics(self) -> list[Topic]:
        """List the topics that have messages."""

    @abstractmethod
    def batches(self, topics: Collection[str]) -> Iterator[tuple[float, list[Message]]]:
        """Yield the messages of `topics` in the order of recording, each batch with the fraction done."""

    def _warn_cut_short(self) -> None:
        self._observer.warn(f"{self._path.name} was cut short or never closed. Reading all that is left of it.")

    def _warn_damaged(self) -> None:
        self._observer.warn(f"{self._path.name} is damaged in part, and messages are missing. Reading the rest.")


class Chunk(NamedTuple):
    """Where a run of messages lies, its earliest time, and its channels."""

    position: int
    start_ns: int
    channels: Collection[int]


class ChunkedStorage(Storage):
    """A file of chunks that can each be read alone, with an index at its end if it was closed."""

    def __init__(self, path: Path, file: BinaryIO, observer: Observer) -> None:
        super().__init__(path, observer)
        self._file = file
        self._size = file.seek(0, 2)
        self._channels: dict[int, Topic] = {}
        try:
            self._chunks = self._read_index()
        except Damaged:
            self._warn_cut_short()
            self._chunks = []
        self._chunks = sorted(self._chunks or self._scan(), key=lambda chunk: chunk.start_ns)

    @abstractmethod
    def _read_index(self) -> list[Chunk]:
        """Return the chunks and fill in the channels from the index; nothing if the writer chose to make none."""

    @abstractmethod
    def _positions(self) -> Iterator[int]:
        """Walk the file from its start, and yield where each chunk begins."""

    @abstractmethod
    def _read_chunk(self, position: int, channels: dict[int, Any] | None) -> list[tuple[int, Any, bytes]]:
        """Return a chunk's messages on `channels`, labelled with its values.

        Given None, fill in the channels that it declares, and label every message with its channel.
        """

    def topics(self) -> list[Topic]:
        used = {channel for chunk in self._chunks for channel in chunk.channels}
        return [topic for channel, topic in self._channels.items() if channel in used]

    def batches(self, topics: Collection[str]) -> Iterator[tuple[float, list[Message]]]:
        wanted = {channel: topic.name for channel, topic in self._channels.items() if topic.name in topics}
        chunks = [chunk for chunk in self._chunks if not wanted.keys().isdisjoint(chunk.channels)]
        waiting: list[Message] = []  # chunks may overlap in time
        for done, chunk in enumerate(chunks, 1):
            waiting += self._salvage(chunk.position, wanted)
            waiting.sort(key=itemgetter(0))
            ready = len(waiting)
            if done < len(chunks):
                ready = bisect.bisect_right(waiting, chunks[done].start_ns, key=itemgetter(0))
            yield done / len(chunks), waiting[:ready]
            del waiting[:ready]

    def _scan(self) -> Iterator[Chunk]:
        for position in self._positions():
            self._observer.progress(position / self._size)
            if messages := self._salvage(position, None):
                yield Chunk(position, min(message[0] for message in messages), {message[1] for message in messages})

    def _salvage(self, position: int, channels: dict[int, str] | None) -> list[tuple[int, Any, bytes]]:
        try:
            return self._read_chunk(position, channels)
        except Damaged:
            self._warn_damaged()
            return []

    def _read_at(self, position: int, size: int) -> bytes:
        """Return up to `size` bytes: fewer where the file ends."""
        size = max(0, min(size, self._size - position))
        self._check_size(size)
        self._file.seek(min(position, self._size))
        return self._file.read(size)

    def _unpack_chunk(self, position: int, stored_size: int, compression: str, size: int) -> bytes:
        """Return a chunk's records, or as many as there are if the file ends inside it."""
        is_whole = position + stored_size <= self._size
        if is_whole:
            self._check_size(size)
        stored = self._read_at(position, stored_size)
        if compression in ("", "none"):
            return stored
        if not compression.isalnum():
            raise Damaged
        if compression not in _DECOMPRESSORS:
            raise BadInput(f"{self._path} is compressed with {compression[:20]}. Convert it to zstd, lz4 or none.")
        records = decompress(stored, compression, size if is_whole else LARGEST_CHUNK)
        if is_whole and len(records) != size:
            raise Damaged
        return records

    def _check_size(self, size: int) -> None:
        if size > LARGEST_CHUNK:
            raise BadInput(
                f"{self._path} has a chunk of {size / 2**20:,.0f} MiB, past the limit of {LARGEST_CHUNK >> 20} MiB. "
                "Rewrite it with smaller chunks, or without its largest topics."
            )


def decompress(stored: bytes, compression: str, most: int) -> bytes:
    """Return at most `most` bytes of what `stored` holds."""
    pieces: list[bytes] = []
    try:
        while stored and most > 0:  # there may be several frames
            decompressor = _DECOMPRESSORS[compression]()
            pieces.append(decompressor.decompress(stored, most))
            most -= len(pieces[-1])
            stored = decompressor.unused_data if decompressor.eof else b""
    except (zstd.ZstdError, OSError, RuntimeError):
        raise Damaged from None
    return b"".join(pieces)


def unpack_file(source: Path, target: Path) -> bool:
    """Decompress a whole zstd file, and return whether it was complete."""
    with zstd.open(source) as packed, open(target, "wb") as plain:
        try:
            while piece := packed.read1(2**20):
                plain.write(piece)
        except (EOFError, zstd.ZstdError):
            return False
    return True
