"""Reads the layout of a std_msgs MultiArray that holds an orientation."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

from ...core import forms
from ...core.errors import InvalidRotation
from . import cdr
from .orientation_field import OrientationField
from .schema import Schema

_COLUMNS = re.compile(rb"col(umn)?s?|width", re.IGNORECASE)
_EVERY = 32  # A sender does not change its labels, so they are read only from one message in this many.
_BY_COLUMNS = (
    "its layout names the columns first, but it is read row by row. If it is stored by columns, every result is the "
    "inverse: set form:=matrix_by_columns (--form matrix_by_columns)."
)


class MultiArrayLayout:
    """Applies `data_offset`, and warns of labels that contradict the form. Senders use labels too loosely to obey."""

    def __init__(
        self,
        place: OrientationField,
        schema: Schema,
        type_name: str,
        wanted: cdr.FieldSelection,
        ros1: bool,
        warn: Callable[[str], None],
    ) -> None:
        offset = (*place.layout, "data_offset")
        # The field is no offset if `time_field` has already selected it as the time.
        self._offset = None if offset in wanted.paths else wanted.add(offset, int)
        self._labels = cdr.FieldReader(
            schema, type_name, {(*place.layout, "dim", "label"): bytes}, place.choices, ros1=ros1
        )
        self._sizes = forms.sizes_of(place.form) if place.form else (4, *forms.MATRIX_SIZES)
        self._is_by_rows = not place.form or ("matrix" in place.form and "by_columns" not in place.form)
        self._warn, self._count = warn, 0

    def numbers(self, data: bytes, items: tuple[Any, ...], values: Sequence[float]) -> Sequence[float]:
        """Return a message's numbers without the padding in front of them, or raise InvalidRotation."""
        offset = 0 if self._offset is None else items[self._offset]
        if offset and len(values) - offset not in self._sizes:
            raise InvalidRotation(
                f"this message has {len(values)} values, and its layout.data_offset skips {offset} of them. Set that "
                "to the number of values in front of the orientation.",
                "wrong_shape",
            )
        self._count += 1
        if self._is_by_rows and len(values) - offset in forms.MATRIX_SIZES and self._count % _EVERY == 1:
            labels = self._labels.read(data)
            if len(labels) > 1 and _COLUMNS.fullmatch(labels[0].strip()):
                self._warn(_BY_COLUMNS)
        return values[offset:]
