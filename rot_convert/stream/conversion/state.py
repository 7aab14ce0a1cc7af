"""The records that the pipeline keeps for each pair of frames, and passes to the outputs."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import frames, kinematics, quaternion, signs
from ...core.arrays import Array, Quat
from ...core.sign_rule import START, LostTurnDetector, SignRule
from ..readings import NANOSECONDS, Notices, Timing
from ..timing.stamps import HORIZON_NS, JITTER_NS
from .glitches import GlitchDetector
from .vector_transform import VectorTransform

# A late sample gets the right sign if the body turns less than 180° in this time.
CHECKPOINT_EVERY_NS = NANOSECONDS // 10
MOST_CHECKPOINTS = HORIZON_NS // CHECKPOINT_EVERY_NS + 2
_CLEARLY_NEARER = 4.0  # An orientation overrules what the stamps suggest if it is this many times nearer.


class Sample(NamedTuple):
    """One converted orientation. `deviation` is how far the input was from a rotation."""

    rx: float
    ry: float
    rz: float
    axis_x: float
    axis_y: float
    axis_z: float
    angle: float
    deviation: float
    wrapped: bool

    @property
    def rotvec(self) -> tuple[float, float, float]:
        """The rotation vector."""
        return self.rx, self.ry, self.rz


class FrameIds(NamedTuple):
    """The frame IDs for the outputs: the usual one, the body's, and one in which the rotation axis is valid."""

    header: bytes
    body: bytes
    axis: bytes
    body_note: str = ""  # What to tell the user when a header with the body's frame is first written.
    body_warning: str = ""
    is_relative: bool = False  # Whether the results are relative to a reference.


class FrameTransforms(NamedTuple):
    """The rotations, sign rule and frame IDs that the settings imply for one pair of frames."""

    change: frames.Change | None  # This combines the inversion, the change of axes and the mount.
    mount: Quat | None
    world: VectorTransform  # This maps a rotation vector from the input's fixed axes to the output's.
    gyro: VectorTransform
    acceleration: VectorTransform
    is_inverted: bool
    sign_rule: SignRule
    rate_window: float
    fixed_frame: bytes  # The input's fixed frame, if its header names one.
    frame_ids: FrameIds
    notices: Notices


class Checkpoint(NamedTuple):
    """A copy of a stream's state after one sample."""

    time_ns: int
    number: int
    read: Quat
    axis_angle: Quat
    memory: dict[str, Any]


