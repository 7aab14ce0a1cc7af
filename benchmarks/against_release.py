"""The cost of `export`, `info` and the node, against release 0.4.0 in the same run.

scripts/run python benchmarks/against_release.py [files] [node]
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from timing import OURS, bags, imu_messages, released, run


def sweep(count: int) -> np.ndarray:
    """Return a noisy tool that points down and turns through 270°, for which the center search has the most to do."""
    angles = np.c_[np.full(count, np.pi), np.zeros(count), 2.36 * np.sin(np.linspace(0.0, 20.0, count))]
    return Rotation.from_euler("xyz", angles + np.random.default_rng(0).normal(0.0, 0.005, (count, 3))).as_quat()


def table(path: Path, times: np.ndarray) -> Path:
    """Write the sweep as a table."""
    np.savetxt(path, np.c_[times, sweep(len(times))], "%.6f", ",", header="t,qx,qy,qz,qw", comments="")
    return path


def ratio(measure: Callable[[Any], Any], ours: object, old: object) -> str:
    """Return the median and the quartiles of ours over old. The two take turns at going first."""
    rounds = [[measure(one) for one in (ours, old)[::step]][::step] for step in (1, -1) * 8]
    ratios = np.reshape([np.divide(*pair) for pair in rounds], (len(rounds), -1))
    quartiles = np.percentile(ratios, [25, 50, 75], axis=0).T
    return " | ".join(f"{median:.2f}× ({low:.2f}–{high:.2f})" for low, median, high in quartiles)


def files(folder: Path, old: Path) -> None:
    """Print the times, which include starting the program, and the memory of `info` for two lengths."""
    quats, stamps = sweep(6060), [bags.START_NS + step * bags.STEP_NS for step in range(6000)]
    links = ([(f"link{n}", f"link{n + 1}", quats[step + n]) for n in range(60)] for step in range(len(stamps)))
    recordings = {
        "a bag of 300,000 Imu messages": bags.write(folder / "imu", imu_messages(300_000)),
        "a table of 100,000 rows": table(folder / "long.csv", np.arange(100_000) / 30),
        "the same in episodes of 300 rows": table(folder / "episodes.csv", np.arange(100_000) % 300 / 30),
        "a table of 3,000 rows": table(folder / "short.csv", np.arange(3000) / 30),
        "a minute of 60 `/tf` links at 100 Hz": bags.write(
            folder / "tf", (("/tf", t, bags.tf(some, t)) for t, some in zip(stamps, links, strict=True))
        ),
    }
    print("| recording | `export` | `info` |\n|---|---|---|")
    for name, path in recordings.items():
        topic = ["--topic", "/tf:link0.link3"] if "/tf" in name else []
        commands = ["export", path, *topic, "-o", folder / "out.csv", "--force"], ["info", path]
        cells = [ratio(lambda script, words=words: run(script, *words)[0], OURS, old) for words in commands]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    small, large = (run(OURS, "info", table(folder / "a.csv", np.arange(n) / 30))[1] for n in (100_000, 2_000_000))
    print(f"\n`info` on 100,000 and 2,000,000 rows: {small:.0f} MB and {large:.0f} MB\n")


def node(_folder: Path, old: Path) -> None:
    """Print the CPU time per message."""
    from node_settings import cost

    print(f"The node, at 1 kHz | under full load: {ratio(lambda folder: cost([], folder), None, old.parent)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        script = released("0.4.0", Path(place, "old"))
        for part in sys.argv[1:] or ("files", "node"):
            {"files": files, "node": node}[part](Path(place), script)
