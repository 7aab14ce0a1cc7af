"""Reads the findings off the model, and spells the fix. Each kind of finding is a small function."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ...core import frames
from ...core.arrays import Quat
from ...core.rotation import Rotation
from ...stream.conversion.settings import Settings
from ...stream.readings import Traits
from ...stream.sensors import GYRO_UNITS
from ..motion import rms
from .diagnosis import Explanation, explanation_of, explanations, mount_angles, tilt_of
from .events import Event, find_events
from .evidence import MOVING, Evidence, Observed, Windows, is_yaw_only, lengths
from .gravity import FAR, Gravity
from .model import LEAST_ANGLE, LEAST_MOTION_S, Model, fit_model, moving_part
from .report import Finding, Fix, Report, as_flags, undecided
from .setups import Setup

_DEAD = 1e-6  # rad/s
_LEAST_SCALE = 0.22  # off, so that a scale that is 25% off is found whatever the noise adds to it
_LEAST_LAG_S, _LEAST_LAG_SAMPLES = 0.04, 1.2
_FROZEN_RATE, _FROZEN_SHARE = 0.1, 0.05  # rad/s of the gyro, and of the time in which the orientation turns
_CAPPED = 0.95  # the quantile at which the differences are capped in gyro_residual
_MOST_EVENTS, _MOST_RIVALS = 20, 3
_ALL_ORDERS = tuple("".join(letters) for letters in itertools.permutations("xyzw"))
_HARDLY_TURNS = "The sensor hardly turns. Record it turning about each axis."
_OF_THE_DRIVER = {
    "gyro_mirror": "the gyro's axes are a mirror image of the orientation's: one of its signs is wrong",
    "gyro_frame": "the gyro is in the world's frame, and not in the body's",
}


class Subject(NamedTuple):
    """What is known of a source beside its numbers. `uses` names the settings that say what those are.

    `own_frames` are those of its format, and `mount` is the setting's as a quaternion. A rate that `is_filtered`, as a
    twist is, may trail the orientation.
    """

    settings: Settings
    traits: Traits
    form: str
    uses: Collection[str]
    mount: Quat | None = None
    own_frames: str = ""
    is_filtered: bool = False


def check(observed: Observed, subject: Subject) -> Report:
    """Judge an orientation under its settings and, if it is wrong, look for those that mend it."""
    has_gyro = np.isfinite(observed.gyro).all(axis=1)
    if not has_gyro.any():
        return undecided(
            "There is no gyro beside this orientation to hold it against. Name its field or columns with gyro "
            "(--gyro), or another table with --sensors."
        )
    if has_gyro.sum() < 2 or not np.ptp(observed.time_ns):
        return undecided("There are no two times, so the orientation has no rates.")
    units = subject.settings.units(subject.traits)
    evidence = Evidence(observed, GYRO_UNITS[units["gyro"]])
    if not rms(evidence.gyro) > _DEAD:
        return undecided("There is no gyro beside this orientation to hold it against, or it reads only zero.")
    model, windows, given = fit_model(evidence), evidence.windows(), _given(subject)
    doubt = _why_undecided(model)
    model = None if doubt else model
    events = find_events(evidence, model, int(observed.time_ns[0]))
    gravity = Gravity(model.windows if model else windows, max(evidence.scale, 1.0))

    findings, fix = [*_frozen(windows, evidence.scale), *_steps(events)], Fix()
    if model:
        given, setup_findings, fix = _diagnose(given, subject, model, gravity)
        scale_findings, unit = _scale(model, units["gyro"])
        findings = [*setup_findings, *scale_findings, *_lag(model, evidence, subject), *findings]
        if unit != units["gyro"]:
            fix["gyro_unit"] = unit
        if gravity.unit and gravity.unit != units["acceleration"]:
            fix["acceleration_unit"] = gravity.unit

    tilt = tilt_of(given, gravity)
    if findings:
        report = Report("inconsistent", " ".join(dict.fromkeys(finding.sentence for finding in findings)))
    elif model:
        report = Report("consistent", _agreement(given, model, gravity, fix))
    elif tilt and tilt.angle > FAR:
        report = undecided(f"{doubt} Its up is {math.degrees(tilt.angle):.0f} deg from the accelerometer's.")
    else:
        report = undecided(doubt)
    report = report._replace(
        fix=fix,
        gravity_angle=tilt.angle if tilt else None,
        faults=tuple(dict.fromkeys(finding.fault for finding in findings)),
        events=events[:_MOST_EVENTS],
    )
    return _with_figures(report, given, model, evidence, subject) if model else report


def _given(subject: Subject) -> Setup:
    """A format with axes of its own is taken to be in them, unless the settings say otherwise."""
    settings = subject.settings
    input_frames = settings.input_frames.strip().lower()
    if input_frames == frames.ROS and subject.own_frames:
        input_frames = subject.own_frames
    order = settings.quaternion_fields if "quaternion_fields" in subject.uses else "xyzw"
    return Setup(order, settings.invert, input_frames, settings.sensor_axes, subject.mount, settings.output_frames)


def _why_undecided(model: Model | None) -> str:
    """One of the two may turn alone without a fault: a filter settles, and a gyro has a bias."""
    if not model:
        return _HARDLY_TURNS
    own_s, gyro_s = (
        np.count_nonzero(lengths(rates) > MOVING) * model.windows.seconds
        for rates in (model.windows.rates, model.windows.gyro)
    )
    if min(own_s, gyro_s) >= LEAST_MOTION_S or (model.fits and model.is_varied):
        return ""
    if own_s >= LEAST_MOTION_S:
        return "The orientation turns while the gyro hardly does, as when a filter settles. Record the sensor turning."
    return _HARDLY_TURNS


def _diagnose(given: Setup, subject: Subject, model: Model, gravity: Gravity) -> tuple[Setup, list[Finding], Fix]:
    """Return the given setup with its sensors as they agree best, what is wrong with it, and the fix."""
    if not model.fits:
        sentence = (
            f"The orientation does not follow the gyro, whose rates are {model.scale:.2g} times its own, "
            "and no setting mends that."
        )
        return given, [Finding("unexplained", sentence)], Fix()
    readings = [given] if given.sensor_axes else [given, given._replace(sensor_axes="body")]
    allowed = [setup for setup in readings if explanation_of(setup, model)]
    for setup in allowed:
        if not _tilted(setup, gravity):
            return setup, [], Fix() if setup == given else _fix(setup, subject)

    ranked = explanations(given, _orders(subject), model, gravity)
    if not ranked:
        return given, [_driver_fault("gyro_mirror")], Fix()
    best, *rivals = ranked
    findings = list(_causes(best, readings))
    left = _tilted(best.setup, gravity)
    is_mended = best.fault not in _OF_THE_DRIVER and best.setup != given
    if left and not allowed and not _tilted(given, gravity):  # the gyro is turned, and the accelerometer is not
        is_mended, left = False, []
    if findings and rivals:
        named = "; ".join(_rival(rival, subject) for rival in rivals[:_MOST_RIVALS])
        more = f"; and {len(rivals) - _MOST_RIVALS} more" if len(rivals) > _MOST_RIVALS else ""
        findings.append(Finding(findings[0].fault, f"Other fixes fit these data as well: {named}{more}."))
    if not findings and not left:  # a setup that differs in name alone cannot have mended the tilt
        left, is_mended = _tilted(given, gravity), False
    return allowed[0] if allowed else given, findings + left, _fix(best.setup, subject) if is_mended else Fix()


def _causes(best: Explanation, readings: list[Setup]) -> Iterator[Finding]:
    """Yield what sets an explanation apart from the given setup, in any of its readings."""
    if best.fault in _OF_THE_DRIVER:
        yield _driver_fault(best.fault)
        return
    setup, given = best.setup, readings[0]
    own, *theirs = (one._replace(quaternion_fields="xyzw", invert=False).geometry() for one in (setup, *readings))
    is_overturned = own.up @ theirs[0].up < -0.5
    causes = {}
    if setup.quaternion_fields != given.quaternion_fields:
        causes["order"] = "its components are in the wrong order"
    if setup.invert != given.invert:
        causes["inverse"] = "it is the inverse (world to body)"
    if not np.allclose(own.up, theirs[0].up):
        causes["world"] = "its world's z points down" if is_overturned else "its world's z does not point up"
    if best.fault == "mount":
        angle = math.degrees(best.fit.turn_from(setup._replace(mount=None).geometry().axes).as_axis_angle()[1])
        causes["mount"] = f"its axes are turned by {angle:.0f} deg from the gyro's"
    elif not any(np.allclose(own.axes, other.axes) for other in theirs):
        causes["axes"] = "its axes differ from the gyro's"
    sentence = f"The orientation is wrong: {' and '.join(causes.values())}."
    if is_overturned and len(causes) == 1:
        sentence += " An accelerometer that reports gravity with the other sign, as iOS does, looks the same."
    yield from (Finding(fault, sentence) for fault in causes)


def _driver_fault(fault: str) -> Finding:
    return Finding(fault, f"{_OF_THE_DRIVER[fault].capitalize()}. No setting mends that: fix its driver.")


def _rival(rival: Explanation, subject: Subject) -> str:
    if rival.fault in _OF_THE_DRIVER:
        return "a gyro with a flipped sign" if rival.fault == "gyro_mirror" else "a gyro in the world's frame"
    return " ".join(as_flags(_fix(rival.setup, subject))) or "none at all"


def _tilted(setup: Setup, gravity: Gravity) -> list[Finding]:
    tilt = tilt_of(setup, gravity)
    if not tilt or not tilt.fault:
        return []
    sentence = f"Its up is {math.degrees(tilt.fault):.0f} deg from the accelerometer's, and no setting mends that."
    return [Finding("tilt", sentence)]


def _scale(model: Model, unit: str) -> tuple[list[Finding], str]:
    """Return what is wrong with the gyro's size, and the unit that it is in."""

    def is_off(scale: float) -> bool:
        return abs(scale - 1.0) > max(_LEAST_SCALE, 2.0 * model.scale_sigma * min(scale / model.scale, 1.0))

    if not model.fits or not is_off(model.scale):
        return [], unit
    size = f"The gyro is {model.scale:.3g} times the orientation's rates"
    for other, factor in GYRO_UNITS.items():
        if not is_off(model.scale * factor / GYRO_UNITS[unit]):
            name = "degrees" if other == "deg/s" else "radians"
            return [Finding("gyro_unit", f"{size}, so it is in {name} a second.")], other
    return [Finding("scale", f"{size}. No setting mends that scale: fix its driver.")], unit


