"""The node's parameters: declaring them, and checking each value at the start and while it runs."""

from __future__ import annotations

import contextlib
import dataclasses
import difflib
import math
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from ..core.errors import BadInput, BadSetting
from ..stream import settings
from ..stream.settings import Settings
from ..stream.source import Source, full_type_name
from . import types
from .descriptions import DESCRIPTIONS

_LIVE = ("mode", "margin", "tolerance", "passive", "axis_toward")
_DEFAULTS: dict[str, Any] = {
    "inputs": ["orientation"],
    "input_type": "",
    **dataclasses.asdict(Settings()),
    "diagnostics": True,
}
_KINDS = {list: "a list of strings", str: "a string", float: "a number", bool: "true or false"}


@dataclasses.dataclass(frozen=True)
class Parameters:
    """The checked values that the node starts with."""

    sources: list[Source]
    input_type: str
    settings: Settings
    diagnostics: bool


def declare(node: Node) -> Parameters:
    """Declare every parameter on a node that has declared its overrides automatically."""
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    for name in given.keys() - _DEFAULTS.keys():
        for meant in difflib.get_close_matches(name, _DEFAULTS, n=1, cutoff=0.8):
            node.get_logger().warning(f"there is no parameter {name}, so it is ignored. Did you mean {meant}?")
    if not isinstance(given["use_sim_time"], bool):  # rclpy would carry on by the wall clock
        raise BadSetting(f"use_sim_time must be true or false, not {given['use_sim_time']!r}.")
    values = {name: _coerce(name, given.get(name, default)) for name, default in _DEFAULTS.items()}
    checked = Parameters(
        sources=[Source.parse(text) for text in values["inputs"]],
        input_type=_checked_type(values["input_type"]),
        settings=Settings(**{name: values[name] for name in settings.DESCRIPTIONS}),
        diagnostics=values["diagnostics"],
    )
    for name, value in values.items():
        if name in given:
            node.undeclare_parameter(name)
        try:
            node.declare_parameter(name, value, _descriptor(name), ignore_override=True)
        except ParameterException as error:
            raise BadSetting(f"{name} cannot be {value!r}: {error}") from None
    return checked


def changed(current: Settings, updates: list[Any]) -> Settings:
    """Return the settings after a request to set parameters, or raise BadSetting."""
    return dataclasses.replace(current, **{p.name: _coerce(p.name, p.value) for p in updates if p.name in _LIVE})


def _descriptor(name: str) -> ParameterDescriptor:
    is_number = isinstance(_DEFAULTS[name], float)
    return ParameterDescriptor(
        description=DESCRIPTIONS[name],
        read_only=name not in _LIVE,
        # So that `margin 1` works like `margin 1.0`, and `axis_toward [0, 0, 1]` like '0 0 1'.
        dynamic_typing=is_number or name == "axis_toward",
        floating_point_range=[FloatingPointRange(from_value=0.0, to_value=math.inf)] if is_number else [],
    )


def _coerce(name: str, value: Any) -> Any:
    """Return `value` in the type of the default, from any spelling that plainly means it."""
    kind = type(_DEFAULTS[name])
    is_sequence = hasattr(value, "__len__") and not isinstance(value, str)
    if kind is float and type(value) in (int, float, str):
        with contextlib.suppress(ValueError):
            return float(value)
    elif kind is list:
        texts = list(value) if is_sequence else [value]
        if texts and all(isinstance(text, str) for text in texts):
            return texts
    elif is_sequence and name in ("axis_toward", "reference"):
        return " ".join(map(str, value))
    elif isinstance(value, kind):
        return value
    raise BadSetting(f"{name} must be {_KINDS[kind]}, not {value!r}.")


def _checked_type(name: str) -> str:
    try:
        if name:
            types.message_class(name)
    except BadInput as error:
        raise BadSetting(f"input_type: {error}") from None
    return full_type_name(name)
