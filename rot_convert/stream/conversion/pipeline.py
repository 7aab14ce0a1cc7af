"""The one path from a reading to a result, for the node and for recordings alike. See docs/frames.md."""

from __future__ import annotations

from collections.abc import Callable
from operator import itemgetter

import numpy as np

from ...core import arrays, forms, frames, kinematics, quaternion, signs
from ...core.arrays import Array, Quat
from ...core.errors import InvalidRotation
from ..readings import CHECKED, FIELDS, NANOSECONDS, Reading
from ..timing.order import is_steady, looped
from .runs import Run
from .settings import Settings
from .state import Sample, State, Steps

# Given the body's frame and the sensor's, returns the sensor's orientation in the body, or raises InvalidRotation.
Mounts = Callable[[bytes, bytes], Quat]

MOST_FRAMES = 64
# A change of one of these moves the result by a step that is no motion.
_MEANING = ("quaternion_fields", "invert", "input_frames", "mount", "output_frames")


class Pipeline:
    """Converts one source. A refused reading raises InvalidRotation, and leaves the sign state as it was."""

    def __init__(self, settings: Settings, mounts: Mounts | None = None) -> None:
        self.flips = self.wraps = self.restarts = 0
        self.states: dict[tuple[bytes, bytes], State] = {}  # by frame and child frame
        self.state = self._shared = State()  # of the latest reading
        self.is_crowded = False  # whether there were too many frames for each to have its own
        self.settings, self._mounts = settings, mounts
        self._goal: Quat | None = None  # the inverse of a fixed or a live reference
        self._change: frames.Change | None = None
        self.configure(settings)
        if fixed := settings.fixed_reference():
            self.follow(fixed)

    def configure(self, settings: Settings) -> None:
        """Take new settings. Unless they change what the input means, carry on from the previous output."""
        if any(getattr(settings, name) != getattr(self.settings, name) for name in _MEANING):
            self.reset()
        self.settings = settings
        self._angle_limit = signs.angle_limit(settings.mode, settings.margin)
        self._deviation_limit = arrays.limit_of(settings.tolerance)
        self._toward = settings.toward()
        order = settings.quaternion_fields
        self._reorder = None if order == "xyzw" else itemgetter(*map(order.index, "xyzw"))
        self._from_start = settings.reference in ("first", "heading")
        self._from_goal = bool(settings.reference) and not self._from_start
        self._world = frames.world_turn(settings.input_frames, settings.output_frames)
        self._changes: dict[bytes, frames.Change | None] = {}  # by the sensor's frame
        self._before: dict[bytes, frames.Change | None] = {}
        self.remount()

    def remount(self) -> None:
        """Look the mount up again, because /tf_static has changed."""
        self._before, self._changes = self._before | self._changes, {}
        self._frame: bytes | None = None
        self._child = b""

    def reset(self) -> None:
        """Forget the sign state, and a `first` or `heading` reference."""
        for state in (self._shared, *self.states.values()):
            state.clear()

    def follow(self, reference: Quat) -> None:
        """Take the latest value of a live reference."""
        x, y, z, w = reference
        self._goal = -x, -y, -z, w

    def push(self, reading: Reading) -> Sample:
        """Convert one reading."""
        (sec, nanosec, frame), form, values, child, _, _ = reading
        signed = True  # whether the source chose between q and −q, so that a flip is its doing
        if form is FIELDS:
            x, y, z, w = self._reorder(values) if self._reorder else values
            q, deviation = quaternion.unit(x, y, z, w, self._deviation_limit)
        elif form is CHECKED:
            q, deviation = values
        else:
            q, deviation = forms.read_one(form, values, self._deviation_limit, self.settings.passive)
            signed = form.startswith("quat")
        if frame != self._frame or child != self._child:
            self._switch(frame, child)
        if self._from_goal and not self._goal:
            raise InvalidRotation(
                f"the reference {self.settings.reference} has not spoken yet. Nothing is given until it has.",
                "no_reference",
            )

        state = self.state
        if stamp_ns := sec * NANOSECONDS + nanosec:
            if stamp_ns < state.stamp_ns and looped(stamp_ns, state.stamp_ns):
                self.restarts += 1
                state.clear()
            state.stamp_ns = stamp_ns
        if signed:
            x, y, z, w = q
            px, py, pz, pw = state.read
            if x * px + y * py + z * pz + w * pw < 0.0:
                self.flips += 1
        state.read = q
        if self._change:
            q = frames.apply(self._change, q)
        if self._from_goal:
            state.reference = self._goal
        elif self._from_start and not state.reference:
            state.reference = quaternion.conjugate(q if self.settings.reference == "first" else kinematics.heading(q))
        if state.reference:
            q = quaternion.multiply(state.reference, q)
        state.q = q
        state.count += 1

        turn, wrapped = signs.step(q, state.turn, self._angle_limit)
        x, y, z, angle = state.turn = turn
        if wrapped:
            self.wraps += 1
        if angle < 0.0:
            x, y, z, angle = 0.0 - x, 0.0 - y, 0.0 - z, -angle
        if self._toward and signs.toward_sign((x, y, z), self._toward) < 0.0:
            x, y, z, angle = 0.0 - x, 0.0 - y, 0.0 - z, 0.0 - angle
        return x * angle + 0.0, y * angle + 0.0, z * angle + 0.0, x, y, z, angle, deviation, wrapped

    def push_run(self, run: Run) -> Array | None:
        """Do `push` for a run that carries on from the latest reading, and return the samples (n, 9).

        If it needs more than that, as where it steps back in time, change nothing and return None.
        """
        (_, _, frame), child = run.first.header, run.first.child
        state, q, deviations = self.state, run.q, run.deviations
        if self._from_goal or (frame, child) != (self._frame, self._child) or not state.count:
            return None
        if not is_steady(state.stamp_ns, run.stamps_ns):
            return None
        x, y, z, w = q * np.concatenate([np.reshape(state.read, (4, 1)), q[:, :-1]], axis=1)
        self.flips += int(np.count_nonzero(x + y + z + w < 0.0))
        state.read = _last(q)
        if self._change:
            q = np.array(frames.apply(self._change, q))
        if state.reference:
            q = np.array(quaternion.multiply(state.reference, q))
        state.q, state.count = _last(q), state.count + len(deviations)
        state.stamp_ns = int(run.stamps_ns[-1]) or state.stamp_ns

        before = np.array(state.turn)
        axes, angles = signs.step_batch(*signs.shortest_exactly(q), before, self._angle_limit)
        wrapped = signs.wraps_of(axes, angles, before)
        turns = np.vstack([axes, angles])
        state.turn, self.wraps = _last(turns), self.wraps + int(np.count_nonzero(wrapped))
        turns = np.where(angles < 0.0, 0.0 - turns, turns)
        if self._toward:
            turns = np.where(signs.toward_sign(turns, self._toward) < 0.0, 0.0 - turns, turns)
        return np.vstack([turns[:3] * turns[3] + 0.0, turns, deviations, wrapped]).T

    def _switch(self, frame: bytes, child: bytes) -> None:
        """Make a frame's state and mount the present ones."""
        change = self._change_of((child or frame) if self.settings.mount_frame() else b"")
        if (frame, child) not in self.states and len(self.states) < MOST_FRAMES:
            self.states[frame, child] = State()
        self.state = self.states.get((frame, child), self._shared)
        settings = self.settings
        self.state.steps = Steps(change, self._world, settings.invert, self._angle_limit, settings.rate_window)
        self.is_crowded |= self.state is self._shared
        self._frame, self._child, self._change = frame, child, change

    def _change_of(self, sensor: bytes) -> frames.Change | None:
        if sensor in self._changes:
            return self._changes[sensor]
        settings, change = self.settings, None
        mount = settings.fixed_mount()
        if body := settings.mount_frame():
            assert self._mounts
            mount = self._mounts(body.encode(errors="replace"), sensor.lstrip(b"/"))
        if mount or settings.invert or settings.input_frames != settings.output_frames:
            change = frames.change(settings.input_frames, settings.output_frames, invert=settings.invert, mount=mount)
        if self._before.get(sensor, change) != change:
            self.reset()
        self._changes[sensor] = change
        return change


def _last(columns: Array) -> Quat:
    a, b, c, d = columns[:, -1].tolist()
    return a, b, c, d
