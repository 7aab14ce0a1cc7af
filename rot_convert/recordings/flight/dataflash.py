"""Finds the attitudes in ArduPilot's .bin and .log files."""

from __future__ import annotations

import functools
import mmap
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...core import forms
from ...core.arrays import Array
from ...stream.conversion.settings import Settings
from ..base import Observer
from ..signals import Signal
from .dataflash_files import HEAD, BinaryLog, DataFlashLog, TextLog
from .log import AttitudeStream

# These messages hold attitudes in degrees. In others, Roll, Pitch and Yaw are rates or stick positions.
_ESTIMATES = re.compile(r"ATT|ANG|AHR2|SIM|[ENX]KF[16]")
_QUATERNIONS = re.compile(r"[NX]KQ\d?")
_CONTROLLED = ("ATT", "ANG")
_ANGLES, _DESIRED, _Q = ("Roll", "Pitch", "Yaw"), ("DesRoll", "DesPitch", "DesYaw"), ("Q1", "Q2", "Q3", "Q4")
_YAW_RESET = 62  # This is the number of the event EKF_YAW_RESET.


def streams(path: Path, data: mmap.mmap, _settings: Settings, observer: Observer) -> Iterator[AttitudeStream]:
    """Yield each instance of each estimate, and the desired attitude."""
    log = (BinaryLog if data[: len(HEAD)] == HEAD else TextLog)(path, data, observer)
    sensors = functools.partial(_sensors, log)
    for message in log.formats:
        if _QUATERNIONS.fullmatch(message):
            for name, signal in _instances(log, message, _Q).items():
                yield AttitudeStream(name, "quat_wxyz", signal, sensors)
        elif _ESTIMATES.fullmatch(message):
            for name, (time_ns, degrees) in _instances(log, message, _ANGLES).items():
                resets = _resets(log, time_ns) if message in _CONTROLLED else None
                yield AttitudeStream(
                    name, "rpy", Signal(time_ns, forms.all_in_radians("rpy", degrees)), sensors, resets
                )
        if message in _CONTROLLED:
            for name, signal in _instances(log, message, (*_DESIRED, "Yaw")).items():
                yield _desired(data, f"{name}:desired", signal)


def _desired(data: mmap.mmap, name: str, signal: Signal) -> AttitudeStream:
    """Return the desired attitude. In fixed-wing flight, ArduPlane has no desired yaw and logs 0 instead."""
    roll, pitch, desired_yaw, yaw = signal.values.T
    is_placeholder, note = desired_yaw == 0.0, ""
    if is_placeholder.any() and data.find(b"ArduPlane", 0) >= 0:
        desired_yaw = np.where(is_placeholder, yaw, desired_yaw)
        note = f"ArduPlane logs a placeholder 0 as DesYaw, so {name} has the true yaw in {is_placeholder.sum():,} rows."
    elif is_placeholder.all():
        note = f"DesYaw is 0 throughout {name}, which may be a placeholder."
    radians = forms.all_in_radians("rpy", np.transpose([roll, pitch, desired_yaw]))
    return AttitudeStream(name, "rpy", signal._replace(values=radians), note=note)


def _instances(log: DataFlashLog, message: str, columns: tuple[str, ...]) -> dict[str, Signal]:
    """Return some columns of a message for each EKF core or sensor, or nothing if a column is missing."""
    has = log.formats[message].columns if message in log.formats else ()
    if not set(columns) <= set(has):
        return {}
    clock = next((name for name in ("TimeUS", "TimeMS") if name in has), "")
    instance = next((name for name in ("C", "I") if name in has), "")
    table = log.table(message, list(filter(None, (clock, instance, *columns))))
    count = len(table[columns[0]])
    times = table[clock] if clock else np.zeros(count)
    whole = Signal.of(times, 1000 if clock == "TimeUS" else 10**6, np.transpose([table[name] for name in columns]))
    owners = np.nan_to_num(table[instance]) if instance else np.zeros(count)
    numbers = np.unique(owners).tolist()
    return {
        f"{message}[{number:g}]" if numbers != [0] else message: Signal(*(part[owners == number] for part in whole))
        for number in numbers
    }


def _sensors(log: DataFlashLog) -> tuple[Signal | None, Signal | None]:
    first = next(iter(_instances(log, "IMU", ("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ")).values()), None)
    if not first or not first.time_ns.any():
        return None, None
    return first._replace(values=first.values[:, :3]), first._replace(values=first.values[:, 3:])


def _resets(log: DataFlashLog, time_ns: NDArray[np.int64]) -> Array | None:
    events = _instances(log, "EV", ("Id",)).get("EV")
    if not events:
        return None
    reset_ns = np.sort(events.time_ns[events.values[:, 0] == _YAW_RESET])
    return np.searchsorted(reset_ns, time_ns, side="right").astype(np.float64)
