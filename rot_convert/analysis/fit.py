"""Fits the world rotation, the mount and the clock offset between two recordings. See docs/comparing.md."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from ..core.errors import BadInput
from ..stream.readings import NANOSECONDS
from .alignment import BOTH_TURNS, Alignment, has_world, refined, try_fit, with_clock, with_rotations
from .comparison import AlignmentModel, compare, shared_samples
from .motion import Motion, rms

PARTS = ("world", "heading", "mount", "time", "drift")
# These are limits for the mismatch of short rotations, as a share of their size. Good sensors stay under 0.3, slipping
# wheels reach 0.8, and unrelated motions give more.
_CLOSE, _POOR, _LOOSE, _UNRELATED = 0.02, 0.4, 0.6, 0.88
_POOR_ERROR = math.radians(10.0)  # A fit is poor if this median error remains with a fitted world.
_CLEARLY_BETTER = 0.75  # The inverse fits clearly better if its mismatch is below this share of the given one.
_STRETCHES = 5  # The jackknife divides the time into this many parts, and leaves each out once.
_WIDENING = 1.5  # The standard errors are widened, because a real sensor's errors last from one part into the next.


class InvertedSource(BadInput):
    """One source fits the other's inverse."""


class AlignmentFit(NamedTuple):
    """A fitted model with its quality.

    `sigma` holds the standard errors, with None for a part that was not fitted or is not determined. `undetermined` has
    a sentence for each thing that the motion does not determine. `poor` says why the fit should not be used, if so.
    """

    model: AlignmentModel
    sigma: dict[str, float | None]
    undetermined: list[str]
    poor: str


def fit(
    a: Motion, b: Motion, parts: Collection[str], progress: Callable[[float], None], together: bool
) -> AlignmentFit:
    """Return the fit with its standard errors. Raise if the sources are unrelated, or if one is inverted.

    Sources that were recorded `together` are accepted with a looser match.
    """
    # The source with the higher rate is interpolated, whichever was named first.
    is_swapped = _sparseness(b) > _sparseness(a)
    sparse, dense = (b, a) if is_swapped else (a, b)
    if "time" not in parts:
        compare([(a, b)], AlignmentModel())  # This raises if they do not overlap in time.
    alignment = try_fit(sparse, dense, parts, progress)
    if alignment.share > _CLOSE:
        _refuse_inverse(sparse, dense, alignment, parts, progress)
    if alignment.share > (_UNRELATED if together else _LOOSE):
        advice = "" if "time" in parts else " If their clocks differ, add time to --fit."
        raise BadInput(
            f"the two sources do not show the same motion: under the best fit, their rotations differ by "
            f"{alignment.share:.0%} of their size.{advice} rot_convert check can show whether the components of one "
            "are in the wrong order."
        )
    models = [alignment.model, *_refits(sparse, dense, alignment, parts)]
    if is_swapped:
        models = [model.swapped() for model in models]
    left = compare([(a, b)], models[0])
    model, *refits = (model.starting_at(int(left.time_ns[0])) for model in models)
    undetermined, poor = list(alignment.doubts.values()), ""
    if alignment.share > _LOOSE:
        undetermined.append(
            f"The rotations still differ by {alignment.share:.0%} of their size, so every fitted value is approximate."
        )
    if alignment.share > _POOR:
        poor = f"the rotations differ by {alignment.share:.0%} of their size"
    elif has_world(parts) and np.median(left.angle) > _POOR_ERROR:
        poor = f"a median error of {math.degrees(np.median(left.angle)):.0f} deg is left"
    return AlignmentFit(model, _sigma(model, refits, parts, alignment.doubts), undetermined, poor)


def _sparseness(motion: Motion) -> tuple[float, int, list[float]]:
    return motion.interval, -len(motion.time_ns), motion.rotations[0].as_quat_xyzw().tolist()


def _refuse_inverse(
    a: Motion, b: Motion, given: Alignment, parts: Collection[str], progress: Callable[[float], None]
) -> None:
    """Raise if the inverse of B fits clearly better. Inverting A instead would only swap the world and the mount."""
    whole = {*parts, *BOTH_TURNS}
    inverse = Motion(b.time_ns, b.rotations.inverse(), b.interval)
    rival = try_fit(a, inverse, whole, progress)
    if rival.share > _LOOSE:
        return
    given = with_rotations(a, b, given.model, whole, {}, is_still=False)
    error, rival_error = (
        rms(compare([(a, side)], refined(a, side, alignment.model, with_clocks=False)).angle)
        for side, alignment in ((b, given), (inverse, rival))
    )
    # Drift spoils the attitude error and noise spoils the short rotations, so both measures count.
    if math.sqrt(rival.share * rival_error) < _CLEARLY_BETTER * math.sqrt(given.share * error):
        raise InvertedSource(
            f"one source is the inverse of the other: that fits to {math.degrees(rival_error):.3g} deg RMS, against "
            f"{math.degrees(error):.3g} deg as they are. The data cannot tell which. Pass --invert-a or --invert-b, "
            "for the one that gives the fixed frame as the body sees it."
        )


def _refits(a: Motion, b: Motion, alignment: Alignment, parts: Collection[str]) -> Iterator[AlignmentModel]:
    """Yield the fit again for each part of the shared time, with that part left out."""
    shared = shared_samples(a, b, alignment.model)
    if len(shared) < 2 * _STRETCHES:
        return
    for stretch in np.array_split(shared, _STRETCHES):
        kept = np.setdiff1d(shared, stretch, assume_unique=True)
        rest, model = Motion(a.time_ns[kept], a.rotations[kept], a.interval), alignment.model
        if "time" in parts and "time" not in alignment.doubts:
            model = with_clock(rest, b, model, parts)
        yield with_rotations(rest, b, model, parts, {}, is_still="mount" in alignment.doubts).model


def _sigma(
    model: AlignmentModel, refits: list[AlignmentModel], parts: Collection[str], open_parts: Collection[str]
) -> dict[str, float | None]:
    """Return the standard errors, by the jackknife."""

    def spread(is_fitted: bool, spoilt_by: str, distance: Callable[[AlignmentModel], float]) -> float | None:
        if not (is_fitted and refits) or spoilt_by in open_parts:
            return None
        return _WIDENING * math.sqrt(len(refits) - 1) * rms(np.array(list(map(distance, refits))))

    return {
        "world": spread(has_world(parts), "mount", lambda refit: model.world.distance(refit.world)),
        "mount": spread("mount" in parts, "mount", lambda refit: model.mount.distance(refit.mount)),
        "time_offset": spread("time" in parts, "time", lambda refit: (refit.offset_ns - model.offset_ns) / NANOSECONDS),
    }
