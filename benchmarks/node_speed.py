"""Our node against the usual one, the floor and the same job in C, with both outputs subscribed.

scripts/run python benchmarks/node_speed.py [ROUNDS]
"""

import contextlib
import sys

import numpy as np
from driver import Driver, driving

NODES = ("usual", "ours", "floor", "C", "ours, stock executor", "ours, EventsExecutor")
FIGURES = (
    "loss-free messages/s",
    "CPU per message at 1 kHz, µs",
    "median round trip, µs",
    "99th percentile, µs",
    "memory, MB",
)


def measure(driver: Driver) -> list[float]:
    """Return one node's figures for one round."""
    driver.pace(1000.0, 20)
    cpu = driver.pace(1000.0, 300)
    trips = np.percentile(driver.round_trips(200), [50, 99])
    return [driver.flood(0.4), cpu * 1e6, *trips * 1e6, driver.megabytes()]


def race(kind: str, names: tuple[str, ...], rounds: int) -> None:
    """Print the medians over rounds. The nodes stay alive and take short turns, so that they meet the same noise."""
    with contextlib.ExitStack() as running:
        drivers = [running.enter_context(driving(name, kind)) for name in names]
        medians = np.median([list(map(measure, drivers)) for _ in range(rounds)], axis=0)
    print(f"| {kind} | {' | '.join(names)} |\n|---|{'---|' * len(names)}")
    for figure, (usual, *others) in zip(FIGURES, medians.T, strict=True):
        print(f"| {figure} | {usual:,.0f} | {' | '.join(f'{value:,.0f} ({value / usual:.2f}×)' for value in others)} |")
    if "C" in names:
        throughput, cpu, *_ = medians[names.index("ours")] / medians[names.index("C")]
        print(f"\nAgainst C, ours has {throughput:.2f}× the throughput, and takes {cpu:.2f}× the CPU time.")
    print(flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 15
    race("Imu", NODES, count)
    for other in ("Odometry", "matrix"):
        race(other, NODES[:2], min(count, 7))
