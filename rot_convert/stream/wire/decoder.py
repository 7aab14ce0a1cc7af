"""From the serialised messages of one topic to readings."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

from ...core import forms
from ...core.errors import BadInput, InvalidRotation
from ..conversion.outputs import AXIS_ANGLE_TYPE, COVARIANCE_TYPE
from ..conversion.settings import Settings
from ..readings import FIELDS, NO_HEADER, Beside, Header, Reading, Traits, no_orientation, turn_block
from ..source import Source
from . import cdr
from .known_types import KNOWN_TYPES, MATRIX_TYPE, VECTOR_TYPES
from .schema import Choice, Field, Path, Schema, candidate_fields, has_floats, is_numbers, kind_at, parse_step

HEADER_PATHS: dict[Path, type] = {("stamp", "sec"): int, ("stamp", "nanosec"): int, ("frame_id",): bytes}

_IMU = "sensor_msgs/msg/Imu"
# By the type of a message along the path: where it keeps what `Beside` holds.
_BESIDE = {
    _IMU: {"gyro": "angular_velocity", "acceleration": "linear_acceleration", "covariance": "orientation_covariance"},
    "nav_msgs/msg/Odometry": {"gyro": "twist.twist.angular"},
    "geometry_msgs/msg/PoseWithCovariance": {"covariance": "covariance"},
}
_ORDER_HINT = "Set quaternion_order (--quaternion-order) to xyzw or wxyz (PX4 uses wxyz): it is never guessed."
_new = tuple.__new__  # makes a Reading in a third of the time that its constructor takes


def check_frame(frame: bytes) -> None:
    """Refuse a frame_id that would break whoever reads our output."""
    try:
        if "\0" in frame.decode():
            raise cdr.malformed("its frame_id holds a NUL")
    except UnicodeDecodeError:
        raise cdr.malformed("its frame_id is not UTF-8") from None


def _header_names(owners: list[str]) -> str:
    """Return what a header's frame is, given the types of the messages that hold the orientation."""
    if _IMU in owners:
        return "sensor"
    return "parent" if {"geometry_msgs/msg/Pose", "geometry_msgs/msg/Transform"} & set(owners) else ""


