"""Runs `check` on the recent history of one input, on a thread of its own so that no output waits for it."""

from __future__ import annotations

import array
import math
import threading
import time
from collections.abc import Collection, Sequence

import numpy as np

from ..analysis.check.evidence import Observed
from ..analysis.check.findings import RECORD_MORE
from ..analysis.check.report import Report, undecided
from ..analysis.check.subject import Subject
from ..analysis.check.verdict import check
from ..core.rotation import rotation_of
from ..stream.conversion.pipeline import Pipeline
from ..stream.conversion.state import State
from ..stream.readings import FIELDS, NANOSECONDS, Reading
from ..stream.wire.known_types import ODOMETRY_TYPE, own_frames

PARTS = ("gyro", "acceleration", "resets")  # of `Beside`

# A row of the history: seconds, the quaternion, and those parts.
_WIDTH, _Q, _GYRO, _ACCELERATION, _RESETS = 12, slice(1, 5), slice(5, 8), slice(8, 11), slice(11, 12)
_MOST_SAMPLES = 200_000
_LEAST_REST_S, _REST_FACTOR = 1.0, 40.0  # after a check, in times its CPU: so it never takes over 2.5% of a core
_NO_VECTOR, _NO_COUNT = (math.nan,) * 3, (0.0,)


class Checker:
    """`take` each sample, and `update` a few times a second, under the transport's lock. `report` is the latest."""

    def __init__(self, seconds: float, pipeline: Pipeline) -> None:
        self._seconds, self._pipeline = seconds, pipeline
        self.report: Report = undecided(f"No samples have arrived yet. {RECORD_MORE}")
        self._type_name = ""
        self._uses: Collection[str] = ()
        self._worker: threading.Thread | None = None
        self._rest_until = 0.0
        self.clear()

    def open(self, type_name: str, uses: Collection[str]) -> None:
        """Take note of what the input's messages are."""
        self._type_name, self._uses = type_name, uses
        self.clear()

    def clear(self) -> None:
        """Forget the history."""
        self._rows = array.array("d")
        self._first: Reading | None = None
        self._state: State | None = None  # of the frame that is checked
        self._start_ns, self._restarts, self._is_new = 0, self._pipeline.restarts, False

    def take(self, reading: Reading, time_ns: int) -> None:
        """Add the pipeline's latest sample, unless it is late or of another frame than the first."""
        state = self._pipeline.state
        if self._restarts != self._pipeline.restarts:
            self.clear()
        if not self._first and not state.is_late:
            self._first, self._state, self._start_ns = reading, state, time_ns
        if state.is_late or state is not self._state:
            return
        q: Sequence[float] = state.read
        beside, order = reading.beside, self._pipeline.settings.quaternion_fields
        if order != "xyzw" and reading.form is FIELDS:  # the check wants them as they came
            q = [q["xyzw".index(letter)] for letter in order]
        seconds = (time_ns - self._start_ns) / NANOSECONDS
        gyro, acceleration = beside.gyro or _NO_VECTOR, beside.acceleration or _NO_VECTOR
        self._rows.fromlist([seconds, *q, *gyro, *acceleration, *(beside.resets or _NO_COUNT)])
        self._is_new = True

    def update(self) -> None:
        """Drop what is too old, and start a check if there is something new and the last has had its rest."""
        if not self._first or not self._is_new:
            return
        seconds = np.array(self._rows[::_WIDTH])
        old = max(int(np.argmax(seconds >= seconds[-1] - self._seconds)), len(seconds) - _MOST_SAMPLES)
        del self._rows[: old * _WIDTH]
        if (self._worker and self._worker.is_alive()) or time.monotonic() < self._rest_until:
            return
        subject = Subject(
            self._pipeline.settings,
            self._first.traits,
            self._first.form,
            self._uses,
            self._pipeline.state.steps.mount,
            own_frames(self._type_name),
            self._type_name == ODOMETRY_TYPE,
        )
        self._is_new = False
        self._worker = threading.Thread(target=self._check, args=(self._rows[:], subject), name="check", daemon=True)
        self._worker.start()

    def _check(self, rows: array.array[float], subject: Subject) -> None:
        start = time.thread_time()
        table = np.reshape(rows, (-1, _WIDTH))
        time_ns = np.round(table[:, 0] * NANOSECONDS).astype(np.int64)
        rotations = rotation_of(np.ascontiguousarray(table[:, _Q].T))
        self.report = check(
            Observed(time_ns, rotations, table[:, _GYRO], table[:, _ACCELERATION], table[:, _RESETS]), subject
        )
        self._rest_until = time.monotonic() + max(_LEAST_REST_S, _REST_FACTOR * (time.thread_time() - start))
