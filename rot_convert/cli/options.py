"""The flags that several subcommands share, and what they open."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..core import forms, sign_rule
from ..recordings import options
from ..recordings.options import Options
from ..stream.conversion import settings
from ..stream.conversion.settings import flag

SOURCE_HELP = "The source, if there are several: /topic, /topic:field, /tf:parent.child, or a name that info lists."
# These settings decide which rotation a sample is. The others only decide how it is represented.
OF_THE_ROTATION = list(settings.DEFAULTS)[: list(settings.DEFAULTS).index("mode")]

_DEFAULTS = {**settings.DEFAULTS, **options.DEFAULTS}
_METADATA = {field.name: field.metadata for field in (*fields(settings.Settings), *fields(Options))}
_CHOICES = {"mode": sign_rule.MODES, "form": forms.FORMS, **settings.CHOICES, **options.CHOICES}
del _CHOICES["quaternion_order"]  # Its own error message is more helpful than argparse's.


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str], sides: str = "") -> None:
    """Add settings as flags, grouped by purpose. Each letter of `sides` adds a suffixed flag for one source."""
    groups = {purpose: parser.add_argument_group(purpose.value) for purpose in settings.Purpose}
    for name in names:
        default, group = _DEFAULTS[name], groups[_METADATA[name]["purpose"]]
        shown = settings.SHOWN_DEFAULTS.get(name, default)
        is_number = isinstance(shown, float)
        if is_number:
            shown = f"{shown:.4g}"
        elif isinstance(default, tuple):
            default = shown = ",".join(default)
        text = _METADATA[name]["description"] + (f" The default is {shown}." if default or default is None else "")
        kind: dict[str, Any] = {"type": float if is_number else str, "choices": _CHOICES.get(name)}
        if isinstance(default, bool):  # A fix from `check` may have to undo --invert.
            kind = {"action": argparse.BooleanOptionalAction if name == "invert" else "store_true"}
        elif name == "form":
            kind["metavar"] = "FORM"
        elif name == "msg_path":
            kind["metavar"] = "DIR"
        group.add_argument(flag(name), default=default, help=text, **kind)
        for side in sides:
            group.add_argument(f"{flag(name)}-{side}", default=argparse.SUPPRESS, help=argparse.SUPPRESS, **kind)


def add_reading(parser: argparse.ArgumentParser, names: Iterable[str] = settings.DEFAULTS, sides: str = "") -> None:
    """Add the flags of every command that reads a recording."""
    parser.add_argument("--topic", metavar="SOURCE", help=SOURCE_HELP)
    add_settings(parser, [*options.DEFAULTS, *names], sides)


def add_file(parser: argparse.ArgumentParser) -> None:
    """Add the one recording that a command reads."""
    parser.add_argument("file", type=Path, metavar="FILE", help="A bag, a flight log or a table.")


def add_output(parser: argparse.ArgumentParser, description: str) -> None:
    """Add -o and --force."""
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help=description)
    parser.add_argument("--force", action="store_true", help="Replace OUT if it exists.")


def options_of(args: argparse.Namespace, side: str = "") -> Options:
    """Return the checked options."""
    values = {name: getattr(args, f"{name}_{side}", getattr(args, name)) for name in _DEFAULTS if name in args}
    return Options.of({name: value.strip() if name in settings.NUMBERS else value for name, value in values.items()})