def _trails(model: Model, subject: Subject) -> bool:
    """Return whether the lag is the rate's own, as a filtered twist's is."""
    return model.lag < 0.0 and (subject.is_filtered or is_yaw_only(model.windows.gyro))


def _lag(model: Model, evidence: Evidence, subject: Subject) -> Iterator[Finding]:
    is_large = abs(model.lag) > max(_LEAST_LAG_S, _LEAST_LAG_SAMPLES * evidence.pace)
    if is_large and model.needs_lag and not _trails(model, subject):
        yield Finding(
            "lag",
            f"The orientation {'lags' if model.lag > 0.0 else 'leads'} the gyro by {abs(model.lag) * 1000:.0f} ms. "
            "No setting mends that: fix the stamps or the filter.",
        )


def _frozen(windows: Windows, scale: float) -> Iterator[Finding]:
    is_frozen = windows.is_stuck & (lengths(windows.gyro) > _FROZEN_RATE * max(scale, 1.0))
    seconds, turning = is_frozen.sum() * windows.seconds, np.count_nonzero(lengths(windows.rates) > MOVING)
    if seconds >= LEAST_MOTION_S and is_frozen.sum() > _FROZEN_SHARE * turning:
        sentence = f"The orientation is frozen for {seconds:.1f} s while the gyro turns. No setting mends that."
        yield Finding("frozen", sentence)


