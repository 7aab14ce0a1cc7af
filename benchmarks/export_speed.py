"""`rot_convert export` and `rc.read` against a script of rosbags and transforms3d, start-up included.

scripts/run python benchmarks/export_speed.py [mcap] [sqlite3] [ros1]
"""

import sys
import tempfile
from pathlib import Path

from timing import OURS, bags, best, imu_messages, run

COUNT = 300_000
ROS1_CHUNK = 768 * 1024  # rosbag record's default
USUAL = Path(__file__).with_name("usual_export.py")


def main() -> None:
    """Print the table."""
    print("| 300,000 Imu messages | export | over the script | memory | at 1,000,000 | rc.read | over the script |")
    print("|---|---|---|---|---|---|---|")
    for storage in sys.argv[1:] or ("mcap", "sqlite3", "ros1"):
        with tempfile.TemporaryDirectory() as folder:
            out, reader, ros1 = Path(folder, "out.csv"), Path(folder, "read.py"), storage == "ros1"
            reader.write_text("import sys, rot_convert; rot_convert.read(sys.argv[1]).rotvec")
            small, large = (
                bags.write(Path(folder, f"{n}{'.bag' * ros1}"), imu_messages(n, ros1), storage, None, ROS1_CHUNK)
                for n in (COUNT, 1_000_000)
            )
            export = [OURS, "export", "-o", out, "--force"]
            ours, usual, read, usual_read = best(
                [*export, small], [USUAL, small, out], [reader, small], [USUAL, small], rounds=2
            )
            cells = f"{ours[0]:.2f} s | {usual[0] / ours[0]:.1f}× | {ours[1]:.0f} MB | {run(*export, large)[1]:.0f} MB"
            print(f"| {storage} | {cells} | {read[0]:.2f} s | {usual_read[0] / read[0]:.1f}× |", flush=True)


if __name__ == "__main__":
    main()
