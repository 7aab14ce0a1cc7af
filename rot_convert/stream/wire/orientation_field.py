"""Finds the orientation in a message type, and decides which form its numbers have."""

from __future__ import annotations

import itertools

from ...core import forms
from ...core.errors import BadInput
from ..conversion.outputs import AXIS_ANGLE_TYPE, COVARIANCE_TYPE, IMU_TYPE
from ..conversion.settings import Settings
from ..readings import FIELDS
from ..source import Source, is_tf_name
from .known_types import KNOWN_TYPES, MATRIX_TYPE, POSE_TYPES, TF_TYPES, VECTOR_TYPES
from .schema import ElementSelector, Field, Path, Schema, candidate_fields, has_floats, is_numbers, kind_at, parse_step

ORDER_HINT = "Set quaternion_order (--quaternion-order) to xyzw or wxyz (PX4 uses wxyz): it is never guessed."


class OrientationField:
    """Describes where a source's orientation is in its message type.

    `path` leads to the orientation, through the array elements that `choices` selects, and `numbers` leads to its
    values. `form` is "" if the count of values in each message decides it. `uses` names the settings that apply.
    """

    def __init__(self, source: Source, schema: Schema, type_name: str, settings: Settings) -> None:
        self._source, self._schema, self._type_name = source, schema, type_name
        if type_name in TF_TYPES and is_tf_name(source.topic) and not any("[" in step for step in source.path):
            raise source.needs_two_frames()
        self.path, fields, self.choices = self._follow(source.path or self._known_path(settings))
        # Of the known types, only a Quaternion holds 4 numbers. The others are matrices.
        self.order = settings.quaternion_order if source.path else None
        self.form, self.numbers, self.uses = self._meaning(self.path, fields[-1], settings)
        owners = [(self.path[:depth], field.type) for depth, field in enumerate(fields)]
        self.header = self._member(owners, Field("header", "std_msgs/msg/Header"))
        self.child = self._member(owners[::-1], Field("child_frame_id", "string"))
        self.layout: Path = ()  # This leads to the layout if the numbers are the data of a MultiArray.
        if self.path[-1:] == ("data",):
            self.layout = self._member(owners[-2:-1], Field("layout", "std_msgs/msg/MultiArrayLayout"))
        self.is_imu = self.path[-1:] == ("orientation",) and fields[-2].type == IMU_TYPE
        is_pose = any(field.type in POSE_TYPES for field in fields)
        self.header_names = "parent" if is_pose else ""
        if self.is_imu:
            self.header_names = "sensor"

    def _known_path(self, settings: Settings) -> Path:
        known = KNOWN_TYPES | VECTOR_TYPES if settings.form else KNOWN_TYPES
        if self._type_name in known:
            return tuple(filter(None, known[self._type_name].split(".")))
        if self._type_name in VECTOR_TYPES:
            raise self._three_numbers()
        raise BadInput(
            f"{self._source} has the type {self._type_name}, which is not a known orientation type. {self._offer()}"
        )

    def _follow(self, steps: Path) -> tuple[Path, list[Field], dict[Path, ElementSelector]]:
        """Return the path without selectors, the message and the fields along it, and the selectors."""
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
        """Return `form`, `numbers` and `uses`."""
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
        if leaf.size == 4 and not self.order:
            raise BadInput(f"{self._source} holds 4 numbers. {ORDER_HINT}")
        uses = {"quaternion_order"} if self.order else set()
        return "", {path: list}, uses if leaf.size == 4 else uses | {"passive"}

    def _member(self, owners: list[tuple[Path, str]], member: Field) -> Path:
        """Return the path of `member` in the first of these messages that has it, or () if none has."""
        return next(((*at, member.name) for at, owner in owners if member in self._schema.get(owner, ())), ())

    def _three_numbers(self) -> BadInput:
        offer = f" {self._offer()}" if any(candidate_fields(self._schema, self._type_name)) else ""
        return BadInput(
            f"{self._source} holds 3 numbers, whose meaning is never guessed. Set form (--form) to rotvec, rpy, mrp "
            f"or an euler_ form.{offer}"
        )

    def _offer(self) -> str:
        topic, found = self._source.topic, itertools.islice(candidate_fields(self._schema, self._type_name), 6)
        if fields := [str(Source(topic, path)) for path, _ in found]:
            return f"Name a field: {', '.join(fields)}"
        return f"A source can name a field, as {topic}:field.path, but this type has no Quaternion, 4 or 9 numbers."
