"""Chooses which run of one source is compared with which run of another. See docs/comparing.md."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import BadInput
from ..core.rotation import Rotation
from .motion import Motion, Times

Indices = NDArray[np.intp]


class RunSamples(NamedTuple):
    """The samples of a source in the order of recording, each with the number of its run."""

    time_ns: Times
    rotations: Rotation
    runs: Times


def split_runs(runs: Times) -> list[Indices]:
    """Return the indices of each run's samples, given the number of each sample's run."""
    order = np.argsort(runs, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(runs[order])) + 1)


def overlap(time_ns: Times, runs: list[Indices]) -> bool:
    """Return whether any time belongs to more than one run."""
    spans = sorted((time_ns[run].min(), time_ns[run].max()) for run in runs)
    return any(start <= end for (_, end), (start, _) in itertools.pairwise(spans))


def paired_runs(a: RunSamples, b: RunSamples) -> list[tuple[Motion, Motion]]:
    """Return the pairs to compare, or raise BadInput. Runs whose times do not overlap count as one."""
    runs_a, runs_b = split_runs(a.runs), split_runs(b.runs)
    is_mixed_a, is_mixed_b = overlap(a.time_ns, runs_a), overlap(b.time_ns, runs_b)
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


def _motion(source: RunSamples, run: Indices) -> Motion:
    return Motion.of(source.time_ns[run], source.rotations[run])
