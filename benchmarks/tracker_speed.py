"""SignTracker without and with a center, against the previous release in the same run.

scripts/run python benchmarks/tracker_speed.py
"""

import importlib.util
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import numpy as np
from library_speed import MILLION, best
from scipy.spatial.transform import Rotation as SciPy
from timing import released

import rot_convert as rc

CENTER = (3.1416, 0.0, 0.0)


def imported(folder: Path) -> ModuleType:
    """Import the copy of the package in a folder, under another name."""
    spec = importlib.util.spec_from_file_location("previous", folder / "rot_convert" / "__init__.py")
    sys.modules["previous"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def race(name: str, mode: str, quats: np.ndarray, previous: ModuleType) -> None:
    """Print one row. The times include making the Rotation."""
    jobs = [(previous, {}), (rc, {}), (rc, {"center": CENTER})]
    before, plain, centered = best(
        [
            lambda m=m, given=given: m.SignTracker(mode, **given).track(m.Rotation.from_quat_xyzw(quats))
            for m, given in jobs
        ],
        rounds=9,
    )
    print(
        f"| {name}, `{mode}` | {plain / len(quats) * 1e9:.0f} ns | {plain / before:.2f}× | {centered / before:.2f}× |"
    )


def main() -> None:
    """Print the table."""
    t = np.linspace(0.0, 1000.0, MILLION)
    tumble = SciPy.from_euler("ZYX", np.c_[t, 0.3 * np.sin(0.7 * t), 0.2 * np.sin(t)]).as_quat()
    tool = SciPy.from_euler("ZYX", np.c_[np.sin(t), 0.3 * np.sin(0.7 * t), np.pi + 0.2 * np.sin(t)]).as_quat()
    print("| motion | each | time over 0.3.0 | with a center |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as place:
        previous = imported(released("0.3.0", Path(place, "old")).parent)
        for mode in ("shortest", "stable", "continuous"):
            race("a tumble", mode, tumble, previous)
            race("a tool that points down", mode, tool, previous)
        race("random rotations", "stable", SciPy.random(MILLION // 10, random_state=0).as_quat(), previous)


if __name__ == "__main__":
    main()
