"""Reads MAVLink telemetry logs (.tlog), in which a time of recording precedes each frame. pymavlink decodes them."""

from __future__ import annotations

import array
import mmap
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...core import forms
from ...stream.conversion.settings import Settings
from ..base import Observer
from ..signals import Signal, nanoseconds
from .log import AttitudeStream


class _MessageKind(NamedTuple):
    """A message's form, its numbers, and the names of its body rates. Angles are radians."""

    form: str
    numbers: Callable[[Any], Sequence[float]]
    rates: tuple[str, ...] = ("rollspeed", "pitchspeed", "yawspeed")


_ANGLES = _MessageKind("rpy", lambda m: (m.roll, m.pitch, m.yaw))
_QUATERNION = _MessageKind("quat_wxyz", lambda m: m.q)
_MESSAGES = {
    "ATTITUDE": _ANGLES,
    "AHRS2": _ANGLES,
    "SIMSTATE": _ANGLES,
    "ATTITUDE_QUATERNION": _MessageKind("quat_wxyz", lambda m: (m.q1, m.q2, m.q3, m.q4)),
    "ATTITUDE_QUATERNION_COV": _QUATERNION,
    "ATTITUDE_TARGET": _QUATERNION,
    "ODOMETRY": _QUATERNION,
    "GIMBAL_DEVICE_ATTITUDE_STATUS": _QUATERNION._replace(rates=tuple(f"angular_velocity_{axis}" for axis in "xyz")),
}
_ATTITUDE_IGNORED = 128  # This is a bit in the type_mask of ATTITUDE_TARGET.
_IDS = {getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in _MESSAGES}
_ENTRY = re.compile(rb"\0[\0-\x0f].{6}[\xfe\xfd].{5}", re.DOTALL)
_STAMP_SIZE = 8


def streams(path: Path, data: mmap.mmap, _settings: Settings, observer: Observer) -> Iterator[AttitudeStream]:
    """Yield each kind of attitude message, separately for each vehicle and component that sent it."""
    rows: dict[tuple[str, int, int], array.array[float]] = defaultdict(lambda: array.array("d"))
    ignored: Counter[str] = Counter()
    for recorded_us, message in _messages(path, data, observer):
        name = message.get_type()
        if getattr(message, "type_mask", 0) & _ATTITUDE_IGNORED:
            ignored[name] += 1
            continue
        kind, time_us = _MESSAGES[name], getattr(message, "time_usec", 0) or getattr(message, "time_boot_ms", 0) * 1000
        rates = (getattr(message, rate, 0.0) for rate in kind.rates)
        key = name, message.get_srcSystem(), message.get_srcComponent()
        rows[key].extend([recorded_us, time_us, getattr(message, "reset_counter", 0), *rates, *kind.numbers(message)])
    senders = Counter(name for name, _, _ in rows)
    for (name, system, component), numbers in rows.items():
        label = f"{name}[{system},{component}]" if senders[name] > 1 else name
        note = f"{ignored[name]:,} {name} messages say to ignore their attitude, and are left out."
        yield _stream(label, _MESSAGES[name].form, numbers, note if ignored[name] else "")


def _stream(name: str, form: str, numbers: array.array[float], note: str) -> AttitudeStream:
    recorded_us, time_us, resets, *rest = np.reshape(numbers, (-1, 6 + forms.size_of(form))).T
    rates, attitude = np.transpose(rest[:3]), Signal.of(time_us, 1000, np.transpose(rest[3:]))
    gyro = attitude._replace(values=rates) if rates.any() else None
    return AttitudeStream(name, form, attitude, lambda: (gyro, None), resets, nanoseconds(recorded_us, 1000), note)


def _messages(path: Path, data: mmap.mmap, observer: Observer) -> Iterator[tuple[int, Any]]:
    decode, is_damaged, position = mavlink.MAVLink(None).decode, False, 0
    size = len(data)
    while entry := _ENTRY.search(data, position):
        is_damaged |= entry.start() != position
        start = entry.start() + _STAMP_SIZE
        if data[start] == 0xFE:
            end, kind = start + 8 + data[start + 1], data[start + 5]
        else:  # This is MAVLink 2, which may have a signature.
            end = start + 12 + data[start + 1] + 13 * (data[start + 2] & 1)
            kind = int.from_bytes(data[start + 7 : start + 10], "little")
        if end > size:
            break
        position = end
        if kind in _IDS:
            try:
                yield int.from_bytes(data[entry.start() : start], "big"), decode(bytearray(data[start:end]))
            except mavlink.MAVError:  # Its checksum is wrong.
                is_damaged, position = True, start
    if is_damaged:
        observer.damaged(path)
    elif position != size:
        observer.cut_short(path)
