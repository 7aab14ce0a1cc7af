"""Imports run one way: cli → ros, recordings → stream → core."""

import ast
import sys
from importlib.util import resolve_name

import pytest

from support.command import ROOT, run_process

ROS = {
    "rclpy",
    "rcl_interfaces",
    "diagnostic_msgs",
    "geometry_msgs",
    "std_srvs",
    "rot_convert_msgs",
    "domain_coordinator",
}
MAY_IMPORT = {
    "core": set(),
    "stream": {"core"},
    "ros": {"core", "stream", *ROS},
    "recordings": {"core", "stream", "rosbags", "matplotlib", "lz4", "backports", "compression", "ruamel", "orjson"},
    "cli": {"core", "stream", "ros", "recordings", "tqdm", "__version__"},
}


def imports(file):
    """Yield the full name of everything that a file imports."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), f"rot_convert.{file.parent.name}")
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_what_is_below_it(layer):
    # The maths gets no file or process code from the standard library either.
    standard = (
        {"__future__", "collections", "math", "re", "sys", "typing"} if layer == "core" else sys.stdlib_module_names
    )
    files = list((ROOT / "rot_convert" / layer).glob("*.py"))
    used = {name.removeprefix("rot_convert.").partition(".")[0] for file in files for name in imports(file)}
    assert len(files) > 1 and used - set(standard) - {layer, "numpy"} <= MAY_IMPORT[layer]


def test_only_the_pump_touches_rclpy_s_private_interfaces():
    words = ("rclpy.impl", ".handle")
    users = [file.name for file in ROOT.glob("rot_convert/*/*.py") if any(word in file.read_text() for word in words)]
    assert users == ["pump.py"]


@pytest.mark.parametrize("module", ["rot_convert", "rot_convert.so3", "rot_convert.cli.main"])
def test_importing_loads_nothing_heavier_than_numpy(module):
    program = f"""
import sys, numpy
before = set(sys.modules)
import {module}
print(*{{name.partition(".")[0] for name in set(sys.modules) - before}} - set(sys.stdlib_module_names) - {{"numpy"}})
"""
    assert run_process(command=[sys.executable, "-c", program]).out == "rot_convert\n"
