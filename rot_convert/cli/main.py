"""Parses the command line, and turns every expected failure into one line and an exit status."""

from __future__ import annotations

import argparse
import contextlib
import gc
import importlib
import io
import itertools
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..core.errors import BadInput, BadSetting
from ..recordings.libraries import missing_library
from ..stream.conversion.settings import NUMBERS
from . import node
from .console import say

# Each is a module in this package, with the functions `add_arguments` and `run`.
_COMMANDS = ("convert", "info", "export", "plot", "check", "compare", "demo", "node")
# These raise an exception, so that an incomplete output is removed. Windows has no SIGHUP.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# Rows are many small tuples, which the garbage collector would scan again and again at its default threshold.
_YOUNG_OBJECTS = 500_000
_NEGATIVE = re.compile(r"-([\d.(π]|pi|np\.|math\.|m_pi|sqrt|inf|nan)|-+$", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[-+]?([\d.]+(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BadSetting(f"{message}. See: {self.prog} --help")


def build_parser(names: Sequence[str] = _COMMANDS) -> argparse.ArgumentParser:
    """Return the parser of these subcommands. A module's docstring is its help."""
    parser = _Parser(prog="rot_convert", description="Axis-angle and rotation vectors with consistent signs.")
    parser.add_argument("--version", action="version", version=f"rot_convert {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in names:
        module = importlib.import_module(f".{name}", __package__)
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        # Abbreviations are off, because a flag that is added later could break the scripts that use one.
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand. Return 0 on success, 1 on bad input, 2 on bad usage, or the subcommand's own status."""
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores SIGHUP on purpose.
            signal.signal(number, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except BadInput as error:
        say(f"error: {error}")
        return 2 if isinstance(error, BadSetting) else 1
    except ImportError as error:
        advice = missing_library(error) or (
            f"this command needs ROS 2 ({error}). Source a ROS 2 install, or in rot_convert's folder run: "
            "pip install '.[ros]'"
        )
        say(f"error: {advice}")
        return 1
    except MemoryError as error:
        error.__traceback__ = None  # This frees the samples, which its frames still hold.
        say(
            "error: out of memory. check, plot and compare hold a whole source, so select less: one file of a split "
            "bag, a part of the table, or a slower source with --topic. export and info take a file of any size."
        )
        return 1
    except KeyboardInterrupt:
        with contextlib.suppress(OSError):  # The terminal may have been closed.
            say("interrupted")
        return 130
    except OSError as error:
        # Redirect stdout, so that Python does not fail again with a traceback when it flushes at exit.
        with contextlib.suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has all that it wants.
            return 0
        say(f"error: {error.filename or 'reading or writing failed'}: {error.strerror or error}.")
        return 1
    return status


def node_main() -> int:
    """The executable `rot_convert_node`."""
    return main(["node", *sys.argv[1:]])


def _interrupt(number: int, _frame: object) -> NoReturn:
    # A closed terminal sends the signal twice, and the second would stop the cleanup.
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _run(argv: list[str]) -> int:
    if argv[:1] == ["node"] and argv[1:] not in (["-h"], ["--help"]):
        return node.run(argparse.Namespace(ros_args=argv[1:]))  # ROS parses these arguments.
    gc.set_threshold(_YOUNG_OBJECTS)
    warnings.filterwarnings("ignore", module="openpyxl")  # It warns about the styles and extensions that it drops.
    named = [word for word in argv[:1] if word in _COMMANDS]
    parser = build_parser(named or _COMMANDS)  # Loading the other subcommands would only slow the start.
    if named == ["convert"] and "--" in argv:  # argparse refuses it after a flag, so it is resolved here.
        end = argv.index("--")
        argv = [*argv[:end], *(f" {word}" if word.startswith("--") else word for word in argv[end + 1 :])]
    args, extra = parser.parse_known_args(_shield_numbers(argv))
    if args.command == "convert" and not any(word.startswith("--") for word in extra):
        args.numbers += extra  # argparse does not assign the numbers that follow a flag.
    elif extra:
        raise BadSetting(f"unrecognised arguments: {' '.join(extra)}. See: rot_convert {args.command} --help")
    return args.run(args) or 0


def _shield_numbers(argv: list[str]) -> list[str]:
    """Join the numbers after a vector flag into one argument, and stop argparse from reading `-pi/2` as a flag."""
    words: list[str] = []
    while argv:
        word, *argv = argv
        words.append(f" {word}" if word != "--" and _NEGATIVE.match(word) else word)
        flag = re.fullmatch(r"--(.*?)(-[ab])?", word)
        most = NUMBERS.get(flag[1].replace("-", "_"), 0) if flag else 0
        size = len(list(itertools.takewhile(_PLAIN_NUMBER.fullmatch, argv[:most])))
        if size >= 3:
            argv = [" ".join(argv[:size]), *argv[size:]]
    return words
