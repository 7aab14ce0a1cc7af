"""Estimates the clocks, the mount and the world between two sources once, without judging the result."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..core.rotation import Rotation
from ..stream.readings import NANOSECONDS
from .comparison import AlignmentModel, compare, shared_samples
from .motion import Motion, best_rotation, rms, smallest_rotation
from .offset import find_drift, find_offset, mismatch, paired_rotations, refine, span_of

# The fit to the attitudes replaces the fit to short rotations if it leaves less than this share of the error.
_FAR_BETTER = 0.5
BOTH_TURNS = ("world", "mount")
_STILL = math.radians(0.3)  # A source that turns less than this in each interval is at rest.
# With more uncertainty than this, the mount's rotation about the main axis is not determined.
_WORST_TWIST = math.radians(3.0)
_MOST_SAMPLES = 50_000
_MOST_REFINED = 10_000
_REFINING_STEPS = 8
_LEAST_REACH_S = 0.02  # A rate is computed over at least this time on each side, or noise would hide it.


class Alignment(NamedTuple):
    """A model, the mismatch of the short rotations under it, and a sentence for each part that is not determined."""

    model: AlignmentModel
    share: float
    doubts: dict[str, str]


def has_world(parts: Collection[str]) -> bool:
    """Return whether the rotation between the fixed frames is fitted, either fully or about z alone."""
    return "world" in parts or "heading" in parts


def try_fit(a: Motion, b: Motion, parts: Collection[str], progress: Callable[[float], None]) -> Alignment:
    """Fit the clocks and the mount to short rotations, which a drifting heading does not affect. Then fit the world."""
    is_still = _is_still(a) and _is_still(b)
    clocks, doubts = AlignmentModel(), {}
    if "time" in parts and is_still:
        overlap = a.time_ns[0] <= b.time_ns[-1] and b.time_ns[0] <= a.time_ns[-1]
        clocks = AlignmentModel(offset_ns=0 if overlap else int(b.time_ns[0] - a.time_ns[0]))
        doubts["time"] = "Neither source rotates, so the time offset cannot be determined."
    elif "time" in parts:
        offset_ns, doubt = find_offset(a, b, progress)
        clocks = AlignmentModel(offset_ns=offset_ns)
        if doubt:
            doubts["time"] = doubt
        elif "drift" in parts:
            shared = a.time_ns[shared_samples(a, b, clocks)]
            middle_ns = int(shared[len(shared) // 2])
            offset_ns, drift = find_drift(a, b, offset_ns, middle_ns)
            clocks = with_clock(a, b, AlignmentModel(offset_ns=offset_ns, drift=drift, start_ns=middle_ns), parts)
    return with_rotations(a, b, clocks, parts, doubts, is_still)


def with_clock(a: Motion, b: Motion, model: AlignmentModel, parts: Collection[str]) -> AlignmentModel:
    """Return the model with a refined clock offset and drift."""
    if "drift" not in parts:
        return replace(model, offset_ns=refine(a, b, model.offset_ns, span_of(a, b) // 4))
    # A drift shows only over the whole recording, so it is fitted to the attitude error.
    best = refined(a, b, with_rotations(a, b, model, BOTH_TURNS, {}, is_still=False).model, with_clocks=True)
    return AlignmentModel(offset_ns=best.offset_ns, drift=best.drift, start_ns=best.start_ns)


def with_rotations(
    a: Motion, b: Motion, clocks: AlignmentModel, parts: Collection[str], doubts: dict[str, str], is_still: bool
) -> Alignment:
    """Add the mount and the world to a model of the clocks."""
    ours, theirs = paired_rotations(a.stretched(clocks.drift, clocks.start_ns), b, clocks.offset_ns)
    is_still = is_still or len(ours) < 3
    model = clocks
    if "mount" in parts and is_still:
        doubts = {**doubts, "mount": "The sources hardly rotate, so the mount cannot be determined."}
    elif "mount" in parts:
        mount, doubt = _mount(ours, theirs)
        model = replace(model, mount=mount)
        if doubt:
            doubts = {**doubts, "mount": doubt}
    if has_world(parts):
        model = replace(model, world=_world(a, b, model, is_heading="world" not in parts))
    if "mount" in doubts and "world" in parts and not is_still:
        # Noise hides a slow tilt from short rotations, but the attitudes themselves may still determine the mount.
        best = refined(a, b, model, with_clocks=False)
        if rms(compare([(a, b)], best).angle) < _FAR_BETTER * (rms(compare([(a, b)], model).angle) - _STILL):
            model, doubts = best, {part: doubt for part, doubt in doubts.items() if part != "mount"}
    return Alignment(model, 0.0 if is_still else mismatch(ours, theirs), doubts)


def refined(a: Motion, b: Motion, model: AlignmentModel, with_clocks: bool) -> AlignmentModel:
    """Refine the world and the mount by Gauss-Newton steps. `with_clocks` also refines the offset and the drift."""
    picks = shared_samples(a, b, model)
    picks = picks[:: len(picks) // _MOST_REFINED + 1]
    if len(picks) < 3:
        return model
    time_ns, ours = a.time_ns[picks], a.rotations[picks]
    since = (time_ns - model.start_ns)[:, None] / NANOSECONDS
    reach_ns = round(max(b.interval, _LEAST_REACH_S) * NANOSECONDS)
    for _ in range(_REFINING_STEPS):
        their_ns = model.times_of_b(time_ns)
        theirs, covered = b.at(their_ns)
        theirs = model.world @ theirs
        errors = (ours @ model.mount @ theirs.inverse()).as_rotvec()
        # These are the derivatives of the errors, in A's fixed frame, with respect to each parameter.
        effects = [np.broadcast_to(np.eye(3), (len(picks), 3, 3)), -ours.as_matrix()]
        if with_clocks:
            rates = theirs.apply(b.turns(their_ns - reach_ns, their_ns + reach_ns)[0]) * NANOSECONDS / (2 * reach_ns)
            effects.append(np.stack([rates, rates * since], axis=2))
        kept = covered & _is_inlier(np.linalg.norm(errors, axis=1))
        rows = np.concatenate(effects, axis=2)[kept]
        step = np.linalg.lstsq(rows.reshape(-1, rows.shape[2]), errors[kept].ravel(), rcond=1e-6)[0]
        world, mount = Rotation.from_rotvec(step[:3]) @ model.world, Rotation.from_rotvec(step[3:6]) @ model.mount
        model = replace(model, world=world, mount=mount)
        if with_clocks:
            offset_ns = model.offset_ns + round(step[6] * NANOSECONDS)
            model = replace(model, offset_ns=offset_ns, drift=model.drift + float(step[7]))
    return model


def _is_inlier(angles: Array) -> NDArray[np.bool_]:
    """Return which errors are not outliers. The limit is wide, because a wandering heading is a real error."""
    return np.less_equal(angles, 5.0 * np.quantile(angles, 0.75) + 1e-9)


def _is_still(motion: Motion) -> bool:
    turns = paired_rotations(motion, motion, 0)[0]
    return len(turns) < 3 or np.quantile(np.linalg.norm(turns, axis=1), 0.98) < _STILL


def _mount(ours: Array, theirs: Array) -> tuple[Rotation, str]:
    """Return the mount that maps B's rotation vectors to A's, and a sentence if it is not fully determined."""
    turn, weights = best_rotation(ours, theirs)
    root = np.sqrt(weights)[:, None]
    ours, theirs = ours * root, theirs * root
    axis = np.linalg.svd(ours.T @ theirs)[0][:, 0]
    # Only rotations about other axes can determine the mount's rotation about the main axis.
    across = [v - np.outer(v @ axis, axis) for v in (ours, theirs @ turn.T)]
    shared = float(np.sum(across[0] * across[1])) / len(ours)
    independent = min(len(ours) / 10.0, 100.0)  # The intervals overlap, and a real sensor's errors repeat.
    spread = rms(across[0] - across[1]) + 1e-7 * rms(ours)
    if shared > 0.5 * rms(across[0]) * rms(across[1]) and spread < _WORST_TWIST * math.sqrt(shared * independent):
        return Rotation.from_matrix(turn), ""
    return smallest_rotation(axis, turn.T @ axis), (
        "The motion is about one axis only, as on flat ground, so the mount's rotation about that axis cannot be "
        "determined. The smallest mount is given, and a fitted world or heading absorbs the rest. An inverted source "
        "would look like one that is mounted upside down."
    )


def _world(a: Motion, b: Motion, model: AlignmentModel, is_heading: bool) -> Rotation:
    picks = shared_samples(a, b, model)
    if not len(picks):
        return Rotation.identity()
    picks = picks[:: math.ceil(len(picks) / _MOST_SAMPLES)]
    theirs = b.at(model.times_of_b(a.time_ns[picks]))[0]
    errors = a.rotations[picks] @ model.mount @ theirs.inverse()
    weights = np.ones(len(errors))
    for _ in range(4):
        world = _mean_heading(errors, weights) if is_heading else errors.mean(weights)
        weights = np.where(_is_inlier(world.distance(errors)), 1.0, 0.0)
    return world


def _mean_heading(errors: Rotation, weights: Array) -> Rotation:
    _, _, z, w = errors.as_quat_xyzw().T
    return Rotation.from_rotvec([0.0, 0.0, math.atan2(weights @ (2.0 * z * w), weights @ (w * w - z * z))])
