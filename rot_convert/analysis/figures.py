"""Draws the pictures of `plot` and `compare`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..core.arrays import Array
from ..core.errors import BadSetting
from ..stream.conversion.outputs import OUTPUTS
from ..stream.conversion.series import Series
from ..stream.readings import NANOSECONDS, seconds_text
from .comparison import Comparison
from .motion import Times, rms

_FORMATS = (".png", ".svg", ".pdf")
_BINS = 2000  # This is more than the width of the picture in pixels.
# The first three are for x, y and z. People with colour blindness can tell them all apart.
_COLOURS = ("#d55e00", "#009e73", "#0072b2", "0.1", "#cc79a7", "#e69f00")
_UNITS = {"rpy": " (rad)", "angular_velocity": " (rad/s)", "covariance": " (rad²)", "imu": " (rad/s, m/s²)"}


def check_format(path: Path) -> None:
    """Refuse an unknown picture format, before time is spent on reading the recording."""
    if path.suffix.lower() not in _FORMATS:
        raise BadSetting(f"cannot tell what kind of picture {path} should be. End it in {', '.join(_FORMATS)}.")


def thinned(values: Array) -> NDArray[np.intp]:
    """Return the indices to draw: both ends, and the lowest and highest value in each bin, so that no spike is lost."""
    if len(values) <= 2 * _BINS:
        return np.arange(len(values))
    size = math.ceil(len(values) / _BINS)
    bins = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(bins)) * size
    return np.unique(np.concatenate([[0, len(values) - 1], starts + bins.argmin(axis=1), starts + bins.argmax(axis=1)]))


def draw_series(series: Series, refusal_ns: Collection[int], title: str) -> Figure:
    """Draw the rotation vector and the angle over the plain conversion, and a panel for each further output."""
    further, runs = len(series.outputs), series.run
    figure = Figure(figsize=(10, 5.6 + 2.0 * further), constrained_layout=True)
    top, bottom, *others = figure.subplots(
        2 + further, 1, sharex=True, gridspec_kw={"height_ratios": [3, *[2] * (1 + further)]}
    )
    start_ns = int(series.time_ns.min())
    t = (series.time_ns - start_ns) / NANOSECONDS
    plain = series.rotations.as_rotvec()
    for column, colour in enumerate(_COLOURS[:3]):
        _line(top, t, plain[:, column], runs, color=colour, alpha=0.25, linewidth=1.0)
        _line(top, t, series.rotvec[:, column], runs, color=colour, label=f"r{'xyz'[column]}", zorder=3)
    top.plot([], [], color="0.75", linewidth=1.0, label="plain conversion")
    _line(bottom, t, np.linalg.norm(plain, axis=1), runs, color="0.75", linewidth=1.0)
    _line(bottom, t, series.angle, runs, color="0.1", label="angle")
    if np.abs(series.angle).max() > math.pi / 2:
        bottom.axhline(math.pi, color="0.5", linestyle=":", linewidth=1.0, label="half turn")

    # A refusal before the first usable stamp has no time on this clock, and is marked at the start.
    refusals = np.clip(np.array(sorted(refusal_ns), float) - start_ns, 0.0, None) / NANOSECONDS
    _marks(top, t[series.wrapped], 0.97, "v", "#8e44ad", f"wrap ({np.count_nonzero(series.wrapped):,})")
    _marks(top, refusals, 0.03, "x", "#c00000", f"refused ({sum(series.refused.values()):,})")

    top.set(ylabel="rotation vector (rad)", title=_as_text(title))
    bottom.set(ylabel="angle (rad)")
    bottom.secondary_yaxis("right", functions=(np.degrees, np.radians)).set_ylabel("angle (deg)")
    figure.legend(loc="upper center", bbox_to_anchor=(0.5, 0.0), ncol=8, frameon=False)
    for axes, (leaf, values) in zip(others, series.outputs.items(), strict=True):
        for name, colour, column in zip(OUTPUTS[leaf].columns, _COLOURS, values.T, strict=False):
            has_value = ~np.ma.getmaskarray(column)
            _line(axes, t[has_value], np.asarray(column)[has_value], runs[has_value], color=colour, label=name)
        axes.set(ylabel=f"{leaf}{_UNITS.get(leaf, '')}")
        axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), frameon=False)
    for axes in (top, bottom, *others):
        axes.grid(alpha=0.25)
    [bottom, *others][-1].set(xlabel=_time_label(series.clock, start_ns))
    return figure


def draw_comparison(comparison: Comparison, clock: str, title: str) -> Figure:
    """Draw the angle between two sources."""
    figure = Figure(figsize=(10, 4), constrained_layout=True)
    axes = figure.subplots()
    start_ns, degrees = int(comparison.time_ns.min()), np.degrees(comparison.angle)
    t = (comparison.time_ns - start_ns) / NANOSECONDS
    _line(axes, t, degrees, comparison.runs, color=_COLOURS[2])
    rms_degrees = math.degrees(rms(comparison.angle))
    axes.axhline(rms_degrees, color="0.4", linestyle="--", linewidth=1.0, label=f"RMS {rms_degrees:.4g}°")
    axes.plot(t[degrees.argmax()], degrees.max(), "o", color=_COLOURS[0], label=f"maximum {degrees.max():.4g}°")
    axes.set(
        title=_as_text(title), xlabel=_time_label(clock, start_ns), ylabel="geodesic angle (deg)", ylim=(0.0, None)
    )
    axes.grid(alpha=0.25)
    figure.legend(loc="upper center", bbox_to_anchor=(0.5, 0.0), ncol=2, frameon=False)
    return figure


def draw_fit(before: Comparison | None, after: Comparison, clock: str, title: str) -> Figure:
    """Draw the heading and tilt errors before and after a fit. `before` is None if the clocks do not overlap."""
    figure = Figure(figsize=(10, 5.6), constrained_layout=True)
    shown = {"before": before, "after": after} if before else {"after": after}
    panels = figure.subplots(2, len(shown), sharex=True, squeeze=False)
    start_ns = int(after.time_ns[0])
    for column, (name, comparison) in zip(panels.T, shown.items(), strict=True):
        for axes, part, colour in zip(column, ("heading", "tilt"), (_COLOURS[2], _COLOURS[0]), strict=True):
            t = (comparison.time_ns - start_ns) / NANOSECONDS
            errors = getattr(comparison, part)
            _line(axes, t, np.degrees(errors), comparison.runs, color=colour)
            axes.set(title=f"{name} the fit: RMS {math.degrees(rms(errors)):.3g}°", ylabel=f"{part} error (deg)")
            axes.grid(alpha=0.25)
        column[-1].set(xlabel=_time_label(clock, start_ns))
    figure.suptitle(_as_text(title))
    return figure


def save(figure: Figure, path: Path, suffix: str) -> None:
    """Write a picture in the format that `suffix` names."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # matplotlib warns about letters that the font lacks.
        figure.savefig(path, format=suffix.lower()[1:], dpi=120, bbox_inches="tight")


