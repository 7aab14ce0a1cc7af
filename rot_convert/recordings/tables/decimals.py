"""Converts a column of decimal numbers to integers exactly. A float64 cannot hold Unix time in nanoseconds."""

from __future__ import annotations

import re
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from ...stream.readings import LATEST_NS

_SHAPE = re.compile(rb" *(\d+)(?:\.(\d+))?(?:[eE]([-+]?\d{1,2}))? *")
_MOST_SHAPES = 40
MOST_DIGITS = 28  # The row reader's decimal arithmetic is exact up to this many.
_HIGHEST_POWER = 18
_ZERO = ord("0")


def scaled_decimals(texts: NDArray[np.bytes_], scale: int | Decimal) -> NDArray[np.int64] | None:
    """Return each number times a power of ten, rounded half to even. Return None if any is negative or unusual."""
    power = len(str(scale)) - 1
    letters = np.ascontiguousarray(texts).view(np.uint8).reshape(len(texts), -1).T
    if scale != 10**power or letters[-1].any():
        return None
    result, left = np.empty(len(texts), np.int64), np.arange(len(texts))
    for _ in range(_MOST_SHAPES):  # Each round takes the numbers that are laid out like the first one that is left.
        text = bytes(texts[left[0]])
        if not (shape := _SHAPE.fullmatch(text)):
            return None
        places = [*range(*shape.span(1)), *range(*shape.span(2))]
        lowest = np.frombuffer(text + b"\0", np.uint8).copy()
        spread = np.zeros_like(lowest)
        lowest[places], spread[places] = _ZERO, 9
        offsets = np.ascontiguousarray(letters[: len(lowest), left if len(left) < len(texts) else slice(None)])
        offsets = offsets - lowest[:, None]
        is_alike = (offsets <= spread[:, None]).all(axis=0)
        digits = offsets[places] if is_alike.all() else offsets[places][:, is_alike]
        numbers = _rounded(digits, len(shape[1]) - 1 + int(shape[3] or 0) + power)
        if numbers is None:
            return None
        result[left[is_alike]], left = numbers, left[~is_alike]
        if not left.size:
            return result
    return None


def _rounded(digits: NDArray[np.uint8], highest: int) -> NDArray[np.int64] | None:
    """Return the integers nearest to columns of digits, whose first row counts this power of ten."""
    if not -1 <= highest <= _HIGHEST_POWER or len(digits) > MOST_DIGITS:
        return None
    whole, fraction = digits[: highest + 1], digits[highest + 1 :]
    numbers = np.zeros(digits.shape[1], np.uint64)
    for row in whole:
        numbers *= np.uint64(10)
        numbers += row
    numbers *= np.uint64(10 ** (highest + 1 - len(whole)))
    if fraction.size:
        is_odd_or_more = (numbers % 2 == 1) | fraction[1:].any(axis=0)
        numbers += (fraction[0] > 5) | ((fraction[0] == 5) & is_odd_or_more)
    return numbers.astype(np.int64) if numbers.max() < 0.99 * LATEST_NS else None
