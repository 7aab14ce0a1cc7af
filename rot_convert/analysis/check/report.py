"""The result of `check`, and its fix as command-line flags or node parameters."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from ...stream.conversion.settings import flag
from .events import Event

Fix = dict[str, str | bool]  # The settings to change, with their new values.


class Finding(NamedTuple):
    """The name of a fault, and the sentence that describes it."""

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
    """Return the report for data that allow no verdict."""
    return Report("undecided", why)


def as_flags(fix: Fix | None) -> list[str]:
    """Return a fix as command-line arguments."""
    words = []
    for name, value in (fix or {}).items():
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        else:
            words += [flag(name), value]
    return words


def as_parameters(fix: Fix | None, prefix: str = "") -> str:
    """Return a fix as arguments for --ros-args. `prefix` is the name of a named input, followed by a dot."""
    words = []
    for name, value in (fix or {}).items():
        text = str(value).lower() if isinstance(value, bool) else value or "''"
        words += ["-p", f"{prefix}{name}:={text}"]
    return shlex.join(words)
