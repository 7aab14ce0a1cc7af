"""Whether an orientation agrees with the gyro and the accelerometer recorded with it. See docs/checking.md."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core import frames
from . import fixes
from .evidence import Evidence, Windows
from .fixes import Fix, Trial
from .motion import rms

# Healthy recordings stay under 0.4 of the gyro's RMS. An inverse or a wrong order gives 1 or more.
_GYRO_BOUND = 0.6
_GRAVITY_BOUND = math.radians(25.0)
_MOVING, _LEAST_MOTION_S = 0.03, 1.0  # rad/s, and for how long
_DEAD = 1e-6
_LEAST_LAG_S = 0.04
_UPRIGHT = math.cos(math.radians(5.0))
_DEGREES = math.degrees(1.0)


class Report(NamedTuple):
    """`fix` has the settings that mend it, to be applied to the orientation as it was recorded."""

    verdict: str
    finding: str
    fix: dict[str, Any] | None = None
    gyro_residual: float | None = None
    gravity_angle: float | None = None
    lag: float | None = None


def check(
    evidence: Evidence,
    unchanged: Callable[[], Evidence],
    orders: tuple[str, ...] | None,
    own_frames: str = frames.ROS,
    is_filtered: bool = False,
) -> Report:
    """Judge an orientation and, if it is wrong, look for the fix on the `unchanged` one, which no setting has touched.

    `own_frames` are those that it is taken to be in. A rate that `is_filtered`, as a twist is, may trail it.
    """
    windows = evidence.windows()
    if not rms(windows.gyro) > _DEAD:
        return Report(
            "undecided", "There is no gyro beside this orientation to hold it against, or it reads only zero."
        )
    given = fixes.of_frames(own_frames)
    moving, level = _moving(windows), _level(windows)
    gravity = level and fixes.gravity_angle(given, level)
    if stuck := _frozen_seconds(windows):
        finding = f"The orientation is frozen for {stuck:.1f} s while the gyro turns. No setting mends that."
        return Report("inconsistent", finding, None, fixes.trial(given, moving, None).gyro_residual, gravity)
    # A filter that is still settling turns while the gyro rests. A gyro in degrees has a bias that looks like a turn.
    if (
        min(np.count_nonzero(_speeds(v) > _MOVING) for v in (windows.rates[0], windows.gyro)) * windows.seconds
        < _LEAST_MOTION_S
    ):
        off = (
            f" Its up is {math.degrees(gravity or 0):.0f} deg from the accelerometer's."
            if (gravity or 0) > _GRAVITY_BOUND
            else ""
        )
        return Report(
            "undecided", f"The sensor hardly turns. Record it turning about each axis.{off}", gravity_angle=gravity
        )

    lag, now = evidence.lag(), fixes.trial(given, moving, level)
    shifted = fixes.trial(given, _moving(evidence.windows(lag)), level)
    is_late = abs(lag) > max(_LEAST_LAG_S, 1.2 * evidence.interval)
    if (
        is_filtered or _is_yaw_only(windows)
    ) and lag < 0.0:  # the lag is the rate's own, so the orientation is judged without it
        is_late, now, moving, shift = False, shifted, _moving(evidence.windows(lag)), lag
    else:
        shift = lag if is_late else 0.0
    figures = now.gyro_residual, now.gravity_angle, lag
    if is_late and _passes(shifted) and shifted.gyro_residual < 0.85 * now.gyro_residual:
        return Report(
            "inconsistent", f"{_lag_text(lag)} No setting mends that: fix the stamps or the filter.", None, *figures
        )
    if _passes(now):
        best = _ranked(moving, level, orders, given)[0]
        if not _is_clearly_better(best, now):
            return Report("consistent", _agreement(now, moving), None, *figures)
    raw = unchanged().windows(shift)
    ranked = _ranked(_moving(raw), _level(raw), orders, None)
    finding, fix = _diagnosis(now, moving, _moving(raw), ranked, own_frames)
    return Report("inconsistent", finding + f" {_lag_text(lag)}" * (is_late and fix is not None), fix, *figures)


def _speeds(rates: Any) -> Any:
    return np.linalg.norm(rates, axis=1)


def _moving(windows: Windows) -> Windows:
    """Return the windows in which either turns. At rest, the gyro's bias would be all of the difference."""
    own, gyro = _speeds(windows.rates[0]), _speeds(windows.gyro)
    kept = (own > _MOVING) | (gyro > max(_MOVING, 0.2 * rms(gyro)))
    if _is_yaw_only(windows):  # which says nothing of a robot that has tipped over
        upright = kept & (windows.rotations.apply([0.0, 0.0, 1.0])[:, 2] > _UPRIGHT)
        if (
            upright.sum() > 0.1 * kept.sum()
            and fixes.residual(windows.rates[0][upright], windows.gyro[upright]) < _GYRO_BOUND
        ):
            kept = upright
    return windows.where(kept) if kept.any() else windows


