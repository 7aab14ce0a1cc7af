"""Decides what the columns of a sheet mean, from its first lines and from the user's options."""

from __future__ import annotations

import math
import re

from ...core import forms
from ...core.errors import BadInput, BadSetting
from ...stream.readings import FIELDS
from ..options import Options
from . import auxiliary_columns, bodies, columns, headerless, layouts, named_columns, suggestions, times
from .cells import Sheet, number_in
from .grid import Grid
from .time_column import TimeColumn
from .track import Track

_EULER_OR_VECTOR = (
    "Robots differ in what rx, ry and rz mean, so check the manual of yours. Pass --form rpy --degrees for roll, pitch "
    "and yaw in degrees (or an euler_ form for another order), --form rotvec --degrees for a rotation vector in degrees"
)


def lay_out(sheet: Sheet, options: Options) -> tuple[Grid, list[Track]]:
    """Return a sheet's grid, and its tracks ready to be read."""
    grid, known = layouts.recognise(sheet)
    form = options.settings.form
    if options.columns:
        if not form:
            raise BadSetting(f"--columns needs --form, to say what they hold: one of {forms.CHOICES}.")
        tracks = [_chosen(grid, grid.columns_of(options.columns), form).using("columns")]
    else:
        tracks = [_as_form(track, form) for track in known or _named(grid, options)] or [_unnamed(grid, form)]
    tracks = [_with_angle_unit(grid, _with_order(track, options), options) for track in tracks]
    tracks = [times.with_time_options(grid, track, options) for track in tracks]
    tracks = [auxiliary_columns.with_configured_sensors(grid, track, options.settings) for track in tracks]
    return grid, tracks if known and not options.columns else bodies.split(grid, tracks)


def _named(grid: Grid, options: Options) -> list[Track]:
    """Return the tracks that the header names. An rvec is preferred to Euler angles, unless flags describe those."""
    tracks = named_columns.tracks(grid)
    vectors = [track for track in tracks if _is_opencv(track)]
    others = [track for track in tracks if track not in vectors]
    if not (vectors and others):
        return tracks
    are_angles = all(track.form in ("rpy", columns.EULER) for track in others)
    if are_angles and len(vectors) == 1 and not (options.degrees or options.settings.form):
        note = f"{vectors[0].name} is read, and not the angles beside it. For those, pass --topic {others[0].name}."
        return [vectors[0].with_note(note), *(track._replace(is_default=False) for track in others)]
    return [*others, *(track._replace(is_default=False) for track in vectors)]


def _is_opencv(track: Track) -> bool:
    return track.form == "rotvec" and bool(columns.OPENCV_NAME.search(track.name.lower()))


def _as_form(track: Track, form: str) -> Track:
    """Apply --form to numbered or unnamed columns. It does not apply to columns named x, y, z and w."""
    if form and track.form != FIELDS and track.is_default and len(track.columns) in forms.sizes_of(form):
        return track._replace(form=form, doubt="", problem="").using("form")
    return track


def _unnamed(grid: Grid, form: str) -> Track:
    if form and (grid.width in forms.sizes_of(form) or grid.width - 1 in forms.sizes_of(form)):
        return _chosen(grid, list(range(grid.width)), form)
    if known := None if grid.header else headerless.recognise(grid.rows, grid.sheet.separator):
        title, track = known
        if not form:
            return track.with_note(f"{grid.path.name} has no header, and is read as {title}.")
        if len(track.columns) in forms.sizes_of(form):
            return track._replace(form=form).using("form")
    found = "no header that names an orientation" if grid.header else "no header"
    raise BadInput(
        f"{grid.path} has {grid.width} columns and {found}, and their order is never guessed. "
        f"{suggestions.advice(grid)}"
    )


