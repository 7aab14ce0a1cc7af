"""Declares the node's parameters, and validates their values at the start and while the node runs."""

from __future__ import annotations

import copy
import difflib
import math
import re
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...core.errors import BadInput, BadSetting
from ...stream.conversion import settings
from ...stream.conversion.settings import Settings, coerce
from ...stream.source import Source, full_type_name
from ...stream.wire.known_types import TF_TYPES
from ..dds import types
from .descriptions import DESCRIPTIONS
from .inputs import InputConfig, link_references

_DEFAULTS: dict[str, Any] = {
    "inputs": ("orientation",),
    "input_type": "",
    **settings.DEFAULTS,
    "diagnostics": True,
    "check": 0.0,
}
_MOST_CHECK_S = 3600
_OF_INPUT: dict[str, Any] = {"source": "", "input_type": "", **settings.DEFAULTS}


class NodeParameters:
    """Declares every parameter and keeps the values. The node must have declared its overrides automatically."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
        if not isinstance(self._given["use_sim_time"], bool):  # rclpy would silently use the wall clock.
            raise BadSetting(f"use_sim_time must be true or false, not {self._given['use_sim_time']!r}.")
        values = {name: coerce(name, self._given.get(name, default), default) for name, default in _DEFAULTS.items()}
        self.settings = Settings(**{name: values[name] for name in settings.DEFAULTS})
        self.diagnostics: bool = values["diagnostics"]
        self.check_s: float = values["check"]
        if not 0.0 <= self.check_s <= _MOST_CHECK_S:
            raise BadSetting(f"check must be seconds of history, from 0 to {_MOST_CHECK_S}, not {self.check_s}.")
        # New values of the node that its named inputs' parameters do not show yet.
        self._inherited: list[Parameter] = []
        self._is_showing = False
        inputs = [self._input(entry, values) for entry in values["inputs"]]
        self._named = {given.name: given for given in inputs if given.name}
        self.inputs = link_references(inputs, self.settings, node.resolve_topic_name)
        for name, value in values.items():
            self._declare(name, value)
        self._warn_of_unknown_parameters(values)

    def change(self, updates: list[Any]) -> None:
        """Apply a request to set parameters, or raise BadSetting and change nothing."""
        if self._is_showing:
            return
        of_node = self.settings.updated({p.name: p.value for p in updates if p.name in settings.LIVE})
        drafts = {given: copy.copy(given) for given in self.inputs}
        for parameter in updates:
            name, _, setting = parameter.name.rpartition(".")
            if name in self._named and setting in settings.LIVE:
                draft = drafts[self._named[name]]
                draft.overrides = {**draft.overrides, setting: parameter.value}
        for draft in drafts.values():
            if draft.settings(of_node).mount_frame():
                types.message_class(TF_TYPES[0])
        self.settings = of_node
        for given, draft in drafts.items():
            given.overrides = draft.overrides
        self._inherited += [p for p in updates if p.name in settings.LIVE]

    def show_inherited(self) -> None:
        """Copy the node's new values to the named inputs that inherit them, which a set request cannot do."""
        inherited, self._inherited, self._is_showing = self._inherited, [], True
        try:
            for p in inherited:
                heirs = [name for name, given in self._named.items() if p.name not in given.overrides]
                self._node.set_parameters([Parameter(f"{name}.{p.name}", value=p.value) for name in heirs])
        finally:
            self._is_showing = False

    def _input(self, entry: str, values: dict[str, Any]) -> InputConfig:
        """Return the input that one entry of `inputs` describes. A named input's parameters are added to `values`."""
        own = {
            key: coerce(key, self._given[f"{entry}.{key}"], default)
            for key, default in _OF_INPUT.items()
            if f"{entry}.{key}" in self._given
        }
        if not own:
            return InputConfig(Source.parse(entry), _checked_type(values["input_type"]), self.settings.outputs)
        if "source" not in own:
            raise BadSetting(f"{entry}.{next(iter(own))} is set, but {entry}.source is not. Give it the input's topic.")
        if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", entry, re.ASCII):
            raise BadSetting(f"inputs: {entry!r} cannot name an input. Use letters, digits and _.")
        values |= {f"{entry}.{key}": own.get(key, values.get(key)) for key in _OF_INPUT}
        source, input_type = Source.parse(own.pop("source")), own.pop("input_type", values["input_type"])
        given = InputConfig(source, _checked_type(input_type), (), entry, own)
        given.outputs = given.settings(self.settings).outputs
        return given

    def _declare(self, name: str, value: Any) -> None:
        if name in self._given:
            self._node.undeclare_parameter(name)
        try:
            setting = name.rpartition(".")[2]
            shown = list(value) if isinstance(value, tuple) else value
            shown = settings.SHOWN_DEFAULTS[setting] if value is None else shown
            self._node.declare_parameter(name, shown, _descriptor(setting), ignore_override=True)
        except ParameterException as error:
            raise BadSetting(f"{name} cannot be {value!r}: {error}") from None

    def _warn_of_unknown_parameters(self, known: dict[str, Any]) -> None:
        warn = self._node.get_logger().warning
        for name in sorted(self._given.keys() - known.keys()):
            owner, _, key = name.rpartition(".")
            if owner in self._named or not owner:
                meant = difflib.get_close_matches(key, _OF_INPUT if owner else _DEFAULTS, n=1, cutoff=0.8)
                if meant or owner:
                    hint = f"Did you mean {meant[0]}?" if meant else f"An input takes {', '.join(_OF_INPUT)}."
                    warn(f"there is no parameter {name}, so it is ignored. {hint}")
            elif key == "source":
                warn(f"{name} is set, but {owner} is not in inputs, so it is ignored.")


def _descriptor(name: str) -> ParameterDescriptor:
    is_number = isinstance((_DEFAULTS | settings.SHOWN_DEFAULTS).get(name), float)
    return ParameterDescriptor(
        description=DESCRIPTIONS.get(name, "The source that this named input reads."),
        read_only=name not in settings.LIVE,
        # Dynamic typing lets `margin 1` work like `margin 1.0`, and `axis_toward [0, 0, 1]` like '0 0 1'.
        dynamic_typing=is_number or (name in settings.NUMBERS and name in settings.LIVE),
        floating_point_range=[FloatingPointRange(from_value=0.0, to_value=math.inf)] if is_number else [],
    )


def _checked_type(name: str) -> str:
    try:
        if name:
            types.message_class(name)
    except BadInput as error:
        raise BadSetting(f"input_type: {error}") from None
    return full_type_name(name)
