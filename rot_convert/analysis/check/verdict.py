"""Combines the findings into a verdict, and tries each fix on the data before it is offered."""

from __future__ import annotations

import numpy as np

from ...stream.sensors import GYRO_UNITS
from ..motion import rms
from . import findings
from .checked_source import CheckedSource, given_setup, possible_orders
from .events import find_events
from .findings import LEAST_SCALE, RECORD_MORE
from .gravity import Gravity
from .gyro_model import LEAST_ANGLE, GyroModel, fit_model, moving_part
from .report import Fix, Report, undecided
from .setups import Setup
from .windows import Measurements, MotionIntegrals, lengths

_DEAD = 1e-6  # A gyro whose RMS is below this many rad/s is not measuring.
_RESIDUAL_QUANTILE = 0.95  # In gyro_residual, larger differences are capped at this quantile.
_LOOSE_MISFIT = 0.25  # Above this misfit, the model itself may be wrong, as it is for Euler angles in another order.
_MOST_EVENTS = 20
_FIXABLE = {"order", "inverse", "world", "axes", "mount", "gyro_unit"}  # A setting can correct these faults.
_OF_READING = {"form", "quaternion_order"}  # These act while the numbers are read, which has happened already.


def check(observed: Measurements, checked: CheckedSource) -> Report:
    """Judge an orientation under its settings. If it is wrong, offer the settings that are shown to correct it."""
    has_gyro = np.isfinite(observed.gyro).all(axis=1)
    if not has_gyro.any():
        return undecided(
            "There is no gyro to compare this orientation with. Name its field or columns with gyro (--gyro), or "
            f"another table with --sensors. {RECORD_MORE}"
        )
    if has_gyro.sum() < 2 or not np.ptp(observed.time_ns):
        return undecided(f"The samples do not have two different times, so the orientation has no rates. {RECORD_MORE}")
    analysis = _Analysis(observed, checked)
    report = analysis.report(checked)
    if not (report.fix and report.faults):
        return report

    # Try the fix on the data. Only a change of the gyro's unit needs a new analysis.
    settings = checked.settings.updated({name: report.fix[name] for name in report.fix.keys() - _OF_READING})
    fixed = checked._replace(
        settings=settings, mount=settings.fixed_mount() if "mount" in report.fix else checked.mount
    )
    if "gyro_unit" in report.fix:
        del analysis  # This halves the peak memory.
        analysis = _Analysis(observed, fixed)
    after = analysis.report(fixed, is_reordered=bool(report.fix.keys() & _OF_READING))
    if after.verdict == "undecided":
        return after._replace(fix=Fix())
    if after.fix or not set(after.faults) <= set(report.faults) - _FIXABLE:
        return report._replace(finding=findings.unexplained(checked).sentence, faults=("unexplained",), fix=Fix())
    return report


