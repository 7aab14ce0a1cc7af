"""Splits plain lines into columns of numbers and of texts, with polars if it is installed, and otherwise with NumPy."""

from __future__ import annotations

import multiprocessing
import os
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[int, NDArray[Any]]

LONGEST_TEXT = 48  # A longer text is cut to this many characters.
POLARS_FROM_BYTES = 2**24  # For a smaller file, importing polars takes longer than it saves.
# Before version 1.23, NumPy also accepted 1_000 and 0x10 as numbers.
_NOT_NUMBERS = "" if np.lib.NumpyVersion(np.__version__) >= "1.23.0" else "_xX"
_IMPORTING_PROCESS = os.getpid()


def _import_polars() -> Any:
    """Return polars 1.0 or later, or None if it is not installed or is not safe to use in this process."""
    if multiprocessing.parent_process() or os.getpid() != _IMPORTING_PROCESS:
        return None  # In a fork, it would wait for ever for the parent's threads.
    try:
        import resource

        limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        if any(limit != resource.RLIM_INFINITY for limit in limits):
            return None  # At a limit on memory, it would abort.
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # It warns before it crashes on a processor without AVX2.
            import polars
    except (ImportError, RuntimeWarning):
        return None
    return None if polars.__version__.startswith("0.") else polars


class BlockParser:
    """Parses lines of `width` cells. It returns the columns in `numbers` as floats, and those in `texts` as bytes."""

    def __init__(self, separator: str, width: int, numbers: Collection[int], texts: Collection[int], size: int) -> None:
        self._separator, self._width, self._numbers, self._texts = separator, width, numbers, texts
        kinds = {**dict.fromkeys(numbers, "f8"), **dict.fromkeys(texts, f"S{LONGEST_TEXT}")}
        self._record = np.dtype([(str(column), kinds.get(column, "S1")) for column in range(width)])
        self._polars: Any = _import_polars() if size >= POLARS_FROM_BYTES else None
        self.is_concurrent = bool(self._polars)  # Whether other threads can run while it parses.

    def parse(self, text: str, count: int) -> Columns | None:
        """Return the columns of `count` lines, or None if a line has another width or lacks a number."""
        return (self._polars and self._by_polars(text, count)) or self._by_numpy(text, count)

    def _by_numpy(self, text: str, count: int) -> Columns | None:
        if any(letter in text for letter in _NOT_NUMBERS):
            return None
        lines = text.split("\n")[:-1]
        delimiter = None if self._separator == " " else self._separator
        if len(lines[0].split(delimiter)) != self._width:  # Before version 1.23, NumPy takes the width from this line.
            return None
        try:
            table = np.loadtxt(lines, self._record, comments=None, delimiter=delimiter, ndmin=1)
        except ValueError:
            return None
        if len(table) != count:
            return None
        return {column: table[str(column)] for column in (*self._numbers, *self._texts)}

    def _by_polars(self, text: str, count: int) -> Columns | None:
        """Return None if polars finds anything unusual. It takes a missing cell, like an empty one, as null."""
        polars = self._polars
        if self._separator == " " and "\t" in text:
            return None
        schema = {str(n): polars.Float64 if n in self._numbers else polars.String for n in range(self._width)}
        try:
            table = polars.read_csv(
                text.encode(), has_header=False, schema=schema, separator=self._separator, quote_char=None
            )
        except polars.exceptions.PolarsError:
            return None
        if len(table) != count or any(table.null_count().row(0)):
            return None
        columns = {column: table[str(column)].to_numpy() for column in self._numbers}
        for column in self._texts:
            texts = table[str(column)].str
            size = texts.len_bytes().max() + 1
            if size > LONGEST_TEXT:
                return None
            columns[column] = np.frombuffer(texts.pad_end(size, "\0").str.join("").item().encode(), f"S{size}")
        return columns
