"""Divides pasted values into groups, each with its labels, its brackets and the keys of its members."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Iterable

from .tokens import Value

_UNITS = {"deg": "deg|degs|degrees?|deg2rad", "rad": "rad|rads|radians?"}
# This matches the label of one number: a stem such as q or pose.orientation, followed by a key.
_KEY = re.compile(
    r"(|.*[._]|.*[a-z](?=[A-Z])|(?i:[qrtpvgae]|quat|rot|pos|axis|euler))"
    r"((?i:[xyzwabcprijk]|real|roll|pitch|yaw|heading|phi|theta|psi|angle))(?i:_val|_angle|_?(?:deg|rad)(?:rees?|ians?)?)?"
)
_INDEXED = re.compile(r"(.*[^\d._])[._]?(\d\d?)")


@dataclasses.dataclass
class ValueGroup:
    """A run of values with the words around it.

    `names` are the words up to the last colon or equals sign, `bare` are those after it, and `after` follow the values.
    If each value has a label, `stem` is the start that the `labels` share, and `keys` are their ends in lower case.
    """

    names: list[str] = dataclasses.field(default_factory=list)
    bare: list[str] = dataclasses.field(default_factory=list)
    values: list[Value] = dataclasses.field(default_factory=list)
    brackets: list[int] = dataclasses.field(default_factory=list)  # The innermost bracket around each value.
    rows: list[int] = dataclasses.field(default_factory=list)
    keys: list[str] = dataclasses.field(default_factory=list)
    after: list[str] = dataclasses.field(default_factory=list)
    stem: str = ""
    labels: list[str] = dataclasses.field(default_factory=list)

    @property
    def parts(self) -> list[str]:
        """All its words in lower case, split at underscores, dots and capitals."""
        return parts_of([*self.names, *self.bare, *self.after])

    def __str__(self) -> str:
        return " ".join([*self.names[: -1 if self.stem else None], *self.bare, *self.labels])

    def sizes(self, marks: list[int]) -> list[int]:
        """Return how many values each bracket or row holds."""
        return [len(list(run)) for _, run in itertools.groupby(marks)]


def parts_of(words: Iterable[str]) -> list[str]:
    """Cut words at underscores, dots and capitals, and between the names of angles."""
    pieces = (re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[wlh])(?=roll|pitch|yaw)", word) for word in words)
    return [piece.lower() for word in pieces for piece in word if piece]


def unit_in(words: Iterable[str]) -> set[str]:
    """Return the units of angle that words name."""
    return {unit for part in parts_of(words) for unit, pattern in _UNITS.items() if re.fullmatch(pattern, part)}


def group(tokens: Iterable[Value | str]) -> list[ValueGroup]:
    """Return the groups. Values that each have their own label, such as x, y and z, are joined into one."""
    joined: list[ValueGroup] = []
    for piece in itertools.chain.from_iterable(map(_keyed, _items(tokens))):
        if joined and _continues(last := joined[-1], piece):
            last.keys, last.values = last.keys + piece.keys, last.values + piece.values
            last.after, last.labels = last.after + piece.after, last.labels + piece.labels
        else:
            piece.names += [piece.stem.rstrip("._")] if piece.stem else []
            joined.append(piece)
    return joined


def _continues(last: ValueGroup, piece: ValueGroup) -> bool:
    """Return whether a labelled value belongs to the group before it. Labels such as x and Y do not go together."""
    if not (piece.keys and last.keys) or piece.names or piece.bare or piece.keys[0] in last.keys:
        return False
    pairs = zip(last.labels + piece.labels, last.keys + piece.keys, strict=True)
    cases = {label.removeprefix(last.stem)[:1].isupper() for label, key in pairs if len(key) == 1}
    starts_rpy = last.keys == ["x", "y", "z"] and piece.keys == ["r"]
    return piece.stem == last.stem and piece.brackets[0] == last.brackets[0] and len(cases) < 2 and not starts_rpy


def _items(tokens: Iterable[Value | str]) -> list[ValueGroup]:
    items: list[ValueGroup] = []
    pending, is_same_line = ValueGroup(), False  # `pending` collects the words that have no value yet.
    open_brackets, opened, row, depth = [0], 0, 0, 0
    for token in [*tokens, "\n"]:
        if isinstance(token, Value):
            if pending.names or pending.bare or not items or items[-1].after:
                items.append(pending)
                pending = ValueGroup()
            items[-1].values.append(token)
            items[-1].brackets.append(open_brackets[-1])
            items[-1].rows.append(row)
            is_same_line, depth = True, len(open_brackets)
        elif token in "([{":
            open_brackets.append(opened := opened + 1)
        elif token in ")]}":
            del open_brackets[max(len(open_brackets) - 1, 1) :]
            depth = min(depth, len(open_brackets))
        elif token == ":":
            pending.names, pending.bare = pending.names + pending.bare, []
        elif token in "\n;":
            row += 1
            if token == "\n" and is_same_line and not pending.names and len(open_brackets) <= depth:
                items[-1].after += pending.bare  # These words follow the values, as in "0 0 90 (degrees)".
                pending.bare = []
            is_same_line &= token != "\n"
        else:
            pending.bare.append(token)
    if items:
        items[-1].after += pending.names + pending.bare
    return items


def _keyed(item: ValueGroup) -> list[ValueGroup]:
    """Split an item into one piece for each value, if each value has a label. Otherwise return it whole."""
    words, count = [*item.names, *item.bare], len(item.values)
    labels = [word for word in words if not _is_unit(word)]
    behind = [word for word in item.after if not _is_unit(word)]
    before, after = item.names + item.bare, item.after
    if count > 1 and len(behind) >= count and all(map(_key_of, behind[-count:])):
        labels, after = behind[-count:], [word for word in after if word not in behind[-count:]]
    elif len(labels) >= count and sum(bool(_key_of(word)) for word in labels[-count:]) >= (3 if count > 1 else 1):
        labels = labels[-count:]
        before = words[: len(words) - 1 - words[::-1].index(labels[0])]
    else:
        return [item]
    shared = unit_in(filter(_is_unit, [*words[len(before) :], *item.after]))
    pieces = []
    for index, (label, value) in enumerate(zip(labels, item.values, strict=True)):
        stem, key = _key_of(label) or ("", "")
        unit = " ".join({value.unit, *unit_in([label]), *shared}).strip()
        piece = ValueGroup(values=[value._replace(unit=unit)], brackets=item.brackets[:1], rows=[0], stem=stem)
        if index == 0:
            piece.names += before
        if key:
            piece.keys, piece.labels = [key.lower()], [label]
        else:
            piece.names.append(label)
        if index == count - 1:
            piece.after = [word for word in after if not _is_unit(word)]
        pieces.append(piece)
    return pieces


def _is_unit(word: str) -> bool:
    return len(parts_of([word])) == 1 and (bool(unit_in([word])) or word in ("m", "mm", "s"))


def _key_of(word: str) -> tuple[str, str] | None:
    match = _KEY.fullmatch(word) or _INDEXED.fullmatch(word)
    return (match[1], match[2]) if match else None
