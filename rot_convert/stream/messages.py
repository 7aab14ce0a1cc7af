"""Where each message type keeps its orientation, and the stream of one topic."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from ..core import forms
from ..core.errors import BadInput, InvalidRotation
from . import cdr
from .cdr import Field, Header, Path, Schema
from .pipeline import NANOSECONDS, Pipeline, Sample
from .source import Source

AXIS_ANGLE_TYPE = "rot_convert_msgs/msg/AxisAngleStamped"
KNOWN_TYPES = {
    "geometry_msgs/msg/Quaternion": "",
    "geometry_msgs/msg/QuaternionStamped": "quaternion",
    "geometry_msgs/msg/Pose": "orientation",
    "geometry_msgs/msg/PoseStamped": "pose.orientation",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.orientation",
    "geometry_msgs/msg/Transform": "rotation",
    "geometry_msgs/msg/TransformStamped": "transform.rotation",
    "nav_msgs/msg/Odometry": "pose.pose.orientation",
    "sensor_msgs/msg/Imu": "orientation",
    "std_msgs/msg/Float32MultiArray": "data",
    "std_msgs/msg/Float64MultiArray": "data",
    "rot_convert_msgs/msg/RotationMatrixStamped": "matrix",
    AXIS_ANGLE_TYPE: "axis",  # so that a recording of our own output can be read back
}
HEADER_PATHS: dict[Path, type] = {("stamp", "sec"): int, ("stamp", "nanosec"): int, ("frame_id",): bytes}
NO_HEADER: Header = (0, 0, b"")

_ORDER_HINT = "Set quaternion_order (--quaternion-order) to xyzw or wxyz (PX4 uses wxyz): it is never guessed."


def no_orientation() -> InvalidRotation:
    """Return the refusal of an Imu that says it has no orientation."""
    return InvalidRotation(
        "this Imu carries no orientation (orientation_covariance[0] is -1). "
        "Run a filter such as imu_filter_madgwick first, or pick another source.",
        "no_orientation",
    )


def check_frame(frame: bytes) -> None:
    """Refuse a frame_id that would break whoever reads our output."""
    try:
        if "\0" in frame.decode():
            raise cdr.malformed("its frame_id holds a NUL")
    except UnicodeDecodeError:
        raise cdr.malformed("its frame_id is not UTF-8") from None


class TopicStream:
    """Turns the serialised messages of one topic into samples. `clock` stamps those without a header."""

    def __init__(
        self,
        source: Source,
        schema: Schema,
        type_name: str,
        pipeline: Pipeline,
        *,
        clock: Callable[[], Header] = lambda: NO_HEADER,
        ros1: bool = False,
    ) -> None:
        self._clock = clock
        self._frame = b""
        path = source.path or _known_path(source, schema, type_name)
        fields = _along(source, schema, type_name, path)
        leaf = fields[-1]
        # Of the known types, only a Quaternion holds 4 numbers. The others are matrices.
        self._order = pipeline.settings.quaternion_order if source.path else None
        self._plain_numbers = _is_numbers(leaf)
        self._push: Callable[[int, Sequence[float]], Sample] = pipeline.push
        if type_name == AXIS_ANGLE_TYPE and not source.path:
            values = [*((*path, name) for name in "xyz"), ("angle",)]
            self._push = lambda stamp_ns, numbers: pipeline.push_form(stamp_ns, "axis_angle", numbers)
        elif is_quaternion(schema, leaf):
            values = [(*path, name) for name in "xyzw"]
        elif not self._plain_numbers:
            raise BadInput(f"{source} is not a Quaternion, 9 numbers or 4 numbers. {_offer(source, schema, type_name)}")
        elif leaf.size == 4 and not self._order:
            raise BadInput(f"{source} holds 4 numbers. {_ORDER_HINT}")
        else:
            values = [path]

        header = next(_headers(schema, fields, path), None)
        self.has_header = header is not None
        self._is_imu = path[-1:] == ("orientation",) and fields[-2].type == "sensor_msgs/msg/Imu"
        stamp = {(*header, *step): kind for step, kind in HEADER_PATHS.items()} if header else {}
        flag = [(*path[:-1], "orientation_covariance", "0")] if self._is_imu else []
        numbers: dict[Path, type] = dict.fromkeys(values + flag, list if self._plain_numbers else float)
        self._values = slice(len(stamp), -1 if flag else None)
        self._read = cdr.FieldReader(schema, type_name, stamp | numbers, ros1=ros1).read
        self.header = NO_HEADER  # of the latest message that could be decoded, so that a refusal has a time

    def feed(self, data: bytes) -> tuple[Header, Sample]:
        """Return one message's header and sample, or raise InvalidRotation."""
        items = self._read(data)
        header: Header = items[:3] if self.has_header else self._clock()
        sec, nanosec, frame = self.header = header
        if frame != self._frame:
            check_frame(frame)
            self._frame = frame
        if self._is_imu and items[-1] == -1.0:
            raise no_orientation()
        values = items[self._values]
        if self._plain_numbers and len(values) == 4:
            values = self._ordered(values)
        return header, self._push(sec * NANOSECONDS + nanosec, values)

    def _ordered(self, values: tuple[float, ...]) -> tuple[float, ...]:
        if not self._order:
            name_it = "If they are a quaternion, name their field, as in /topic:data. " if self._order is None else ""
            raise InvalidRotation(f"this message has 4 values, not 9, 12 or 16. {name_it}{_ORDER_HINT}", "wrong_shape")
        return values if self._order == "xyzw" else (*values[1:], values[0])


