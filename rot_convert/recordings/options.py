"""The options for reading a recording: the node's settings, and a few that only files need."""

from __future__ import annotations

import dataclasses
import os
from typing import Any

from ..core.errors import BadSetting
from ..stream.conversion import settings
from ..stream.conversion.settings import Purpose, Settings, coerce, setting

CHOICES = {"time": ("header", "recording")}


@dataclasses.dataclass(frozen=True)
class Options:
    """Each field is a command-line flag and a keyword of `rot_convert.read`. They are validated on creation."""

    settings: Settings = dataclasses.field(default_factory=Settings)
    time: str = setting(
        "header", Purpose.TIMES, "Use the header stamps (unless they are zero or constant), or the time of recording."
    )
    columns: str = setting(
        "", Purpose.INPUT, "A table's columns, by name or by number from 0, such as 0,4-7. The time may come first."
    )
    degrees: bool = setting(False, Purpose.INPUT, "Read a table's angles as degrees.")
    rate: float = setting(0.0, Purpose.TIMES, "The sample rate in Hz, for a table that has no usable time column.")
    msg_path: str = setting("", Purpose.INPUT, "A folder with the .msg files of types that a bag does not define.")

    def __post_init__(self) -> None:
        if self.time not in CHOICES["time"]:
            raise BadSetting(f"time must be one of {', '.join(CHOICES['time'])}, not {self.time!r}.")
        if self.rate and not 1e-6 <= self.rate <= 1e9:
            raise BadSetting(f"rate must be a positive number of rows per second, such as 100, not {self.rate}.")

    @classmethod
    def of(cls, values: dict[str, Any]) -> Options:
        """Return the options that these keywords give."""
        if unknown := sorted(values.keys() - DEFAULTS.keys() - settings.DEFAULTS.keys()):
            raise BadSetting(f"there is no setting {unknown[0]}. Use {', '.join([*settings.DEFAULTS, *DEFAULTS])}.")
        if isinstance(values.get("columns"), (list, tuple, range)):
            values = {**values, "columns": ",".join(map(str, values["columns"]))}
        if isinstance(values.get("msg_path"), os.PathLike):
            values = {**values, "msg_path": os.fspath(values["msg_path"])}
        own = {name: coerce(name, values[name], DEFAULTS[name]) for name in values.keys() & DEFAULTS.keys()}
        return cls(Settings().updated({name: values[name] for name in values.keys() - own.keys()}), **own)

    def given(self) -> list[str]:
        """Return the names of the options that differ from their defaults."""
        return [*self.settings.given(), *(name for name, default in DEFAULTS.items() if getattr(self, name) != default)]


DEFAULTS: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(Options)[1:]}
