"""The world, the mounting and the clock offset between two recordings of one motion. See docs/comparing.md."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import BadInput
from ..core.rotation import Rotation
from .comparison import Model, compare
from .motion import Motion, best_turn, rms, smallest_turn
from .offset import find_offset, mismatch, paired_turns

PARTS = ("world", "heading", "mount", "time")
# As a share of the turns' size. Good sensors differ by under 0.3, slipping wheels by 0.8, unrelated motions by more.
_LOOSE, _UNRELATED = 0.6, 0.88
_STILL = math.radians(0.3)  # over a span
_WORST_TWIST = math.radians(3.0)  # the uncertainty past which a mount's turn about the main axis is no finding
_MOST_SAMPLES = 50_000


class Fit(NamedTuple):
    """`undetermined` has a sentence for each thing that the motion does not fix."""

    model: Model
    undetermined: list[str]


def fit(a: Motion, b: Motion, parts: Collection[str], progress: Callable[[float], None], together: bool) -> Fit:
    """Fit the offset and the mount on turns over short spans, which drift does not pull, and then the world.

    Sources that were recorded `together` may match more loosely.
    """
    offset_ns, mount, undetermined = 0, Rotation.identity(), []
    is_still = all(map(_is_still, (a, b)))
    if "time" in parts and is_still:
        offset_ns = (
            0 if a.time_ns[0] <= b.time_ns[-1] and b.time_ns[0] <= a.time_ns[-1] else int(b.time_ns[0] - a.time_ns[0])
        )
        undetermined.append("Neither source turns, so the time offset is not fixed.")
    elif "time" in parts:
        offset_ns, doubt = find_offset(a, b, progress)
        undetermined += [doubt] * bool(doubt)
    ours, theirs = paired_turns(a, b, offset_ns)
    if len(ours) < 3:
        compare(a, b, Model(offset_ns=offset_ns))  # which says so, if they share no time at all
        is_still = True
    share = 0.0 if is_still else mismatch(ours, theirs)
    if share > (_UNRELATED if together else _LOOSE):
        advice = "" if "time" in parts else " If their clocks differ, add time to --fit."
        raise BadInput(
            f"the two sources do not show the same motion: under the best fit, their turns differ by {share:.0%} of "
            f"their size.{advice} If one is an inverse or in the wrong order, check says so."
        )
    if share > _LOOSE:
        undetermined.append(f"The turns differ by {share:.0%} of their size even so, and every fitted number is rough.")
    if "mount" in parts:
        mount, doubt = (
            (mount, "The sources hardly turn, so the mount is not fixed.") if is_still else _mount(ours, theirs)
        )
        undetermined += [doubt] * bool(doubt)
    world = Rotation.identity()
    if "world" in parts or "heading" in parts:
        world = _world(a, b, Model(world, mount, offset_ns), "world" not in parts)
    return Fit(Model(world, mount, offset_ns), undetermined)


def _is_still(motion: Motion) -> bool:
    turns = paired_turns(motion, motion, 0)[0]
    return len(turns) < 3 or np.quantile(np.linalg.norm(turns, axis=1), 0.98) < _STILL


def _mount(ours: Array, theirs: Array) -> tuple[Rotation, str]:
    """Return the mount, for which A's turns are mount · B's, and what is open about it."""
    turn, weights = best_turn(ours, theirs)
    root = np.sqrt(weights)[:, None]
    ours, theirs = ours * root, theirs * root
    axis = np.linalg.svd(ours.T @ theirs)[0][:, 0]
    # Only what both turn about other axes can fix the mount's turn about the main one.
    across = [v - np.outer(v @ axis, axis) for v in (ours, theirs @ turn.T)]
    shared = float(np.sum(across[0] * across[1])) / len(ours)
    independent = min(len(ours) / 10.0, 100.0)  # spans overlap, and a real sensor's errors repeat
    spread = rms(across[0] - across[1]) + 1e-7 * rms(ours)
    if shared > 0.5 * rms(across[0]) * rms(across[1]) and spread < _WORST_TWIST * math.sqrt(shared * independent):
        return Rotation.from_matrix(turn), ""
    return smallest_turn(axis, turn.T @ axis), (
        "The motion turns about one axis only, as on flat ground, so the mount's turn about that axis is not fixed. "
        "The smallest mount is given, and a fitted world or heading takes up the rest."
    )


def _world(a: Motion, b: Motion, model: Model, is_heading: bool) -> Rotation:
    picks = np.flatnonzero(
        (a.time_ns + model.offset_ns >= b.time_ns[0]) & (a.time_ns + model.offset_ns <= b.time_ns[-1])
    )
    picks = picks[:: math.ceil(len(picks) / _MOST_SAMPLES)]
    theirs, covered = b.at(a.time_ns[picks] + model.offset_ns)
    errors = (a.rotations[picks] @ model.mount @ theirs.inverse())[covered]
    weights = np.ones(len(errors))
    for _ in range(4):  # drift is part of the error, and only what is far beyond it is a glitch
        world = _mean_heading(errors, weights) if is_heading else errors.mean(weights)
        misses = world.distance(errors)
        weights = 1.0 * (misses <= 5.0 * np.quantile(misses, 0.75) + 1e-9)
    return world


def _mean_heading(errors: Rotation, weights: Array) -> Rotation:
    _, _, z, w = errors.as_quat_xyzw().T
    return Rotation.from_rotvec([0.0, 0.0, math.atan2(weights @ (2.0 * z * w), weights @ (w * w - z * z))])
