"""Finds sudden steps that only the orientation or only the gyro shows: jumps, spikes, resets and start-ups."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...stream.readings import NANOSECONDS
from .gyro_model import GyroModel
from .windows import Indices, MotionIntegrals, lengths

_LEAST = math.radians(9.0)  # A step of 10° must be found, whatever the noise adds to it.
_JUMP_S, _SPIKE_S = 0.05, 0.5  # A jump may take the first of these times, and a spike may last for the second.
_SPIKE_SAMPLES = 3  # At a low rate, a spike may last this many samples instead.
_DOUBT = 0.25  # The gyro's own angle is uncertain by this share, because of its scale and axes.
_STARTUP_S = 1.0  # A filter that jumps this soon after its first sample is still finding its orientation.
_MOST_MEASURED = 500  # Only this many of the largest suspicious steps are measured.


class Event(NamedTuple):
    """One sudden step. `time` is in seconds from the first sample, and `angle` is in radians."""

    kind: str
    time: float
    angle: float


def find_events(evidence: MotionIntegrals, model: GyroModel | None, start_ns: int) -> list[Event]:
    """Return the events, with the largest first."""
    observed, suspects, time = evidence.observed, evidence.suspects, evidence.time

    def event(kind: str, sample: int, angle: float) -> Event:
        return Event(kind, int(observed.time_ns[sample] - start_ns) / NANOSECONDS, float(angle))

    spikes = zip(evidence.gyro_spikes.tolist(), evidence.gyro_spike_angles.tolist(), strict=True)
    events = [event("gyro_spike", sample, angle) for sample, angle in spikes if angle >= _LEAST]
    if evidence.startup_angle >= _LEAST:
        events.append(event("startup", 0, evidence.startup_angle))
    resume, resets = 0, 1 + np.flatnonzero(np.diff(np.nan_to_num(observed.resets[:, 0])))
    longest_spike_s = max(_SPIKE_S, _SPIKE_SAMPLES * evidence.pace)
    for first in np.sort(suspects[np.argsort(-evidence.step_angles[suspects])[:_MOST_MEASURED]]).tolist():
        if first < resume:
            continue
        near = suspects[(suspects >= first) & (time[suspects] <= time[first] + longest_spike_s)]
        angles, doubts = _unexplained_rotation(evidence, model, first, near)
        is_leaving = time[near] <= time[first] + _JUMP_S
        peak = int(np.argmax((angles - doubts)[is_leaving]))
        if angles[peak] - doubts[peak] < _LEAST:
            continue
        back = peak + np.flatnonzero(angles[peak:] < np.maximum(angles[peak] / 2.0, doubts[peak:]))
        resume = int(near[back[0] if back.size else peak]) + 1
        is_near = (resets >= first - 1) & (resets <= resume)
        kind = "spike" if back.size else "startup" if time[first] <= _STARTUP_S else "jump"
        events.append(event("reset" if is_near.any() else kind, first, angles[peak]))
        resets = resets[~is_near]
    events += [event("reset", sample, evidence.step_angles[sample]) for sample in resets[:_MOST_MEASURED].tolist()]
    return sorted(events, key=lambda event: -event.angle)


def _unexplained_rotation(
    evidence: MotionIntegrals, model: GyroModel | None, first: int, samples: Indices
) -> tuple[Array, Array]:
    """Return the rotation that the gyro did not see, from before `first` to each sample, and its uncertainty."""
    rotations, time = evidence.observed.rotations, evidence.time
    fit = model.fits[0] if model and model.fits else None
    lag = model.lag if model else 0.0
    scale = fit.scale if fit else max(evidence.scale, 1.0)
    start = np.full(len(samples), time[evidence.changed_before[first]]) - lag
    turn, path = (part / scale for part in evidence.gyro_between(start, time[samples] - lag))
    # The stamps may be off by one sample, and large rotations do not add up like vectors.
    _, wider = evidence.gyro_between(start - evidence.pace / 2.0, time[samples] - lag + evidence.pace / 2.0)
    doubts = _DOUBT * path + path**2 / 2.0 + (wider / scale - path) / 2.0
    before, after = rotations[first - 1], rotations[samples]
    if not fit:
        return np.maximum(before.distance(after) - path, 0.0), doubts
    own = before @ after.inverse() if fit.is_inverse else before.inverse() @ after
    return lengths(own.as_rotvec() - turn @ fit.axes), doubts
