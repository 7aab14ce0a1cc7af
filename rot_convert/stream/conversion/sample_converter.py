"""Converts the unit quaternions of one pair of frames to samples. See docs/frames.md."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from math import dist

from ...core import frames, kinematics, quaternion, signs
from ...core.arrays import Quat
from ...core.errors import InvalidRotation
from ...core.sign_rule import LOST_TURNS, NEAR_HALF_TURN, AxisAngle, LostTurnDetector, SignRule
from ..readings import CHECKED, FIELDS, IN_DOUBT, OFF_TIME, Notices, Reading, Timing, make_record
from ..timing.resets import ClockMonitor
from ..timing.stamps import HORIZON_NS, MOST_STRAYS
from .events import SourceEvents
from .settings import Settings
from .state import FrameTransforms, Sample, StreamState

LOST_TURNS_WARNING = f"{LOST_TURNS} The yaw of the rpy output keeps the count: add rpy to outputs (--outputs)."
_LEVEL = math.radians(1.0)  # A larger tilt leaves more than 0.17 m/s² of gravity, which exceeds a usual bias.
_ON_TIME = Timing.ON_TIME  # Looking up a member of an enum is slow.

SampleCallback = Callable[[Reading, Sample, StreamState], None]
RefusalCallback = Callable[[InvalidRotation, int, int], None]  # It takes the error, the time and the line number.


@dataclasses.dataclass
class SampleConverter:
    """Converts the quaternions of one pair of frames, and passes each result to `on_sample` or `on_refusal`.

    A converter serves one set of settings, and leaves out the steps that they do not ask for. The state outlives it.
    """

    settings: Settings
    transforms: FrameTransforms
    state: StreamState
    events: SourceEvents
    on_sample: SampleCallback
    on_refusal: RefusalCallback
    clock: ClockMonitor

    def __post_init__(self) -> None:
        settings, self._rule = self.settings, self.transforms.sign_rule
        self.convert = self._convert_unless_glitch if settings.max_rate else self._convert
        self._rotations: list[Callable[[Quat, StreamState], Quat]] = []
        if change := self.transforms.change:
            self._rotations.append(lambda q, _: frames.apply(change, q))
        if settings.reference:
            self._rotations.append(self._apply_reference)
        self.toward = settings.toward()
        self._deliver = self._point_axis if self.toward else self.on_sample
        self._finish = self._watch_turns if self._rule.limit == math.inf else self._deliver

    def _convert(self, reading: Reading, time_ns: int, q: Quat, deviation: float, timing: Timing) -> None:
        state = self.state
        if timing is _ON_TIME:
            if time_ns >= state.next_checkpoint_ns:
                state.checkpoint(time_ns)
            state.trusted_ns = time_ns
        else:
            state = self._state_for(q, time_ns, timing)
        if dist(q, state.read) > 1.0:  # Nearer quaternions cannot have opposite signs.
            self._count_flip(reading, q, state.read)
        state.read = q
        state.time_ns = time_ns
        state.timing = timing
        for rotate in self._rotations:
            q = rotate(q, state)
        state.q = q

        if state.rule is self._rule:
            state.axis_angle, wrapped = state.rule.step(q, state.axis_angle)
        else:
            state.axis_angle, wrapped = self._take_over(q, state)
        x, y, z, angle = state.axis_angle
        state.count += 1
        if wrapped:
            self.events.wraps += 1
        if angle < 0.0:
            x, y, z, angle = 0.0 - x, 0.0 - y, 0.0 - z, -angle
        sample = x * angle + 0.0, y * angle + 0.0, z * angle + 0.0, x, y, z, angle, deviation, wrapped
        self._finish(reading, make_record(Sample, sample), state)

    def _convert_unless_glitch(self, reading: Reading, time_ns: int, q: Quat, deviation: float, timing: Timing) -> None:
        """Refuse a sample that is too fast. If its stamp may or may not explain it, it changes no later sample."""
        state, max_rate = self.state, self.settings.max_rate
        rate_ns = self._time_for_rates(time_ns, timing)
        if timing in (_ON_TIME, Timing.UNCHANGED) or not state.count:
            glitch = state.glitches.check(q, rate_ns, max_rate, is_arrival=timing is Timing.UNCHANGED)
        else:
            trusted_ns = None if timing in IN_DOUBT else time_ns
            glitch = state.glitches.check_without_time(q, trusted_ns, max_rate)
            could_be_late = timing is not Timing.UNSTAMPED and 0 < state.trusted_ns - time_ns <= HORIZON_NS
            is_usable = timing is Timing.UNCONFIRMED or (could_be_late and timing in IN_DOUBT)
            if glitch and (state.count == 1 or (is_usable and state.glitches.allows(q, time_ns, max_rate))):
                aside = state.for_misplaced(q, time_ns, timing)
                converter = dataclasses.replace(self, state=state.copy() if aside is state else aside)
                converter._convert(reading, time_ns, q, deviation, timing)
                return
        if glitch:
            self.on_refusal(glitch, time_ns, reading.line)
        else:
            self._convert(reading, time_ns, q, deviation, timing)

    def _state_for(self, q: Quat, time_ns: int, timing: Timing) -> StreamState:
        """Return the state from which to convert a sample that is not simply on time."""
        state, rate_ns = self.state, self._time_for_rates(time_ns, timing)
        if rate_ns is None:
            state = state if self.settings.restart == "never" else state.for_misplaced(q, time_ns, timing)
        elif timing is not Timing.UNCONFIRMED:
            if rate_ns >= state.next_checkpoint_ns:
                state.checkpoint(rate_ns)
            state.trusted_ns = rate_ns
        state.other_rate_ns = rate_ns
        return state

    def _time_for_rates(self, time_ns: int, timing: Timing) -> int | None:
        """Return the time from which a sample's speed can be judged, or None if it has none."""
        if timing is not Timing.UNCHANGED:
            return None if timing in OFF_TIME else time_ns
        # A simulator's first few stamps may be equal, so a stream counts as unstamped only after those.
        if self.settings.needs_speed and self.state.count > MOST_STRAYS:
            return self.clock.now_ns()
        return None

    def _count_flip(self, reading: Reading, q: Quat, previous: Quat) -> None:
        x, y, z, w = q
        px, py, pz, pw = previous
        if x * px + y * py + z * pz + w * pw < 0.0 and is_signed(reading.form):
            self.events.flips += 1

    def _apply_reference(self, q: Quat, state: StreamState) -> Quat:
        """Return the rotation from the reference to `q`. A reference that is a source is already in the state."""
        if not state.reference:
            reference = self.settings.fixed_reference() or q
            if self.settings.reference == "heading":
                reference = kinematics.heading(q)
            elif self.settings.reference == "first":
                warn_if_tilted(reference, self.settings, self.transforms.notices)
            state.reference = quaternion.conjugate(reference)
        return quaternion.multiply(state.reference, q)

    def _take_over(self, q: Quat, state: StreamState) -> tuple[AxisAngle, bool]:
        """Apply the sign rule to a state that is new, or that another converter used last."""
        rule, previous_rule = self._rule, state.rule
        state.rule, state.transforms = rule, self.transforms
        if previous_rule and previous_rule.center == rule.center:
            return rule.step(q, state.axis_angle)
        # A stream's first sample, and the first with a new center, give the output that is nearest to the center.
        state.lost_turns = LostTurnDetector()
        state.checkpoints.clear()
        state.memory = {name: value for name, value in state.memory.items() if name not in ("quaternion", "rpy")}
        last = state.axis_angle if previous_rule else rule.start
        axis_angle, wrapped = SignRule("shortest", center=rule.center).step(q, last)
        if not (rule.center or self.settings.gives_error()):
            self.events.starts_near_half_turn |= axis_angle[3] > math.pi - NEAR_HALF_TURN
        return axis_angle, wrapped

    def _watch_turns(self, reading: Reading, sample: Sample, state: StreamState) -> None:
        if state.lost_turns.update([state.axis_angle]):
            self.transforms.notices.warn(LOST_TURNS_WARNING)
        self._deliver(reading, sample, state)

    def _point_axis(self, reading: Reading, sample: Sample, state: StreamState) -> None:
        rx, ry, rz, x, y, z, angle, deviation, wrapped = sample
        if self.toward and signs.sign_from_toward((x, y, z), self.toward) < 0.0:
            sample = Sample(rx, ry, rz, 0.0 - x, 0.0 - y, 0.0 - z, 0.0 - angle, deviation, wrapped)
        self.on_sample(reading, sample, state)


def warn_if_tilted(reference: Quat, settings: Settings, notices: Notices) -> None:
    """Warn if a reference tilts the imu output, from whose orientation a filter takes the direction of gravity."""
    tilt = frames.tilt_angle(reference, settings.output_frames)
    if "imu" in settings.outputs and tilt > _LEVEL:
        notices.warn(
            f"the reference is tilted by {math.degrees(tilt):.1f} deg, so the orientation in imu is no longer "
            "relative to gravity, and a filter will remove gravity wrongly. Set reference (--reference) to heading."
        )


def is_signed(form: str) -> bool:
    """Return whether the source chose between q and −q itself, so that a sign flip can be counted against it."""
    return form in (FIELDS, CHECKED) or form.startswith("quat")
