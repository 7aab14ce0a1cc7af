"""The conversion settings. Each field here is a node parameter, a launch argument, a flag and a keyword of `read`."""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import functools
import math
import numbers
import re
from typing import Any

from ...core import arrays, forms, frames, quaternion
from ...core.arrays import Quat, Vector
from ...core.errors import BadSetting, InvalidRotation
from ...core.sign_rule import DEFAULT_MARGIN, Center, SignRule
from ..readings import NANOSECONDS, SourceInfo
from ..sensors import ACCELERATION_UNITS, GYRO_UNITS, SENSORS
from ..source import Source, split_list
from ..timing.clocks import TIME_UNITS
from ..timing.history import USUAL_WAIT_S
from ..timing.runs import StampRules
from .outputs import OUTPUTS

CHOICES = {
    "quaternion_order": ("xyzw", "wxyz"),
    "time_unit": tuple(TIME_UNITS),
    "restart": ("auto", "always", "never"),
    "reference_time": ("latest", "stamp"),
    "gyro_unit": tuple(GYRO_UNITS),
    "acceleration_unit": tuple(ACCELERATION_UNITS),
}
# Changing one of these makes the result jump without any motion, so it resets the stream.
MEANING = ("quaternion_fields", "passive", "invert", "input_frames", "mount", "output_frames")
OF_THE_SENSORS = ("gyro", "gyro_unit", "acceleration", "acceleration_unit", "sensor_axes")
_KINDS = {tuple: "a list of strings", str: "a string", float: "a number", bool: "true or false"}
# This matches the name of a frame or a source, but not the start of a number.
_NAME = re.compile(r"[^\d\s.,+\-\[(]\S*")


class Purpose(enum.Enum):
    """What a setting is for. Each value is a heading in --help."""

    INPUT = "reading the input"
    TIMES = "times"
    FRAMES = "frames and reference"
    SIGNS = "signs"
    OUTPUTS = "outputs"
    SENSORS = "gyro and accelerometer"


