"""`rot_convert info` on many /tf links and on a long bag, and flight logs at ten times a usual size.

scripts/run python benchmarks/info_scale.py [tf] [memory] [flights]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import OURS, bags, best, flights, imu_messages, run, tumble

# How each log is made, and the other messages for each step that bring ten minutes at 50 Hz to about 10 MB.
LOGS = {
    "ulg": (flights.ulog, 9),
    "bin": (flights.dataflash, 11),
    "log": (flights.dataflash_text, 4),
    "tlog": (flights.telemetry, 11),
}


def tf(folder: Path) -> None:
    """A minute of 60 links: all of them, against one named in the same bag and against a bag of one."""
    for hertz in (20, 50, 100):
        quats, paths = tumble(np.arange(60 * hertz + 60) / hertz).as_quat(), []
        stamps = [bags.START_NS + step * 10**9 // hertz for step in range(60 * hertz)]
        for count in (60, 1):
            links = (
                [(f"link{n}", f"link{n + 1}", quats[step + n]) for n in range(count)] for step in range(len(stamps))
            )
            messages = (("/tf", t, bags.tf(some, t)) for t, some in zip(stamps, links, strict=True))
            paths.append(bags.write(folder / f"{count}_{hertz}", messages))
        info = [OURS, "info", paths[0]]
        every, named, alone = best(info, [*info, "--topic", "/tf:link0.link1"], [OURS, "info", paths[1]])[:, 0]
        ratios = f"{every / named:.1f}× one link of it, {every / alone:.1f}× a bag of one link"
        print(f"| a minute of 60 links at {hertz} Hz | {every:.1f} s: {ratios} |", flush=True)


def memory(folder: Path) -> None:
    """The peak for two lengths."""
    small, large = (run(OURS, "info", bags.write(folder / str(n), imu_messages(n)))[1] for n in (100_000, 1_000_000))
    print(f"| 100,000 and 1,000,000 messages | {small:.0f} MB and {large:.0f} MB |")


def flight_logs(folder: Path) -> None:
    """Every source of each kind of log."""
    for suffix, (make, filler) in LOGS.items():
        cells = []
        for steps in (30_000, 300_000):
            size = (path := folder / f"flight.{suffix}").write_bytes(make(steps, filler))
            seconds, megabytes = run(OURS, "info", path)
            cells.append(f"{size / 1e6:.0f} MB in {seconds:.1f} s and {megabytes:.0f} MB")
        print(f"| `.{suffix}` | {'; '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print("| `info` on | takes |\n|---|---|")
    for name in sys.argv[1:] or ("tf", "memory", "flights"):
        with tempfile.TemporaryDirectory() as place:
            {"tf": tf, "memory": memory, "flights": flight_logs}[name](Path(place))