class Decoder:
    """Turns the serialised messages of one topic into readings. `clock` stamps those without a header.

    `uses` names the settings that say what this source's numbers are.
    """

    def __init__(
        self,
        source: Source,
        schema: Schema,
        type_name: str,
        settings: Settings,
        *,
        beside: bool = False,
        clock: Callable[[], Header] = lambda: NO_HEADER,
        ros1: bool = False,
    ) -> None:
        self._source, self._schema, self._type_name, self._clock = source, schema, type_name, clock
        self.header = NO_HEADER  # of the latest message that could be decoded, so that a refusal has a time
        self._frame = b""
        path, fields, choices = self._follow(source.path or self._known_path(settings))
        # Of the known types, only a Quaternion holds 4 numbers. The others are matrices.
        self._order = settings.quaternion_order if source.path else None
        self._form, values, self.uses = self._meaning(path, fields[-1], settings)
        owners = [(path[:depth], field.type) for depth, field in enumerate(fields)]

        header = next(self._members(owners, Field("header", "std_msgs/msg/Header")), None)
        child = next(self._members(owners[::-1], Field("child_frame_id", "string")), None)
        self.has_header, self._has_child = header is not None, child is not None
        self._is_imu = path[-1:] == ("orientation",) and fields[-2].type == _IMU
        self._traits = Traits(_header_names([owner for _, owner in owners]))
        wanted = {(*header, *step): kind for step, kind in HEADER_PATHS.items()} if header else {}
        wanted |= {child: bytes} if child else {}
        self._first = len(wanted)
        self._beside: dict[str, slice] = {}
        if beside and self._form is FIELDS:
            self._add_beside(owners, wanted, "covariance" in settings.outputs)
        flag = (*path[:-1], "orientation_covariance")
        self._flag = self._beside["covariance"].start if flag in wanted else self._first
        if self._is_imu and flag not in wanted:
            wanted[(*flag, "0")] = float
            self._first += 1
        self._parts = itemgetter(*(self._beside.get(name, slice(0)) for name in Beside._fields))
        self._values = slice(self._first, None)
        self._read = cdr.FieldReader(schema, type_name, wanted | values, choices, ros1=ros1).read

    def decode(self, data: bytes) -> Reading:
        """Return one message's reading, or raise InvalidRotation."""
        items = self._read(data)
        header = self.header = items[:3] if self.has_header else self._clock()
        if header[2] != self._frame:
            check_frame(header[2])
            self._frame = header[2]
        if self._is_imu and items[self._flag] == -1.0:
            raise no_orientation()
        values = items[self._values]
        child = items[3 if self.has_header else 0] if self._has_child else b""
        beside = self._beside_of(items) if self._beside else None
        return _new(Reading, (header, self._form or self._form_of(len(values)), values, child, beside, 0, self._traits))

    def _form_of(self, count: int) -> str:
        if count in forms.MATRIX_SIZES:
            return "matrix"
        if count == 4 and self._order:
            return f"quat_{self._order}"
        advice = "Send a matrix row by row, or set form (--form) to what they are."
        if count == 4:
            name_it = "If they are a quaternion, name their field, as in /topic:data. " if self._order is None else ""
            advice = name_it + _ORDER_HINT
        raise InvalidRotation(f"this message has {count} values, not 9, 12 or 16. {advice}", "wrong_shape")

    def _beside_of(self, items: tuple[Any, ...]) -> Beside:
        gyro, acceleration, covariance = self._parts(items)
        if len(covariance) == 36:
            covariance = turn_block(covariance)
        return _new(Beside, (gyro or None, acceleration or None, covariance or None))

    def _known_path(self, settings: Settings) -> Path:
        known = KNOWN_TYPES | VECTOR_TYPES if settings.form else KNOWN_TYPES
        if self._type_name in known:
            return tuple(filter(None, known[self._type_name].split(".")))
        if self._type_name in VECTOR_TYPES:
            raise self._three_numbers()
        raise BadInput(
            f"{self._source} has the type {self._type_name}, which is not a known orientation type. {self._offer()}"
        )

    def _follow(self, steps: Path) -> tuple[Path, list[Field], dict[Path, Choice]]:
        """Return the plain path, the message itself and each field down it, and the choices of elements."""
        path: Path = ()
        fields, choices = [Field("", self._type_name)], {}
        for name, choice in map(parse_step, steps):
            members = self._schema.get(fields[-1].type, ()) if fields[-1].size is None else ()
            field = next((member for member in members if member.name == name), None)
            if field is None or (choice and (field.size is None or field.type not in self._schema)):
                raise BadInput(f"{self._type_name} has no single field {'.'.join(steps)}. {self._offer()}")
            path = (*path, name)
            if choice:
                if choice.member and kind_at(self._schema, field.type, choice.member) in (None, list):
                    names = ", ".join(member.name for member in self._schema[field.type])
                    raise BadInput(f"{choice.text} needs a string or a number to choose by. Its members are: {names}")
                choices[path] = choice
            fields.append(field._replace(size=None) if choice else field)
        return path, fields, choices

    def _meaning(self, path: Path, leaf: Field, settings: Settings) -> tuple[str, dict[Path, type], set[str]]:
        """Return the form, or "" if each message's count decides it, the paths of the numbers, and `uses`."""
        form, is_own = settings.form, not self._source.path
        xyz: dict[Path, type] = {(*path, name): float for name in "xyz"}
        if is_own and self._type_name == AXIS_ANGLE_TYPE:
            return "axis_angle", xyz | {("angle",): float}, set()
        if is_own and self._type_name == COVARIANCE_TYPE:
            return "rotvec", xyz, set()
        if has_floats(self._schema, leaf, "xyzw"):
            return FIELDS, xyz | {(*path, "w"): float}, {"quaternion_fields"}
        if self._type_name == MATRIX_TYPE and "matrix" not in form:
            form = ""
        is_vector = has_floats(self._schema, leaf, "xyz")
        if form and is_vector and forms.size_of(form) == 3:
            return form, xyz, {"form"}
        if form and is_numbers(leaf, forms.sizes_of(form)):
            return form, {path: list}, {"form", "passive"} if "matrix" in form else {"form"}
        if form and (is_vector or is_numbers(leaf, range(17))):
            raise BadInput(f"{self._source} holds {leaf.size or 3} numbers, but {form} takes {forms.size_of(form)}.")
        if is_vector or leaf.size == 3:
            raise self._three_numbers()
        if not is_numbers(leaf):
            raise BadInput(f"{self._source} is not a Quaternion, 9 numbers or 4 numbers. {self._offer()}")
        if leaf.size == 4 and not self._order:
            raise BadInput(f"{self._source} holds 4 numbers. {_ORDER_HINT}")
        uses = {"quaternion_order"} if self._order else set()
        return "", {path: list}, uses if leaf.size == 4 else uses | {"passive"}

    def _add_beside(self, owners: list[tuple[Path, str]], wanted: dict[Path, type], covariance: bool) -> None:
        for at, owner in owners:
            for name, dotted in _BESIDE.get(owner, {}).items():
                if name == "covariance":
                    paths: dict[Path, type] = {(*at, dotted): list}
                    size = 9 if owner == _IMU else 36
                    is_standard = covariance and Field(dotted, "float64", size) in self._schema[owner]
                else:
                    paths, size = {(*at, *dotted.split("."), axis): float for axis in "xyz"}, 3
                    is_standard = all(kind_at(self._schema, self._type_name, path) is float for path in paths)
                if is_standard:
                    wanted |= paths
                    self._beside[name] = slice(self._first, self._first + size)
                    self._first += size

    def _members(self, owners: list[tuple[Path, str]], member: Field) -> Iterator[Path]:
        """Yield the path of `member` in each message along the path that has it."""
        return ((*at, member.name) for at, owner in owners if member in self._schema.get(owner, ()))

    def _three_numbers(self) -> BadInput:
        offer = f" {self._offer()}" if any(candidate_fields(self._schema, self._type_name)) else ""
        return BadInput(
            f"{self._source} holds 3 numbers, which are never guessed. "
            f"Set form (--form) to rotvec, rpy, mrp or an euler_ form.{offer}"
        )

    def _offer(self) -> str:
        topic, found = self._source.topic, itertools.islice(candidate_fields(self._schema, self._type_name), 6)
        if fields := [str(Source(topic, path)) for path, _ in found]:
            return f"Name a field: {', '.join(fields)}"
        return f"A source can name a field, as {topic}:field.path, but this type has no Quaternion, 4 or 9 numbers."
