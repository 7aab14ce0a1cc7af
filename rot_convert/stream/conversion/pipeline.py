"""Converts readings to samples, for both the node and the recordings. See docs/frames.md."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import arrays, forms, frames, kinematics, quaternion, signs
from ...core.arrays import Array, Quat
from ...core.errors import InvalidRotation
from ...core.sign_rule import LOST_TURNS, NEAR_HALF_TURN, AxisAngle, LostTurnDetector, SignRule
from ..readings import CHECKED, FIELDS, NANOSECONDS, OFF_TIME, Notices, Reading, Timing, make_record
from ..timing.resets import LiveClock
from ..timing.runs import RunDetector
from ..timing.stamps import MOST_STRAYS
from .batches import ReadingBatch
from .frame_transforms import Mounts, transforms_for
from .glitches import ARRIVAL_SLACK_NS, glitch_between
from .reference import ReferenceSource
from .settings import MEANING, Settings
from .state import FrameTransforms, Sample, StreamState

HALF_TURN_NOTE = (
    "it starts near a half turn, so the sign of its rotation vector may differ between runs and between topics. "
    "To make them agree, give them all the same center (--center). rot_convert info suggests one."
)
_LOST_TURNS = f"{LOST_TURNS} The yaw of the rpy output keeps the count: add rpy to outputs (--outputs)."
_CENTER_ON_ERROR = (
    "center also applies to the error against the reference, so a small error can come out as almost a full turn. "
    "Set center (--center) to '0 0 0' for the error. A named input can have a center of its own."
)
_SMALL_ERROR = math.radians(45.0)  # A center of angle c moves the errors that are larger than π - c.
_LEVEL = math.radians(1.0)  # A larger tilt leaves more than 0.17 m/s² of gravity, which exceeds a usual bias.
MOST_FRAMES = 64
_ON_TIME, _UNCONFIRMED = Timing.ON_TIME, Timing.UNCONFIRMED  # Looking up a member of an enum is slow.
_MOST_KNOWN = 1000  # The transforms are cached for this many pairs of frames.


class _Stream(NamedTuple):
    """The run detector and the state of the messages that share one pair of frames."""

    runs: RunDetector[_Entry]
    state: StreamState


class _Entry(NamedTuple):
    """A valid reading on its way to be converted.

    `has_own_time` says that its time is not its stamp. `goal` is the inverse of the reference when it arrived.
    """

    reading: Reading
    time_ns: int
    has_own_time: bool
    q: Quat
    deviation: float
    state: StreamState
    transforms: FrameTransforms
    goal: Quat | None
    timing: Timing


def misplaced_warning(count: int) -> str:
    """Return what to tell the user, after a source's name, about the samples that `Pipeline.misplaced` counts."""
    return (
        f"has stray stamps or late messages ({count:,}). They are converted in the order of arrival, have no "
        "angular_velocity, and change no other sample."
    )


def _raise(error: InvalidRotation, _time_ns: int, _line: int) -> None:
    raise error


