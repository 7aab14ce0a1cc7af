"""The flags that several subcommands share, and what they open."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from ..core import forms, signs
from ..recordings.base import Observer, Recording
from ..recordings.layout import TableOptions
from ..recordings.timeline import Timeline, choose_source
from ..stream.settings import DESCRIPTIONS, Settings

SOURCE_HELP = "/topic, /topic:field, /tf:parent.child, or how a table's columns begin; optional if there is only one"


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str] = DESCRIPTIONS) -> None:
    """Add the node's conversion parameters, as flags of the same name."""
    group = parser.add_argument_group("conversion, as the node's parameters")
    for name in names:
        flag, default = f"--{name.replace('_', '-')}", getattr(Settings(), name)
        if isinstance(default, bool):
            group.add_argument(flag, action="store_true", help=DESCRIPTIONS[name])
            continue
        shown = (
            f" (default {default:.4g})" if isinstance(default, float) else f" (default {default})" if default else ""
        )
        choices = signs.MODES if name == "mode" else None
        group.add_argument(flag, type=type(default), default=default, choices=choices, help=DESCRIPTIONS[name] + shown)


def add_reading(parser: argparse.ArgumentParser, settings: Iterable[str] = DESCRIPTIONS) -> None:
    """Add the flags of every command that reads a recording."""
    parser.add_argument("--topic", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument(
        "--time",
        choices=("header", "recording"),
        default="header",
        help="use the header stamps (the default, unless they are zero or constant) or the time of recording",
    )
    group = parser.add_argument_group("tables whose header does not say")
    group.add_argument(
        "--columns",
        default="",
        help="names, or numbers from 0, as in 0,4-7; a time, or sec and nanosec, may come first",
    )
    group.add_argument("--form", default="", choices=forms.SIZES, metavar="FORM", help=", ".join(forms.SIZES))
    group.add_argument("--degrees", action="store_true", help="the table's angles are degrees")
    add_settings(parser, settings)


def add_output(parser: argparse.ArgumentParser, description: str) -> None:
    """Add -o and --force."""
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help=description)
    parser.add_argument("--force", action="store_true", help="replace OUT if it exists")


def settings_of(args: argparse.Namespace) -> Settings:
    """Return the checked settings."""
    return Settings(**{name: getattr(args, name) for name in DESCRIPTIONS if name in args})


def opened(path: Path, args: argparse.Namespace, observer: Observer) -> AbstractContextManager[Recording]:
    """Open a recording as the flags say."""
    from ..recordings.opening import open_recording

    settings_of(args)  # bad usage is reported before any reading
    return open_recording(path, TableOptions(args.columns, args.form, args.degrees), observer)


def timeline_of(recording: Recording, name: str | None, args: argparse.Namespace, observer: Observer) -> Timeline:
    """Start on a source as the flags say."""
    source = choose_source(recording, name)
    return Timeline(recording, source, settings_of(args), observer, by_recording=args.time == "recording")
