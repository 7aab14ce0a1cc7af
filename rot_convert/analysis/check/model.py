"""The one model of a gyro:  gyro(t) = scale · axes · rates(t + lag) + bias.

The rates are the orientation's or its inverse's, and the axes a rotation or a mirror image. Each of those four is
fitted in closed form, and the data rule some of them out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core import fitting
from ...core.arrays import Array
from ...core.rotation import Rotation
from ..motion import rms, smallest_turn
from .evidence import MOVING, Evidence, Windows, is_upright, is_yaw_only, lengths

# As a share of the motion. Healthy recordings stay under 0.4, and an inverse or a wrong order gives 1 or more.
MOST_MISFIT = 0.6
LEAST_ANGLE = math.radians(8.0)  # so that a mount or a tilt of 10° is found whatever the noise adds to it
SIGMAS = 3.0  # standard errors, past which a parameter is off
LEAST_MOTION_S = 1.0

_MOST_LAG_S = 1.0
_LAG_COST, _LAG_SHARE = 1e-3, 0.1  # for each second. Where the speed is steady, they make the lag zero.
_LAG_GAIN = 0.85  # the misfit with a lag that is real, over that without
_TRIMMED = 0.03  # of the windows, in which the two speeds differ most
_BIAS_SHARE = 0.98  # of the mean difference. In a steady turn, what remains tells a scale from a bias.
_USUAL_BIAS = 0.05  # rad/s
_MOST_INDEPENDENT = 25.0  # seconds of motion that count as separate evidence, since a real sensor's errors repeat
_LEAST_FOR_WOBBLE = 5.0  # such seconds, below which motion across the main axis may agree by chance
_WORSE, _NOISE = 1.5, 0.1  # a misfit is clearly worse than another if it exceeds it so many times and by so much
_SLOW = 0.2  # of the gyro's RMS, which stands in for MOVING whatever its unit
_LEAST_UPRIGHT = 0.1  # of the motion, for a planar robot to be judged on that alone
_TINY = 1e-30


class Fit(NamedTuple):
    """One of the four. `main` is the axis that the gyro turns about most, and `twist` any turn about that.

    `wobble_misfit` is the misfit of the motion across that axis, which alone can fix the twist.
    """

    is_inverse: bool
    is_mirror: bool
    axes: Array
    scale: float
    products: Array  # of the gyro and the rates, each scaled to an RMS of 1
    main: Array
    wobble_misfit: float
    swing_sigma: float
    twist_sigma: float

    def misfit(self, axes: Array) -> float:
        """Return the RMS difference that some axes leave, as a share of the motion."""
        return math.sqrt(max(2.0 - 2.0 * float(np.sum(axes * self.products)), 0.0))

    def turn_from(self, axes: Array) -> Rotation:
        """Return the turn, in the gyro's frame, from some axes to the fitted ones. An open twist is left out."""
        turn = self.axes @ axes.T
        return Rotation.from_matrix(turn) if self.fixes_twist else smallest_turn(self.main, turn.T @ self.main)

    def admits(self, axes: Array) -> bool:
        """Return whether some axes are as near to the fitted ones as makes no fault, or as the motion can tell."""
        if self.misfit(axes) >= MOST_MISFIT:
            return False
        turn = self.axes @ axes.T
        swing = math.acos(np.clip(self.main @ turn @ self.main, -1.0, 1.0))
        whole = math.acos(np.clip((np.trace(turn) - 1.0) / 2.0, -1.0, 1.0))
        is_swung = swing > max(LEAST_ANGLE, SIGMAS * self.swing_sigma)
        is_twisted = whole > max(LEAST_ANGLE, SIGMAS * self.twist_sigma)
        return not (is_swung or is_twisted)

    @property
    def fixes_twist(self) -> bool:
        """Whether the motion shows a turn of the axes about the main one."""
        return self.twist_sigma < LEAST_ANGLE


class Model(NamedTuple):
    """`fits` are those that the data allow, the best first. With none, `scale` is only rough.

    `windows` are all of them at the `lag`, and `moving` those in which the body turns.
    """

    fits: list[Fit]
    scale: float
    scale_sigma: float
    is_varied: bool  # whether the rates vary enough to tell a bias from a scale
    lag: float
    needs_lag: bool
    windows: Windows
    moving: Windows

    def fit_of(self, is_inverse: bool, is_mirror: bool) -> Fit | None:
        """Return one of the four, if the data allow it."""
        return next((fit for fit in self.fits if (fit.is_inverse, fit.is_mirror) == (is_inverse, is_mirror)), None)

    def bias(self, fit: Fit) -> Array:
        """Return what the gyro reads beyond a fit, in rad/s if its scale is 1."""
        windows = self.moving if is_yaw_only(self.windows.gyro) else self.windows.where(~self.windows.is_stuck)
        rates = windows.inverse_rates if fit.is_inverse else windows.rates
        return np.asarray(np.median(windows.gyro - fit.scale * rates @ fit.axes.T, axis=0))


def fit_model(evidence: Evidence) -> Model | None:
    """Return the model, or None if the body hardly turns."""
    at_once = _fit_at(evidence, 0.0)
    if not at_once:
        return None
    lag = _lag(evidence)
    shifted = _fit_at(evidence, lag) or at_once
    before, after = (fits[0].misfit(fits[0].axes) if (fits := model.fits) else math.inf for model in (at_once, shifted))
    return at_once._replace(lag=lag) if after > before else shifted._replace(needs_lag=after < _LAG_GAIN * before)


