"""Runs the command line, in this process where that shows the same, and reads what it exports."""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rot_convert.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "rot_convert"]
ENV = dict(os.environ, PYTHONPATH=os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])))


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return np.loadtxt(io.StringIO(self.out), delimiter=",", skiprows=1, ndmin=2)

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)

    def columns(self, *names):
        """NaN where a cell is empty."""
        assert self.status == 0, self.err
        table = np.atleast_1d(np.genfromtxt(io.StringIO(self.out), delimiter=",", names=True))
        return np.column_stack([table[name] for name in names])

    @property
    def rotvecs(self):
        return self.table[:, 1:4]

    @property
    def times(self):
        return [line.partition(",")[0] for line in self.out.splitlines()[1:]]

    def assert_fails(self, status, *texts):
        errors = [line for line in self.err.splitlines() if not line.startswith(("note: ", "warning: "))]
        assert (self.status, self.out, len(errors)) == (status, "", 1), self.err
        assert errors[0].startswith("error: ") and all(text in errors[0] for text in texts), self.err


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main(list(map(str, arguments)))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return Result(status, out.getvalue(), err.getvalue())


def run_process(*arguments, command=COMMAND, **options):
    done = subprocess.run(
        [*command, *map(str, arguments)], capture_output=True, text=True, timeout=180, env=ENV, **options
    )
    return Result(done.returncode, done.stdout, done.stderr)
