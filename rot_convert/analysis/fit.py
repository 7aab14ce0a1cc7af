"""The world, the mounting and the clock offset between two recordings of one motion. See docs/comparing.md."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import BadInput
from ..core.rotation import Rotation
from ..stream.readings import NANOSECONDS
from .comparison import Model, compare
from .motion import Motion, Times, best_turn, rms, smallest_turn
from .offset import find_drift, find_offset, mismatch, paired_turns, refine, span_of
from .polishing import is_no_glitch, polished

PARTS = ("world", "heading", "mount", "time", "drift")
# By how much the turns differ, as a share of their size. Good sensors differ by under 0.3, slipping wheels by 0.8,
# and unrelated motions by more.
_CLOSE, _POOR, _LOOSE, _UNRELATED = 0.02, 0.4, 0.6, 0.88
_POOR_ERROR = math.radians(10.0)  # the median that is left once a world is fitted
_CLEARLY_BETTER = 0.75  # the inverse's misfit over the misfit as given
_FAR_BETTER = 0.5
_BOTH_TURNS = ("world", "mount")
_STILL = math.radians(0.3)  # over a span
_WORST_TWIST = math.radians(3.0)  # the uncertainty past which a mount's turn about the main axis is no finding
_MOST_SAMPLES = 50_000
_STRETCHES = 5  # of time, each of which is left out once
_WIDENING = 1.5  # of the standard errors, since a real sensor's errors last from one stretch into the next


class Inverted(BadInput):
    """One source fits the other's inverse."""


class Fit(NamedTuple):
    """`sigma` has the standard errors, or None for a part that is not fitted or not fixed.

    `undetermined` has a sentence for each thing that the motion does not fix, and `poor` says why not to use the fit.
    """

    model: Model
    sigma: dict[str, float | None]
    undetermined: list[str]
    poor: str


class _Trial(NamedTuple):
    """A fit, by how much the turns differ under it, and a sentence for each part that it leaves open."""

    model: Model
    share: float
    doubts: dict[str, str]


def fit(a: Motion, b: Motion, parts: Collection[str], progress: Callable[[float], None], together: bool) -> Fit:
    """Fit the clocks and the mount on turns over short spans, which drift does not pull, and then the world.

    Sources that were recorded `together` may match more loosely.
    """
    # The denser source is the one to interpolate, whichever was named first.
    is_swapped = _sparseness(b) > _sparseness(a)
    sparse, dense = (b, a) if is_swapped else (a, b)
    if "time" not in parts:
        compare(a, b, Model())  # which says so, if they share no time at all
    trial = _trial(sparse, dense, parts, progress)
    if trial.share > _CLOSE:
        _refuse_inverse(sparse, dense, trial, parts, progress)
    if trial.share > (_UNRELATED if together else _LOOSE):
        advice = "" if "time" in parts else " If their clocks differ, add time to --fit."
        raise BadInput(
            f"the two sources do not show the same motion: under the best fit, their turns differ by {trial.share:.0%} "
            f"of their size.{advice} If one is in the wrong order, check says so."
        )
    models = [trial.model, *_refits(sparse, dense, trial, parts)]
    if is_swapped:
        models = [model.swapped() for model in models]
    left = compare(a, b, models[0])
    model, *refits = (model.starting_at(int(left.time_ns[0])) for model in models)
    undetermined, poor = list(trial.doubts.values()), ""
    if trial.share > _LOOSE:
        undetermined.append(
            f"The turns differ by {trial.share:.0%} of their size even so, and every fitted number is rough."
        )
    if trial.share > _POOR:
        poor = f"the turns differ by {trial.share:.0%} of their size"
    elif has_world(parts) and np.median(left.angle) > _POOR_ERROR:
        poor = f"a median error of {math.degrees(np.median(left.angle)):.0f} deg is left"
    return Fit(model, _sigma(model, refits, parts, trial.doubts), undetermined, poor)


def has_world(parts: Collection[str]) -> bool:
    """Return whether the turn between the fixed frames is fitted, whole or about z."""
    return "world" in parts or "heading" in parts


def _sparseness(motion: Motion) -> tuple[float, int, list[float]]:
    return motion.interval, -len(motion.time_ns), motion.rotations[0].as_quat_xyzw().tolist()


