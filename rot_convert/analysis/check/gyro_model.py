"""Fits the model  gyro(t) = scale · axes · rates(t + lag) + bias  to the windows of a recording.

The rates are those of the orientation or of its inverse, and the axes are a rotation or a mirror image. Each of these
four cases is fitted in closed form, and the data rule some of them out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core import arrays, best_fit
from ...core.arrays import Array
from ...core.rotation import Rotation
from ..motion import rms, smallest_rotation
from .windows import CORRECTION_RATE, MOVING, MotionIntegrals, Windows, is_upright, is_yaw_only, lengths

# A misfit is the RMS difference of the rates, as a share of the motion. Healthy recordings stay under 0.4, and an
# inverse or a wrong order gives 1 or more.
MOST_MISFIT = 0.6
LEAST_ANGLE = math.radians(8.0)  # A mount or a tilt of 10° must be found, whatever the noise adds to it.
LEAST_MOTION_S = 1.0
_SIGMAS = 3.0  # A parameter is wrong if it is off by this many standard errors.
_MOST_LAG_S = 1.0
_LAG_COST, _LAG_SHARE = 1e-3, 0.1  # These penalties for each second make the lag zero where the speed is constant.
_TRIMMED = 0.03  # This share of the windows, in which the two speeds differ most, is ignored.
_BIAS_SHARE = 0.98  # The fit takes this share of the mean difference for bias. The rest shows a steady turn's scale.
_USUAL_BIAS, _USUAL_CORRECTION = 0.05, 0.03  # These are rad/s, of a consumer gyro and of a compass that wanders.
_TILT_CORRECTION = 0.5  # A correction of tilt is at most this share of one of heading.
_MOST_INDEPENDENT = 25.0  # More evidence than this does not help, because a real sensor's errors repeat.
_LEAST_WOBBLE_S = 5.0  # In less time, motion across the main axis can agree by chance.
_WORSE, _NOISE = 1.5, 0.1  # A misfit is clearly worse than another if it is this many times larger, plus this.
_SLOW = 0.2  # This share of the gyro's RMS replaces MOVING, whatever unit the gyro is in.
_LEAST_UPRIGHT = 0.1  # A planar robot is judged on its upright motion alone, if that is this share of all.
_LARGE_ANGLE = math.radians(45.0)  # No ordinary correction moves an orientation this far.
# The strength of a match is the inverse of its standard error. In benchmarks/check_rates.py, small motion reaches
# about 11 by chance.
_LOOSE_MATCH, _CLOSE_MATCH = 4.0, 12.5
_TINY = 1e-30


class GyroFit(NamedTuple):
    """The best axes and scale for one of the four cases.

    An error of the axes has two parts. The swing moves the main axis of the motion, and the twist is about that axis.
    Only the wobble, which is the motion across the main axis, can show the twist.
    """

    is_inverse: bool
    is_mirror: bool
    axes: Array
    scale: float
    products: Array  # The mean outer product of the gyro and the rates, each scaled to an RMS of 1.
    main: Array
    wobble_misfit: float
    swing_sigma: float
    twist_sigma: float
    independent: float  # The number of independent errors that the misfit averages.
    chance: float  # The relative error that a slow correction can cause without leaving a misfit.

    def misfit(self, axes: Array) -> float:
        """Return the misfit that some axes leave."""
        return math.sqrt(max(2.0 - 2.0 * float(np.sum(axes * self.products)), 0.0))

    def angle_from(self, axes: Array) -> Rotation:
        """Return the rotation, in the gyro's frame, from some axes to the fitted ones, without any unknown twist."""
        matrix = self.axes @ axes.T
        return Rotation.from_matrix(matrix) if self.fixes_twist else smallest_rotation(self.main, matrix.T @ self.main)

    def admits(self, axes: Array) -> bool:
        """Return whether some axes are within the fault threshold, or the uncertainty, of the fitted ones."""
        if self.misfit(axes) >= MOST_MISFIT:
            return False
        matrix = self.axes @ axes.T
        swing = math.acos(np.clip(self.main @ matrix @ self.main, -1.0, 1.0))
        whole = math.acos(np.clip((np.trace(matrix) - 1.0) / 2.0, -1.0, 1.0))
        errors = (swing, self.swing_sigma), (whole, max(self.twist_sigma, self.swing_sigma))
        # A filter's own tilt error looks like a small mount, so an angle must also be clearly past the threshold.
        return all(angle <= max(LEAST_ANGLE + 1.5 * sigma, _SIGMAS * sigma) for angle, sigma in errors)

    @property
    def fixes_twist(self) -> bool:
        """Whether the motion determines the rotation of the axes about the main axis."""
        return self.twist_sigma < LEAST_ANGLE