def _steps(events: list[Event]) -> Iterator[Finding]:
    for kind, remedy in (("jump", "No setting mends that."), ("spike", "max_rate (--max-rate) drops such samples.")):
        if own := [event for event in events if event.kind == kind]:
            count = f"{len(own):,} {kind}s that the gyro did not see, of up to" if own[1:] else f"an unseen {kind} of"
            where = f"{math.degrees(own[0].angle):.0f} deg at +{own[0].time:.3f} s"
            yield Finding(kind, f"The orientation has {count} {where}. {remedy}")


def _agreement(given: Setup, model: Model, gravity: Gravity, fix: Fix) -> str:
    unseen = []
    fit = model.fit_of(given.geometry().is_inverse, is_mirror=False)
    if not (fit and fit.fixes_twist):
        unseen.append("a turn of the axes about the one axis that it turns about")
    if not gravity.unit:
        unseen.append("which way is up")
    sensors = "the gyro and with gravity" if gravity.unit else "the gyro"
    listed = f"{', '.join(unseen)} or its heading" if unseen else "its heading"
    needs = " The imu output needs the fix." if fix else ""
    return f"The orientation agrees with {sensors}. These data cannot show {listed}.{needs}"


def _with_figures(report: Report, given: Setup, model: Model, evidence: Evidence, subject: Subject) -> Report:
    geometry = given.geometry()
    windows = moving_part(evidence.windows(model.lag if _trails(model, subject) else 0.0))
    misses = lengths((windows.inverse_rates if geometry.is_inverse else windows.rates) @ geometry.axes.T - windows.gyro)
    residual = None
    if windows.gyro.any():
        residual = rms(np.minimum(misses, np.quantile(misses, _CAPPED))) / rms(windows.gyro)
    report = report._replace(gyro_residual=residual, lag=model.lag)
    fit = model.fit_of(geometry.is_inverse, is_mirror=False)
    if fit:
        _, angle = fit.turn_from(geometry.axes).as_axis_angle()
        report = report._replace(mount_angle=float(angle) if fit.fixes_twist or angle > LEAST_ANGLE else None)
    if model.fits and model.scale_sigma < _LEAST_SCALE * max(model.scale, 1.0):
        report = report._replace(gyro_scale=model.scale)
    if model.fits and model.is_varied:
        to_radians = 1.0 / model.scale if "gyro_unit" in report.faults else 1.0
        report = report._replace(gyro_bias=(model.bias(fit or model.fits[0]) * to_radians).tolist())
    return report