class StreamState:
    """The state of one stream after its latest sample.

    `read` is that sample's quaternion as it was read, `q` is the quaternion after all transforms, and `axis_angle` is
    the result of the sign rule. The outputs keep their own state in `memory`. `checkpoints` holds recent states, from
    which late samples are converted.

    `trusted_ns` is the time of the latest sample whose time is not in doubt, and `other_rate_ns` is the `rate_ns` of a
    sample that is not simply on time. `rule` is the sign rule that was applied last. `run` counts the restarts.
    """

    __slots__ = (
        "axis_angle",
        "checkpoints",
        "count",
        "glitches",
        "lost_turns",
        "memory",
        "next_checkpoint_ns",
        "other_rate_ns",
        "q",
        "read",
        "reference",
        "rule",
        "run",
        "time_ns",
        "timing",
        "transforms",
        "trusted_ns",
    )
    transforms: FrameTransforms

    def __init__(self) -> None:
        self.run = 0
        self.clear()

    @property
    def rate_ns(self) -> int | None:
        """The time from which the sample's speed can be judged, if it has one."""
        return self.time_ns if self.timing is Timing.ON_TIME else self.other_rate_ns

    def restart(self) -> None:
        """Begin the next run."""
        self.run += 1
        self.clear()

    def clear(self) -> None:
        """Forget the stream so far."""
        self.count = self.time_ns = self.trusted_ns = self.next_checkpoint_ns = 0
        self.timing = Timing.ON_TIME
        self.other_rate_ns: int | None = None
        self.read: Quat = (0.0, 0.0, 0.0, 0.0)
        self.glitches = GlitchDetector()
        self.q: Quat = (0.0, 0.0, 0.0, 1.0)
        self.axis_angle: Quat = START
        self.rule: SignRule | None = None
        self.lost_turns = LostTurnDetector()
        self.reference: Quat | None = None  # The inverse of the reference.
        self.memory: dict[str, Any] = {}
        self.checkpoints: deque[Checkpoint] = deque(maxlen=MOST_CHECKPOINTS)

    def checkpoint(self, next_time_ns: int) -> None:
        """Save the current state. Call this before a sample whose time has reached `next_checkpoint_ns`."""
        if self.count:
            self.checkpoints.append(self._as_checkpoint())
        self.next_checkpoint_ns = (next_time_ns // CHECKPOINT_EVERY_NS + 1) * CHECKPOINT_EVERY_NS

    def advance(self, times_ns: Sequence[int], read: Array, q: Array, turns: Array) -> None:
        """Update the state for a batch, as if its samples had come one by one. Each column is a sample."""
        start = self.count
        all_ns = np.insert(np.asarray(times_ns), 0, self.next_checkpoint_ns - 1)
        slots = np.maximum.accumulate(all_ns // CHECKPOINT_EVERY_NS)
        marked = np.flatnonzero(np.diff(slots))[-MOST_CHECKPOINTS:]
        if marked.size and marked[0] == 0:
            self.checkpoint(times_ns[0])
        before = marked[marked > 0] - 1
        for index, one, axis_angle in zip(before.tolist(), _rows(read, before), _rows(turns, before), strict=True):
            self.checkpoints.append(Checkpoint(times_ns[index], start + index + 1, one, axis_angle, {}))
        self.next_checkpoint_ns = (int(slots[-1]) + 1) * CHECKPOINT_EVERY_NS
        self.count, self.time_ns = start + len(times_ns), times_ns[-1]
        [self.read], [self.q], [self.axis_angle] = (_rows(columns, [-1]) for columns in (read, q, turns))
        self.trusted_ns, self.timing = self.time_ns, Timing.ON_TIME

    def for_misplaced(self, read: Quat, time_ns: int, timing: Timing) -> StreamState:
        """Return the state from which to convert a sample whose stamp does not follow the last one.

        A late message continues a copy of the state at its own time, and any other continues this state. The stamps
        only suggest which it is, so its orientation is compared with the stream's, both then and now.
        """
        if timing not in (Timing.LATE, Timing.STRAY) or not self.count or abs(time_ns - self.trusted_ns) <= JITTER_NS:
            return self
        checkpoints = [*self.checkpoints, self._as_checkpoint()]
        place = next((n for n in range(len(checkpoints) - 1, 0, -1) if checkpoints[n].time_ns <= time_ns), 0)
        before, after = checkpoints[place], checkpoints[min(place + 1, len(checkpoints) - 1)]
        is_late = timing is Timing.LATE
        if before.time_ns <= time_ns < after.time_ns:
            fraction = (time_ns - before.time_ns) / (after.time_ns - before.time_ns)
            x, y, z, w = map(float, kinematics.between(before.read, after.read, fraction))
            then, now = (signs.shortest(quaternion.relative(other, read))[3] for other in ((x, y, z, w), self.read))
            is_late = then <= _CLEARLY_NEARER * now if is_late else _CLEARLY_NEARER * then < now
        return self.copy(before) if is_late else self

    def copy(self, checkpoint: Checkpoint | None = None) -> StreamState:
        """Return a state that continues from a checkpoint, or from now, without changing this one."""
        past = StreamState()
        _, past.count, past.read, past.axis_angle, memory = checkpoint or self._as_checkpoint()
        past.memory, past.reference, past.run = dict(memory), self.reference, self.run
        past.rule, past.transforms = self.rule, self.transforms
        return past

    def _as_checkpoint(self) -> Checkpoint:
        return Checkpoint(self.trusted_ns, self.count, self.read, self.axis_angle, dict(self.memory))


def _rows(columns: Array, picks: NDArray[np.intp] | list[int]) -> list[Quat]:
    return list(zip(*columns[:, picks].tolist(), strict=True))
