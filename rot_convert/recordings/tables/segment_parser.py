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
_SPACE, _LINE_END = ord(" "), ord("\n")
_OTHER_JSON_VALUES = b"[{tfn"  # These begin an array, an object, true, false and null.
_OTHER_PYTHON_NUMBERS = b"_xX"  # Before version 1.23, NumPy also accepted 1_000 and 0x10.


def parse_columns(text: str, separator: str, width: int, numbers: Sequence[int], texts: Sequence[int]) -> Columns:
    """Return the columns in `numbers` as floats, and those in `texts` as bytes.

    The text must be whole lines. Raise ValueError if it is not plain, if a line does not have `width` cells, or if a
    wanted cell is too long or is not a number.
    """
    if '"' in text or "#" in text or ("/" in text and "//" in text):  # A search for one letter is far faster.
        raise ValueError("a line has a quote or a comment")
    letters = np.frombuffer(text.encode("ascii") + b" " * (LONGEST_CELL + 1), np.uint8)
    starts, ends = _cell_bounds(letters[: len(text)], separator, width)
    cells = _padded(letters, starts.T[numbers].ravel(), ends.T[numbers].ravel(), _SPACE)
    cells[:-1, -1] = ord(",")
    values = _by_orjson(cells)
    values = _by_numpy(cells) if values is None else values
    columns: Columns = dict(zip(numbers, values.reshape(len(numbers), -1), strict=True))
    for column in texts:
        cells = _padded(letters, starts[:, column], ends[:, column], 0)
        columns[column] = cells.view(f"S{cells.shape[1]}").ravel()
    return columns


def _cell_bounds(letters: _Letters, separator: str, width: int) -> tuple[_Places, _Places]:
    """Return where each cell starts and ends, with one row for each line."""
    is_line_end = letters == _LINE_END
    shape = np.count_nonzero(is_line_end), width
    if np.count_nonzero(letters < _SPACE) != shape[0] + np.count_nonzero(letters == ord("\t")):
        raise ValueError("a line has a control character")
    if separator == " ":  # Any run of spaces and tabs separates two cells.
        edges = np.flatnonzero(np.diff(letters <= _SPACE, prepend=True))
        starts, ends, line_ends = edges[0::2].reshape(shape), edges[1::2].reshape(shape), np.flatnonzero(is_line_end)
        is_regular = (ends[:, -1] <= line_ends).all() and (starts[1:, 0] > line_ends[:-1]).all()
    else:
        ends = np.flatnonzero(is_line_end | (letters == ord(separator))).reshape(shape)
        starts = np.append(0, ends.ravel()[:-1] + 1).reshape(shape)
        is_regular = is_line_end[ends[:, -1]].all()
    if not is_regular:
        raise ValueError("the lines differ in width")
    return starts, ends


def _padded(letters: _Letters, starts: _Places, ends: _Places, padding: int) -> _Letters:
    """Return one row for each cell. It is followed by zeros, or by white space if `padding` is a space."""
    lengths = ends - starts
    size = int(lengths.max()) + 1
    if size > LONGEST_CELL + 1:
        raise ValueError("a cell is too long")
    windows: NDArray[np.void] = np.ndarray(len(letters) - size + 1, f"V{size}", letters, strides=(1,))
    cells: _Letters = windows[starts].view(np.uint8).reshape(-1, size)
    # Row n keeps the first n letters, and lowers the rest, which belong to the next cells, to the padding.
    ceilings = np.where(np.tri(size, k=-1, dtype=bool), 255, padding).astype(np.uint8)
    np.minimum(cells, ceilings.take(lengths, axis=0), out=cells)
    return cells


def _by_orjson(cells: _Letters) -> Array | None:
    """Return the numbers, or None if they are not all JSON numbers. JSON has no `+1`, `01`, `1.`, `.5` or `nan`."""
    text = b"".join([b"[", cells.data, b"]"])
    if orjson is None or any(text.find(letter, 1) > 0 for letter in _OTHER_JSON_VALUES):
        return None
    values = np.empty(len(cells))
    try:
        struct.Struct(f"{len(cells)}d").pack_into(values.data, 0, *orjson.loads(text))  # np.array is much slower.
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
