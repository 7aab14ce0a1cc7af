"""Splits plain lines into columns of numbers and of texts.

NumPy finds the cells, so a column that is not wanted is never parsed. orjson parses the numbers if it is installed and
they are written as JSON writes them. Otherwise NumPy's slower parser does.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array

try:
    import orjson
except ImportError:
    orjson = None  # type: ignore[assignment]

Columns = dict[int, NDArray[Any]]
_Letters = NDArray[np.uint8]
_Places = NDArray[np.intp]

# Every cell is padded to the length of the longest. A number with all the digits of a float64 has 26 characters.
LONGEST_CELL = 63
_SPACE = ord(" ")
_OTHER_JSON_VALUES = b"[{tfn"  # These begin an array, an object, true, false and null.
_OTHER_PYTHON_NUMBERS = b"_xX"  # Before version 1.23, NumPy also accepted 1_000 and 0x10.


def parse_columns(
    text: str, count: int, separator: str, width: int, numbers: Sequence[int], texts: Sequence[int]
) -> Columns:
    """Return the columns of `count` whole lines: those in `numbers` as floats, and those in `texts` as bytes.

    Raise ValueError if the text is not plain, if a line does not have `width` cells, or if a wanted cell is too long or
    is not a number.
    """
    if '"' in text or "#" in text or ("/" in text and "//" in text):  # A search for one letter is far faster.
        raise ValueError("a line has a quote or a comment")
    letters = np.frombuffer(f"\n{text}{' ' * LONGEST_CELL}".encode("ascii"), np.uint8)
    is_line_end = letters < _SPACE
    if "\t" in text:
        is_line_end &= letters != ord("\t")
    if np.count_nonzero(is_line_end) != count + 1:
        raise ValueError("a line has a control character")
    before, after = _cell_bounds(letters, is_line_end, separator, (count, width))
    cells = _padded(letters, before.take(numbers, 1).ravel(), after.take(numbers, 1).ravel(), _SPACE)
    cells[:-1, -1] = ord(",")
    values = _by_orjson(cells)
    values = _by_numpy(cells) if values is None else values
    columns: Columns = dict(zip(numbers, values.reshape(count, -1).T, strict=True))
    for column in texts:
        cells = _padded(letters, before[:, column], after[:, column], 0)
        columns[column] = cells.view(f"S{cells.shape[1]}").ravel()
    return columns


def _cell_bounds(
    letters: _Letters, is_line_end: NDArray[np.bool_], separator: str, shape: tuple[int, int]
) -> tuple[_Places, _Places]:
    """Return the places of the letters just before and just after each cell. The first letter is a line end."""
    if separator == " ":  # Any run of spaces and tabs separates two cells.
        edges, line_ends = np.flatnonzero(np.diff(letters <= _SPACE)), np.flatnonzero(is_line_end)
        before, after = edges[0::2].reshape(shape), edges[1::2].reshape(shape) + 1
        is_regular = (before[:, 0] >= line_ends[:-1]) & (after[:, -1] <= line_ends[1:])
    else:
        edges = np.flatnonzero(is_line_end | (letters == ord(separator)))
        before, after = edges[:-1].reshape(shape), edges[1:].reshape(shape)
        is_regular = is_line_end[after[:, -1]]
    if not is_regular.all():
        raise ValueError("the lines differ in width")
    return before, after


def _padded(letters: _Letters, before: _Places, after: _Places, padding: int) -> _Letters:
    """Return one row for each cell. It is followed by zeros, or by white space if `padding` is a space."""
    gaps = after - before  # This is one more than the length of the cell.
    if (size := int(gaps.max())) > LONGEST_CELL + 1:
        raise ValueError("a cell is too long")
    windows: NDArray[np.void] = np.ndarray(len(letters) - size, f"V{size}", letters, offset=1, strides=(1,))
    cells: _Letters = windows[before].view(np.uint8).reshape(-1, size)
    # Row n keeps the first n - 1 letters, and lowers the rest, which belong to the next cells, to the padding.
    ceilings = np.where(np.tri(size + 1, size, k=-2, dtype=bool), 255, padding).astype(np.uint8)
    np.minimum(cells, ceilings.take(gaps, axis=0), out=cells)
    return cells


def _by_orjson(cells: _Letters) -> Array | None:
    """Return the numbers, or None if they are not all JSON numbers. JSON has no `+1`, `01`, `1.`, `.5` or `nan`."""
    text = b"".join([b"[", cells.data, b"]"])
    if orjson is None or any(text.find(letter, 1) > 0 for letter in _OTHER_JSON_VALUES):
        return None
    try:  # struct converts a list three times as fast as NumPy does, and checks its length.
        values = np.frombuffer(struct.Struct(f"{len(cells)}d").pack(*orjson.loads(text))).copy()
    except (ValueError, struct.error):
        return None
    zeros = np.flatnonzero(values == 0.0)  # orjson reads -0 as an integer, which has lost the sign.
    signs = cells[zeros, (cells[zeros] > _SPACE).argmax(axis=1)]
    values[zeros[signs == ord("-")]] = -0.0
    return values


def _by_numpy(cells: _Letters) -> Array:
    text = cells.tobytes().replace(b"\n", b" ")
    if any(letter in text for letter in _OTHER_PYTHON_NUMBERS):
        raise ValueError("a cell is not a number")
    return np.loadtxt([text.decode()], comments=None, delimiter=",").reshape(len(cells))
