"""How often `check` blames a healthy simulated sensor, and how often it finds a planted fault.

scripts/run python benchmarks/check_rates.py [HEALTHY_SEEDS [FAULTY_SEEDS]]

Each run lasts 60 s. It is judged whole, and in two windows of 30 s, as the node would judge it.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from timing import vehicles

import rot_convert as rc
from rot_convert.analysis.check.checked_source import CheckedSource
from rot_convert.analysis.check.report import Fix, Report
from rot_convert.analysis.check.verdict import check
from rot_convert.analysis.check.windows import Measurements
from rot_convert.core import frames
from rot_convert.stream.conversion.settings import Settings
from rot_convert.stream.readings import FIELDS, SourceInfo

FIRST_SEED = 2000  # The thresholds were chosen with seeds below 100.
WORSE_DEG = 3.0  # A fitted mount leaves an error of about a degree.


def judged(r: vehicles.Recording) -> Report:
    """Run the check with the default settings."""
    time_ns, rotations = np.round(r.t * 1e9).astype(np.int64), rc.Rotation.from_quat_xyzw(r.quats)
    observed = Measurements(time_ns, rotations, r.gyro, r.acceleration, np.zeros((len(r.t), 1)))
    return check(observed, CheckedSource(Settings(), SourceInfo(), FIELDS, {"quaternion_fields"}))


def makes_worse(fix: Fix, r: vehicles.Recording) -> bool:
    """Return whether a fix takes the orientation further from the truth."""
    settings = Settings().updated(fix)
    change = frames.change(settings.input_frames, invert=settings.invert, mount=settings.fixed_mount())
    quats = frames.apply(change, r.quats.T[[settings.quaternion_fields.index(name) for name in "xyzw"]])
    before, after = (
        vehicles.attitude_error(one.reported, r.truth) for one in (r, r._replace(quats=np.transpose(quats)))
    )
    return bool(after > before + WORSE_DEG)


def one_run(vehicle: str, seed: int, with_faults: bool) -> Counter:
    """Count the verdicts of one simulated run."""
    whole, counts = vehicles.simulate(vehicle, seed), Counter()
    parts = [whole, whole.between(30, 60), whole.between(0, 30)]
    counts.update((vehicle, judged(part).verdict) for part in parts)
    for fault, plant in vehicles.FAULTS.items() if with_faults and vehicle != "resting" else ():
        for part in map(plant, parts[:2]):
            report = judged(part)
            counts.update([(fault, report.verdict)])
            if report.fix:
                counts.update([(fault, "fix"), *[(fault, "worse")] * makes_worse(report.fix, part)])
    return counts


def main(healthy_seeds: int = 50, faulty_seeds: int = 8) -> None:
    """Print the two tables."""
    jobs = [(name, FIRST_SEED + n, n < faulty_seeds) for n in range(healthy_seeds) for name in vehicles.VEHICLES]
    with ProcessPoolExecutor() as pool:
        counts = sum(pool.map(one_run, *zip(*jobs, strict=True)), Counter())
    verdicts = ("inconsistent", "undecided", "consistent")
    for title, names, columns in (
        ("vehicle", vehicles.VEHICLES, verdicts),
        ("fault", vehicles.FAULTS, (*verdicts, "fix", "worse")),
    ):
        print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
        for name in names:
            print(f"| {name} | {' | '.join(str(counts[name, column]) for column in columns)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
