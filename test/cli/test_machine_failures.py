"""Running out of memory, or of space for a temporary file, is one line that says what to do."""

import gzip
import os
import subprocess
import sys

import pytest

ROWS = "time,qx,qy,qz,qw\n" + "".join(f"{number},0.6,0,0.8,0\n" for number in range(150_000))
# The limit on memory is set after the imports, a little above what the process has by then.
LIMITED = """
import resource, signal, sys
import rot_convert.analysis.figures, rot_convert.recordings.tables.table
from rot_convert.cli import check, compare, info, main, plot
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
kind, size = getattr(resource, sys.argv[1]), int(sys.argv[2])
size += int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() * (kind == resource.RLIMIT_AS)
resource.setrlimit(kind, (size, size))
sys.exit(main.main(sys.argv[3:]))
"""


def error_of(folder, *arguments):
    command = [sys.executable, "-c", LIMITED, *map(str, arguments)]
    # Otherwise, the thread that matplotlib starts on its first use would reserve 64 MB before the limit is set.
    env = {**os.environ, "TMPDIR": str(folder), "MALLOC_ARENA_MAX": "1"}
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=folder, env=env, check=False)
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    return done.stderr.splitlines()[-1]


@pytest.mark.parametrize("command", ["check a.csv", "plot a.csv", "compare a.csv a.csv"])
def test_too_little_memory(tmp_path, command):
    (tmp_path / "a.csv").write_text(ROWS)
    assert "out of memory" in error_of(tmp_path, "RLIMIT_AS", 6 * 2**20, *command.split())


@pytest.mark.parametrize("command", ["export a.csv.gz", "info a.csv"])
def test_no_room_for_a_temporary_file(tmp_path, command):
    (tmp_path / "a.csv").write_text(ROWS)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(ROWS.encode()))
    error = error_of(tmp_path, "RLIMIT_FSIZE", 2**16, *command.split())
    assert f"temporary file in {tmp_path}" in error and "TMPDIR" in error
