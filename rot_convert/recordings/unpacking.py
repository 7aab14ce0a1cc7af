"""Files that are compressed whole, which are read from a temporary copy."""

from __future__ import annotations

import contextlib
import gzip
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any

from ..core.errors import BadInput
from .base import Observer

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_GZIP_MAGIC = b"\x1f\x8b"
# Past this size, a file may grow only so many times over. A log shrinks 3 to 30 times, a bag of still images far more.
FREE_BYTES = 32 * 2**20
MOST_GROWTH = 200
_MOST_GROWTH_OF_ZSTD = 5000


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


def unpacked(file: Path, cleanup: contextlib.ExitStack, observer: Observer) -> Path:
    """Return the file itself, or an unpacked copy that `cleanup` removes."""
    start = start_of(file)
    if not start.startswith((ZSTD_MAGIC, _GZIP_MAGIC)):
        return file
    codec, growth = (gzip, MOST_GROWTH) if start.startswith(_GZIP_MAGIC) else (zstd_module(), _MOST_GROWTH_OF_ZSTD)
    damage = (EOFError, zlib.error, gzip.BadGzipFile) if codec is gzip else (EOFError, codec.ZstdError)
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rot_convert_")), file.stem)
    with open(file, "rb") as raw, codec.open(raw) as packed, open(copy, "wb") as plain:
        try:
            while piece := packed.read1(2**20):
                if plain.tell() > max(FREE_BYTES, growth * raw.tell()):
                    raise BadInput(
                        f"{file} unpacks to over {FREE_BYTES >> 20} MiB and {growth} times its size, which is past "
                        "the limit. If that is as it should be, unpack it first."
                    )
                plain.write(piece)
        except damage as error:
            if "CRC" in str(error):  # there is no telling which rows are wrong
                raise BadInput(f"{file} is damaged: its checksum fails. Copy it again.") from None
            observer.cut_short(file)
    return copy