def _line(axes: Any, t: Array, values: Array, runs: Times, **style: Any) -> None:
    """Draw a line that is broken between runs."""
    starts = np.flatnonzero(np.diff(runs)) + 1
    kept = np.union1d(thinned(values), np.concatenate([starts - 1, starts]))
    x, y = (np.insert(column[kept], np.searchsorted(kept, starts), np.nan) for column in (t, values))
    axes.plot(x, y, **{"linewidth": 1.4, "marker": "." if len(t) < 50 else "", **style})


def _marks(axes: Any, t: Array, height: float, marker: str, colour: str, label: str) -> None:
    if t.size:
        # One mark for each pixel is enough.
        t = t[np.unique(np.round(t / max(t.max(), 1e-9) * _BINS), return_index=True)[1]]
        axes.plot(t, np.full(t.size, height), marker, color=colour, label=label, transform=axes.get_xaxis_transform())


def _time_label(clock: str, start_ns: int) -> str:
    if clock == "index":
        return f"samples after number {start_ns // NANOSECONDS}" if start_ns else "sample"
    return f"time (s) after {seconds_text(start_ns)[:-6]}" if start_ns else "time (s)"


def _as_text(title: str) -> str:
    """Escape a name from the user, so that it is not typeset as maths and cannot break an SVG file."""
    return "".join(letter if letter.isprintable() else "?" for letter in title[:200]).replace("$", r"\$")
