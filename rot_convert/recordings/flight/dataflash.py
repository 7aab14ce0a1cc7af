"""ArduPilot's .bin and .log files, through pymavlink."""

from __future__ import annotations

import array
import contextlib
import io
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink import DFReader

from ...core.errors import BadInput
from ..base import Observer
from ..unpacking import start_of
from .log import Signal, Stream, signal

# Other messages have a Roll, a Pitch and a Yaw that are rates or sticks.
_ESTIMATES = r"ATT|ANG|AHR2|SIM|[ENX]KF[16]"
# By the end of its name: the messages, their columns, and the form. Angles are degrees.
_PARTS = {
    "": (_ESTIMATES, ("Roll", "Pitch", "Yaw"), "rpy"),
    ":desired": ("ATT|ANG", ("DesRoll", "DesPitch", "DesYaw"), "rpy"),
    ":q": (r"[NX]KQ\d?", ("Q1", "Q2", "Q3", "Q4"), "quat_wxyz"),
    ":gyro": ("IMU", ("GyrX", "GyrY", "GyrZ"), ""),
    ":acceleration": ("IMU", ("AccX", "AccY", "AccZ"), ""),
}
_INDEXER = "PYMAVLINK_FAST_INDEX"
_Key = tuple[str, str, int]  # the message, the part, and the instance


def streams(path: Path, observer: Observer) -> Iterator[Stream]:
    """Yield each instance of each estimate, and the desired attitude."""
    signals = _read(path, observer)
    gyro, acceleration = (signals.get(("IMU", part, 0)) for part in (":gyro", ":acceleration"))
    instances = Counter(key[:2] for key in signals)
    for (message, part, instance), attitude in signals.items():
        if form := _PARTS[part][2]:
            name = f"{message}[{instance}]" if instances[message, part] > 1 or instance else message
            measured = (None, None) if part == ":desired" else (gyro, acceleration)
            yield Stream(name + part.removesuffix(":q"), form, attitude, form == "rpy", *measured)


def _read(path: Path, observer: Observer) -> dict[_Key, Signal]:
    is_binary = start_of(path).startswith(b"\xa3\x95")
    rows: dict[_Key, array.array[float]] = defaultdict(lambda: array.array("d"))
    said = io.StringIO()
    with (
        _python_indexer(),
        contextlib.redirect_stdout(said),
        contextlib.redirect_stderr(said),
    ):  # it prints what it skips
        try:
            with (DFReader.DFReader_binary if is_binary else DFReader.DFReader_text)(str(path), True) as log:
                is_cut = _ends_inside_a_message(log) if is_binary else log.data_map[-1:] != b"\n"
                _gather(log, rows)
        except Exception as error:  # on a garbled message it raises whatever it runs into
            if not rows:
                raise BadInput(
                    f"{path.name} is not a readable ArduPilot log ({str(error)[:100]}). Check how it was copied."
                ) from None
            print(error)
    if said.getvalue():
        observer.damaged(path)
    elif is_cut:
        observer.cut_short(path)
    tables = {key: np.reshape(numbers, (-1, 1 + len(_PARTS[key[1]][1]))) for key, numbers in rows.items()}
    return {key: signal(table[:, 0], 1000, table[:, 1:]) for key, table in tables.items()}


@contextlib.contextmanager
def _python_indexer() -> Iterator[None]:
    """Keep pymavlink from its compiled indexer, which ends the process on a garbled definition."""
    before = os.environ.get(_INDEXER)
    os.environ[_INDEXER] = "0"
    try:
        yield
    finally:
        del os.environ[_INDEXER]
        os.environ.update({_INDEXER: before} if before else {})


def _gather(log: Any, rows: dict[_Key, array.array[float]]) -> None:
    parts: dict[str, list[tuple[str, tuple[str, ...]]]] = defaultdict(list)
    for layout in list(log.formats.values()):
        for part, (pattern, columns, _) in _PARTS.items():
            if re.fullmatch(pattern, layout.name) and set(columns) <= set(layout.columns):
                parts[layout.name].append((part, columns))
    wanted = set(parts)
    while wanted and (message := log.recv_match(type=wanted)):
        name, has = message.get_type(), message.fmt.colhash
        time_us = message.TimeUS if "TimeUS" in has else message.TimeMS * 1000 if "TimeMS" in has else 0
        instance = next((int(getattr(message, column)) for column in ("C", "I") if column in has), 0)
        for part, columns in parts[name]:
            rows[name, part, instance].extend([float(time_us), *(float(getattr(message, c)) for c in columns)])


def _ends_inside_a_message(log: Any) -> bool:
    ends = [
        offsets[-1] + log.formats[kind].len
        for kind, offsets in enumerate(log.offsets)
        if offsets and kind in log.formats
    ]
    return bool(max(ends, default=0) != log.data_len)
