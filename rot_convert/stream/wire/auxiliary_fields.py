"""Finds the fields of a message that hold its gyro, accelerometer and covariances."""

from __future__ import annotations

from collections.abc import Callable, Collection
from operator import itemgetter
from typing import Any

from .. import sensors
from ..conversion.settings import Settings
from ..readings import AuxiliaryData, make_record
from . import cdr
from .schema import TIME_TYPE, Field, Path

_LONGEST_ARRAY = 36  # This is the size of a pose's covariance.


class AuxiliaryFields:
    """Finds the requested `parts` of `AuxiliaryData` among a message's `fields`, and adds them to `wanted`.

    `units` holds the units that the field names give. `labels` names the sensors that were found automatically.
    """

    def __init__(
        self,
        fields: dict[Path, Field],
        orientation: Path,
        settings: Settings,
        parts: Collection[str],
        wanted: cdr.FieldSelection,
    ) -> None:
        numbers = [(path, field, index) for path, field in fields.items() for index in range(_count(field))]
        dotted = [".".join(path if field.size is None else (*path, str(index))) for path, field, index in numbers]
        names = [name.lower() for name in dotted]
        columns = sensors.find(names, ".".join(orientation).lower()) if parts else sensors.AuxiliaryColumns()
        self.units: list[str] = []
        self.labels: dict[str, str] = {}
        for sensor in sensors.SENSORS:
            text = getattr(settings, sensor) if sensor in parts else ""
            if text:
                columns = sensors.with_sensor(columns, names, sensor, sensors.named(names, sensor, text))
            run = getattr(columns, sensor) if sensor in parts else ()
            self.units.append((sensors.declared_unit(sensor, names[run[0]]) or "") if run else "")
            if run and not text:
                self.labels[sensor] = dotted[run[0]].removesuffix(".0").removesuffix(".x")

        self._items: list[int] = []
        self._slices: list[slice] = []
        for part, run in zip(AuxiliaryData._fields, columns, strict=True):
            start = len(self._items)
            for path, field, index in (numbers[column] for column in run if part in parts):
                kind = float if field.type.startswith("float") else int
                self._items.append(wanted.add(path, list if field.size else kind, field.size or 1) + index)
            self._slices.append(slice(start, len(self._items)))

    def reader(self) -> Callable[[tuple[Any, ...]], AuxiliaryData] | None:
        """Return a function that builds `AuxiliaryData` from a message's values, or None if there is none."""
        flat, split = cdr.picker(self._items), itemgetter(*self._slices)
        return (lambda values: make_record(AuxiliaryData, split(flat(values)))) if self._items else None


def _count(field: Field) -> int:
    """Return how many numbers of a field can be read."""
    if field.size is None:
        return 0 if field.type == TIME_TYPE else 1
    return field.size if field.type.startswith("float") and 0 < field.size <= _LONGEST_ARRAY else 0
