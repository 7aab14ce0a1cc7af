"""Refines a rough model between two sources by Gauss-Newton steps on their attitude error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..core.rotation import Rotation
from ..stream.readings import NANOSECONDS
from .comparison import AlignmentModel, shared_samples
from .motion import Motion

_STEPS = 8
_MOST_SAMPLES = 10_000
_LEAST_REACH_S = 0.02  # A rate is computed over at least this time on each side, or noise would hide it.


def refined(a: Motion, b: Motion, model: AlignmentModel, with_clocks: bool) -> AlignmentModel:
    """Return the model with a refined world and mount. `with_clocks` also refines the offset and the drift."""
    picks = shared_samples(a, b, model)
    picks = picks[:: len(picks) // _MOST_SAMPLES + 1]
    if len(picks) < 3:
        return model
    time_ns, ours = a.time_ns[picks], a.rotations[picks]
    since = (time_ns - model.start_ns)[:, None] / NANOSECONDS
    reach_ns = round(max(b.interval, _LEAST_REACH_S) * NANOSECONDS)
    for _ in range(_STEPS):
        their_ns = model.times_of_b(time_ns)
        theirs, covered = b.at(their_ns)
        theirs = model.world @ theirs
        errors = (ours @ model.mount @ theirs.inverse()).as_rotvec()
        # These are the derivatives of the errors, in A's fixed frame, with respect to each parameter.
        effects = [np.broadcast_to(np.eye(3), (len(picks), 3, 3)), -ours.as_matrix()]
        if with_clocks:
            rates = theirs.apply(b.turns(their_ns - reach_ns, their_ns + reach_ns)[0]) * NANOSECONDS / (2 * reach_ns)
            effects.append(np.stack([rates, rates * since], axis=2))
        kept = covered & is_inlier(np.linalg.norm(errors, axis=1))
        rows = np.concatenate(effects, axis=2)[kept]
        step = np.linalg.lstsq(rows.reshape(-1, rows.shape[2]), errors[kept].ravel(), rcond=1e-6)[0]
        world, mount = Rotation.from_rotvec(step[:3]) @ model.world, Rotation.from_rotvec(step[3:6]) @ model.mount
        model = replace(model, world=world, mount=mount)
        if with_clocks:
            offset_ns = model.offset_ns + round(step[6] * NANOSECONDS)
            model = replace(model, offset_ns=offset_ns, drift=model.drift + float(step[7]))
    return model


def is_inlier(angles: Array) -> NDArray[np.bool_]:
    """Return which errors are not outliers. The limit is wide, because a wandering heading is a real error."""
    return np.less_equal(angles, 5.0 * np.quantile(angles, 0.75) + 1e-9)