def candidate_fields(schema: Schema, type_name: str, path: Path = ()) -> Iterator[tuple[Path, Field]]:
    """Yield the fields of a type whose shape could hold an orientation."""
    for field in schema.get(type_name, ()):
        here = (*path, field.name)
        if is_quaternion(schema, field) or (_is_numbers(field) and "covariance" not in field.name):
            yield here, field
        elif field.size is None and len(path) < 8:
            yield from candidate_fields(schema, field.type, here)


def _known_path(source: Source, schema: Schema, type_name: str) -> Path:
    if type_name not in KNOWN_TYPES:
        raise BadInput(
            f"{source} has the type {type_name}, which is not a known orientation type. "
            + _offer(source, schema, type_name)
        )
    return tuple(filter(None, KNOWN_TYPES[type_name].split(".")))


def _along(source: Source, schema: Schema, type_name: str, path: Path) -> list[Field]:
    """Return the message itself, then each field down the path."""
    fields = [Field("", type_name)]
    for name in path:
        members = schema.get(fields[-1].type, ()) if fields[-1].size is None else ()
        field = next((member for member in members if member.name == name), None)
        if field is None:
            raise BadInput(f"{type_name} has no single field {'.'.join(path)}. {_offer(source, schema, type_name)}")
        fields.append(field)
    return fields


def _headers(schema: Schema, fields: list[Field], path: Path) -> Iterator[Path]:
    """Yield the headers of the messages along the path, outermost first."""
    for depth, field in enumerate(fields):
        if Field("header", "std_msgs/msg/Header") in schema.get(field.type, ()):
            yield (*path[:depth], "header")


def _offer(source: Source, schema: Schema, type_name: str) -> str:
    fields = [str(Source(source.topic, path)) for path, _ in candidate_fields(schema, type_name)]
    if fields:
        return f"Name a field: {', '.join(fields[:6])}"
    return f"A source can name a field, as {source.topic}:field.path, but this type has no Quaternion, 4 or 9 numbers."


def is_quaternion(schema: Schema, field: Field) -> bool:
    members = schema.get(field.type, ())
    return (
        field.size is None
        and sorted(member.name for member in members) == ["w", "x", "y", "z"]
        and all(member.size is None and member.type.startswith("float") for member in members)
    )


def _is_numbers(field: Field) -> bool:
    return field.type in ("float32", "float64") and field.size in (4, *forms.MATRIX_SIZES, cdr.SEQUENCE)
