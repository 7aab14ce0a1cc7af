"""The interface that the three bag formats share, and decompression with a size limit.

rosbags is not used to read the files. It refuses a truncated file, ignores sqlite's write-ahead log, and keeps the
whole index of a ROS 1 bag in memory. See docs/architecture.md.
"""

from __future__ import annotations

import bz2
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..base import Observer
from ..decompression import zstd_module

LARGEST_CHUNK = 512 * 2**20

# The time of recording, the topic, and the serialised message.
Message = tuple[int, str, bytes]


class Topic(NamedTuple):
    """A topic with at least one message. `encoding` is "cdr", "ros1", or one that we cannot read."""

    name: str
    type: str
    encoding: str
    definition: str = ""


class DamagedData(Exception):
    """A part of a file is corrupt. The rest may still be readable."""


class Storage(ABC):
    """One file of a bag."""

    def __init__(self, path: Path, observer: Observer) -> None:
        self._path, self._observer = path, observer

    @abstractmethod
    def topics(self) -> list[Topic]:
        """List the topics that have messages."""

    @abstractmethod
    def batches(
        self, topics: Collection[str], keeps_order: Callable[[], bool]
    ) -> Iterator[tuple[float, list[Message]]]:
        """Yield the messages of `topics` by their time of recording, each batch with the fraction done.

        If they were written in another order and `keeps_order` returns True, yield them as they were written.
        """


def goes_back(messages: Iterable[Sequence[Any]], latest_ns: dict[Any, int]) -> bool:
    """Return whether the time of recording goes back within a topic. `latest_ns` holds each topic's time so far."""
    for message in messages:
        if message[0] < latest_ns.get(message[1], 0):
            return True
        latest_ns[message[1]] = message[0]
    return False


def decompress(stored: bytes, compression: str, most: int) -> bytes:
    """Decompress `stored`, and return at most `most` bytes."""
    if compression == "zstd":
        make, failure = zstd_module().ZstdDecompressor, zstd_module().ZstdError
    elif compression == "lz4":
        import lz4.frame

        make, failure = lz4.frame.LZ4FrameDecompressor, RuntimeError
    else:
        make, failure = bz2.BZ2Decompressor, OSError
    pieces: list[bytes] = []
    try:
        while stored and most > 0:  # There may be several frames.
            decompressor = make()
            pieces.append(decompressor.decompress(stored, most))
            most -= len(pieces[-1])
            stored = decompressor.unused_data if decompressor.eof else b""
    except failure:
        raise DamagedData from None
    return b"".join(pieces)
