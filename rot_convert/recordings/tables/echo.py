"""Reads the saved output of `ros2 topic echo` or `rostopic echo` as a sheet, with one row for each message.

Both tools print a small subset of YAML. It is parsed here line by line, because a YAML library takes fifty times as
long.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from ..base import Observer
from .cells import HEAD_LINES, Line, check_width
from .text import DAMAGED, TextFile

_ENTRY = re.compile(r"( *)(-(?: +|$))?(?:([A-Za-z_]\w*):(?: +|$))?(.*)")
_ELEMENT_NAME = re.compile(r"(.*\.)\d+(\.)(?:child_frame_id|\w*name)")

_Message = dict[str, str]  # The keys are dotted paths.


def is_echo(text: TextFile) -> bool:
    """Return whether a file is mostly fields with their values."""
    lines = [line for _, line, _ in itertools.islice(text.raw_lines(), 60)]
    fields = sum(bool(re.match(r" *(---\s*$|-( |$)|[a-z_]\w*:( |$))", line)) for line in lines)
    return (
        len(lines) > 3 and fields > 0.8 * len(lines) and any(re.fullmatch(r" *(---|[a-z_]\w*:)\s*", t) for t in lines)
    )


class TopicEcho:
    """A sheet whose columns are the fields that appear in the first messages."""

    separator = ","

    def __init__(self, text: TextFile, observer: Observer) -> None:
        self.path, self._text, self._observer = text.path, text, observer
        first = list(itertools.islice(self._messages(), HEAD_LINES))
        self._names = dict.fromkeys(name for _, message in first for name in message)
        check_width(self.path, 1, len(self._names))
        self.head = [Line(0, list(self._names) or ["data"]), *itertools.starmap(self._line, first)]

    def lines(self) -> Iterator[Line]:
        return itertools.starmap(self._line, self._messages())

    def _line(self, number: int, message: _Message) -> Line:
        if late := [name for name in message.keys() - self._names.keys() if name.endswith(".w")]:
            self._observer.warn(f"{min(late)[:-2]} first appears after {HEAD_LINES} messages, and is not read.")
        return Line(number, [message.get(name, "") for name in self._names])

    def _messages(self) -> Iterator[tuple[int, _Message]]:
        message: _Message = {}
        path: list[tuple[int, str]] = []  # The enclosing fields and elements, each with its depth.
        start, usual, is_ended, is_damaged = 0, 0, True, False
        for number, text, is_ended in self._text.raw_lines():  # noqa: B007
            if text.strip() == "---":
                if message and not is_damaged:
                    yield start, _by_names(message)
                message, path, start, usual, is_damaged = {}, [], 0, len(message), False
            elif text == DAMAGED:
                is_damaged = True
            elif _enter(text.rstrip(), path, message):
                start = start or number
                check_width(self.path, number, len(message))
        if message and is_ended and not is_damaged and len(message) >= usual:
            yield start, _by_names(message)
        elif message:
            self._observer.warn(f"the last message of {self.path.name} was cut short, and is left out.")


def _enter(text: str, path: list[tuple[int, str]], message: _Message) -> bool:
    """Add one line to a message. Return False if the line is not part of it, such as a warning from the tool."""
    match = _ENTRY.fullmatch(text)
    if not match or not (match[2] or match[3]) or ((match[3] or "").isupper() and len(match[3]) > 3):
        return False
    depth = 2 * len(match[1])
    if match[2]:  # An element is inside its field, even at the same indentation.
        index = 0
        while path and path[-1][0] > depth:
            closed, name = path.pop()
            index = int(name) + 1 if closed == depth + 1 else index
        path.append((depth + 1, str(index)))
        depth += 2 * len(match[2])
    if match[3]:
        while path and path[-1][0] >= depth:
            path.pop()
        path.append((depth, match[3]))
    if value := match[4]:
        name = ".".join(step for _, step in path)
        if value.startswith("[") and value.endswith("]"):
            message.update((f"{name}.{i}", cell.strip()) for i, cell in enumerate(value[1:-1].split(",")) if cell)
        else:
            message[name] = re.sub(r"^(-?)\.(?=nan$|inf$)", r"\1", value).strip("'\"")
    return True


def _by_names(message: _Message) -> _Message:
    """Identify array elements by name, because the order of transforms differs between /tf messages."""
    renames: dict[str, str] = {}
    for name, value in message.items():
        if (match := _ELEMENT_NAME.fullmatch(name)) and f"{match[1]}{value}." not in renames.values():
            renames[name[: match.end(2)]] = f"{match[1]}{value}."
    if not renames:
        return message
    stems = re.compile("|".join(map(re.escape, renames)))
    return {renames[m[0]] + name[m.end() :] if (m := stems.match(name)) else name: v for name, v in message.items()}
