"""Chooses which run of one source is compared with which run of another. See docs/comparing.md."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import BadInput
from ..core.rotation import Rotation
from ..stream.timing.stamps import JITTER_NS, REMEMBERED
from .motion import Motion, Times

Indices = NDArray[np.intp]


class RunSamples(NamedTuple):
    """The samples of a source in the order of recording, each with its run and its time of arrival."""

    time_ns: Times
    rotations: Rotation
    runs: Times
    received_ns: Times


def split_runs(runs: Times) -> list[Indices]:
    """Return the indices of each run's samples, given the number of each sample's run."""
    order = np.argsort(runs, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(runs[order])) + 1)


def overlap(time_ns: Times, runs: list[Indices]) -> bool:
    """Return whether any time belongs to more than one run."""
    spans = sorted((time_ns[run].min(), time_ns[run].max()) for run in runs)
    return any(start <= end for (_, end), (start, _) in itertools.pairwise(spans))


def split_at_corrections(a: RunSamples, b: RunSamples) -> list[tuple[Motion, Motion]]:
    """Return the parts between the corrections of a clock, if both sources have one run and show the same ones."""
    cuts_a, cuts_b = _corrections(a), _corrections(b)
    if a.runs.any() or b.runs.any() or not 0 < len(cuts_a) == len(cuts_b):
        return []
    if np.abs(a.time_ns[cuts_a] - b.time_ns[cuts_b]).max() > JITTER_NS:
        return []
    parts = np.split(np.arange(len(a.runs)), cuts_a), np.split(np.arange(len(b.runs)), cuts_b)
    return [(_motion(a, part_a), _motion(b, part_b)) for part_a, part_b in zip(*parts, strict=True)]


def _corrections(source: RunSamples) -> Indices:
    """Return the first sample after each lone step back. Jitter has many steps back, close together."""
    back = np.flatnonzero(np.diff(source.time_ns) < 0) + 1
    is_apart = np.diff(back, prepend=-np.inf, append=np.inf) > REMEMBERED
    return back[is_apart[:-1] & is_apart[1:]]


def paired_runs(a: RunSamples, b: RunSamples, by_arrival: bool) -> list[tuple[Motion, Motion]]:
    """Return the pairs to compare, or raise BadInput. Runs whose times do not overlap count as one.

    The runs are matched `by_arrival` if the sources were recorded together, and otherwise in order.
    """
    runs_a, runs_b = split_runs(a.runs), split_runs(b.runs)
    is_mixed_a, is_mixed_b = overlap(a.time_ns, runs_a), overlap(b.time_ns, runs_b)
    if by_arrival and (is_mixed_a or is_mixed_b) and (pairs := _matched_by_arrival(a, b, len(runs_a) == len(runs_b))):
        return pairs
    if len(runs_a) == len(runs_b) and (is_mixed_a or is_mixed_b):
        return [(_motion(a, run_a), _motion(b, run_b)) for run_a, run_b in zip(runs_a, runs_b, strict=True)]
    if is_mixed_b:
        raise BadInput(
            f"A has {len(runs_a):,} run{'s' * (len(runs_a) > 1)} and B has {len(runs_b):,}, so it is not known which "
            "belong together. Compare one run at a time, or pass --time recording if they were recorded together."
        )
    whole_b = Motion.of(b.time_ns, b.rotations)
    if is_mixed_a:
        return [(_motion(a, run), whole_b) for run in runs_a]
    return [(Motion.of(a.time_ns, a.rotations), whole_b)]


def _matched_by_arrival(a: RunSamples, b: RunSamples, have_equal_counts: bool) -> list[tuple[Motion, Motion]]:
    """Return the parts of runs that chose each other and arrived at the same time. A source may have missed a reset."""
    parts_a = _parts(a, b)
    parts_b = {(run_a, run_b): part for (run_b, run_a), part in _parts(b, a).items()}
    pairs = {}
    for key in sorted(parts_a.keys() & parts_b.keys()):
        own, other = a.received_ns[parts_a[key]], b.received_ns[parts_b[key]]
        if own.min() <= other.max() and other.min() <= own.max():
            pairs[key] = _motion(a, parts_a[key]), _motion(b, parts_b[key])
    if have_equal_counts and pairs and all(run_a != run_b for run_a, run_b in pairs):
        raise BadInput(
            "A and B have the same number of runs, but the first of one arrived with a later one of the other. Either "
            "one of them is very late, or each has missed a run. To pair them in order, export each to a table."
        )
    return list(pairs.values())


def _parts(source: RunSamples, other: RunSamples) -> dict[tuple[int, int], Indices]:
    """Group the samples by their own run, and by the other's run that reached their stamp at the nearest time."""
    runs = split_runs(other.runs)
    order = np.argsort(source.received_ns, kind="stable")
    starts = np.searchsorted(source.received_ns[order], [other.received_ns[run[0]] for run in runs[1:]])
    bounds = [0, 0, *starts.tolist(), len(order), len(order)]
    nearest, distances = np.zeros_like(source.runs), np.full(len(order), np.inf)
    for place, run in enumerate(runs):
        near = order[bounds[place] : bounds[place + 3]]  # These arrived during this run, the last one or the next.
        run = run[np.argsort(other.time_ns[run], kind="stable")]
        stamps, wanted = other.time_ns[run], source.time_ns[near]
        lag = np.abs(source.received_ns[near] - np.interp(wanted, stamps, other.received_ns[run]))
        distance = lag + np.abs(wanted - np.clip(wanted, stamps[0], stamps[-1]))
        nearest[near[distance < distances[near]]] = other.runs[run[0]]
        distances[near] = np.minimum(distances[near], distance)
    groups = split_runs(source.runs * (other.runs.max() + 1) + nearest)
    return {(int(source.runs[group[0]]), int(nearest[group[0]])): group for group in groups}


def _motion(source: RunSamples, run: Indices) -> Motion:
    return Motion.of(source.time_ns[run], source.rotations[run])
