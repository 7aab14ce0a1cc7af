"""Decodes the serialised messages of one topic to readings."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from operator import itemgetter
from typing import Any

from ...core import forms
from ...core.errors import InvalidRotation
from .. import sensors
from ..conversion.settings import Settings
from ..readings import (
    NANOSECONDS,
    NO_AUXILIARY_DATA,
    NO_HEADER,
    Header,
    Reading,
    SourceInfo,
    make_record,
    no_orientation,
)
from ..source import Source
from . import cdr
from .auxiliary_fields import AuxiliaryFields
from .known_types import ODOMETRY_TYPE
from .multi_array import MultiArrayLayout
from .orientation_field import ORDER_HINT, OrientationField
from .schema import Path, Schema, leaves
from .time_field import find_time_field, time_fields

HEADER_PATHS: dict[Path, type] = {("stamp", "sec"): int, ("stamp", "nanosec"): int, ("frame_id",): bytes}

_NANOSECOND_OVERFLOW = (
    "a stamp's nanoseconds are over a second, so its time is not reliable. Correct the driver, or choose another "
    "time with time_field (or, for a bag, --time recording)."
)


class Decoder:
    """Decodes one topic. `clock` supplies the header for messages that have no time of their own.

    `auxiliary` names the fields of `AuxiliaryData` to read. An `incidental` source, such as a reference, may lack the
    fields that the settings name. Afterwards, `uses` names the settings that affect this source, and `notes` says what
    was assumed.
    """

    def __init__(
        self,
        source: Source,
        schema: Schema,
        type_name: str,
        settings: Settings,
        *,
        auxiliary: Collection[str] = (),
        incidental: bool = False,
        clock: Callable[[], Header] = lambda: NO_HEADER,
        ros1: bool = False,
        warn: Callable[[str], None] = lambda text: None,
    ) -> None:
        place = OrientationField(source, schema, type_name, settings)
        self._form, self._order, self._clock, self.uses = place.form, place.order, clock, place.uses
        self.header = NO_HEADER  # The latest header that could be decoded, which gives a refusal its time.
        self.notes: list[str] = []
        self._frame, self._warn = b"", warn
        wanted = cdr.FieldSelection()
        self._has_header = bool(place.header)
        for step, kind in HEADER_PATHS.items() if place.header else ():
            wanted.add((*place.header, *step), kind)
        self._child = wanted.add(place.child, bytes) if place.child else None

        fields = {
            path: field
            for path, field in leaves(schema, type_name, place.choices)
            if path[: len(place.path)] != place.path
        }
        self.time_fields = time_fields(fields)
        self._own_time = find_time_field(fields, type_name, settings, incidental)
        if self._own_time:
            self._time_of = cdr.picker([wanted.add(path, kind) for path, kind in self._own_time.paths.items()])
            self.uses |= {"time_field", "time_unit"} if self._own_time.unit_ns else {"time_field"}
        self.has_stamps = self._has_header or bool(self._own_time)
        self._header_of: Callable[[tuple[Any, ...]], tuple[Any, ...]] = itemgetter(slice(3))
        if self._own_time or not self._has_header:
            self._header_of = self._header_with_other_time

        measured = AuxiliaryFields(fields, place.path, settings, () if incidental else auxiliary, wanted)
        self._auxiliary_of = measured.reader()
        gyro_unit, acceleration_unit = measured.units
        self._source_info = SourceInfo(place.header_names, gyro_unit, acceleration_unit, self.has_stamps)
        if measured.labels and not (place.is_imu or type_name == ODOMETRY_TYPE):
            self.notes.append(sensors.taken(str(source), measured.labels, settings.units(self._source_info)))
        self.uses |= set(sensors.SENSORS)
        self._flag = None
        if place.is_imu:
            flag = (*place.path[:-1], "orientation_covariance")
            self._flag = wanted.add(flag if flag in wanted.paths else (*flag, "0"), float)
        self._layout = MultiArrayLayout(place, schema, type_name, wanted, ros1, warn) if place.layout else None
        self._values = slice(wanted.count, None)
        self._read = cdr.FieldReader(schema, type_name, wanted.paths | place.numbers, place.choices, ros1=ros1).read
        self._has_extras = self._child is not None or bool(self._auxiliary_of or self._layout) or not self._form

    def decode(self, data: bytes, received_ns: int | None = None) -> Reading:
        """Return one message's reading, or raise InvalidRotation."""
        items = self._read(data)
        _, nanosec, frame = header = self.header = make_record(Header, self._header_of(items))
        if nanosec > NANOSECONDS:
            self._warn(_NANOSECOND_OVERFLOW)
        if frame != self._frame:
            self._frame = checked_frame(frame)
        if self._flag is not None and items[self._flag] == -1.0:
            raise no_orientation()
        if self._has_extras:
            return self._reading_with_extras(data, items, received_ns)
        return make_record(
            Reading,
            (header, self._form, items[self._values], b"", NO_AUXILIARY_DATA, 0, self._source_info, received_ns, None),
        )

    def _reading_with_extras(self, data: bytes, items: tuple[Any, ...], received_ns: int | None) -> Reading:
        """Return the reading of a message that has a child frame, auxiliary data or an array of plain numbers."""
        values: Sequence[float] = items[self._values]
        if self._layout:
            values = self._layout.numbers(data, items, values)
        child = b"" if self._child is None else items[self._child]
        auxiliary = self._auxiliary_of(items) if self._auxiliary_of else NO_AUXILIARY_DATA
        form = self._form or self._form_of(len(values))
        fields = self.header, form, values, child, auxiliary, 0, self._source_info, received_ns, None
        return make_record(Reading, fields)

    def _header_with_other_time(self, items: tuple[Any, ...]) -> tuple[Any, ...]:
        if not self._own_time:
            return self._clock()
        return *self._own_time.stamp(self._time_of(items)), items[2] if self._has_header else b""

    def _form_of(self, count: int) -> str:
        if count in forms.MATRIX_SIZES:
            return "matrix"
        if count == 4 and self._order:
            return f"quat_{self._order}"
        advice = "Send a matrix row by row, or set form (--form) to what they are."
        if count == 4:
            name_it = "If they are a quaternion, name their field, as in /topic:data. " if self._order is None else ""
            advice = name_it + ORDER_HINT
        raise InvalidRotation(f"this message has {count} values, not 9, 12 or 16. {advice}", "wrong_shape")


def checked_frame(frame: bytes) -> bytes:
    """Return a frame ID, or raise if subscribers could not deserialise it."""
    try:
        if "\0" in frame.decode():
            raise cdr.malformed("its frame_id holds a NUL")
    except UnicodeDecodeError:
        raise cdr.malformed("its frame_id is not UTF-8") from None
    return frame