class _Analysis:
    """Holds the measurements that do not depend on the frame settings, and reports on them under any such settings."""

    def __init__(self, observed: Measurements, checked: CheckedSource) -> None:
        self._evidence = evidence = MotionIntegrals(
            observed, GYRO_UNITS[checked.settings.units(checked.source_info)["gyro"]]
        )
        self._is_dead = not rms(evidence.gyro) > _DEAD
        windows = evidence.windows()
        model = None if self._is_dead else fit_model(evidence)
        self._doubt = _why_undecided(model)
        self._model = None if self._doubt else model
        self._events = find_events(evidence, self._model, int(observed.time_ns[0]))
        self._gravity = Gravity(model.windows if model else windows, max(evidence.scale, 1.0))
        self._sudden = [*findings.frozen(windows, evidence.scale), *findings.jumps_and_spikes(self._events)]

    def report(self, checked: CheckedSource, is_reordered: bool = False) -> Report:
        """Return the report. With `is_reordered`, four plain numbers are taken in their other order."""
        if self._is_dead:
            return undecided(f"There is no gyro to compare this orientation with: it reads only zero. {RECORD_MORE}")
        model, gravity, setup, doubt = self._model, self._gravity, given_setup(checked), self._doubt
        if is_reordered:
            setup = setup._replace(quaternion_fields=possible_orders(checked)[0])
        fix, found = Fix(), self._sudden
        if model:
            diagnosis = findings.diagnose(setup, checked, model, gravity)
            setup, fix, doubt = diagnosis.setup, diagnosis.fix, diagnosis.doubt
            units = checked.settings.units(checked.source_info)
            scale_findings, gyro_unit = findings.scale_error(model, units["gyro"])
            found = [*diagnosis.findings, *scale_findings, *findings.lag_error(model, self._evidence, checked), *found]
            if gyro_unit != units["gyro"]:
                fix["gyro_unit"] = gyro_unit
            if gravity.unit and gravity.unit != units["acceleration"]:
                fix["acceleration_unit"] = gravity.unit
            # With a poor fit, one unknown cause is more likely than several separate faults of a fitted size.
            fitted = {finding.fault for finding in found} - (_FIXABLE - {"mount"})
            if not model.fits or "unexplained" in fitted or (model.misfit > _LOOSE_MISFIT and len(fitted) > 1):
                found = [f for f in found if f.fault == "unexplained" and model.fits] or [findings.unexplained(checked)]

        faults, tilt = tuple(dict.fromkeys(finding.fault for finding in found)), gravity.tilt(setup.geometry())
        if found:
            report = Report("inconsistent", " ".join(dict.fromkeys(finding.sentence for finding in found)))
            fix = fix if _FIXABLE.intersection(faults) and "unexplained" not in faults else Fix()
        elif model and not doubt:
            report = Report("consistent", findings.agreement(setup, model, tilt, fix))
        else:
            if tilt and tilt.is_fault:
                doubt += f" Its up direction is {findings.in_degrees(tilt.angle)} from the accelerometer's."
            report, fix = undecided(doubt), Fix()
        report = report._replace(
            fix=fix, gravity_angle=tilt.angle if tilt else None, faults=faults, events=self._events[:_MOST_EVENTS]
        )
        return _with_figures(report, setup, model, self._evidence, checked) if model else report


def _why_undecided(model: GyroModel | None) -> str:
    """Return why the motion is too small to judge, or "" if it is enough."""
    if not model:
        return f"The sensor hardly turns. {RECORD_MORE}"
    if model.is_decisive:
        return ""
    return f"The sensor turns too little, compared with the corrections that a filter or a compass makes. {RECORD_MORE}"


def _with_figures(
    report: Report, setup: Setup, model: GyroModel, evidence: MotionIntegrals, checked: CheckedSource
) -> Report:
    """Add the measured numbers to a report. Each stays None if the motion does not determine it."""
    geometry = setup.geometry()
    windows = moving_part(evidence.windows(model.lag if findings.rate_lags(model, checked) else 0.0))
    errors = lengths((windows.inverse_rates if geometry.is_inverse else windows.rates) @ geometry.axes.T - windows.gyro)
    residual = None
    if windows.gyro.any():
        residual = rms(np.minimum(errors, np.quantile(errors, _RESIDUAL_QUANTILE))) / rms(windows.gyro)
    report = report._replace(gyro_residual=residual, lag=model.lag)

    fit = model.fit_of(geometry.is_inverse, is_mirror=False)
    if fit:
        _, angle = fit.angle_from(geometry.axes).as_axis_angle()
        report = report._replace(mount_angle=float(angle) if fit.fixes_twist or angle > LEAST_ANGLE else None)
    if model.fits and model.scale_sigma < LEAST_SCALE * max(model.scale, 1.0):
        report = report._replace(gyro_scale=model.scale)
    if model.fits and model.is_varied:
        to_radians = 1.0 / model.scale if "gyro_unit" in report.faults else 1.0
        report = report._replace(gyro_bias=(model.bias(fit or model.fits[0]) * to_radians).tolist())
    return report