def setting(default: Any, purpose: Purpose, description: str, *, live: bool = True, numbers: int = 0) -> Any:
    """Declare a setting. A `live` one can change while the node runs. `numbers` is how many numbers it can hold."""
    metadata = {"purpose": purpose, "description": description, "live": live, "numbers": numbers}
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class Settings:
    """The settings, in the order in which they apply. They are validated on creation."""

    form: str = setting(
        "",
        Purpose.INPUT,
        "The representation of plain numbers, such as rotvec, rpy, matrix_by_columns or euler_rzyx.",
        live=False,
    )
    quaternion_order: str = setting(
        "",
        Purpose.INPUT,
        "The order of a quaternion that is four plain numbers: xyzw or wxyz. It is never guessed.",
        live=False,
    )
    quaternion_fields: str = setting(
        "xyzw",
        Purpose.INPUT,
        "What the fields x, y, z and w really hold, such as wxyz if a driver fills them in the wrong order.",
    )
    passive: bool = setting(
        False, Purpose.INPUT, "Read matrices as passive: they rotate the axes, as direction cosine matrices do."
    )
    tolerance: float = setting(
        arrays.DEFAULT_TOLERANCE,
        Purpose.INPUT,
        "The largest deviation from a rotation that is repaired. Larger ones are refused, unless this is inf.",
    )
    time_field: str = setting(
        "",
        Purpose.TIMES,
        "The field or column that holds each sample's time. By default, the header stamp is used.",
        live=False,
    )
    time_unit: str = setting(
        "", Purpose.TIMES, "The unit of a time that is a plain number: s, ms, us or ns.", live=False
    )
    tf_wait: float | None = setting(
        None,
        Purpose.TIMES,
        "How many seconds to wait for a silent /tf link before using its last value. If this is not set, a slow link "
        "gets longer.",
    )
    restart: str = setting(
        "auto",
        Purpose.TIMES,
        "Whether a stamp that goes back begins a new run: always (a simulator), never (a real robot) or auto.",
    )
    max_rate: float = setting(
        0.0,
        Purpose.TIMES,
        "The fastest possible rotation, in rad/s. Faster steps are refused as glitches. 0 disables this.",
    )
    invert: bool = setting(False, Purpose.FRAMES, "Invert the input, because it is a world-to-body rotation.")
    input_frames: str = setting(
        frames.ROS, Purpose.FRAMES, "The axis conventions of the input, as WORLD/BODY, such as ned/frd."
    )
    mount: str = setting(
        "",
        Purpose.FRAMES,
        "The sensor's orientation in the body: 'x y z w', 'roll pitch yaw', or the body's frame in /tf_static.",
        numbers=4,
    )
    output_frames: str = setting(frames.ROS, Purpose.FRAMES, "The axis conventions of the outputs, as WORLD/BODY.")
    reference: str = setting(
        "",
        Purpose.FRAMES,
        "Give the rotation relative to this: first, heading, a quaternion 'x y z w', or another source.",
        live=False,
        numbers=4,
    )
    reference_time: str = setting(
        "latest",
        Purpose.FRAMES,
        "Use latest if the reference is a setpoint. Use stamp to interpolate it at each sample's time.",
        live=False,
    )
    mode: str = setting(
        "stable",
        Purpose.SIGNS,
        "The sign rule: shortest (angles up to pi), stable (no jump at a half turn) or continuous (counts turns).",
    )
    margin: float = setting(
        DEFAULT_MARGIN, Purpose.SIGNS, "How far past a half turn the stable mode continues before it wraps, in radians."
    )
    center: str = setting(
        "", Purpose.SIGNS, "A rotation vector near which the results should lie, such as '3.1416 0 0'.", numbers=3
    )
    axis_toward: str = setting(
        "",
        Purpose.SIGNS,
        "A direction 'x y z' along which the axis should point. The angle can then be negative.",
        numbers=3,
    )
    frame_id: str = setting("", Purpose.OUTPUTS, "A frame that replaces the one in the headers of the outputs.")
    body_frame_id: str = setting(
        "", Purpose.OUTPUTS, "The body's frame, for the headers of the angular_velocity and imu outputs."
    )
    outputs: tuple[str, ...] = setting(
        ("rotvec", "axis_angle"),
        Purpose.OUTPUTS,
        f"The outputs to produce. The choices are {', '.join(OUTPUTS)}.",
        live=False,
    )
    rate_window: float = setting(
        0.0,
        Purpose.OUTPUTS,
        "The seconds over which angular_velocity is computed. With 0, the previous sample is used.",
    )
    gyro: str = setting(
        "",
        Purpose.SENSORS,
        "The gyro's field, its three columns, or the start of their names. By default, it is found by name.",
        live=False,
    )
    gyro_unit: str = setting(
        "",
        Purpose.SENSORS,
        "The gyro's unit: rad/s or deg/s. By default, it is the unit that the source gives, or else rad/s.",
    )
    acceleration: str = setting(
        "", Purpose.SENSORS, "The accelerometer's field or columns, given in the same way as the gyro's.", live=False
    )
    acceleration_unit: str = setting(
        "",
        Purpose.SENSORS,
        "The accelerometer's unit: m/s2 or g. By default, it is the unit that the source gives, or else m/s2.",
    )
    sensor_axes: str = setting(
        "",
        Purpose.SENSORS,
        "The axes of both sensors, such as flu, if they differ from the orientation's. Use body to leave them "
        "unrotated.",
    )

    def __post_init__(self) -> None:
        self.sign_rule()
        arrays.limit_of(self.tolerance)
        if self.form:
            forms.size_of(self.form)
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (*choices, DEFAULTS[name]):
                raise BadSetting(
                    f"{name} must be {', '.join(choices[:-1])} or {choices[-1]}, not {getattr(self, name)!r}."
                )
        if sorted(self.quaternion_fields) != list("wxyz"):
            raise BadSetting(
                "quaternion_fields must be x, y, z and w in some order, as xyzw or wxyz, "
                f"not {self.quaternion_fields!r}."
            )
        for name, unit in (("tf_wait", "seconds"), ("rate_window", "seconds"), ("max_rate", "rad/s")):
            if not (getattr(self, name) or 0.0) >= 0.0:
                raise BadSetting(f"{name} must be 0 or more {unit}, not {getattr(self, name)}.")
        for name in ("frame_id", "body_frame_id"):
            if not getattr(self, name).isprintable():
                raise BadSetting(f"{name} must be a frame's name, such as base_link, not {getattr(self, name)!r}.")
        if not self.outputs or not OUTPUTS.keys() >= set(self.outputs) or len(set(self.outputs)) < len(self.outputs):
            raise BadSetting(f"outputs must be some of {', '.join(OUTPUTS)}, each once, not {list(self.outputs)}.")
        frames.world_rotation(self.input_frames, self.output_frames)
        self.sensor_frames()
        self.toward()
        self.fixed_mount()
        self.fixed_reference()
        if "imu" in self.outputs and self.reference_source():
            raise BadSetting(
                "the output imu cannot have a reference that is a source: the gyro does not measure the motion "
                "relative to it. Remove the output or the reference."
            )

    def updated(self, values: dict[str, Any]) -> Settings:
        """Return a copy with some values replaced. Each value may be given in any type that clearly expresses it."""
        return dataclasses.replace(self, **{name: coerce(name, v, DEFAULTS[name]) for name, v in values.items()})

    def given(self) -> list[str]:
        """Return the names of the settings that differ from their defaults."""
        return [name for name, default in DEFAULTS.items() if getattr(self, name) != default]

    @functools.cached_property
    def needs_speed(self) -> bool:
        """Whether anything is computed from the time between two samples."""
        return bool(self.max_rate) or "angular_velocity" in self.outputs

    def stamp_rules(self, is_exact: bool = False) -> StampRules:
        """Return how these settings have the stamps judged. `is_exact` says that the caller needs exact times."""
        is_interpolated = self.reference_time == "stamp"
        return StampRules(self.restart, is_exact or is_interpolated or self.needs_speed, is_interpolated)

    def least_wait_ns(self) -> float:
        """Return `tf_wait` in nanoseconds, or the least that it can be if it is not set."""
        return (USUAL_WAIT_S if self.tf_wait is None else self.tf_wait) * NANOSECONDS

    def units(self, source_info: SourceInfo) -> dict[str, str]:
        """Return the unit of each sensor of a source."""
        return {
            "gyro": self.gyro_unit or source_info.gyro_unit or "rad/s",
            "acceleration": self.acceleration_unit or source_info.acceleration_unit or "m/s2",
        }

    def sensor_frames(self) -> str:
        """Return the frames of the gyro and the accelerometer, or "" if their data is not to be rotated."""
        if self.sensor_axes in ("", "body"):
            return "" if self.sensor_axes else self.input_frames
        text = f"{self.sensor_axes}/{self.sensor_axes}"
        try:
            frames.axes_of(text)
        except BadSetting:
            raise BadSetting(
                f"sensor_axes must be body, or where x, y and z point, as in flu or frd, not {self.sensor_axes!r}."
            ) from None
        return text

    def sign_rule(self) -> SignRule:
        """Return the rule that `mode`, `margin` and `center` describe."""
        values = _numbers(self.center) if self.center else [0.0, 0.0, 0.0]
        if len(values) != 3:
            raise BadSetting(f"center must be three finite numbers, such as '3.1416 0 0', not {self.center!r}.")
        return SignRule(self.mode, self.margin, Center.from_rotvec(values))

    def toward(self) -> Vector | None:
        """Return `axis_toward` as a unit vector, if it is set."""
        if not self.axis_toward:
            return None
        values = _numbers(self.axis_toward)
        if len(values) != 3 or not any(values):
            raise BadSetting(f"axis_toward must be a direction such as '0 0 1', not {self.axis_toward!r}.")
        x, y, z = arrays.direction(arrays.finite(values, "direction")).tolist()
        return x, y, z

    def mount_frame(self) -> str:
        """Return the frame that `mount` names, or ""."""
        return self.mount.lstrip("/") if _NAME.fullmatch(self.mount) else ""

    def fixed_mount(self) -> Quat | None:
        """Return `mount` as a unit quaternion, if it is numbers."""
        if not self.mount or self.mount_frame():
            return None
        values = _numbers(self.mount)
        if len(values) == 4:
            return _unit("mount", values)
        if len(values) != 3 or max(map(abs, values)) > forms.PAST_A_TURN:
            raise BadSetting(
                "mount must be 'x y z w', 'roll pitch yaw' in radians, or a frame such as base_link, "
                f"not {self.mount!r}."
            )
        return forms.read_one("rpy", values, 0.0)[0]

    def reference_source(self) -> str:
        """Return the source or named input that `reference` names, or ""."""
        is_name = _NAME.match(self.reference) and self.reference not in ("first", "heading")
        return self.reference if is_name else ""

    def gives_error(self) -> bool:
        """Return whether the results are errors, which belong near zero. Under `heading` they are still poses."""
        return self.reference not in ("", "heading")

    def fixed_reference(self) -> Quat | None:
        """Return `reference` as a unit quaternion, if it is numbers."""
        if self.reference in ("", "first", "heading"):
            return None
        if self.reference_source():
            Source.parse(self.reference)
            return None
        values = _numbers(self.reference)
        if len(values) != 4:
            raise BadSetting(_bad_reference(self.reference))
        return _unit("reference", values)