def _trial(a: Motion, b: Motion, parts: Collection[str], progress: Callable[[float], None]) -> _Trial:
    is_still = _is_still(a) and _is_still(b)
    clocks, doubts = Model(), {}
    if "time" in parts and is_still:
        overlap = a.time_ns[0] <= b.time_ns[-1] and b.time_ns[0] <= a.time_ns[-1]
        clocks = Model(offset_ns=0 if overlap else int(b.time_ns[0] - a.time_ns[0]))
        doubts["time"] = "Neither source turns, so the time offset is not fixed."
    elif "time" in parts:
        offset_ns, doubt = find_offset(a, b, progress)
        clocks = Model(offset_ns=offset_ns)
        if doubt:
            doubts["time"] = doubt
        elif "drift" in parts:
            shared = a.time_ns[_shared(a, b, clocks)]
            middle_ns = int(shared[len(shared) // 2])
            offset_ns, drift = find_drift(a, b, offset_ns, middle_ns)
            clocks = _refined(a, b, Model(offset_ns=offset_ns, drift=drift, start_ns=middle_ns), parts)
    return _placed(a, b, clocks, parts, doubts, is_still)


def _refined(a: Motion, b: Motion, model: Model, parts: Collection[str]) -> Model:
    """Return the model with the best clocks that are near its own."""
    if "drift" not in parts:
        return replace(model, offset_ns=refine(a, b, model.offset_ns, span_of(a, b) // 4))
    # A drift shows over the whole recording, and so is fitted on the error itself, not on short turns.
    best = polished(a, b, _placed(a, b, model, _BOTH_TURNS, {}, is_still=False).model, with_clocks=True)
    return Model(offset_ns=best.offset_ns, drift=best.drift, start_ns=best.start_ns)


def _placed(
    a: Motion, b: Motion, clocks: Model, parts: Collection[str], doubts: dict[str, str], is_still: bool
) -> _Trial:
    """Add the mount and the world to a model of the clocks."""
    ours, theirs = paired_turns(a.stretched(clocks.drift, clocks.start_ns), b, clocks.offset_ns)
    is_still = is_still or len(ours) < 3
    model = clocks
    if "mount" in parts and is_still:
        doubts = {**doubts, "mount": "The sources hardly turn, so the mount is not fixed."}
    elif "mount" in parts:
        mount, doubt = _mount(ours, theirs)
        model = replace(model, mount=mount)
        if doubt:
            doubts = {**doubts, "mount": doubt}
    if has_world(parts):
        model = replace(model, world=_world(a, b, model, is_heading="world" not in parts))
    if "mount" in doubts and "world" in parts and not is_still:
        # What short turns leave open, the attitudes themselves may fix: noise hides a slow tilt from the former.
        best = polished(a, b, model, with_clocks=False)
        if rms(compare(a, b, best).angle) < _FAR_BETTER * (rms(compare(a, b, model).angle) - _STILL):
            model, doubts = best, {part: doubt for part, doubt in doubts.items() if part != "mount"}
    return _Trial(model, 0.0 if is_still else mismatch(ours, theirs), doubts)


def _refuse_inverse(
    a: Motion, b: Motion, given: _Trial, parts: Collection[str], progress: Callable[[float], None]
) -> None:
    """Raise if the inverse fits clearly better. To invert A instead only swaps the world and the mount."""
    whole = {*parts, *_BOTH_TURNS}
    inverse = b.inverse()
    rival = _trial(a, inverse, whole, progress)
    if rival.share > _LOOSE:
        return
    given = _placed(a, b, given.model, whole, {}, is_still=False)
    error, rival_error = (
        rms(compare(a, side, polished(a, side, trial.model, with_clocks=False)).angle)
        for side, trial in ((b, given), (inverse, rival))
    )
    # Drift spoils the error and noise the turns, so each counts.
    if math.sqrt(rival.share * rival_error) < _CLEARLY_BETTER * math.sqrt(given.share * error):
        raise Inverted(
            f"one source is the inverse of the other: that fits to {math.degrees(rival_error):.3g} deg RMS, against "
            f"{math.degrees(error):.3g} deg as they are. The data cannot tell which. Pass --invert-a or --invert-b, "
            "for the one that gives the fixed frame as the body sees it."
        )


def _refits(a: Motion, b: Motion, trial: _Trial, parts: Collection[str]) -> Iterator[Model]:
    """Yield the fit again for each stretch of the shared time, with that stretch left out."""
    shared = _shared(a, b, trial.model)
    if len(shared) < 2 * _STRETCHES:
        return
    for stretch in np.array_split(shared, _STRETCHES):
        kept = np.setdiff1d(shared, stretch, assume_unique=True)
        rest, model = Motion(a.time_ns[kept], a.rotations[kept], a.interval), trial.model
        if "time" in parts and "time" not in trial.doubts:
            model = _refined(rest, b, model, parts)
        yield _placed(rest, b, model, parts, {}, is_still="mount" in trial.doubts).model


def _sigma(
    model: Model, refits: list[Model], parts: Collection[str], open_parts: Collection[str]
) -> dict[str, float | None]:
    """Return the standard errors, by the jackknife."""

    def spread(is_fixed: bool, distances: list[float]) -> float | None:
        if not (is_fixed and refits):
            return None
        return _WIDENING * math.sqrt(len(refits) - 1) * rms(np.array(distances))

    return {
        "world": spread(
            has_world(parts) and "mount" not in open_parts, [model.world.distance(each.world) for each in refits]
        ),
        "mount": spread(
            "mount" in parts and "mount" not in open_parts, [model.mount.distance(each.mount) for each in refits]
        ),
        "time_offset": spread(
            "time" in parts and "time" not in open_parts,
            [(each.offset_ns - model.offset_ns) / NANOSECONDS for each in refits],
        ),
    }


def _shared(a: Motion, b: Motion, model: Model) -> Times:
    """Return the indices of A's samples that B covers."""
    return np.flatnonzero(b.covers(model.times_of_b(a.time_ns)))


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
        "The smallest mount is given, and a fitted world or heading takes up the rest. An inverted source would look "
        "like one that is mounted upside down."
    )


def _world(a: Motion, b: Motion, model: Model, is_heading: bool) -> Rotation:
    picks = _shared(a, b, model)
    if not len(picks):
        return Rotation.identity()
    picks = picks[:: math.ceil(len(picks) / _MOST_SAMPLES)]
    theirs = b.at(model.times_of_b(a.time_ns[picks]))[0]
    errors = a.rotations[picks] @ model.mount @ theirs.inverse()
    weights = np.ones(len(errors))
    for _ in range(4):
        world = _mean_heading(errors, weights) if is_heading else errors.mean(weights)
        weights = np.where(is_no_glitch(world.distance(errors)), 1.0, 0.0)
    return world


def _mean_heading(errors: Rotation, weights: Array) -> Rotation:
    _, _, z, w = errors.as_quat_xyzw().T
    return Rotation.from_rotvec([0.0, 0.0, math.atan2(weights @ (2.0 * z * w), weights @ (w * w - z * z))])