def _chosen(grid: Grid, chosen: list[int], form: str) -> Track:
    """Return the track for these columns: optionally a time, or sec and nanosec, followed by the form's values."""
    size = next((size for size in forms.sizes_of(form) if 0 <= len(chosen) - size <= 2), None)
    if size is None:
        raise BadSetting(f"--form {form} takes {forms.size_of(form)} columns after any time, not {len(chosen)}.")
    prefix = grid.names[chosen[-size]] if chosen[-size] < len(grid.header) else ""
    track = auxiliary_columns.with_found_sensors(
        grid, Track("orientation", form, tuple(chosen[-size:])).using("form"), prefix
    )
    before = chosen[:-size]
    if len(before) == 2:
        return track._replace(stamp=TimeColumn(before[0], nanoseconds=before[1]))
    return times.with_time_column(grid, track, before[0]) if before else times.with_times(grid, track, prefix)


def _with_order(track: Track, options: Options) -> Track:
    """Return the track with a form that the pipeline accepts, or with a `problem` that says what is missing."""
    order = options.settings.quaternion_order
    if track.form == columns.EULER:
        advice = "Pass --form rpy, or an euler_ form such as euler_rxyz, with --degrees if they are."
        return track._replace(
            problem=track.problem or f"{track.name} holds Euler angles, whose order is never guessed. {advice}"
        )
    if track.form == FIELDS:
        return track.using("quaternion_fields")
    if "matrix" in track.form:
        return track.using("passive")
    if track.form != columns.UNORDERED:
        return track
    if not (order or track.order):
        advice = "Pass --quaternion-order wxyz (as PX4 has it) or xyzw."
        return track._replace(
            problem=f"the columns of {track.name} are numbered, and a quaternion's order is never guessed. {advice}",
        )
    if order and track.order not in ("", order):
        track = track.with_warning(f"this layout has {track.order}, but is read as {order}, as asked.")
    return track._replace(form=f"quat_{order or track.order}").using("quaternion_order")


def _with_angle_unit(grid: Grid, track: Track, options: Options) -> Track:
    angles = [track.columns[i] for i in forms.FORMS[track.form].angles] if track.form in forms.FORMS else []
    if not angles:
        return track._replace(degrees=False)
    units = [grid.units[column] for column in angles if column < len(grid.header)]
    is_radians = track.degrees is False or any(unit.startswith("rad") for unit in units)
    if _is_opencv(track) and not any(map(columns.is_degrees, units)):
        if not track.is_default:  # --degrees is meant for the other angles.
            return track._replace(degrees=False)
        is_radians = True
    if options.degrees and is_radians:
        track = track.with_warning(f"{track.name} is labelled as radians, but is read in degrees, as asked.")
    if options.degrees or (not is_radians and (track.degrees or any(map(columns.is_degrees, units)))):
        return track._replace(degrees=True).using("degrees")
    track = track._replace(degrees=False)
    if is_radians or track.name.lower().endswith("tcp_pose"):
        return track
    values = [[number_in(row[column], 0.0) for column in angles] for row in grid.rows if max(angles) < len(row)]
    largest = max((abs(value) for row in values for value in row if math.isfinite(value)), default=0.0)
    reach = f"{track.name} has no unit, and its angles reach {largest:g}"
    if "form" in track.uses:
        doubt = f"{reach}, which is read as radians. Pass --degrees if they are degrees."
        return track.with_warning(doubt) if largest > forms.PAST_A_TURN else track
    if largest > forms.PAST_A_TURN:
        choices = _EULER_OR_VECTOR if track.doubt.endswith(columns.MAY_BE_EULER) else "Pass --degrees"
        return track._replace(problem=f"{reach}. {choices}, or --form {track.form} if they are radians.")
    if re.search("rotation[_ ]?vector", track.name.lower()) and all(math.hypot(*row) < 1.001 for row in values):
        track = track.with_warning(
            f"{track.name} is read as axis times angle, but Android's rotation vector is a quaternion's x, y and z. "
            "If it is Android's, add a column that ends in w, with sqrt(1 - x^2 - y^2 - z^2)."
        )
    return track.with_note(
        f"{track.name} has no unit, and is read as {track.form} in radians. If that is wrong, pass --degrees or --form."
    )
