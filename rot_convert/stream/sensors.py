"""Finds the gyro, the accelerometer and the covariances of an orientation among column names or field paths."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..core.errors import BadInput
from .names import lettered_runs, numbered_runs

SENSORS = ("gyro", "acceleration")
# The size of each unit in SI units.
GYRO_UNITS = {"rad/s": 1.0, "deg/s": math.pi / 180.0}
ACCELERATION_UNITS = {"m/s2": 1.0, "g": 9.80665}
# A name is recognised if it ends in one of these words, optionally followed by a frame, a unit or a number.
_WORDS = {
    "gyro": r"gyr(os?|oscopes?)?|ang(ular)?_?(vel(ocity)?|rates?)"
    r"|(rotation|body)_?rates?|omega|twist_angular|(?<![a-z])[gw]",
    "acceleration": r"(linear_?)?acc(el|eleration|elerometers?)?|specific_?force|(?<![a-z])a",
}
_ENDING = (
    r"(_?(body|device|sensor|imu|local|data|raw|cal|calibrated|filt|filtered|meas|measured|\d+"
    r"|rad|radps|rps|deg|degps|dps|per|sec|s|m|ms|mps|mss)|_g)*"
)
_NO_MEASUREMENT = re.compile(
    r"bias|cov|std|sigma|offset|delta|uncert|error|noise|cmd|command|desired|setpoint|target|joint"
)
_NOT_IN_THE_BODY = re.compile(r"world|earth|global|(ang|angular|rot)_?$")
_SECOND_BEST = re.compile(r"raw|uncal|free|user|linear")  # Other columns may hold corrected values, or include gravity.
# The ways to write each supported unit. A column in any other unit is not used automatically.
_UNITS = {
    "gyro": {"deg/s": r"deg.*|dps|°.*|º.*", "rad/s": r"rad.*|rps"},
    "acceleration": {"g": r"g|g's|gs", "m/s2": r"m|m ?[/_ .*·].*|mps.*|mss|ms.*"},
}
_RESETS = re.compile(r"(.*[./])?(quat_)?reset_counter")


class AuxiliaryColumns(NamedTuple):
    """The column numbers of each field of `AuxiliaryData`, or () for a field that is missing."""

    gyro: tuple[int, ...] = ()
    acceleration: tuple[int, ...] = ()
    covariance: tuple[int, ...] = ()
    gyro_covariance: tuple[int, ...] = ()
    acceleration_covariance: tuple[int, ...] = ()
    resets: tuple[int, ...] = ()


def find(
    names: Sequence[str],
    owner: str,
    others: Sequence[str] = (),
    is_usable: Callable[[str, int], bool] = lambda sensor, column: True,
) -> AuxiliaryColumns:
    """Return the columns that clearly belong to the orientation `owner`, and not to one of the `others`.

    All names are in lower case. `is_usable` can reject a sensor by its first column.
    """
    numbered, triples = numbered_runs(names), _triples(names)
    gyro, acceleration = (
        _shortest_name(sensor, {stem: run for stem, run in triples.items() if is_usable(sensor, run[0])}, owner, others)
        for sensor in SENSORS
    )
    counters = [(match[1] or "", column) for column, name in enumerate(names) if (match := _RESETS.fullmatch(name))]
    resets = tuple(column for prefix, column in counters if owner.startswith(prefix))[:1]
    found = AuxiliaryColumns(covariance=_covariance(numbered, owner), resets=resets)
    return with_sensor(with_sensor(found, names, "gyro", gyro), names, "acceleration", acceleration)


def with_sensor(columns: AuxiliaryColumns, names: Sequence[str], sensor: str, run: tuple[int, ...]) -> AuxiliaryColumns:
    """Return `columns` with `run` as the columns of one sensor, and with that sensor's covariance."""
    stem = next((stem for stem, other in _triples(names).items() if other == run), "") if run else ""
    covariance = _covariance(numbered_runs(names), stem) if stem else ()
    if sensor == "gyro":
        return columns._replace(gyro=run, gyro_covariance=covariance)
    return columns._replace(acceleration=run, acceleration_covariance=covariance)


