"""`rc.read` and `rot_convert export` on a large table, against pandas and polars with SciPy.

scripts/run python benchmarks/table_speed.py [speed] [memory]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import pandas
import polars
from scipy.spatial.transform import Rotation
from timing import OURS, run, tumble

import rot_convert as rc
from rot_convert.cli.main import main as command
from rot_convert.recordings.tables import segment_parser
from rot_convert.recordings.writers import csv

MILLION = 1_000_000
QUATERNION = ["qx", "qy", "qz", "qw"]


def table(path: Path, millions: int) -> Path:
    """Write poses at 400 Hz, with Unix times and nine decimals."""
    with path.open("w") as file:
        file.write(f"time,x,y,z,{','.join(QUATERNION)}\n")
        for part in range(millions):
            t = (part * MILLION + np.arange(MILLION)) / 400
            rows = np.c_[1.7e9 + t, np.sin(t), np.cos(t), t / 1000, tumble(t).as_quat()]
            polars.DataFrame(rows).write_csv(file, include_header=False, float_precision=9)
    return path


def columns(times: np.ndarray, quats: np.ndarray) -> dict[str, np.ndarray]:
    """Return the time, the rotation vector, the axis and the angle, as a user's script would compute them."""
    rotvecs = Rotation.from_quat(quats).as_rotvec()
    angles = np.linalg.norm(rotvecs, axis=1)
    names = ("time", "rx", "ry", "rz", "axis_x", "axis_y", "axis_z", "angle")
    return dict(zip(names, (times, *rotvecs.T, *(rotvecs.T / angles.clip(1e-300)), angles), strict=True))


def with_peer(peer: object, path: Path, out: Path | None = None) -> None:
    """Read a table into rotation vectors with pandas or polars, and write them if `out` is given."""
    frame = peer.read_csv(path)
    if not out:
        Rotation.from_quat(frame[QUATERNION].to_numpy()).as_rotvec()
        return
    result = peer.DataFrame(columns(frame["time"].to_numpy(), frame[QUATERNION].to_numpy()))
    if peer is pandas:
        result.to_csv(out, index=False)
    else:
        result.write_csv(out)


def without_orjson(job: Callable[[], object]) -> None:
    """Run one of our jobs with NumPy's parser and the standard library's formatter."""
    with mock.patch.object(segment_parser, "orjson", None), mock.patch.object(csv, "dumps", csv._plain_dumps):
        job()


def race(name: str, ours: Callable[[], object], path: Path, out: Path | None) -> None:
    """Print one row, with the least CPU time of three rounds in which the jobs take turns."""
    jobs = (
        ours,
        lambda: without_orjson(ours),
        lambda: with_peer(pandas, path, out),
        lambda: with_peer(polars, path, out),
    )
    seconds = np.empty((3, len(jobs)))
    for attempt, index in np.ndindex(seconds.shape):
        start = time.process_time()
        jobs[index]()
        seconds[attempt, index] = time.process_time() - start
    best = seconds.min(axis=0)
    cells = [f"{one:.2f} s, {best[2] / one:.2f}× pandas" for one in best[:2]] + [f"{one:.2f} s" for one in best[2:]]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def speed(folder: Path) -> None:
    """Print the times, without those of starting Python."""
    path, out = table(folder / "a.csv", 1), folder / "out.csv"
    print(f"| job | ours | without orjson | pandas {pandas.__version__} | polars {polars.__version__} |")
    race("read", lambda: rc.read(path), path, None)
    race("export", lambda: command(["export", str(path), "-o", str(out), "--force"]), path, out)


def memory(folder: Path) -> None:
    """Print the peak memory for two lengths."""
    for millions in (1, 10):
        path = table(folder / "a.csv", millions)
        for words in (["export", path, "-o", folder / "out.csv", "--force"], ["info", path]):
            seconds, megabytes = run(OURS, *words)
            print(f"{words[0]} of {millions},000,000 rows: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        for name in sys.argv[1:] or ("speed", "memory"):
            {"speed": speed, "memory": memory}[name](Path(place))