def _is_yaw_only(windows: Windows) -> bool:
    """Return whether the rate is a planar robot's twist."""
    return not windows.gyro[:, :2].any()


def _level(windows: Windows) -> Windows | None:
    """Return windows in which the accelerometer shows gravity, in m/s² or in g. None if it has been taken out."""
    sizes = _speeds(windows.acceleration)
    for g in (9.81, 1.0):
        is_near = np.abs(sizes / g - 1.0) < (0.3 if g > 1.0 else 0.2)
        if is_near.size and is_near.mean() > (0.3 if g > 1.0 else 0.6):
            return windows.where(is_near & (np.cumsum(is_near) % math.ceil(is_near.sum() / 500) == 0))
    return None


def _frozen_seconds(windows: Windows) -> float:
    """Return how long the orientation stands quite still while the gyro turns, if that is a fault."""
    speeds = _speeds(windows.gyro)
    own = _speeds(windows.rates[0])
    is_turning = own > _MOVING
    scale = float(np.median(speeds[is_turning] / own[is_turning])) if is_turning.sum() > 5 else 1.0
    is_frozen = windows.is_stuck & (speeds > 0.1 * max(scale, 1.0))
    seconds = float(is_frozen.sum() * windows.seconds)
    return seconds if seconds >= _LEAST_MOTION_S and is_frozen.sum() > 0.05 * is_turning.sum() else 0.0


def _passes(trial: Trial) -> bool:
    return trial.gyro_residual < _GYRO_BOUND and (trial.gravity_angle or 0.0) < _GRAVITY_BOUND


def _is_clearly_better(trial: Trial, other: Trial) -> bool:
    """Return whether a fix does so much better that an orientation which passes is wrong all the same."""
    return other.gyro_residual > 0.15 and trial.gyro_residual < other.gyro_residual / 3.0


def _ranked(moving: Windows, level: Windows | None, orders: tuple[str, ...] | None, first: Fix | None) -> list[Trial]:
    """Return the fixes that the data cannot tell from the best one, simplest first."""
    residuals: dict[tuple[bool, bytes], float] = {}
    trials = []
    turned = [fixes.mounted(moving, invert, world) for invert in (False, True) for world in ("enu", "ned")]
    for fix in [*([first] if first else []), *fixes.candidates(orders), *turned]:
        key = fix.is_inverse, (fix.body.round(6) + 0.0).tobytes()
        if key not in residuals:
            residuals[key] = fixes.trial(fix, moving, None).gyro_residual
        if residuals[key] < _GYRO_BOUND:
            trials.append(Trial(fix, residuals[key], level and fixes.gravity_angle(fix, level)))
    trials = list(filter(_passes, trials))
    plain = [trial for trial in trials if "mount" not in trial.fix.settings]
    # A fitted mount always gains a little. It is offered only where no change of axes comes near it.
    if plain and min(t.gyro_residual for t in plain) < 2.0 * min(t.gyro_residual for t in trials) + 0.05:
        trials = plain
    bound = 1.1 * min((trial.gyro_residual for trial in trials), default=0.0) + 0.002
    trials = [trial for trial in trials if trial.gyro_residual <= bound]
    bound = 1.25 * min((trial.gravity_angle or 0.0 for trial in trials), default=0.0) + math.radians(0.2)
    trials = [trial for trial in trials if (trial.gravity_angle or 0.0) <= bound]
    return sorted(trials, key=lambda trial: (trial.fix is not first, trial.fix.cost))


