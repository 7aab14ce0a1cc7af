"""The library and the commands for files need nothing that Windows lacks. This hides those things, on any system."""

import gzip
import sys

import numpy as np
import pytest

from support import flights
from support.command import run, run_process
from support.streams import motion

# The standard library and NumPy choose what to use when they are imported, so they are imported first.
WITHOUT_POSIX = """
import errno, gzip, mmap, multiprocessing, os, pathlib, random, shutil, signal, subprocess, sys, tempfile, numpy

for name in ("fcntl", "resource", "termios", "tty", "pty", "pwd", "grp", "syslog", "readline"):
    sys.modules[name] = None
in_windows = {"SIGABRT", "SIGFPE", "SIGILL", "SIGINT", "SIGSEGV", "SIGTERM", "SIG_DFL", "SIG_IGN"}
missing = {
    signal: {name for name in dir(signal) if name.startswith(("SIG", "alarm", "setitimer"))} - in_windows,
    mmap: [name for name in dir(mmap) if name.startswith(("MAP_", "PROT_", "MADV_"))],
    os: "fork killpg getuid geteuid setsid pread pwrite fchmod chown fdatasync statvfs sysconf".split(),
}
for module, names in missing.items():
    for name in names:
        vars(module).pop(name, None)

def fsync(descriptor, real=os.fsync):
    os.write(descriptor, b"")  # On Windows, only a file that is open for writing can be flushed.
    real(descriptor)

def rmtree(folder, *arguments, real=shutil.rmtree, **keywords):
    if os.path.exists("/proc/self/maps"):  # On Windows, a file that is open or mapped cannot be deleted.
        held = [os.path.realpath(file) for file in pathlib.Path("/proc/self/fd").iterdir()]
        assert str(folder) not in pathlib.Path("/proc/self/maps").read_text() + " ".join(held)
    real(folder, *arguments, **keywords)

os.fsync, shutil.rmtree = fsync, rmtree
from rot_convert.cli.main import main
sys.exit(main())
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("without_posix")
    quats = motion(np.random.default_rng(0), 300)
    rows = "".join(f"{n / 100},{','.join(map(repr, q))}\n" for n, q in enumerate(quats.tolist()))
    (path / "a.csv.gz").write_bytes(gzip.compress(f"time,qx,qy,qz,qw\n{rows}".encode()))
    (path / "a.bin.gz").write_bytes(gzip.compress(flights.dataflash(50)))
    return path


def without_posix(*arguments, **options):
    return run_process(*arguments, command=[sys.executable, "-c", WITHOUT_POSIX], **options)


def test_the_help_lists_every_command():
    result = without_posix("--help")
    assert result.status == 0 and "export" in result.out and "demo" in result.out, result.err


@pytest.mark.parametrize(
    "command",
    [
        "convert rpy 0.1 0.2 0.3",
        "info a.csv.gz",
        "export a.bin.gz --topic ATT",
        "check a.csv.gz",
        "compare a.csv.gz a.csv.gz",
    ],
)
def test_a_command_prints_what_it_does_with_posix(folder, monkeypatch, command):
    monkeypatch.chdir(folder)
    result = without_posix(*command.split())
    assert (result.status, result.out) == (0, run(*command.split()).out), result.err


@pytest.mark.parametrize("output", ["b.csv", "b.mcap", "b.db3", "b"])
def test_an_export_can_be_written_and_read_again(folder, output):
    result = without_posix("export", folder / "a.csv.gz", "-o", folder / output)
    assert result.status == 0, result.err
    assert len(without_posix("export", folder / output).table) == 300


def test_a_picture_can_be_written(folder):
    result = without_posix("plot", folder / "a.csv.gz", "-o", folder / "a.png")
    assert result.status == 0 and (folder / "a.png").read_bytes().startswith(b"\x89PNG"), result.err
