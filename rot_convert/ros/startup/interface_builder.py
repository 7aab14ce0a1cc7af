"""Builds a message package without colcon. scripts/run calls this module with its name and the folder to build into."""

from __future__ import annotations

import fcntl
import hashlib
import importlib.metadata
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from ...core.errors import BadInput
from ...stream.wire.known_types import definitions_folder

PACKAGE = "rot_convert_msgs"
# There is no wheel of tf2_msgs, so the one type that the node needs is built like our own.
TF_PACKAGE, _TF_MESSAGE = "tf2_msgs", "geometry_msgs/TransformStamped[] transforms\n"
# The CMake files in the wheels name include folders on the machine that built them. Removing those from the imported
# targets, instead of editing the files, leaves the ROS installation unchanged.
_DROP_FOREIGN_INCLUDES = """
function(drop_foreign_includes)
  get_property(targets DIRECTORY PROPERTY IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
  endforeach()
endfunction()
cmake_language(DEFER CALL drop_foreign_includes)
"""


def ros_is_wheels() -> bool:
    return Path(sys.prefix, "share", "rosidl_default_generators").is_dir()


def fingerprint() -> str:
    """Return a hash of everything that the built libraries depend on."""
    versions = [f"{d.name} {d.version}" for d in importlib.metadata.distributions(name="ros-rclpy")]
    digest = hashlib.sha256(repr((sys.version, versions, importlib.metadata.version("numpy"))).encode())
    for file in sorted(definitions_folder().rglob("*.*")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def build_once(package: str, prefix: Path) -> None:
    """Build into `prefix`, unless it exists. The folder is moved into place at the end, so it is never incomplete."""
    if prefix.is_dir():
        return
    prefix.parent.mkdir(parents=True, exist_ok=True)
    with open(prefix.with_suffix(".lock"), "w") as lock:
        print(f"Building {package} into {prefix} (once, up to half a minute)...", file=sys.stderr, flush=True)
        fcntl.flock(lock, fcntl.LOCK_EX)
        if prefix.is_dir():  # Another process built it while this one waited.
            return
        staging = prefix.with_suffix(".partial")
        shutil.rmtree(staging, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix="rot_convert_build_") as work:
            shutil.copytree(_compile(package, Path(work), prefix.with_suffix(".log")), staging)
        staging.rename(prefix)


def _write_source(package: str, source: Path) -> None:
    shutil.copytree(definitions_folder(), source)
    if package == TF_PACKAGE:
        (source / "msg" / "TFMessage.msg").write_text(_TF_MESSAGE)
        for file in (source / "CMakeLists.txt", source / "package.xml"):
            text = re.sub(r"(  (msg|srv)/.*\n)+", "  msg/TFMessage.msg\n", file.read_text())
            file.write_text(text.replace(PACKAGE, package))


def _compile(package: str, work: Path, log: Path) -> Path:
    """Return the install folder of a fresh build in `work`."""
    # ROS's generators fail on a space in a path, so the source and the environment are linked into here.
    source, environment = work / "source", work / "environment"
    _write_source(package, source)
    environment.symlink_to(sys.prefix)
    python = environment / "bin" / "python3"
    env = dict(os.environ, PATH=f"{environment / 'bin'}{os.pathsep}{os.environ.get('PATH', '')}")
    _check_tools(package, env["PATH"])
    configure = [
        "cmake", "-S", source, "-B", work / "build", "-Wno-dev", "-DBUILD_TESTING=OFF",
        f"-DCMAKE_INSTALL_PREFIX={work / 'install'}", "-DCMAKE_INSTALL_RPATH=$ORIGIN;$ORIGIN/../../lib",
        "-DPYTHON_INSTALL_DIR=python", f"-DPython3_EXECUTABLE={python}", f"-DPYTHON_EXECUTABLE={python}",
    ]  # fmt: skip
    if ros_is_wheels():
        env["AMENT_PREFIX_PATH"] = str(environment)
        (work / "wheels.cmake").write_text(_DROP_FOREIGN_INCLUDES)
        configure.append(f"-DCMAKE_PROJECT_INCLUDE={work / 'wheels.cmake'}")
    env["CMAKE_PREFIX_PATH"] = os.pathsep.join(filter(None, map(env.get, ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"))))
    install = ["cmake", "--build", work / "build", "--target", "install", "--parallel", min(os.cpu_count() or 1, 4)]
    with open(log, "w") as output:
        for command in (configure, install):
            with subprocess.Popen(
                list(map(str, command)), env=env, stdout=output, stderr=output, start_new_session=True
            ) as process:
                try:
                    process.wait()
                except BaseException:
                    os.killpg(process.pid, signal.SIGKILL)  # This also ends make and the compilers.
                    raise
            if process.returncode:
                raise BadInput(f"building {package} failed. The reason is at the end of {log}")
    return work / "install"


def _check_tools(package: str, path: str) -> None:
    compiler = (os.environ.get("CXX") or "c++").split()[0]
    tools = {f"a C++ compiler ({compiler})": compiler, "make": "make", "cmake": "cmake"}
    missing = [name for name, command in tools.items() if not shutil.which(command, path=path)]
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        missing.append("Python's headers")
    if missing:
        raise BadInput(
            f"building {package} needs {' and '.join(missing)}. Run: sudo apt install build-essential cmake python3-dev"
        )


if __name__ == "__main__":
    try:
        build_once(sys.argv[1], Path(sys.argv[2]))
    except BadInput as problem:
        sys.exit(f"error: {problem}")
