"""`check` and `compare --fit` against reading their input, for an IMU at 200 Hz.

scripts/run python benchmarks/analysis_speed.py
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from scipy.spatial.transform import Rotation
from timing import OURS, bags, best, imu_payloads, tumble

HERTZ = 200
WORLD, MOUNT = Rotation.from_rotvec([[0.1, -0.2, 1.0], [1.5, 0.1, 0.0]])


def messages(minutes: int, is_second: bool) -> Iterator[tuple[str, int, tuple[str, bytes]]]:
    """Yield a healthy Imu, or the same motion in another world, mounted otherwise and 80 ms late."""
    seen = (lambda t: WORLD * tumble(t - 0.08) * MOUNT) if is_second else tumble
    for step, data in enumerate(imu_payloads(minutes * 60 * HERTZ, HERTZ, seen)):
        yield "/imu", bags.START_NS + step * 10**9 // HERTZ, ("sensor_msgs/msg/Imu", data)


def main() -> None:
    """Print the table."""
    print(
        "| minutes | `check` | over reading | memory | `compare --fit` | over reading | memory |\n" + "|---" * 7 + "|"
    )
    for minutes in (6, 60):
        with tempfile.TemporaryDirectory() as folder:
            a, b = (bags.write(Path(folder, name), messages(minutes, name == "b")) for name in "ab")
            reader = Path(folder, "read.py")
            reader.write_text("import sys, rot_convert\nfor path in sys.argv[1:]: rot_convert.read(path)")
            check, one, fit, both = best(
                [OURS, "check", a], [reader, a], [OURS, "compare", a, b, "--fit"], [reader, a, b], rounds=2
            )
            cells = (f"{s:.1f} s | {s / peer[0]:.2f}× | {mb:.0f} MB" for (s, mb), peer in ((check, one), (fit, both)))
            print(f"| {minutes} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
