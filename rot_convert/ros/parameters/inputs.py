"""Describes the node's inputs, and links each to the input that is its reference."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

from ...core.errors import BadSetting
from ...stream.conversion.settings import Settings, refuse_bare_word
from ...stream.source import Source


@dataclasses.dataclass(eq=False)
class InputConfig:
    """The configuration of one input. A named input has `overrides` for the node's settings."""

    source: Source
    input_type: str
    outputs: tuple[str, ...]
    name: str = ""
    overrides: dict[str, Any] = dataclasses.field(default_factory=dict)
    reference: InputConfig | None = None
    is_reference: bool = False  # It is read only as a reference, and has no outputs.
    is_setpoint: bool = False  # Another input uses its latest value.
    uses_setpoint: bool = False

    def settings(self, of_node: Settings) -> Settings:
        """Return the node's settings with this input's overrides applied."""
        try:
            return of_node.updated(self.overrides)
        except BadSetting as error:
            raise BadSetting(f"{self.name}.{error}") from None

    def last_setpoint(self) -> InputConfig | None:
        """Return the end of the chain of setpoints that this input is part of, or None if it is part of none."""
        if self.uses_setpoint and self.reference:
            return self.reference.last_setpoint()
        return self if self.is_setpoint else None

    def __str__(self) -> str:
        return self.name or str(self.source)


def link_references(inputs: list[InputConfig], settings: Settings, resolve: Callable[[str], str]) -> list[InputConfig]:
    """Link each input to its reference. Return the inputs, followed by the sources that serve only as references."""
    named = {given.name: given for given in inputs if given.name}
    extra: dict[tuple[Source, str], InputConfig] = {}
    for given in inputs:
        text = given.settings(settings).reference_source()
        if text in named:
            given.reference = named[text]
        elif text:
            if sorted(text.lower()) in (sorted("first"), sorted("heading")):  # This is a typing error, not a topic.
                refuse_bare_word(text)
            source = Source.parse(text)
            is_itself = (resolve(source.topic), source.path) == (resolve(given.source.topic), given.source.path)
            if is_itself and given.overrides.keys() <= {"reference", "reference_time", "outputs"}:
                given.reference = given
            else:
                reference_time = given.settings(settings).reference_time
                overrides = {"reference": "", "reference_time": reference_time}
                reference = InputConfig(source, "", (), overrides=overrides, is_reference=True)
                given.reference = extra.setdefault((source, reference_time), reference)
        if given.reference and given.settings(settings).reference_time == "latest":
            given.uses_setpoint = given.reference.is_setpoint = True
    for given in inputs:
        cycle = [given]
        while cycle[-1].reference and cycle.count(cycle[-1]) == 1:
            cycle.append(cycle[-1].reference)
        if cycle.count(cycle[-1]) > 1:
            raise BadSetting(
                f"reference: {' -> '.join(map(str, cycle))} is a cycle. "
                "Make one of them a named input whose reference is ''."
            )
    return [*inputs, *extra.values()]
