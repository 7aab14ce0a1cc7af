"""Reads files that consist of chunks of records and a final index, as MCAP and ROS 1 bags do, even if damaged."""

from __future__ import annotations

import bisect
import enum
import mmap
import zlib
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ...core.errors import BadInput
from ..base import Observer
from .storage import LARGEST_CHUNK, DamagedData, Message, Storage, Topic, decompress, goes_back

_LOOSE_RUN = 2**20  # Messages outside any chunk are read in runs of about this many bytes.
_ZEROS = bytes(4)  # No valid record starts with these bytes.

Found = list[tuple[int, Any, bytes]]  # Each has the time of recording, a label and the message.


class Chunk(NamedTuple):
    """The position, the earliest time and the channels of a run of messages."""

    position: int
    start_ns: int
    channels: Collection[int]


class ChunkLayout(NamedTuple):
    """The position, size and compression of a chunk's records. A CRC of 0 means that there is none."""

    start: int
    stored_size: int
    compression: str
    size: int
    crc: int = 0


class RecordKind(enum.Enum):
    """The kind of a record that is outside any chunk."""

    CHUNK = enum.auto()
    LOOSE = enum.auto()  # This is a message or a declaration.
    OTHER = enum.auto()


class ChunkedStorage(Storage):
    """A file of independent chunks. It ends in an index if it was closed properly."""

    _FIRST_RECORD: int

    def __init__(self, path: Path, file: BinaryIO, observer: Observer) -> None:
        super().__init__(path, observer)
        self._file = file
        self._size = file.seek(0, 2)
        self._channels: dict[int, Topic] = {}
        self._runs: dict[int, int] = {}  # The start and end of each run of records outside a chunk.
        try:
            indexed = self._read_index()
        except DamagedData:
            self._observer.cut_short(self._path)
            indexed = []
        self._indexed = sorted(chunk.position for chunk in indexed)
        self._chunks = sorted(indexed or self._scan(), key=lambda chunk: chunk.start_ns)

    @abstractmethod
    def _read_index(self) -> list[Chunk]:
        """Return the chunks and fill in the channels from the index, or return [] if the file must be scanned."""

    @abstractmethod
    def _record_at(self, position: int) -> tuple[RecordKind, int]:
        """Return the kind and the end of a record in the file, or raise DamagedData."""

    @abstractmethod
    def _layout_at(self, position: int) -> ChunkLayout:
        """Read a chunk's header, or raise DamagedData."""

    @abstractmethod
    def _parse(
        self, data: bytes, start: int, stop: int, channels: dict[int, Any] | None, found: Found
    ) -> tuple[int, int]:
        """Append the messages on `channels` to `found`, and return the start and end of the last valid record.

        Each message is labelled with its value in `channels`. If `channels` is None, register the declared channels,
        and append every message with its channel number as the label.
        """

    @abstractmethod
    def _next_good(self, data: Any, start: int) -> int | None:
        """Return the position of the next record that is clearly valid, or None."""

    def topics(self) -> list[Topic]:
        used = {channel for chunk in self._chunks for channel in chunk.channels}
        return [topic for channel, topic in self._channels.items() if channel in used]

    def batches(
        self, topics: Collection[str], keeps_order: Callable[[], bool]
    ) -> Iterator[tuple[float, list[Message]]]:
        wanted = {channel: topic.name for channel, topic in self._channels.items() if topic.name in topics}
        chunks = [chunk for chunk in self._chunks if not wanted.keys().isdisjoint(chunk.channels)]
        written = sorted(chunks, key=lambda chunk: chunk.position)
        is_as_written = written != chunks and keeps_order()
        waiting: list[Message] = []  # Chunks may overlap in time.
        latest_ns: dict[str, int] = {}
        for done, chunk in enumerate(written if is_as_written else chunks, 1):
            found = self._salvage(chunk.position, wanted)
            # Until the time first goes back, the two orders are the same, so most files are read only once.
            is_as_written = is_as_written or (goes_back(found, latest_ns) and keeps_order())
            waiting += found
            ready = len(waiting)
            if not is_as_written:
                waiting.sort(key=itemgetter(0))
                if done < len(chunks):
                    ready = bisect.bisect_right(waiting, chunks[done].start_ns, key=itemgetter(0))
            yield done / len(chunks), waiting[:ready]
            del waiting[:ready]

    def _scan(self) -> Iterator[Chunk]:
        for position in self._positions():
            self._observer.progress(position / self._size)
            if messages := self._salvage(position, None):
                times_ns, channels, _ = zip(*messages, strict=True)
                yield Chunk(position, min(times_ns), set(channels))

    def _positions(self) -> Iterator[int]:
        """Scan the file from its start, and yield the position of each chunk or run of records."""
        run = position = self._FIRST_RECORD
        while position < self._size:
            try:
                kind, end = self._record_at(position)
                if end > self._size and kind is not RecordKind.CHUNK:
                    raise DamagedData
            except DamagedData:
                with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as whole:
                    kind, end = RecordKind.OTHER, self._next_good(whole, position + 1) or self._size
                if end < self._size or self._read_at(position, len(_ZEROS)) == _ZEROS:
                    self._observer.damaged(self._path)
            if kind is not RecordKind.LOOSE or position - run > _LOOSE_RUN:
                yield from self._end_run(run, position)
                run = position if kind is RecordKind.LOOSE else end
            if kind is RecordKind.CHUNK:
                yield position
            position = end
        yield from self._end_run(run, position)

    def _end_run(self, start: int, end: int) -> Iterator[int]:
        if end > start:
            self._runs[start] = end
            yield start

    def _salvage(self, position: int, channels: dict[int, str] | None) -> Found:
        try:
            layout = self._chunk_layout(position)
            end = layout.start + layout.stored_size
            # A zeroed region may begin inside this chunk.
            is_torn = self._read_at(end - 1, 1 + len(_ZEROS)) == b"\0" + _ZEROS
            data = self._unpack(layout, is_torn)
            found, is_intact = self._records_in(data, channels, is_torn, end > self._size)
            is_plain = layout.compression in ("", "none")
            has_crc = bool(layout.crc) and end <= self._size
            # Decompression spreads any damage. If the CRC fails although every record parses, the damage could be
            # anywhere.
            if (not is_plain and not is_intact) or (is_intact and has_crc and zlib.crc32(data) != layout.crc):
                raise DamagedData
        except DamagedData:
            found, is_intact = [], False
        if not is_intact:
            self._observer.damaged(self._path)
        return found

    def _chunk_layout(self, position: int) -> ChunkLayout:
        if position not in self._runs:
            try:
                return self._layout_at(position)
            except DamagedData:
                if not self._indexed:
                    raise
                # The chunk's header is lost, but its records can still be found if they are not compressed.
                self._observer.damaged(self._path)
                following = self._indexed[bisect.bisect_right(self._indexed, position) :]
                self._runs[position] = min([*following[:1], self._size, position + LARGEST_CHUNK])
        return ChunkLayout(position, self._runs[position] - position, "", self._runs[position] - position)

    def _records_in(
        self, data: bytes, channels: dict[int, str] | None, is_torn: bool, is_cut: bool
    ) -> tuple[Found, bool]:
        """Return the messages, and whether all are intact. The record before any damage is dropped as unreliable."""
        found: Found = []
        start: int | None = 0
        is_intact = True
        while start is not None:
            count = len(found)
            last, end = self._parse(data, start, len(data), channels, found)
            following = self._next_good(data, end + 1) if end < len(data) else None
            is_just_cut = is_cut and following is None and any(data[end : end + len(_ZEROS)] or b"\1")
            if (end == len(data) and not is_torn) or is_just_cut:
                break
            del found[count:]
            self._parse(data, start, last, channels, found)
            start, is_intact = following, False
        return found, is_intact

    def _read_at(self, position: int, size: int) -> bytes:
        """Return `size` bytes, or fewer if the file ends first."""
        size = max(0, min(size, self._size - position))
        self._check_size(size)
        self._file.seek(min(position, self._size))
        return self._file.read(size)

    def _unpack(self, layout: ChunkLayout, is_torn: bool) -> bytes:
        """Return a chunk's records, or as many as there are if the file ends inside it."""
        start, stored_size, compression, size, crc = layout
        is_whole = start + stored_size <= self._size
        if is_whole:
            self._check_size(size)
        stored = self._read_at(start, stored_size)
        if compression in ("", "none"):
            return stored
        if not compression.isalnum() or (is_torn and not (crc and is_whole)):
            raise DamagedData
        if compression not in ("zstd", "lz4", "bz2"):
            raise BadInput(f"{self._path} is compressed with {compression[:20]}. Convert it to zstd, lz4 or none.")
        records = decompress(stored, compression, size if is_whole else LARGEST_CHUNK)
        if is_whole and len(records) != size:
            raise DamagedData
        return records

    def _check_size(self, size: int) -> None:
        if size > LARGEST_CHUNK:
            raise BadInput(
                f"{self._path} has a chunk of {size / 2**20:,.0f} MiB, past the limit of {LARGEST_CHUNK >> 20} MiB. "
                "Rewrite it with smaller chunks, or without its largest topics."
            )
