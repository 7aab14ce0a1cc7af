"""Each function here looks for one kind of fault, and describes it in a sentence."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core import forms
from ...stream.sensors import GYRO_UNITS
from .checked_source import CheckedSource, fix_for, possible_orders
from .diagnosis import Explanation, is_tilted, matching_fit, may_be_leaning, simplest_explanations
from .events import Event
from .gravity import Gravity, Tilt
from .gyro_model import LEAST_MOTION_S, GyroModel
from .report import Finding, Fix, as_flags
from .setups import Rank, Setup
from .windows import MOVING, MotionIntegrals, Windows, is_yaw_only, lengths

LEAST_SCALE = 0.22  # A scale error of 25% must be found, whatever the noise adds to it.
_LEAST_LAG_S, _LEAST_LAG_SAMPLES = 0.04, 1.2
_FROZEN_RATE, _FROZEN_SHARE = 0.1, 0.05  # The gyro's rate in rad/s, and the share of the time spent turning.
RECORD_MORE = "Record the sensor turning back and forth by 45 deg or more about each axis."
_DRIVER_FAULTS = {
    "gyro_mirror": "the gyro's axes are a mirror image of the orientation's, so one of its signs is wrong",
    "gyro_frame": "the gyro's rates are in the world's frame instead of the body's",
}


class Diagnosis(NamedTuple):
    """`setup` is the one that the report's figures describe. `doubt` says why the data allow no verdict."""

    setup: Setup
    findings: list[Finding]
    fix: Fix
    doubt: str = ""


def diagnose(given: Setup, checked: CheckedSource, model: GyroModel, gravity: Gravity) -> Diagnosis:
    """Find what is wrong with the frames, the order and the direction of the orientation."""
    # The sensors may agree with the orientation as they were recorded, without being rotated along with it.
    variants = [given] if given.sensor_axes else [given, given._replace(sensor_axes="body")]
    matching = [setup for setup in variants if matching_fit(setup, model)]
    for setup in matching:
        if not is_tilted(setup, gravity):
            return Diagnosis(setup, [], Fix() if setup == given else fix_for(setup, checked))

    if not matching and may_be_leaning(given, model, gravity):
        doubt = "Either the filter leans into turns, or the gyro is mounted at an angle. This motion fits both."
        return Diagnosis(given, [], Fix(), f"{doubt} {RECORD_MORE}")

    shown = matching[0] if matching else given
    explanations = simplest_explanations(given, possible_orders(checked), model, gravity)
    tilt = gravity.tilt(shown.geometry())
    if matching and tilt and not explanations:
        sentence = (
            f"Its up direction is {in_degrees(tilt.angle)} from the accelerometer's. Check the filter and its "
            "calibration."
        )
        return Diagnosis(shown, [Finding("tilt", sentence)], Fix())
    if not explanations:
        return Diagnosis(shown, [unexplained(checked)], Fix())
    if len(explanations) > 1:
        causes = ", or ".join(
            _DRIVER_FAULTS.get(e.driver_fault) or f"it needs {' '.join(as_flags(fix_for(e.setup, checked)))}"
            for e in explanations
        )
        sentence = f"The orientation disagrees with the gyro, but this motion cannot show why: either {causes}."
        return Diagnosis(shown, [Finding("unexplained", f"{sentence} {RECORD_MORE}")], Fix())

    [best] = explanations
    if best.driver_fault:
        sentence = f"{_DRIVER_FAULTS[best.driver_fault].capitalize()}. Correct that in its driver."
        return Diagnosis(shown, [Finding(best.driver_fault, sentence)], Fix())
    return Diagnosis(shown, list(_causes(best, variants)), fix_for(best.setup, checked))


def _causes(best: Explanation, variants: list[Setup]) -> Iterator[Finding]:
    """Yield the differences between an explanation and the given setup."""
    setup, given = best.setup, variants[0]
    own, *theirs = (one._replace(quaternion_fields="xyzw", invert=False).geometry() for one in (setup, *variants))
    is_upside_down = own.up @ theirs[0].up < -0.5
    causes = {}
    if setup.quaternion_fields != given.quaternion_fields:
        causes["order"] = "its components are in the wrong order"
    if setup.invert != given.invert:
        causes["inverse"] = "it is the inverse (world to body)"
    if not np.allclose(own.up, theirs[0].up):
        causes["world"] = "its world's z points down" if is_upside_down else "its world's z does not point up"
    if best.rank >= Rank.FITTED_MOUNT:
        _, angle = best.fit.angle_from(setup._replace(mount=None).geometry().axes).as_axis_angle()
        causes["mount"] = f"its axes are rotated by {in_degrees(angle)} from the gyro's"
    elif not causes or not any(np.allclose(own.axes, other.axes) for other in theirs):
        causes["axes"] = "its axes differ from the gyro's"
    sentence = f"The orientation is wrong: {' and '.join(causes.values())}."
    if is_upside_down and len(causes) == 1:
        sentence += " An accelerometer that reports gravity with the opposite sign, as iOS does, looks the same."
    yield from (Finding(fault, sentence) for fault in causes)