def _is_planar(moving: Windows) -> bool:
    spreads = np.linalg.svd(moving.gyro, compute_uv=False)
    return len(spreads) < 2 or bool(spreads[1] < 0.2 * spreads[0])


def _agreement(now: Trial, moving: Windows) -> str:
    unseen = ["a turn of the axes about the one axis that it turns about"] * _is_planar(moving)
    unseen += ["which way is up"] * (now.gravity_angle is None)
    sensors = "the gyro" if now.gravity_angle is None else "the gyro and with gravity"
    return (
        f"The orientation agrees with {sensors}. "
        f"These data cannot show {', '.join(unseen)}{' or ' * bool(unseen)}its heading."
    )


def _diagnosis(
    now: Trial, moving: Windows, raw: Windows, ranked: list[Trial], own_frames: str
) -> tuple[str, dict[str, Any] | None]:
    """Return the finding, and the fix if a setting helps."""
    ratio = float(np.median(_speeds(moving.gyro)) / max(np.median(_speeds(moving.rates[0])), 1e-12))
    if 0.7 < ratio / _DEGREES < 1.4:
        return (
            f"The gyro is {ratio:.0f} times the orientation's rates, so it is in degrees a second. Fix its driver.",
            None,
        )
    in_world = fixes.residual(-moving.rates[1], moving.gyro)
    best = ranked[0].gyro_residual if ranked else math.inf
    if in_world < min(_GYRO_BOUND, now.gyro_residual / 1.5) and in_world < best / 1.2 + 0.002 * (
        not _is_planar(moving)
    ):
        return "The gyro is in the world's frame, and not in the body's. No setting mends that: fix its driver.", None
    if not ranked:
        if now.gyro_residual < _GYRO_BOUND:
            angle = math.degrees(now.gravity_angle or 0.0)
            return (
                f"The orientation follows the gyro, but its up is {angle:.0f} deg from the "
                "accelerometer's, and no change of axes mends that.",
                None,
            )
        if (
            fixes.residual(-raw.rates[0] @ fixes.mounted(raw._replace(gyro=-raw.gyro), False, "enu").body, raw.gyro)
            < _GYRO_BOUND
        ):
            return (
                "The gyro's axes are a mirror image of the orientation's: one of its signs is wrong. Fix its driver.",
                None,
            )
        return (
            f"The orientation does not follow the gyro, whose rates are {ratio:.2g} times its own, "
            "and no setting mends that.",
            None,
        )
    settings = ranked[0].fix.settings
    rivals = [trial for trial in ranked[1:] if not _is_same(trial.fix, ranked[0].fix)]
    doubt = " Other fixes fit these data as well, and this is the simplest." if rivals else ""
    return _fault(settings, own_frames) + doubt, settings


def _is_same(a: Fix, b: Fix) -> bool:
    """Return whether two fixes give the same rotations, up to a heading."""
    return a.is_inverse == b.is_inverse and np.allclose(a.body, b.body) and np.allclose(a.world[2], b.world[2])


def _fault(settings: dict[str, Any], own_frames: str) -> str:
    world, body = settings.get("input_frames", frames.ROS).split("/")
    if settings.get("input_frames") == own_frames:
        world, body = frames.ROS.split("/")
    faults = {
        "its components are in the wrong order": "quaternion_fields" in settings,
        "it is the inverse (world to body)": "invert" in settings,
        "its world's z points down": world == "ned",
        "its world's z does not point up": world not in ("enu", "ned"),
        "its axes differ from the gyro's": body != "flu" or "mount" in settings,
    }
    named = " and ".join(fault for fault, is_there in faults.items() if is_there)
    return (
        f"The orientation is wrong: {named}."
        if named
        else "The orientation is right as recorded, and the settings spoil it."
    )


def _lag_text(lag: float) -> str:
    return f"The orientation {'lags' if lag > 0.0 else 'leads'} the gyro by {abs(lag) * 1000:.0f} ms."
