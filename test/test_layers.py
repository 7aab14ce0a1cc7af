"""Imports run one way: cli → ros → analysis → stream, and cli → recordings → stream → core."""

import ast
import graphlib
import re
import sys
from importlib.util import resolve_name

import pytest

from support.command import ROOT, run_process

ROS = {
    "rclpy",
    "rcl_interfaces",
    "rosgraph_msgs",
    "diagnostic_msgs",
    "geometry_msgs",
    "std_srvs",
    "rot_convert_msgs",
    "domain_coordinator",
}
LAUNCH = {"launch", "launch_ros", "yaml"}
FILES = {"rosbags", "lz4", "backports", "compression", "ruamel", "orjson", "openpyxl", "pyulog", "pymavlink"}
MAY_IMPORT = {
    "core": set(),
    "stream": {"core"},
    "ros": {"core", "stream", "analysis", *ROS, *LAUNCH},
    "recordings": {"core", "stream", *FILES},
    "analysis": {"core", "stream", "matplotlib"},
    "cli": {"core", "stream", "ros", "recordings", "analysis", "__version__"},
}
PACKAGE = ROOT / "rot_convert"


def files_with(*words):
    return sorted(
        str(f.relative_to(PACKAGE)) for f in PACKAGE.rglob("*.py") if any(re.search(w, f.read_text()) for w in words)
    )


def imports(file):
    """Yield the full name of everything that a file imports."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(file.parent.relative_to(ROOT).parts))
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_what_is_below_it(layer):
    # The maths gets no file or process code from the standard library either.
    standard = (
        {"__future__", "collections", "itertools", "math", "re", "sys", "typing"}
        if layer == "core"
        else sys.stdlib_module_names
    )
    files = list((PACKAGE / layer).rglob("*.py"))
    used = {name.removeprefix("rot_convert.").partition(".")[0] for file in files for name in imports(file)}
    assert len(files) > 1 and used - set(standard) - {layer, "numpy"} <= MAY_IMPORT[layer]


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside a function or under TYPE_CHECKING count too."""
    files = {".".join(f.relative_to(ROOT).with_suffix("").parts): f for f in PACKAGE.rglob("*.py")}
    graph = {
        module: files.keys() & {part for name in imports(file) for part in (name, name.rpartition(".")[0])}
        for module, file in files.items()
    }
    assert "rot_convert.core.signs" in graph["rot_convert.core.tracker"]
    graphlib.TopologicalSorter(graph).prepare()  # which raises CycleError, and names the circle


def test_the_parts_of_stream_import_one_way():
    parts = ["timing", "conversion", "tf", "wire"]
    for place, part in enumerate(parts):
        used = {name for file in (PACKAGE / "stream" / part).glob("*.py") for name in imports(file)}
        above = tuple(f"rot_convert.stream.{other}." for other in parts[place + 1 :])
        assert not [name for name in used if name.startswith(above)]


def test_two_files_alone_touch_rclpy_s_private_interfaces():
    assert files_with(r"rclpy\.impl", r"\.handle\b") == ["ros/dds/private.py", "ros/dds/wait_set_loop.py"]


def test_only_the_maths_knows_how_a_rotation_is_kept_and_how_signs_follow():
    assert files_with(r"\._q\b") == ["core/rotation.py"]
    assert files_with(r"nearest_angle(_batch)?\(") == ["core/sign_rule.py", "core/signs.py"]


@pytest.mark.parametrize("family", ["bags", "tables", "flight"])
def test_a_reader_never_sees_a_pipeline_or_another_family(family):
    used = {name for file in (PACKAGE / "recordings" / family).rglob("*.py") for name in imports(file)}
    others = {"bags", "tables", "flight", "writers", "pipeline", "converter", "read_pass"} - {family}
    assert used and not {name for name in used if name.startswith("rot_convert.") and others & set(name.split("."))}


def test_the_tests_mirror_the_package():
    folders = {file.parent.relative_to(PACKAGE) for file in PACKAGE.glob("*/**/__init__.py")}
    assert all(list((ROOT / "test" / folder).glob("test_*.py")) for folder in folders)


@pytest.mark.parametrize("module", ["rot_convert", "rot_convert.so3", "rot_convert.cli.main"])
def test_importing_loads_nothing_heavier_than_numpy(module):
    program = f"""
import sys, numpy
before = set(sys.modules)
import {module}
print(*{{name.partition(".")[0] for name in set(sys.modules) - before}} - set(sys.stdlib_module_names) - {{"numpy"}})
"""
    assert run_process(command=[sys.executable, "-c", program]).out == "rot_convert\n"