def _fit_at(evidence: Evidence, lag: float) -> Model | None:
    windows = evidence.windows(lag)
    moving = moving_part(windows)
    if len(moving.gyro) * moving.seconds < LEAST_MOTION_S or len(moving.gyro) < 3:
        return None
    weights = _weights(moving, evidence.scale)
    independent = min(len(weights) * moving.seconds, _MOST_INDEPENDENT)
    fits = [
        _fit(moving.gyro, rates, weights, independent, is_inverse, is_mirror)
        for is_inverse, rates in ((False, moving.rates), (True, moving.inverse_rates))
        for is_mirror in (False, True)
    ]
    fits.sort(key=lambda fit: fit.misfit(fit.axes))
    best, misfit = fits[0], fits[0].misfit(fits[0].axes)
    fits = [fit for fit in fits if fit.misfit(fit.axes) < min(MOST_MISFIT, _WORSE * misfit + _NOISE)]
    wobble = min((fit.wobble_misfit for fit in fits), default=math.inf)
    if wobble < MOST_MISFIT:
        fits = [fit for fit in fits if fit.wobble_misfit < _WORSE * wobble + _NOISE]

    mean = weights @ moving.gyro
    steady, varying = float(mean @ mean), float(weights @ lengths(moving.gyro - mean) ** 2)
    # What a steady turn gives to the fit could as well be a bias.
    steady_share = (1.0 - _BIAS_SHARE) * steady / ((1.0 - _BIAS_SHARE) * steady + varying + _TINY)
    rate = float(np.linalg.norm(weights @ moving.rates))
    sigma = math.hypot(best.scale * misfit / math.sqrt(independent), steady_share * _USUAL_BIAS / (rate + _USUAL_BIAS))
    is_varied = steady_share < 0.5
    return Model(fits, best.scale if fits else evidence.scale, sigma, is_varied, lag, False, windows, moving)


def moving_part(windows: Windows) -> Windows:
    """Return the windows in which either turns. At rest, the gyro's bias would be all of the difference."""
    own, gyro = lengths(windows.rates), lengths(windows.gyro)
    kept = ((own > MOVING) | (gyro > max(MOVING, _SLOW * rms(gyro)))) & ~windows.is_stuck
    if is_yaw_only(windows.gyro):
        upright = kept & is_upright(windows.rotations)
        kept = upright if upright.sum() > _LEAST_UPRIGHT * kept.sum() else kept
    return windows.where(kept)


def _weights(windows: Windows, scale: float) -> Array:
    """Return weights that add up to 1. They go by the speeds alone, so they favour none of the four."""
    own, gyro = lengths(windows.rates) * scale, lengths(windows.gyro)
    sizes, misses = np.maximum(own, gyro), np.abs(own - gyro)
    weights = 1.0 / np.maximum(sizes / np.quantile(sizes, 0.9), 1.0) ** 2  # so that no one window outvotes the rest
    weights[misses > np.quantile(misses, 1.0 - _TRIMMED)] = 0.0
    return np.asarray(weights / weights.sum())


def _fit(gyro: Array, rates: Array, weights: Array, independent: float, is_inverse: bool, is_mirror: bool) -> Fit:
    def moments(a: Array, b: Array) -> Array:
        return np.asarray((a.T * weights) @ b - _BIAS_SHARE * np.outer(weights @ a, weights @ b))

    gyro_moments, rate_moments = moments(gyro, gyro), moments(rates, rates)
    gyro_size, rate_size = (float(np.trace(part)) + _TINY for part in (gyro_moments, rate_moments))
    products = moments(gyro, rates) / math.sqrt(gyro_size * rate_size)
    hand = -1.0 if is_mirror else 1.0
    axes = hand * fitting.procrustes(hand * products)[0]
    main = np.linalg.eigh(gyro_moments)[1][:, -1]

    def across(matrix: Array) -> float:
        return float(np.trace(matrix) - main @ matrix @ main)

    shared = across(products @ axes.T)
    size = (across(gyro_moments) / gyro_size + across(axes @ rate_moments @ axes.T) / rate_size) / 2.0
    missed = math.sqrt(max(2.0 * (size - shared), 0.0))
    has_wobble = size > 1e-8 and independent >= _LEAST_FOR_WOBBLE * min(1.0, missed / (_NOISE * math.sqrt(size)))
    wobble_misfit = missed / math.sqrt(size) if has_wobble else math.inf
    twist_sigma = wobble_misfit / math.sqrt(independent) if wobble_misfit < MOST_MISFIT else math.inf
    scale = math.sqrt(gyro_size / rate_size)
    swing_sigma = missed / math.sqrt(independent)
    return Fit(is_inverse, is_mirror, axes, scale, products, main, wobble_misfit, swing_sigma, twist_sigma)


def _lag(evidence: Evidence) -> float:
    """Return the seconds by which the orientation is later than the gyro. It goes by speeds, so needs no frames."""
    reach = min(_MOST_LAG_S, float(evidence.time[-1]) / 8.0)

    def misfit(lag: float) -> float:
        own, gyro = evidence.speeds(lag, reach)
        if len(own) < 5:
            return math.inf if lag else 0.0
        misses = np.abs(own / (own.mean() + _TINY) - gyro / (gyro.mean() + _TINY))
        capped = np.minimum(misses, np.sort(misses)[int((1.0 - _TRIMMED) * (len(misses) - 1))])
        return rms(capped) * (1.0 + _LAG_SHARE * abs(lag)) + _LAG_COST * abs(lag)

    best = 0.0
    for step, count in ((reach / 25.0, 25), (reach / 250.0, 10), (reach / 2500.0, 10)):
        best = min(np.clip(best + step * np.arange(-count, count + 1), -reach, reach).tolist(), key=misfit)
    return best