_FIELDS = dataclasses.fields(Settings)
DEFAULTS: dict[str, Any] = {field.name: field.default for field in _FIELDS}
SHOWN_DEFAULTS: dict[str, Any] = DEFAULTS | {"tf_wait": USUAL_WAIT_S}  # A parameter cannot be None.
DESCRIPTIONS: dict[str, str] = {field.name: field.metadata["description"] for field in _FIELDS}
LIVE = [field.name for field in _FIELDS if field.metadata["live"]]
NUMBERS: dict[str, int] = {field.name: field.metadata["numbers"] for field in _FIELDS if field.metadata["numbers"]}


def flag(name: str) -> str:
    """Return the flag of a setting."""
    return f"--{name.replace('_', '-')}"


def refuse_bare_word(reference: str, choices: str = "") -> None:
    """Refuse an unknown reference that is a single word, because that is more often a typing error than a topic."""
    if "/" not in reference and ":" not in reference:
        raise BadSetting(f"{_bad_reference(reference)} {choices}".rstrip())


def _bad_reference(text: str) -> str:
    return (
        "reference must be first, heading, a quaternion 'x y z w', a source such as /goal, "
        f"or a named input, not {text!r}."
    )


def coerce(name: str, value: Any, default: Any) -> Any:
    """Return `value` in the type of `default`."""
    if value is default:
        return value
    kind = float if default is None else type(default)
    is_sequence = hasattr(value, "__len__") and not isinstance(value, str)
    if kind is float and isinstance(value, (numbers.Real, str)) and not isinstance(value, bool):
        with contextlib.suppress(ValueError):
            return float(value)
    elif kind is tuple:
        texts = list(value) if is_sequence else split_list(value) if isinstance(value, str) else [value]
        if texts and all(isinstance(text, str) for text in texts):
            return tuple(texts)
    elif name in SENSORS and is_sequence:
        return ",".join(map(str, value))
    elif is_sequence and name in NUMBERS:
        return " ".join(map(str, value))
    elif isinstance(value, kind):
        return value
    raise BadSetting(f"{name} must be {_KINDS[kind]}, not {value!r}.")


def _unit(name: str, values: list[float]) -> Quat:
    try:
        return quaternion.unit(values[0], values[1], values[2], values[3], arrays.DEFAULT_TOLERANCE)[0]
    except InvalidRotation:
        raise BadSetting(f"{name} must be a quaternion 'x y z w' of norm 1, not {values}.") from None


def _numbers(text: str) -> list[float]:
    """Return the numbers in `text`, or an empty list unless it consists of finite numbers only."""
    if re.search(r"(^|\s)-?\d+,\d+(\s|$)", text):  # A decimal comma would be read as two numbers.
        return []
    try:
        values = [float(word) for word in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        return []
    return values if all(map(math.isfinite, values)) else []
