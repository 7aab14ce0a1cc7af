import os
import shutil
import subprocess

from support.command import ROOT


def test_a_missing_compiler_is_named_with_the_command_that_installs_it(tmp_path):
    clone = tmp_path / "a clone"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".*", "build", "install", "log"))
    env = dict(os.environ, CXX="no-such-compiler")
    done = subprocess.run([clone / "scripts" / "demo"], env=env, capture_output=True, text=True, timeout=60)
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and "no-such-compiler" in line and "apt install build-essential" in line