class GyroModel(NamedTuple):
    """The fits that the data allow, with the best first. If there are none, `scale` is only a rough estimate."""

    fits: list[GyroFit]
    scale: float
    scale_sigma: float
    is_varied: bool  # Whether the rates vary enough to tell a bias from a scale.
    lag: float
    needs_lag: bool
    windows: Windows  # All the windows, shifted by the lag.
    moving: Windows  # The windows in which the body turns.

    @property
    def misfit(self) -> float:
        """The misfit of the best fit, or infinity if there is none."""
        return self.fits[0].misfit(self.fits[0].axes) if self.fits else math.inf

    @property
    def is_decisive(self) -> bool:
        """Whether the motion is large enough, compared with the corrections that a filter makes, for a verdict."""
        windows = self.windows.where(~self.windows.is_stuck)
        bias = np.clip(windows.gyro.mean(axis=0), -_USUAL_BIAS, _USUAL_BIAS)
        if not self.fits:  # The two disagree. That is a fault if both turn, and one varies far more than a correction.
            rates, gyro = self.moving.rates, self.moving.gyro - bias
            variation = max(rms(rates - rates.mean(axis=0)), rms(gyro - gyro.mean(axis=0)))
            return variation > 2.5 * CORRECTION_RATE and min(rms(rates), rms(gyro)) > MOVING
        angle = windows.seconds * min(
            float(np.linalg.norm(np.ptp(np.cumsum(rates, axis=0), axis=0)))
            for rates in (windows.rates, windows.gyro - bias)
        )
        match = math.sqrt(self.fits[0].independent) / (self.misfit + _TINY)
        return match > _LOOSE_MATCH if angle > _LARGE_ANGLE else self.is_varied and match > _CLOSE_MATCH

    def fit_of(self, is_inverse: bool, is_mirror: bool) -> GyroFit | None:
        """Return the fit of one of the four cases, if the data allow it."""
        return next((fit for fit in self.fits if (fit.is_inverse, fit.is_mirror) == (is_inverse, is_mirror)), None)

    def bias(self, fit: GyroFit) -> Array:
        """Return what the gyro reads in addition to a fit. It is in rad/s if the scale is 1."""
        windows = self.moving if is_yaw_only(self.windows.gyro) else self.windows.where(~self.windows.is_stuck)
        rates = windows.inverse_rates if fit.is_inverse else windows.rates
        return np.asarray(np.median(windows.gyro - fit.scale * rates @ fit.axes.T, axis=0))


def fit_model(evidence: MotionIntegrals) -> GyroModel | None:
    """Return the model, or None if the body hardly turns."""
    unshifted = _fit_with_lag(evidence, 0.0)
    if not unshifted:
        return None
    lag = _best_lag(evidence)
    shifted = _fit_with_lag(evidence, lag) or unshifted
    before, after = unshifted.misfit, shifted.misfit
    if after > before or not shifted.fits:
        return unshifted._replace(lag=lag)
    return shifted._replace(needs_lag=(before**2 - after**2) * shifted.fits[0].independent > (_SIGMAS * after) ** 2)


def moving_part(windows: Windows) -> Windows:
    """Return the windows in which the orientation or the gyro turns. At rest, only the gyro's bias would show."""
    own, gyro = lengths(windows.rates), lengths(windows.gyro)
    kept = ((own > MOVING) | (gyro > max(MOVING, _SLOW * rms(gyro)))) & ~windows.is_stuck
    if is_yaw_only(windows.gyro):
        upright = kept & is_upright(windows.rotations)
        kept = upright if upright.sum() > _LEAST_UPRIGHT * kept.sum() else kept
    return windows.where(kept)


def _fit_with_lag(evidence: MotionIntegrals, lag: float) -> GyroModel | None:
    windows = evidence.windows(lag)
    moving = moving_part(windows)
    if len(moving.gyro) * moving.seconds < LEAST_MOTION_S or len(moving.gyro) < 3:
        return None
    weights = _weights(moving, evidence.scale)
    fits = [_fit(moving, weights, is_inverse, is_mirror) for is_inverse in (False, True) for is_mirror in (False, True)]
    fits.sort(key=lambda fit: fit.misfit(fit.axes))
    best, misfit = fits[0], fits[0].misfit(fits[0].axes)
    fits = [fit for fit in fits if fit.misfit(fit.axes) < min(MOST_MISFIT, _WORSE * misfit + _NOISE)]
    wobble = min((fit.wobble_misfit for fit in fits), default=math.inf)
    if wobble < MOST_MISFIT:
        fits = [fit for fit in fits if fit.wobble_misfit < _WORSE * wobble + _NOISE]

    mean = weights @ moving.gyro
    steady, varying = (1.0 - _BIAS_SHARE) * float(mean @ mean), float(weights @ lengths(moving.gyro - mean) ** 2)
    steady_share = steady / (steady + varying + _TINY)
    rate = float(np.linalg.norm(weights @ moving.rates))
    # The scale is uncertain through noise, through chance, and because a steady turn could as well be a bias.
    noise = best.scale * misfit / math.sqrt(best.independent)
    sigma = math.hypot(
        noise, best.scale * best.chance * _compass_share(moving), steady_share * _USUAL_BIAS / (rate + _USUAL_BIAS)
    )
    sigma += best.scale * misfit**2 / 3.0  # Motion that only one of the two shows makes that one look larger.
    return GyroModel(
        fits, best.scale if fits else evidence.scale, sigma, steady_share < 0.5, lag, False, windows, moving
    )