def unexplained(checked: CheckedSource) -> Finding:
    sentence = "The orientation does not follow its sensors, and none of the known causes explains that."
    if forms.euler_axes(checked.form):
        sentence += " Check the order of its Euler angles first. You can try another, as in --form euler_rzxy."
    return Finding("unexplained", sentence)


def scale_error(model: GyroModel, unit: str) -> tuple[list[Finding], str]:
    """Return what is wrong with the size of the gyro's rates, and the unit that they are really in."""

    def is_wrong(scale: float) -> bool:
        return abs(scale - 1.0) > max(LEAST_SCALE, 2.0 * model.scale_sigma * min(scale / model.scale, 1.0))

    if not model.fits or not is_wrong(model.scale):
        return [], unit
    size = f"The gyro's rates are {model.scale:.3g} times the orientation's"
    for other, factor in GYRO_UNITS.items():
        if not is_wrong(model.scale * factor / GYRO_UNITS[unit]):
            return [Finding("gyro_unit", f"{size}, so they are in {other}.")], other
    return [Finding("scale", f"{size}. Correct the scale in its driver.")], unit


def rate_lags(model: GyroModel, checked: CheckedSource) -> bool:
    """Return whether the lag belongs to the rate, as it does in the filtered twist of an Odometry."""
    return model.lag < 0.0 and (checked.type_name.endswith("Odometry") or is_yaw_only(model.windows.gyro))


def lag_error(model: GyroModel, evidence: MotionIntegrals, checked: CheckedSource) -> Iterator[Finding]:
    is_large = abs(model.lag) > max(_LEAST_LAG_S, _LEAST_LAG_SAMPLES * evidence.interval)
    if is_large and model.needs_lag and not rate_lags(model, checked):
        yield Finding(
            "lag",
            f"The orientation {'lags' if model.lag > 0.0 else 'leads'} the gyro by {abs(model.lag) * 1000:.0f} ms. "
            "Correct the stamps or the filter.",
        )


def frozen(windows: Windows, scale: float) -> Iterator[Finding]:
    is_frozen = windows.is_stuck & (lengths(windows.gyro) > _FROZEN_RATE * max(scale, 1.0))
    seconds, turning = is_frozen.sum() * windows.seconds, np.count_nonzero(lengths(windows.rates) > MOVING)
    if seconds >= LEAST_MOTION_S and is_frozen.sum() > _FROZEN_SHARE * turning:
        yield Finding(
            "frozen", f"The orientation is frozen for {seconds:.1f} s while the gyro turns. Check its driver."
        )


def jumps_and_spikes(events: list[Event]) -> Iterator[Finding]:
    for kind, remedy in (("jump", "Check the filter."), ("spike", "max_rate (--max-rate) drops such samples.")):
        if own := [event for event in events if event.kind == kind]:
            count = f"{len(own):,} {kind}s" if own[1:] else f"a {kind}"
            largest = f"{'the largest ' if own[1:] else ''}of {in_degrees(own[0].angle)} at +{own[0].time:.3f} s"
            yield Finding(kind, f"The orientation has {count} that the gyro did not see, {largest}. {remedy}")


def agreement(setup: Setup, model: GyroModel, tilt: Tilt | None, fix: Fix) -> str:
    """Say what agrees, and what the data could not test."""
    untested, fit = [], matching_fit(setup, model)
    if not (fit and fit.fixes_twist):
        untested.append("a rotation of the axes about the main axis of the motion")
    if 2.0 * model.scale_sigma > LEAST_SCALE:
        untested.append("a small error in the gyro's scale")
    if not tilt:
        untested.append("which way is up")
    listed = f"{', '.join(untested)} or the heading" if untested else "the heading"
    sentences = [f"The orientation agrees with the gyro{' and with gravity' if tilt and not tilt.is_steady else ''}."]
    if tilt and tilt.is_steady:
        sentences.append(
            f"The acceleration is {in_degrees(tilt.angle)} from its up direction, which a turn or a change of speed "
            "can explain, so a tilt could not be tested."
        )
    sentences.append(f"These data cannot show {listed}.")
    return " ".join([*sentences, "The imu output needs the settings in the fix."] if fix else sentences)


def in_degrees(angle: float) -> str:
    return f"{math.degrees(angle):.0f} deg"
