"""`rot_convert export` against a script of rosbags and transforms3d, start-up included.

scripts/run python benchmarks/export_speed.py [mcap] [sqlite3] [ros1]
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import bags

COUNT = 300_000
ROS1_CHUNK = 768 * 1024  # rosbag record's default
# A child's own peak: getrusage would report this process's, which the child inherits.
PEAK = """
import atexit, re, runpy, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
sys.argv.pop(0)
runpy.run_path(sys.argv[0], run_name="__main__")
"""
OURS = [str(Path(sys.executable).with_name("rot_convert")), "export"]
USUAL = [str(Path(__file__).with_name("usual_export.py"))]


def messages(count: int, ros1: bool) -> Iterator[tuple[str, int, object]]:
    """Yield an IMU that tumbles."""
    t = np.arange(count) / 100
    quats = Rotation.from_euler("ZYX", np.stack([t, np.sin(0.7 * t), np.cos(t)], axis=1)).as_quat()
    for first in range(0, count, 10_000):
        yield from bags.imu_messages(quats[first : first + 10_000], store=bags.ROS1 if ros1 else bags.ROS2, first=first)


def run(*arguments: object) -> tuple[float, float]:
    """Return a script's seconds and peak megabytes."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", PEAK, *map(str, arguments)], check=True, capture_output=True, timeout=900
    )
    return time.perf_counter() - start, int(done.stdout) * 1024 / 1e6


def main() -> None:
    """Print the table."""
    print("| 300,000 Imu messages | ours | over the script | peak memory | at 3,000,000 |\n|---|---|---|---|---|")
    for storage in sys.argv[1:] or ("mcap", "sqlite3", "ros1"):
        with tempfile.TemporaryDirectory() as folder:
            out, ros1 = Path(folder, "out.csv"), storage == "ros1"
            small, large = (
                bags.write(Path(folder, f"{count}{'.bag' * ros1}"), messages(count, ros1), storage, None, ROS1_CHUNK)
                for count in (COUNT, 10 * COUNT)
            )
            ours, usual = np.min(
                [[run(*OURS, small, "-o", out, "--force"), run(*USUAL, small, out)] for _ in range(3)], axis=0
            )
            peak = run(*OURS, large, "-o", out, "--force")[1]
            print(
                f"| {storage} | {ours[0]:.2f} s | {usual[0] / ours[0]:.1f}× | {ours[1]:.0f} MB | {peak:.0f} MB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