def named(names: Sequence[str], sensor: str, text: str) -> tuple[int, ...]:
    """Return the three columns that the user means, either by their full names or by a common prefix."""
    wanted, triples = text.strip().lower(), _triples(names)
    each = [word.strip() for word in wanted.split(",")]
    if len(each) == 3 and set(each) <= set(names):
        return tuple(map(list(names).index, each))
    beginning = tuple(column for column, name in enumerate(names) if name.startswith(wanted))
    runs = {run for run in triples.values() if set(run) <= set(beginning)}
    if wanted in triples:
        return triples[wanted]
    if len(runs) == 1:
        return runs.pop()
    if len(beginning) == 3:
        return beginning
    choices = ", ".join(filter(None, triples)) or "none"
    raise BadInput(f"{sensor}: {text!r} does not name three numbers. Those that come in threes are: {choices[:600]}")


def declared_unit(sensor: str, name: str, unit: str = "") -> str | None:
    """Return the unit that a column's name or `unit` gives, "" if there is none, or None if it is unsupported."""
    words = [unit] if unit else re.split(r"[\W_]+", name)[1:]
    for ours, pattern in _UNITS[sensor].items():
        if any(re.fullmatch(pattern, word) for word in words):
            return ours
    return None if unit else ""


def taken(source: str, labels: dict[str, str], units: dict[str, str]) -> str:
    """Return the note that says which sensors were found automatically."""
    parts = [f"{label} as the {sensor}, in {units[sensor]}" for sensor, label in labels.items()]
    return f"{source} takes {', and '.join(parts)}. To use others, set gyro and acceleration."


def angular_block(columns: tuple[int, ...]) -> tuple[int, ...]:
    """Return the 9 angular entries of a pose's or a twist's 6×6 covariance, whose linear part comes first."""
    return columns[21:24] + columns[27:30] + columns[33:36]


def _triples(names: Sequence[str]) -> dict[str, tuple[int, ...]]:
    return {stem: run for stem, run in [*numbered_runs(names).items(), *lettered_runs(names, "xyz")] if len(run) == 3}


def _shortest_name(
    sensor: str, triples: dict[str, tuple[int, ...]], owner: str, others: Sequence[str]
) -> tuple[int, ...]:
    """Return the three columns whose name fits this sensor best, or () if there is no clear winner."""
    ranks: dict[tuple[int, ...], tuple[int, bool, bool]] = {}
    for stem, run in triples.items():
        match = re.fullmatch(rf"(?P<lead>.*?)(?P<word>{_WORDS[sensor]}){_ENDING}", re.sub(r"[\W_]+", "_", stem))
        if not match or _NO_MEASUREMENT.search(stem) or _NOT_IN_THE_BODY.search(match["lead"]):
            continue
        numbers, own_numbers = re.findall(r"\d+", match["lead"]), re.findall(r"\d+", owner)
        shared = _shared(match["lead"], owner)
        is_anothers = any(_shared(match["lead"], other) > shared for other in others)
        if not is_anothers and not (numbers and own_numbers and numbers != own_numbers[: len(numbers)]):
            ranks[run] = shared, not _SECOND_BEST.search(stem), len(match["word"]) > 1
    best = [run for run, rank in ranks.items() if rank == max(ranks.values())]
    return best[0] if len(best) == 1 else ()


def _shared(lead: str, owner: str) -> int:
    """Return the length of the common prefix. One or two letters count as chance, unless they are all of `lead`."""
    pairs = zip(lead, re.sub(r"[\W_]+", "_", owner), strict=False)
    count = sum(1 for _ in itertools.takewhile(lambda pair: len(set(pair)) == 1, pairs))
    return count if count > 2 or count == len(lead) else 0


def _covariance(numbered: dict[str, tuple[int, ...]], stem: str) -> tuple[int, ...]:
    """Return the nine columns of an Imu's covariance, or those of the angular block of a pose's or a twist's."""
    whole = numbered.get(re.sub(r"(pose[./]orientation|twist[./]angular)$", "covariance", stem), ())
    if len(whole) == 36:
        return angular_block(whole)
    own = numbered.get(f"{stem}_covariance", ())
    return own if len(own) == 9 else ()