class Pipeline:
    """Converts one source. Each reading produces exactly one sample or one refusal, either at once or later.

    `on_sample` gets the reading, its sample and its time. During that call, `state` belongs to that sample.
    `on_refusal` gets the error, the time and the line number. A refusal does not change the sign state. A source with
    `is_setpoint` is never delayed, may jump, and has no runs. `clock` is the node's clock, which a live source has.
    """

    def __init__(
        self,
        settings: Settings,
        on_sample: Callable[[Reading, Sample, int], None],
        on_refusal: Callable[[InvalidRotation, int, int], None] = _raise,
        mounts: Mounts | None = None,
        notices: Notices | None = None,
        *,
        is_setpoint: bool = False,
        clock: LiveClock | None = None,
    ) -> None:
        self._on_sample, self._on_refusal, self._mounts = on_sample, on_refusal, mounts
        self.settings, self._is_setpoint, self._clock = settings, is_setpoint, clock
        self.flips = self.wraps = self.restarts = self._reference_restarts = 0
        self.misplaced = 0  # The number of stray stamps and late messages.
        self.starts_near_half_turn = False  # This is set only if a center would help.
        self.restart_ns = 0  # The time of the latest restart.
        self.streams: dict[tuple[bytes, bytes], _Stream] = {}  # The key is the frame and the child frame.
        self._stream = self._shared = self._new_stream()
        self.state = self._stream.state
        self.is_crowded = False  # Whether there were too many frames for each to have its own state.
        fixed = settings.fixed_reference()
        self._fixed = quaternion.conjugate(fixed) if fixed else None
        self._notices = notices or Notices()
        self.reference: ReferenceSource[_Entry] | None = None
        self._followed: Pipeline | None = None
        if settings.reference_source():
            self.reference = ReferenceSource(settings, self._notices)
        self.configure(settings)
        if fixed:
            self._check_level(fixed)

    def configure(self, settings: Settings) -> None:
        """Apply new settings. They reset the stream only if they change what the input means."""
        if any(getattr(settings, name) != getattr(self.settings, name) for name in MEANING):
            self.reset()
        self.settings = settings
        self._deviation_limit = arrays.limit_of(settings.tolerance)
        self._max_rate = 0.0 if self._is_setpoint else settings.max_rate
        self._toward = settings.toward()
        order = settings.quaternion_fields
        self._reorder = None if order == "xyzw" else itemgetter(*map(order.index, "xyzw"))
        self._from_start = settings.reference in ("first", "heading")
        if self.reference:
            self.reference.settings = settings
        center = settings.sign_rule().center
        if settings.gives_error() and center and center.axis_angle[3] > math.pi - _SMALL_ERROR:
            self._notices.warn(_CENTER_ON_ERROR)
        self.remount()

    def remount(self) -> None:
        """Compute the frame transforms again, because the settings or /tf_static have changed."""
        self._known: dict[tuple[bytes, bytes], FrameTransforms] = {}
        self._frame: bytes | None = None
        self._child = b""

    def reset(self) -> None:
        """Forget the sign state, and a `first` or `heading` reference."""
        self.flush()
        for runs, state in self._all_streams():
            runs.clear()
            state.clear()

    def follow(self, source: Pipeline) -> None:
        """Take the latest sample of the pipeline that converts this one's reference."""
        assert self.reference
        state, self._followed = source.state, source
        if source.restarts != self._reference_restarts:
            self._reference_restarts = source.restarts
            self._confirm_jumps()
            self._convert_matched(self.reference.restart())
        is_held = self._stream.runs.is_waiting
        self.reference.add(state.time_ns, state.q, state.transforms.fixed_frame, state.timing, is_held)
        self._convert_matched(self.reference.due(is_coming=True))

    def push(self, reading: Reading, time_ns: int | None = None) -> None:
        """Convert one reading. Its time is its stamp, unless `time_ns` is given."""
        (sec, nanosec, frame), form, values, child, _, line, _, received_ns, timing = reading
        stamp_ns = sec * NANOSECONDS + nanosec
        has_own_time = time_ns is not None
        if time_ns is None:
            time_ns = stamp_ns
        try:
            if form is FIELDS:
                x, y, z, w = self._reorder(values) if self._reorder else values
                q, deviation = quaternion.unit(x, y, z, w, self._deviation_limit)
            elif form is CHECKED:
                q, deviation = values
            else:
                q, deviation = forms.read_one(form, values, self._deviation_limit, self.settings.passive)
            if frame != self._frame or child != self._child:
                self._switch(reading)
            goal = self._fixed
            if self.reference and not self.reference.by_stamp:
                goal = quaternion.conjugate(self.reference.latest())
        except InvalidRotation as error:
            self._on_refusal(error, time_ns, line)
            return
        runs, state = self._stream
        entry = make_record(
            _Entry, (reading, time_ns, has_own_time, q, deviation, state, self._transforms, goal, _ON_TIME)
        )
        if self._is_setpoint or timing is _ON_TIME or (not timing and runs.admits(stamp_ns, received_ns or 0)):
            if self.reference:
                self._apply_reference(entry)
            else:
                self._convert(entry)
        else:
            self._release([(entry, timing)] if timing else runs.place(stamp_ns, received_ns or 0, entry))

    def settle(self, now_ns: float = math.inf) -> None:
        """Release the held readings that a reset or a silence explains. By default, the source has ended."""
        for runs, _ in self._all_streams():
            self._release(runs.settle(now_ns))

    def release_waiting(self, longest_ns: float = math.inf) -> None:
        """Convert the readings that the reference now covers. Refuse those that it skipped, or that waited too long."""
        if self.reference:
            is_coming = bool(self._followed and self._followed._stream.runs.is_waiting)
            self._convert_matched(self.reference.due(longest_ns, is_coming))

    def flush(self) -> None:
        """Release every waiting reading, because the source has ended."""
        self.settle()
        self.release_waiting(0)

    def _convert_matched(self, matched: Iterable[tuple[_Entry, Quat | InvalidRotation]]) -> None:
        for entry, value in matched:
            if isinstance(value, InvalidRotation):
                self._on_refusal(value, entry.time_ns, entry.reading.line)
            else:
                self._convert(entry._replace(goal=quaternion.conjugate(value)))

    def _apply_reference(self, entry: _Entry) -> None:
        """Convert an entry, or queue it until the reference has a value for its time."""
        if self.reference:
            self.reference.check(entry.transforms.fixed_frame, entry.time_ns, entry.timing)
        if self.reference and self.reference.by_stamp:
            self.reference.wait(entry.time_ns, entry.timing, entry)
            self.release_waiting()
        else:
            self._convert(entry)

    def _release(self, due: list[tuple[_Entry, Timing]]) -> None:
        for entry, timing in due:
            if timing is Timing.RESTART:
                if self.reference and self.reference.by_stamp:
                    if self._followed:
                        self._followed._confirm_jumps()
                    self._convert_matched(self.reference.restart_input())
                self.restarts, self.restart_ns = self.restarts + 1, entry.time_ns
                entry.state.restart()
            elif entry.has_own_time:
                timing = _ON_TIME
            elif timing in (Timing.LATE, Timing.STRAY, Timing.RESUMED):
                self.misplaced += 1
            self._apply_reference(entry if timing is _ON_TIME else entry._replace(timing=timing))

    def _time_for_rates(self, state: StreamState, time_ns: int, timing: Timing) -> int | None:
        """Return the time from which a sample's speed can be judged, or None if it has none."""
        if timing is Timing.UNCHANGED:
            # A simulator's first few stamps may be equal, so a stream counts as unstamped only after those.
            is_needed = self._max_rate or "angular_velocity" in self.settings.outputs
            return self._clock.now_ns() if self._clock and is_needed and state.count > MOST_STRAYS else None
        return None if timing in OFF_TIME else time_ns

    def _glitch(self, state: StreamState, q: Quat, time_ns: int, timing: Timing) -> InvalidRotation | None:
        if timing not in (_ON_TIME, Timing.UNCHANGED) or not state.trusted_ns or not time_ns:
            return None
        slack_ns = ARRIVAL_SLACK_NS if timing is Timing.UNCHANGED else 0
        return glitch_between(state.trusted, q, abs(time_ns - state.trusted_ns) + slack_ns, self._max_rate)

    def _convert(self, entry: _Entry) -> None:
        reading, time_ns, _, q, deviation, state, transforms, goal, timing = entry
        rate_ns = time_ns if timing is _ON_TIME else self._time_for_rates(state, time_ns, timing)
        if rate_ns is None:
            state = state.for_misplaced(q, time_ns, timing)
        elif self._max_rate and (glitch := self._glitch(state, q, rate_ns, timing)):
            self._on_refusal(glitch, time_ns, reading.line)
            return
        elif timing is not _UNCONFIRMED:
            if rate_ns >= state.next_checkpoint_ns:
                state.checkpoint(rate_ns)
            state.trusted, state.trusted_ns = q, rate_ns
        state.timing, state.rate_ns = timing, rate_ns
        x, y, z, w = q
        px, py, pz, pw = state.read
        if x * px + y * py + z * pz + w * pw < 0.0 and _is_signed(reading.form):
            self.flips += 1
        state.read = q
        if transforms.change:
            q = frames.apply(transforms.change, q)
        if goal:
            state.reference = goal
        elif self._from_start and not state.reference:
            state.reference = quaternion.conjugate(q if self.settings.reference == "first" else kinematics.heading(q))
            if self.settings.reference == "first":
                self._check_level(q)
        if state.reference:
            q = quaternion.multiply(state.reference, q)
        self.state, state.q, state.time_ns, state.transforms = state, q, time_ns, transforms

        rule = transforms.sign_rule
        if state.count and rule.center == state.center:
            axis_angle, wrapped = rule.step(q, state.axis_angle)
        else:
            axis_angle, wrapped = self._start_signs(state, rule)
        state.count += 1
        if rule.limit == math.inf and state.lost_turns.update([axis_angle]):
            self._notices.warn(_LOST_TURNS)
        x, y, z, angle = state.axis_angle = axis_angle
        if wrapped:
            self.wraps += 1
        if angle < 0.0:
            x, y, z, angle = 0.0 - x, 0.0 - y, 0.0 - z, -angle
        if self._toward and signs.sign_from_toward((x, y, z), self._toward) < 0.0:
            x, y, z, angle = 0.0 - x, 0.0 - y, 0.0 - z, 0.0 - angle
        sample = x * angle + 0.0, y * angle + 0.0, z * angle + 0.0, x, y, z, angle, deviation, wrapped
        self._on_sample(reading, make_record(Sample, sample), time_ns)

    def _check_level(self, reference: Quat) -> None:
        """Warn if a reference tilts the imu output, from whose orientation a filter takes the direction of gravity."""
        tilt = frames.tilt_angle(reference, self.settings.output_frames)
        if "imu" in self.settings.outputs and tilt > _LEVEL:
            self._notices.warn(
                f"the reference is tilted by {math.degrees(tilt):.1f} deg, so the orientation in imu is no longer "
                "relative to gravity, and a filter will remove gravity wrongly. Set reference (--reference) to heading."
            )

    def _start_signs(self, state: StreamState, rule: SignRule) -> tuple[AxisAngle, bool]:
        """Return the output nearest to the center, for a stream's first sample or the first with a new center."""
        state.center, state.lost_turns = rule.center, LostTurnDetector()
        state.checkpoints.clear()
        state.memory = {name: value for name, value in state.memory.items() if name not in ("quaternion", "rpy")}
        axis_angle, wrapped = SignRule("shortest", center=rule.center).step(
            state.q, state.axis_angle if state.count else rule.start
        )
        if not (rule.center or self.settings.gives_error()):
            self.starts_near_half_turn |= axis_angle[3] > math.pi - NEAR_HALF_TURN
        return axis_angle, wrapped

    @property
    def takes_batches(self) -> bool:
        """Whether the settings allow `push_batch`."""
        return not (self.reference or self._max_rate)

    def push_batch(self, batch: ReadingBatch, times_ns: Sequence[int], received_ns: NDArray[np.int64]) -> Array | None:
        """Convert the start of a batch that continues from the latest reading, and return its samples (n, 9).

        The caller pushes the remaining readings singly. If the batch needs special handling, for example because it
        goes back in time, change nothing and return None.
        """
        frame, child = batch.first.header.frame, batch.first.child
        runs, state = self._stream
        if not self.takes_batches or (frame, child) != (self._frame, self._child) or not state.count:
            return None
        confirmed, count = ([], len(times_ns)) if batch.first.timing else runs.admit_many(batch.stamps_ns, received_ns)
        if not count:
            return None
        self._release(confirmed)
        q = read = batch.q[:, :count]
        if _is_signed(batch.first.form):
            x, y, z, w = q * np.concatenate([np.reshape(state.read, (4, 1)), q[:, :-1]], axis=1)
            self.flips += int(np.count_nonzero(x + y + z + w < 0.0))
        if self._transforms.change:
            q = np.array(frames.apply(self._transforms.change, q))
        if state.reference:
            q = np.array(quaternion.multiply(state.reference, q))

        turns, wrapped = self._transforms.sign_rule.track_exactly(q, state.axis_angle)
        if self._transforms.sign_rule.limit == math.inf and state.lost_turns.update(turns.T.tolist()):
            self._notices.warn(_LOST_TURNS)
        self.wraps += int(np.count_nonzero(wrapped))
        self.state, state.transforms = state, self._transforms
        state.advance(times_ns[:count], read, q, turns)
        turns = np.where(turns[3] < 0.0, 0.0 - turns, turns)
        if self._toward:
            turns = np.where(signs.sign_from_toward(turns, self._toward) < 0.0, 0.0 - turns, turns)
        return np.vstack([turns[:3] * turns[3] + 0.0, turns, batch.deviations[:count], wrapped]).T

    def _new_stream(self) -> _Stream:
        if self.settings.reference_time == "stamp":  # A stray stamp would spoil an interpolation.
            return _Stream(RunDetector(self._clock, holds_jumps=True), StreamState())
        return _Stream(RunDetector(self._clock, holds_jumps=not self._clock, first_step_ns=0), StreamState())

    def _confirm_jumps(self) -> None:
        """Release the last readings of a run, because the stream that they are paired with has restarted."""
        for runs, _ in self._all_streams():
            self._release(runs.confirm())

    def _all_streams(self) -> list[_Stream]:
        return [self._shared, *self.streams.values()]

    def _switch(self, reading: Reading) -> None:
        """Select the stream and the frame transforms for a reading's pair of frames."""
        frame, child = reading.header.frame, reading.child
        transforms = self._known.get((frame, child)) or transforms_for(
            reading, self.settings, self._mounts, self._notices
        )
        if (frame, child) not in self.streams and len(self.streams) < MOST_FRAMES:
            self.streams[frame, child] = self._new_stream()
        stream = self.streams.get((frame, child), self._shared)
        if stream is self._shared:
            self.is_crowded = True
        elif stream.state.count and stream.state.transforms.mount != transforms.mount:
            self.reset()
        if len(self._known) < _MOST_KNOWN:
            self._known[frame, child] = transforms
        self._stream, self._transforms, self._frame, self._child = stream, transforms, frame, child


def _is_signed(form: str) -> bool:
    """Return whether the source chose between q and −q itself, so that a sign flip can be counted against it."""
    return form in (FIELDS, CHECKED) or form.startswith("quat")
