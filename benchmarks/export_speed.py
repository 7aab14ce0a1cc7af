"""`rot_convert export` and `rc.read` against a script of rosbags and transforms3d, start-up included.

scripts/run python benchmarks/export_speed.py [mcap] [sqlite3] [ros1] [bin]
"""

import struct
import sys
import tempfile
from pathlib import Path

from timing import OURS, bags, best, flights, imu_messages, run

COUNT = 300_000
ROS1_CHUNK = 768 * 1024  # rosbag record's default
USUAL = Path(__file__).with_name("usual_export.py")
# What a user would write for a DataFlash log.
PYMAVLINK = """import sys
from pymavlink import mavutil
log, out = mavutil.mavlink_connection(sys.argv[1]), open(sys.argv[2], "w")
while m := log.recv_match(type="ATT"):
    out.write(f"{m.TimeUS},{m.Roll},{m.Pitch},{m.Yaw}\\n")
"""


def bag(storage: str, folder: Path) -> None:
    """Print a row of the table."""
    out, reader, ros1 = folder / "out.csv", folder / "read.py", storage == "ros1"
    reader.write_text("import sys, rot_convert; rot_convert.read(sys.argv[1]).rotvec")
    small, large = (
        bags.write(folder / (f"{n}.bag" if ros1 else str(n)), imu_messages(n, ros1), storage, None, ROS1_CHUNK)
        for n in (COUNT, 1_000_000)
    )
    export = ["export", "-o", out, "--force"]
    ours, usual, read, usual_read = best(
        [OURS, *export, small],
        [USUAL, small, out],
        [reader, small],
        [USUAL, small],
    )
    speed = f"{ours[0]:.2f} s | {usual[0] / ours[0]:.1f}×"
    memory = f"{ours[1]:.0f} MB | {run(OURS, *export, large)[1]:.0f} MB"
    print(f"| {storage} | {speed} | {memory} | {read[0]:.2f} s | {usual_read[0] / read[0]:.1f}× |", flush=True)


def dataflash(folder: Path) -> None:
    """Print the export of ATT against a script of pymavlink."""
    log, out, script = folder / "flight.bin", folder / "out.csv", folder / "script.py"
    # Without a GPS fix near the start, pymavlink would decode the whole log in search of a clock.
    gps_format = b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", 9, 17, b"GPS", b"QIH", b"TimeUS,GMS,GWk")
    fix = b"\xa3\x95\x09" + struct.pack("<QIH", 1, 1000, 2300)
    data, formats_end = flights.dataflash(40_000, 39), 4 * len(gps_format)
    size = log.write_bytes(data[:formats_end] + gps_format + fix + data[formats_end:])
    script.write_text(PYMAVLINK)
    ours, usual = best([OURS, "export", log, "--topic", "ATT", "-o", out, "--force"], [script, log, out])
    print(
        f"\nATT of a {size / 1e6:.0f} MB .bin: {ours[0]:.2f} s, {ours[1]:.0f} MB, {usual[0] / ours[0]:.1f}× pymavlink"
    )


def main() -> None:
    """Print the table."""
    columns = "export | over the script | memory | at 1,000,000 | `rc.read` | over the script"
    print(f"| 300,000 Imu messages | {columns} |\n" + "|---" * 7 + "|")
    for kind in sys.argv[1:] or ("mcap", "sqlite3", "ros1", "bin"):
        with tempfile.TemporaryDirectory() as folder:
            if kind == "bin":
                dataflash(Path(folder))
            else:
                bag(kind, Path(folder))


if __name__ == "__main__":
    main()
