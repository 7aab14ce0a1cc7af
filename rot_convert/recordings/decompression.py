"""Decompresses a gzip or zstd file to a temporary copy, with a limit on its growth."""

from __future__ import annotations

import contextlib
import gzip
import mmap
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any

from ..core.errors import BadInput
from .base import Observer
from .temporary import writing_temporary_file

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_GZIP_MAGIC = b"\x1f\x8b"
# Above this size, a file may grow only by a limited factor. A log compresses 3 to 30 times, and a bag of still images
# far more.
FREE_BYTES = 32 * 2**20
MOST_GROWTH = 200
_MOST_GROWTH_OF_ZSTD = 5000
# The output may run this far ahead of that factor, so that a decompression bomb is refused quickly.
_MOST_AHEAD = 2**29


def zstd_module() -> Any:
    """Import zstd."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def start_of(file: Path) -> bytes:
    """Return a file's first bytes."""
    with open(file, "rb") as stream:
        return stream.read(1024)


def mapped(file: Path) -> mmap.mmap:
    """Map a file for reading. Close the result, because Windows cannot delete a file that is mapped."""
    with open(file, "rb") as stream:
        return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)


@writing_temporary_file()
def unpacked(file: Path, cleanup: contextlib.ExitStack, observer: Observer) -> Path:
    """Return the file itself, or a decompressed copy that `cleanup` removes."""
    start = start_of(file)
    if not start.startswith((ZSTD_MAGIC, _GZIP_MAGIC)):
        return file
    codec, growth = (gzip, MOST_GROWTH) if start.startswith(_GZIP_MAGIC) else (zstd_module(), _MOST_GROWTH_OF_ZSTD)
    damage = (EOFError, zlib.error, gzip.BadGzipFile) if codec is gzip else (EOFError, codec.ZstdError)
    size, stated_size = file.stat().st_size, _declared_size(file) if codec is gzip else 0
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rot_convert_")), file.stem)
    with open(file, "rb") as raw, codec.open(raw) as packed, open(copy, "wb") as plain:
        try:
            while piece := packed.read1(2**20):
                # A valid file may start with an empty map that compresses very well, so the growth of the whole file
                # decides.
                is_ahead = plain.tell() > max(FREE_BYTES, growth * raw.tell())
                if is_ahead and (
                    max(plain.tell(), stated_size) > growth * size or plain.tell() > growth * raw.tell() + _MOST_AHEAD
                ):
                    raise BadInput(
                        f"{file} unpacks to over {FREE_BYTES >> 20} MiB and {growth} times its size, which is past "
                        "the limit. If the file really is that large, unpack it first."
                    )
                plain.write(piece)
        except damage as error:
            if "CRC" in str(error):  # It is unknown which rows are wrong.
                raise BadInput(f"{file} is damaged: its checksum fails. Copy it again.") from None
            observer.cut_short(file)
    return copy


def _declared_size(file: Path) -> int:
    """Return the size from the end of a gzip file. It is a lower bound: the last member's size, modulo 4 GiB."""
    with open(file, "rb") as stream:
        stream.seek(max(file.stat().st_size - 4, 0))
        return int.from_bytes(stream.read(), "little")
