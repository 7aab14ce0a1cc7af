"""Finds the rows of an sqlite file that are truncated or partly zeroed. sqlite silently fills them with zeros."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..decompression import mapped

_TABLE_LEAF = 13
_ZEROS = bytes(8)  # No valid cell or page starts with these bytes.


def is_cut(path: Path) -> bool:
    """Return whether a file ends inside a page, or before its last page."""
    with open(path, "rb") as file:
        head, size = file.read(100).ljust(100, b"\0"), file.seek(0, 2)
    return bool(size % _page_size(head)) or size < _page_size(head) * struct.unpack_from(">I", head, 28)[0]


def torn_rows(path: Path) -> set[int]:
    """Examine every page, and return the IDs of the broken rows."""
    with mapped(path) as data:
        size = _page_size(data)
        leaves = (start for start in range(size, len(data), size) if data[start] == _TABLE_LEAF)
        return {row for start in leaves for row in _torn_in(data, start, size)}


def _page_size(head: Any) -> int:
    size: int = struct.unpack_from(">H", head, 16)[0]
    return 65536 if size == 1 else max(size, 512)


def _torn_in(data: Any, start: int, size: int) -> Iterator[int]:
    page = data[start : start + size].ljust(size + 18, b"\0")
    usable = size - data[20]
    for cell in struct.unpack_from(f">{min(struct.unpack_from('>H', page, 3)[0], size // 2 - 4)}H", page, 8):
        length, at = _varint(page, min(cell, size))
        row, at = _varint(page, at)
        # sqlite's file format defines how much of a row is stored in its own page. The rest is in overflow pages.
        least = (usable - 12) * 32 // 255 - 23
        local = length if length <= usable - 35 else least + (length - least) % (usable - 4)
        local = local if local <= usable - 35 else least
        end, left = start + at + local, length - local
        link, is_torn = end, _is_torn_at(data, end + 4 if left else end)
        while left > 0 and not is_torn:
            link = (int.from_bytes(data[link : link + 4], "big") - 1) * size
            is_torn = link <= 0 or link + 4 + min(left, usable - 4) > len(data) or left > len(data)
            left -= usable - 4
        if is_torn:
            yield row


def _is_torn_at(data: Any, end: int) -> bool:
    return end > len(data) or data[end - 1 : end + len(_ZEROS)] == b"\0" + _ZEROS


def _varint(page: bytes, at: int) -> tuple[int, int]:
    value = 0
    for length, byte in enumerate(page[at : at + 8], 1):
        value = value << 7 | byte & 127
        if byte < 128:
            return value, at + length
    return value, at + 9
