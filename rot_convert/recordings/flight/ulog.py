"""Reads PX4's ULog files with pyulog."""

from __future__ import annotations

import functools
import importlib.util
import io
import mmap
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyulog.core

from ...core.arrays import Array
from ...core.errors import BadInput
from ...stream.conversion.settings import Settings
from ...stream.timing.clocks import is_valid_sample_time
from ..base import Observer
from ..signals import Signal
from .log import AttitudeStream

_QUATERNION = re.compile(r"q|q_d|q_sp|attitude_q|attitude_quaternion")
_GYROS = (("sensor_combined", "gyro_rad"), ("vehicle_angular_velocity", "xyz"))
_ACCELEROMETERS = (("sensor_combined", "accelerometer_m_s2"), ("vehicle_acceleration", "xyz"))
# Only these topics can be compared with the gyro. A setpoint, a gimbal or an external estimate cannot.
_OF_THE_BODY = re.compile(r"(vehicle|estimator)_(attitude|odometry)(_groundtruth)?|control_state")
_RESET_COUNTERS = ("quat_reset_counter", "reset_counter")
_FILE_HEAD = 16
_MOST_ROUNDS = 10
_DEFINITIONS_BYTES = 2**21  # The definitions come first in a file, and PX4's take about a twentieth of this.


def streams(path: Path, whole: mmap.mmap, settings: Settings, observer: Observer) -> Iterator[AttitudeStream]:
    """Yield each instance of each topic that holds a quaternion."""
    # The pyulog for Humble's NumPy has no option to read only the definitions.
    formats = _load(path, io.BytesIO(whole[:_DEFINITIONS_BYTES]), []).message_formats
    fields = {
        name: [field for _, size, field in layout.fields if size == 4 and _QUATERNION.fullmatch(field)]
        for name, layout in formats.items()
    }
    sensors = [topic for topic, _ in (*_GYROS, *_ACCELEROMETERS)]
    with io.FileIO(path) as raw:
        log = _load(path, raw, [*(name for name in fields if fields[name]), *sensors])
    if log.file_corruption:
        observer.damaged(path)
    elif not log.has_data_appended and _is_cut(whole):
        observer.cut_short(path)
    first = {data.name: data for data in reversed(log.data_list)}

    def sensor(choices: tuple[tuple[str, str], ...]) -> Signal | None:
        for topic, field in choices:
            if topic in first and {"timestamp", f"{field}[2]"} <= first[topic].data.keys():
                return _signal(first[topic].data, field, 3, settings.time_field)
        return None

    instances = Counter(data.name for data in log.data_list)
    for data in log.data_list:
        name = f"{data.name}[{data.multi_id}]" if instances[data.name] > 1 or data.multi_id else data.name
        counter = next((data.data[field] for field in _RESET_COUNTERS if field in data.data), None)
        for field in fields.get(data.name, ()) if "timestamp" in data.data else ():
            label = f"{name}:{field}" if len(fields[data.name]) > 1 else name
            attitude = _signal(data.data, field, 4, settings.time_field)
            uses = ("time_field",) if settings.time_field in data.data else ()
            stream = AttitudeStream(label, "quat_wxyz", attitude, resets=counter, uses=uses)
            if _OF_THE_BODY.fullmatch(data.name):
                stream = stream._replace(sensors=lambda: (sensor(_GYROS), sensor(_ACCELEROMETERS)))
            yield stream


class _SeekLoopGuard(io.BufferedReader):
    """Stops an endless loop. At a corrupt end of file, pyulog seeks back further than it has read, again and again."""

    def __init__(self, raw: Any) -> None:
        super().__init__(raw)
        self._steps_back: Counter[int] = Counter()  # The number of backward seeks from the end, by their length.

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if offset < 0 and not self.peek(1):
            self._steps_back[offset] += 1
            if self._steps_back[offset] > _MOST_ROUNDS:
                raise EOFError("its end is garbled")
        return super().seek(offset, whence)


@functools.cache
def _silent_pyulog() -> Any:
    """Return a private copy of pyulog's parser that does not print. Redirecting stdout would affect other threads."""
    spec: Any = pyulog.core.__spec__
    parser: Any = importlib.util.module_from_spec(spec)
    parser.print = lambda *_, **__: None
    spec.loader.exec_module(parser)
    return parser


def _load(path: Path, file: Any, topics: list[str]) -> Any:
    try:
        return _silent_pyulog().ULog(_SeekLoopGuard(file), topics)
    except Exception as error:  # pyulog can raise any exception for corrupt definitions.
        raise BadInput(f"{path.name} is not a readable ULog ({str(error)[:100]}). Check how it was copied.") from None


def _signal(columns: dict[str, Array], field: str, size: int, time_field: str) -> Signal:
    time_us = columns["timestamp"].astype(np.float64)
    if time_field in columns:
        time_us = columns[time_field]
    elif "timestamp_sample" in columns:
        sample_us = columns["timestamp_sample"].astype(np.float64)
        time_us = np.where(is_valid_sample_time(sample_us, time_us), sample_us, time_us)
    return Signal.of(time_us, 1000, np.column_stack([columns[f"{field}[{i}]"] for i in range(size)]))


def _is_cut(data: mmap.mmap) -> bool:
    """Return whether the file ends inside a message, which pyulog silently ignores."""
    position, size = _FILE_HEAD, len(data)
    while position + 3 <= size:
        position += 3 + data[position] + (data[position + 1] << 8)
    return position != size
