"""MAVLink telemetry logs (.tlog): each frame behind its time of recording. pymavlink decodes the frames."""

from __future__ import annotations

import array
import mmap
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ..base import Observer
from .log import Stream, signal

_RATES = ("rollspeed", "pitchspeed", "yawspeed")
_ANGLES = ("rpy", lambda m: (m.roll, m.pitch, m.yaw))
# By name: the form, and a message's numbers. Angles are radians.
_MESSAGES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "ATTITUDE": _ANGLES,
    "AHRS2": _ANGLES,
    "SIMSTATE": _ANGLES,
    "ATTITUDE_QUATERNION": ("quat_wxyz", lambda m: (m.q1, m.q2, m.q3, m.q4)),
    "ATTITUDE_TARGET": ("quat_wxyz", lambda m: m.q),
}
_IDS = {getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in _MESSAGES}
_ENTRY = re.compile(rb"\0[\0-\x0f].{6}[\xfe\xfd].{5}", re.DOTALL)
_STAMP_SIZE = 8


def streams(path: Path, observer: Observer) -> Iterator[Stream]:
    """Yield each kind of attitude message, apart for each vehicle and component that sent it."""
    rows: dict[tuple[str, int, int], array.array[float]] = defaultdict(lambda: array.array("d"))
    for recorded_us, message in _messages(path, observer):
        name = message.get_type()
        time_us = message.time_boot_ms * 1000 if hasattr(message, "time_boot_ms") else recorded_us
        rates = (getattr(message, rate, 0.0) for rate in _RATES)
        key = name, message.get_srcSystem(), message.get_srcComponent()
        rows[key].extend([recorded_us, time_us, *rates, *_MESSAGES[name][1](message)])
    senders = Counter(name for name, _, _ in rows)
    for (name, system, component), numbers in rows.items():
        form = _MESSAGES[name][0]
        table = np.reshape(numbers, (-1, 8 if form == "rpy" else 9))
        attitude = signal(table[:, 1], 1000, table[:, 5:])
        gyro = attitude._replace(values=table[:, 2:5]) if table[:, 2:5].any() else None
        label = f"{name}[{system},{component}]" if senders[name] > 1 else name
        yield Stream(label, form, attitude, gyro=gyro, recorded_ns=signal(table[:, 0], 1000, ()).time_ns)


def _messages(path: Path, observer: Observer) -> Iterator[tuple[int, Any]]:
    decode, is_damaged, position = mavlink.MAVLink(None).decode, False, 0
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        size = len(data)
        while entry := _ENTRY.search(data, position):
            is_damaged |= entry.start() != position
            start = entry.start() + _STAMP_SIZE
            if data[start] == 0xFE:
                end, kind = start + 8 + data[start + 1], data[start + 5]
            else:  # MAVLink 2, perhaps signed
                end = start + 12 + data[start + 1] + 13 * (data[start + 2] & 1)
                kind = int.from_bytes(data[start + 7 : start + 10], "little")
            if end > size:
                break
            position = end
            if kind in _IDS:
                try:
                    yield int.from_bytes(data[entry.start() : start], "big"), decode(bytearray(data[start:end]))
                except mavlink.MAVError:  # its checksum fails
                    is_damaged, position = True, start
    if is_damaged:
        observer.damaged(path)
    elif position != size:
        observer.cut_short(path)
