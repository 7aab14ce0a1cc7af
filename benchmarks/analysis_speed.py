"""`check` and `compare --fit` against reading their input, for an IMU at 200 Hz.

scripts/run python benchmarks/analysis_speed.py
"""

import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from timing import OURS, bags, best, tumble

HERTZ = 200
WORLD, MOUNT = Rotation.from_rotvec([[0.1, -0.2, 1.0], [1.5, 0.1, 0.0]])


def messages(minutes: int, is_second: bool) -> Iterator[tuple[str, int, tuple[str, bytes]]]:
    """Yield a healthy Imu, or the same motion in another world, mounted otherwise and 80 ms late."""
    t = np.arange(minutes * 60 * HERTZ) / HERTZ
    poses = WORLD * tumble(t - 0.08) * MOUNT if is_second else tumble(t)
    gyro = (tumble(t - 1e-4).inv() * tumble(t + 1e-4)).as_rotvec() / 2e-4
    rows = np.zeros((len(t), 37))
    rows[:, :4], rows[:, 13:16], rows[:, 25:28] = poses.as_quat(), gyro, poses.inv().apply([0, 0, 9.81])
    for step, row in enumerate(rows):
        stamp_ns = bags.START_NS + step * 10**9 // HERTZ
        header = struct.pack("<4siII4s", b"\0\1\0\0", *divmod(stamp_ns, 10**9), 4, b"imu")
        yield "/imu", stamp_ns, ("sensor_msgs/msg/Imu", header + row.tobytes())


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
