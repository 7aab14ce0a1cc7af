"""What `check` finds, and its fix as flags and as node parameters."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from ...stream.conversion.settings import flag
from .events import Event

Fix = dict[str, str | bool]  # the settings to change


class Finding(NamedTuple):
    """A fault's name, and the sentence that tells of it."""

    fault: str
    sentence: str


class Report(NamedTuple):
    """The fields are the keys of the JSON, which docs/checking.md explains."""

    verdict: str
    finding: str
    fix: Fix | None = None
    gyro_residual: float | None = None
    gravity_angle: float | None = None
    lag: float | None = None
    faults: Sequence[str] = ()
    events: Sequence[Event] = ()
    gyro_scale: float | None = None
    gyro_bias: list[float] | None = None
    mount_angle: float | None = None


def undecided(why: str) -> Report:
    """Return the report of data that can show nothing."""
    return Report("undecided", why)


def as_flags(fix: Fix | None) -> list[str]:
    """Return the words to add to a command."""
    words = []
    for name, value in (fix or {}).items():
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        else:
            words += [flag(name), value]
    return words


def as_parameters(fix: Fix | None, prefix: str = "") -> str:
    """Return the words to add to a node's --ros-args. `prefix` is a named input's, with its dot."""
    words = []
    for name, value in (fix or {}).items():
        text = str(value).lower() if isinstance(value, bool) else value or "''"
        words += ["-p", f"{prefix}{name}:={text}"]
    return shlex.join(words)