def _order_setting(subject: Subject) -> str:
    """Return the setting that says the order of four plain numbers, if they are that."""
    is_plain = subject.form.startswith("quat")
    return next((name for name in ("quaternion_order", "form") if is_plain and name in subject.uses), "")


def _orders(subject: Subject) -> tuple[str, ...]:
    """Return the orders that a setting can give. Four plain numbers can only have their w moved to the other end."""
    if "quaternion_fields" in subject.uses:
        return _ALL_ORDERS
    if _order_setting(subject):
        return ("wxyz",) if subject.form == "quat_xyzw" else ("yzwx",)
    return ()


def _fix(setup: Setup, subject: Subject) -> Fix:
    """Return what to set on top of the settings that were given, which takes back those that do harm."""
    settings, wanted = subject.settings, Fix()
    if "quaternion_fields" in subject.uses:
        wanted["quaternion_fields"] = setup.quaternion_fields
    elif setup.quaternion_fields != "xyzw":
        name, other = _order_setting(subject), "wxyz" if subject.form == "quat_xyzw" else "xyzw"
        wanted[name] = f"quat_{other}" if name == "form" else other
    wanted |= {"invert": setup.invert, "input_frames": setup.input_frames}
    if setup.mount and setup.mount != subject.mount:
        wanted["mount"] = " ".join(f"{angle:g}" for angle in mount_angles(Rotation.from_quat_xyzw(setup.mount)))
    wanted |= {"output_frames": setup.output_frames, "sensor_axes": setup.sensor_axes}
    return {name: value for name, value in wanted.items() if value != getattr(settings, name)}
