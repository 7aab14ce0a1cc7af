"""Groups column names or field paths that differ only in a component, such as gyro_x, gyro_y and gyro_z."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

SEPARATORS = "./_ -[("
_NUMBERED = re.compile(r"(.*\D|)(\d{1,4})[\])]?")


def numbered_runs(names: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """Return each prefix whose columns are numbered from 0 or 1 without a gap, with those columns in order."""
    runs: dict[str, dict[int, int]] = defaultdict(dict)
    for column, name in enumerate(names):
        if match := _NUMBERED.fullmatch(name):
            runs[match[1].rstrip(SEPARATORS)].setdefault(int(match[2]), column)
    return {
        prefix: tuple(run[number] for number in sorted(run))
        for prefix, run in runs.items()
        if min(run) <= 1 and max(run) - min(run) + 1 == len(run)
    }


def lettered_runs(names: Sequence[str], letters: str) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Yield each stem that has one column for every letter, as in gyro_x, xgyro or qx_world, with those columns."""
    found: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column, name in enumerate(names):
        for match in re.finditer(rf"^[{letters}]|[{letters}](?![a-z])", name):
            found[name[: match.start()], name[match.end() :]][match[0]].append(column)
    for (before, after), columns in found.items():
        if all(len(columns[letter]) == 1 for letter in letters):  # Of two columns named x, one is a position.
            stem = (before.rstrip(SEPARATORS) + after).strip(SEPARATORS + "])")
            yield stem, tuple(columns[letter][0] for letter in letters)
