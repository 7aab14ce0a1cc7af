"""Runs `check` on the recent samples of one input. It uses its own thread, so that no output waits for it."""

from __future__ import annotations

import array
import math
import threading
import time
from collections.abc import Collection, Sequence

import numpy as np

from ..analysis.check.checked_source import CheckedSource
from ..analysis.check.findings import RECORD_MORE
from ..analysis.check.report import Report, undecided
from ..analysis.check.verdict import check
from ..analysis.check.windows import Measurements
from ..core.rotation import rotation_of
from ..stream.conversion.pipeline import Pipeline
from ..stream.conversion.state import StreamState
from ..stream.readings import FIELDS, IN_DOUBT, NANOSECONDS, STEPS_BACK, Reading
from ..stream.wire.known_types import own_frames

PARTS = ("gyro", "acceleration", "resets")  # These are the fields of `AuxiliaryData` that the check needs.

# Each row of the history holds the seconds, the quaternion and those fields.
_WIDTH, _Q, _GYRO, _ACCELERATION, _RESETS = 12, slice(1, 5), slice(5, 8), slice(8, 11), slice(11, 12)
_MOST_SAMPLES = 200_000
# After a check, pause for this many times its CPU time, so that it uses under 2.5% of a core.
_LEAST_REST_S, _REST_FACTOR = 1.0, 40.0
_NO_VECTOR, _NO_COUNT = (math.nan,) * 3, (0.0,)


class LiveChecker:
    """Keeps the recent samples of one input, and checks them repeatedly. `report` is the latest result.

    Call `take` for each sample and `update` a few times a second, both while holding the transport's lock.
    """

    def __init__(self, seconds: float, pipeline: Pipeline) -> None:
        self._seconds, self._pipeline = seconds, pipeline
        self.report: Report = undecided(f"No samples have arrived yet. {RECORD_MORE}")
        self._type_name = ""
        self._uses: Collection[str] = ()
        self._worker: threading.Thread | None = None
        self._rest_until = 0.0
        self.clear()

    def open(self, type_name: str, uses: Collection[str]) -> None:
        """Record the input's message type, and start a new history."""
        self._type_name, self._uses = type_name, uses
        self.clear()

    def clear(self) -> None:
        """Forget the history."""
        self._rows = array.array("d")
        self._first: Reading | None = None
        self._state: StreamState | None = None  # The state of the stream that is checked.
        self._start_ns, self._is_new = 0, False

    def take(self, reading: Reading, state: StreamState) -> None:
        """Add the pipeline's latest sample, unless it has no good stamp or has another frame than the first sample."""
        if state.timing in STEPS_BACK:
            self.clear()
        if state.timing in IN_DOUBT:
            return
        if not self._first:
            self._first, self._state, self._start_ns = reading, state, state.time_ns
        if state is not self._state:
            return
        q: Sequence[float] = state.read
        auxiliary, order = reading.auxiliary, self._pipeline.settings.quaternion_fields
        if order != "xyzw" and reading.form is FIELDS:  # The check needs the components in their original order.
            q = [q["xyzw".index(letter)] for letter in order]
        seconds = (state.time_ns - self._start_ns) / NANOSECONDS
        gyro, acceleration = auxiliary.gyro or _NO_VECTOR, auxiliary.acceleration or _NO_VECTOR
        self._rows.fromlist([seconds, *q, *gyro, *acceleration, *(auxiliary.resets or _NO_COUNT)])
        self._is_new = True

    def update(self) -> None:
        """Drop old samples. Start a check if there are new samples and the pause after the last check is over."""
        if not self._first or not self._is_new:
            return
        seconds = np.array(self._rows[::_WIDTH])
        old = max(int(np.argmax(seconds >= seconds[-1] - self._seconds)), len(seconds) - _MOST_SAMPLES)
        del self._rows[: old * _WIDTH]
        if (self._worker and self._worker.is_alive()) or time.monotonic() < self._rest_until:
            return
        checked = CheckedSource(
            self._pipeline.settings,
            self._first.source_info,
            self._first.form,
            self._uses,
            self._pipeline.converter.transforms.mount,
            own_frames(self._type_name),
            self._type_name,
        )
        self._is_new = False
        self._worker = threading.Thread(target=self._check, args=(self._rows[:], checked), name="check", daemon=True)
        self._worker.start()

    def close(self) -> None:
        """Wait for a check that is running."""
        if self._worker:
            self._worker.join()

    def _check(self, rows: array.array[float], checked: CheckedSource) -> None:
        start = time.thread_time()
        table = np.reshape(rows, (-1, _WIDTH))
        time_ns = np.round(table[:, 0] * NANOSECONDS).astype(np.int64)
        rotations = rotation_of(np.ascontiguousarray(table[:, _Q].T))
        self.report = check(
            Measurements(time_ns, rotations, table[:, _GYRO], table[:, _ACCELERATION], table[:, _RESETS]), checked
        )
        self._rest_until = time.monotonic() + max(_LEAST_REST_S, _REST_FACTOR * (time.thread_time() - start))
