"""Takes each reading of one source through validation and run detection, to the converter for its frames."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import arrays, forms, quaternion
from ...core.arrays import Quat
from ...core.errors import InvalidRotation
from ..readings import CHECKED, FIELDS, NANOSECONDS, RESTARTS, STEPS_BACK, Notices, Reading, Timing, make_record
from ..timing.backlog import Backlog
from ..timing.history import MOST_VALUES
from ..timing.resets import ClockMonitor
from ..timing.runs import MOST_HELD, RunDetector, StampRules
from ..timing.stamps import JITTER_NS
from .events import SourceEvents
from .frame_transforms import Mounts, transforms_for
from .sample_converter import RefusalCallback, SampleCallback, SampleConverter, warn_if_tilted
from .settings import MEANING, Settings
from .state import StreamState

HALF_TURN_NOTE = (
    "it starts near a half turn, so the sign of its rotation vector may differ between runs and between topics. "
    "To make them agree, give them all the same center (--center). rot_convert info suggests one."
)
_CENTER_ON_ERROR = (
    "center also applies to the error against the reference, so a small error can come out as almost a full turn. "
    "Set center (--center) to '0 0 0' for the error. A named input can have a center of its own."
)
_SMALL_ERROR = math.radians(45.0)  # A center of angle c moves the errors that are larger than π - c.
MOST_FRAMES = 64
_MOST_CONVERTERS = 1000  # The converters are cached for this many pairs of frames.
_ON_TIME = Timing.ON_TIME  # Looking up a member of an enum is slow.


class Entry(NamedTuple):
    """A valid reading that has to wait. `setpoint` is the inverse of the one that applied when it arrived."""

    reading: Reading
    time_ns: int
    q: Quat
    deviation: float
    timing: Timing
    converter: SampleConverter
    setpoint: Quat | None

    def convert(self) -> None:
        """Pass the reading to its converter."""
        reading, time_ns, q, deviation, timing, converter, _ = self
        converter.convert(reading, time_ns, q, deviation, timing)


class _Stream(NamedTuple):
    """The run detector and the state of the messages that share one pair of frames."""

    runs: RunDetector
    state: StreamState


def _raise(error: InvalidRotation, _time_ns: int, _line: int) -> None:
    raise error


def _admit_none(_stamp_ns: int, _received_ns: int) -> None:
    return None


class Pipeline:
    """Converts one source. Each reading produces exactly one sample or one refusal, either at once or later.

    A source with `is_setpoint` is never delayed, may jump, and has no runs. `is_exact` asks for every stray stamp to be
    marked, however near it is. If the reference is a source, call `pairing.pair` before the first reading.
    """

    def __init__(
        self,
        settings: Settings,
        on_sample: SampleCallback,
        on_refusal: RefusalCallback = _raise,
        mounts: Mounts | None = None,
        notices: Notices | None = None,
        *,
        is_setpoint: bool = False,
        is_exact: bool = False,
        clock: ClockMonitor | None = None,
    ) -> None:
        self.on_sample, self.on_refusal, self._mounts = on_sample, on_refusal, mounts
        self.settings, self._is_setpoint, self._is_exact = settings, is_setpoint, is_exact
        self.clock = clock or ClockMonitor()
        self.notices, self.events = notices or Notices(), SourceEvents()
        self.streams: dict[tuple[bytes, bytes], _Stream] = {}  # The key is the frame and the child frame.
        self._shared = _Stream(RunDetector(self.clock, StampRules()), StreamState())  # `configure` sets its rules.
        self._backlog: Backlog[Entry] = Backlog(self._use)
        self.time_of: Callable[[Reading], int] | None = None  # If this is set, the stamps only show the restarts.
        self.is_crowded = False  # Whether there were too many frames for each to have its own state.
        # A pairing sets these. It takes the entries on their way to the converter, and may keep them for a while.
        self.pair: Callable[[Entry], None] | None = None
        self.setpoint: Quat | None = None
        self.defers_restarts = False  # Whether the pairing calls `restart`, once the earlier entries are converted.
        self.on_flush: Callable[[], None] = lambda: None
        self.configure(settings)
        if fixed := settings.fixed_reference():
            warn_if_tilted(fixed, settings, self.notices)

    @property
    def is_waiting(self) -> bool:
        """Whether any reading is held until its stamp has been judged."""
        return bool(self._backlog.waiting)

    def configure(self, settings: Settings) -> None:
        """Apply new settings. They reset the stream only if they change what the input means."""
        if any(getattr(settings, name) != getattr(self.settings, name) for name in MEANING):
            self.reset()
        self.settings = dataclasses.replace(settings, max_rate=0.0) if self._is_setpoint else settings
        self._limit = arrays.limit_of(settings.tolerance)
        self._unit = quaternion.unit if settings.quaternion_fields == "xyzw" else self._unit_of_reordered
        self._rules = settings.stamp_rules(self._is_exact)
        self._release(lambda runs: runs.configure(self._rules))
        center = settings.sign_rule().center
        if settings.gives_error() and center and center.axis_angle[3] > math.pi - _SMALL_ERROR:
            self.notices.warn(_CENTER_ON_ERROR)
        self.remount()

    def remount(self) -> None:
        """Compute the frame transforms again, because the settings or /tf_static have changed."""
        self._converters: dict[tuple[bytes, bytes], SampleConverter] = {}
        self._frames: tuple[bytes, bytes] | None = None

    def reset(self) -> None:
        """Forget the sign state, and a `first` or `heading` reference."""
        self.flush()
        for runs, state in self._all_streams():
            runs.restart()
            state.clear()

    def push(self, reading: Reading) -> None:
        """Convert one reading."""
        (sec, nanosec, frame), form, values, child, _, _, _, received_ns, _ = reading
        stamp_ns = sec * NANOSECONDS + nanosec
        try:
            if form is FIELDS:
                x, y, z, w = values
                q, deviation = self._unit(x, y, z, w, self._limit)
            elif form is CHECKED:
                q, deviation = values
            else:
                q, deviation = forms.read_one(form, values, self._limit, self.settings.passive)
            if (frame, child) != self._frames:
                self._switch(reading)
        except InvalidRotation as error:
            self.on_refusal(error, self.time_of(reading) if self.time_of else stamp_ns, reading.line)
            return
        if timing := self._admit(stamp_ns, received_ns or 0):
            self._accept(reading, stamp_ns, q, deviation, timing)
        else:
            self._place(reading, stamp_ns, q, deviation)

    def admit_batch(self, first: Reading, stamps_ns: NDArray[np.int64], received_ns: NDArray[np.int64]) -> int:
        """Return how many readings like `first` continue plainly from the latest. The caller must convert them."""
        if (first.header.frame, first.child) != self._frames or not self.converter.state.count:
            return 0
        if first.timing:
            return len(stamps_ns)
        if any(runs is not self._runs for runs, _ in self._backlog.waiting):
            return 0
        count = self._runs.admit_many(stamps_ns, received_ns)
        self._backlog.release()
        return count

    def restart(self, first: Entry) -> None:
        """Reset a stream for the first entry of its next run, unless the setting `restart` forbids that."""
        if self.settings.restart != "never":
            self.events.add_restart(first.time_ns, is_expected=first.timing is Timing.EXPECTED_RESTART)
            first.converter.state.restart()

    def settle(self, now_ns: float = math.inf) -> None:
        """Release the held readings that a reset or a silence explains. By default, the source has ended."""
        self._release(lambda runs: runs.settle(now_ns))

    def confirm_jumps(self) -> None:
        """Release the last readings of a run, because a stream that they are paired with has restarted."""
        self._release(RunDetector.confirm_jumps)

    def flush(self) -> None:
        """Release every waiting reading, because the source has ended."""
        self.settle()
        self.on_flush()

    def _unit_of_reordered(self, x: float, y: float, z: float, w: float, limit: float) -> tuple[Quat, float]:
        held = dict(zip(self.settings.quaternion_fields, (x, y, z, w), strict=True))
        return quaternion.unit(held["x"], held["y"], held["z"], held["w"], limit)

    def _entry(self, reading: Reading, stamp_ns: int, q: Quat, deviation: float, timing: Timing = _ON_TIME) -> Entry:
        if self.time_of:
            stamp_ns, timing = self.time_of(reading), _ON_TIME
        return make_record(Entry, (reading, stamp_ns, q, deviation, timing, self.converter, self.setpoint))

    def _accept_as_entry(self, reading: Reading, stamp_ns: int, q: Quat, deviation: float, timing: Timing) -> None:
        (self.pair or Entry.convert)(self._entry(reading, stamp_ns, q, deviation, timing))

    def _place(self, reading: Reading, stamp_ns: int, q: Quat, deviation: float) -> None:
        """Handle a reading that the run detector has not admitted."""
        if self._is_setpoint or reading.timing is _ON_TIME:
            self._accept(reading, stamp_ns, q, deviation, _ON_TIME)
        elif reading.timing:
            self._use(self._entry(reading, stamp_ns, q, deviation), reading.timing)
        else:
            most = MOST_HELD * len(self.streams) if self.clock.is_live else MOST_VALUES
            entry = self._entry(reading, stamp_ns, q, deviation)
            self._backlog.add(self._runs, stamp_ns, reading.received_ns or 0, entry, most)
            self._choose_admission()

    def _release(self, prepare: Callable[[RunDetector], None]) -> None:
        for runs, _ in self._all_streams():
            prepare(runs)
        self._backlog.release()

    def _use(self, entry: Entry, timing: Timing) -> None:
        """Act on the timing of an entry, and pass it on."""
        state, events = entry.converter.state, self.events
        if timing in STEPS_BACK:
            if timing in RESTARTS and not self.defers_restarts:
                self.restart(entry._replace(timing=timing))
        elif self.time_of:
            timing = _ON_TIME
        elif timing in (Timing.LATE, Timing.STRAY):
            events.misplaced += self._rules.is_exact or abs(entry.time_ns - state.trusted_ns) > JITTER_NS
        elif timing is Timing.RESUMED:
            events.misplaced += self._rules.is_exact or state.timing is Timing.UNCONFIRMED
        (self.pair or Entry.convert)(entry if timing is _ON_TIME else entry._replace(timing=timing))

    def _all_streams(self) -> list[_Stream]:
        return [self._shared, *self.streams.values()]

    def _switch(self, reading: Reading) -> None:
        """Select the run detector and the converter for a reading's pair of frames."""
        key = reading.header.frame, reading.child
        self.converter = self._converters.get(key) or self._new_converter(reading, key)
        self._frames, self._runs = key, self.streams.get(key, self._shared).runs
        self._accept = self._accept_as_entry if self.pair or self.time_of else self.converter.convert
        self._choose_admission()

    def _choose_admission(self) -> None:
        """Let no reading overtake one that waits, even if their frames differ."""
        self._admit: Callable[[int, int], Timing | None] = _admit_none if self._backlog.waiting else self._runs.admit

    def _new_converter(self, reading: Reading, key: tuple[bytes, bytes]) -> SampleConverter:
        transforms = transforms_for(reading, self.settings, self._mounts, self.notices)
        if key not in self.streams and len(self.streams) < MOST_FRAMES:
            runs = RunDetector(self.clock, self._rules, reading.source_info.has_stamps)
            self.streams[key] = _Stream(runs, StreamState())
        _, state = self.streams.get(key, self._shared)
        if key not in self.streams:
            self.is_crowded = True
        elif state.count and state.transforms.mount != transforms.mount:
            self.reset()
        converter = SampleConverter(
            self.settings, transforms, state, self.events, self.on_sample, self.on_refusal, self.clock
        )
        if len(self._converters) < _MOST_CONVERTERS:
            self._converters[key] = converter
        return converter
