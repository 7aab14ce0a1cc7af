"""Times a Python script in a process of its own, and makes the generated recordings that the tests use importable."""

import os
import struct
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import bags, flights, vehicles

__all__ = ["OURS", "bags", "best", "flights", "imu_messages", "imu_payloads", "run", "tumble", "vehicles"]

OURS = Path(sys.executable).with_name("rot_convert")
# pip compiles what it installs, the peers included. A checkout would otherwise be compiled anew at each start.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A child's own peak: getrusage would report this process's, which the child inherits.
_PEAK = """
import atexit, re, runpy, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
sys.argv.pop(0)
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def run(*arguments: object) -> tuple[float, float]:
    """Return a script's seconds and peak megabytes."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _PEAK, *map(str, arguments)], check=True, capture_output=True, timeout=900
    )
    return time.perf_counter() - start, int(done.stdout.split()[-1]) * 1024 / 1e6


def best(*scripts: list[object], rounds: int = 3) -> np.ndarray:
    """Return the least seconds and megabytes of each script, over rounds in which they take turns."""
    return np.min([[run(*script) for script in scripts] for _ in range(rounds)], axis=0)


def tumble(t: np.ndarray) -> Rotation:
    """Return a motion about every axis that does not repeat."""
    wobble = np.sin(0.05 * t + 3 * np.sin(0.0137 * t))
    return Rotation.from_euler("ZYX", np.stack([t + 5 * wobble, np.sin(0.7 * t + 4 * wobble), np.cos(t)], axis=1))


def imu_payloads(count: int, hertz: int, seen: Callable[[np.ndarray], Rotation] = tumble) -> list[bytes]:
    """Return a healthy Imu's messages in CDR. `seen` gives the orientation that it reports."""
    t = np.arange(count) / hertz
    poses = seen(t)
    rows = np.zeros((count, 37))
    rows[:, :4], rows[:, 25:28] = poses.as_quat(), poses.inv().apply([0, 0, 9.81])
    rows[:, 13:16] = (tumble(t - 1e-4).inv() * tumble(t + 1e-4)).as_rotvec() / 2e-4
    rows[:, 4:13] = rows[:, 16:25] = rows[:, 28:37] = np.diag([0.01, 0.02, 0.03]).ravel()
    stamps = (divmod(bags.START_NS + step * 10**9 // hertz, 10**9) for step in range(count))
    headers = (struct.pack("<4siII4s", b"\0\1\0\0", *stamp, 4, b"imu") for stamp in stamps)
    return [header + row.tobytes() for header, row in zip(headers, rows, strict=True)]


def imu_messages(count: int, ros1: bool = False) -> Iterator[tuple[str, int, object]]:
    """Yield an IMU that tumbles."""
    quats = tumble(np.arange(count) / 100).as_quat()
    for first in range(0, count, 10_000):
        yield from bags.imu_messages(quats[first : first + 10_000], store=bags.ROS1 if ros1 else bags.ROS2, first=first)