def _compass_share(windows: Windows) -> float:
    """Return how much of the motion is about the vertical, where a compass corrects it. Tilt is corrected far less."""
    gyro, up = windows.gyro - windows.gyro.mean(axis=0), arrays.direction(windows.acceleration.mean(axis=0))
    return max(rms(gyro @ up) / (rms(gyro) + _TINY), _TILT_CORRECTION) if up.any() else 1.0


def _weights(windows: Windows, scale: float) -> Array:
    """Return weights that add up to 1. They depend on the speeds alone, so they favour none of the four cases."""
    own, gyro = lengths(windows.rates) * scale, lengths(windows.gyro)
    sizes, errors = np.maximum(own, gyro), np.abs(own - gyro)
    weights = 1.0 / np.maximum(sizes / np.quantile(sizes, 0.9), 1.0) ** 2  # No single window may dominate.
    weights[errors > np.quantile(errors, 1.0 - _TRIMMED)] = 0.0
    return np.asarray(weights / weights.sum())


def _fit(windows: Windows, weights: Array, is_inverse: bool, is_mirror: bool) -> GyroFit:
    def moments(a: Array, b: Array) -> Array:
        return np.asarray((a.T * weights) @ b - _BIAS_SHARE * np.outer(weights @ a, weights @ b))

    gyro, rates = windows.gyro, windows.inverse_rates if is_inverse else windows.rates
    gyro_moments, rate_moments = moments(gyro, gyro), moments(rates, rates)
    gyro_size, rate_size = (float(np.trace(part)) + _TINY for part in (gyro_moments, rate_moments))
    products = moments(gyro, rates) / math.sqrt(gyro_size * rate_size)
    hand = -1.0 if is_mirror else 1.0
    axes = hand * best_fit.procrustes(hand * products)[0]
    scale = math.sqrt(gyro_size / rate_size)
    main = np.linalg.eigh(gyro_moments)[1][:, -1]

    def across(matrix: Array) -> float:
        return float(np.trace(matrix) - main @ matrix @ main)

    seconds = min(len(weights) * windows.seconds, _MOST_INDEPENDENT)
    wobble = (across(gyro_moments) / gyro_size + across(axes @ rate_moments @ axes.T) / rate_size) / 2.0
    error = math.sqrt(max(2.0 * (wobble - across(products @ axes.T)), 0.0))
    has_wobble = wobble > 1e-8 and seconds >= _LEAST_WOBBLE_S * min(1.0, error / (_NOISE * math.sqrt(wobble)))
    wobble_misfit = error / math.sqrt(wobble) if has_wobble else math.inf
    twist_sigma = wobble_misfit / math.sqrt(seconds) if wobble_misfit < MOST_MISFIT else math.inf

    independent = min(seconds, _count_reversals((gyro - scale * rates @ axes.T)[weights > 0.0]))
    chance = _USUAL_CORRECTION / math.sqrt(rate_size * _count_reversals(gyro))
    swing_sigma = math.hypot(error / math.sqrt(independent), chance * _TILT_CORRECTION)
    return GyroFit(
        is_inverse, is_mirror, axes, scale, products, main, wobble_misfit, swing_sigma, twist_sigma, independent, chance
    )


def _count_reversals(signal: Array) -> float:
    """Return about how often a signal crosses its mean. A slow one holds few independent values, however long it is."""
    spread = rms(signal - signal.mean(axis=0))
    return max(len(signal) * rms(np.diff(signal, axis=0)) / (math.pi * spread + _TINY), 0.5)


def _best_lag(evidence: MotionIntegrals) -> float:
    """Return the seconds by which the orientation trails the gyro. It compares speeds, so the axes do not matter."""
    reach = min(_MOST_LAG_S, float(evidence.time[-1]) / 8.0)

    def misfit(lag: float) -> float:
        own, gyro = evidence.speeds(lag, reach)
        if len(own) < 5:
            return math.inf if lag else 0.0
        errors = np.abs(own / (own.mean() + _TINY) - gyro / (gyro.mean() + _TINY))
        capped = np.minimum(errors, np.sort(errors)[int((1.0 - _TRIMMED) * (len(errors) - 1))])
        return rms(capped) * (1.0 + _LAG_SHARE * abs(lag)) + _LAG_COST * abs(lag)

    best = 0.0
    for step, count in ((reach / 25.0, 25), (reach / 250.0, 10), (reach / 2500.0, 10)):
        best = min(np.clip(best + step * np.arange(-count, count + 1), -reach, reach).tolist(), key=misfit)
    return best
