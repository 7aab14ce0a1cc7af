"""Every public function describes its parameters and has an example, and the examples print what they show."""

import doctest
import inspect
import re

import pytest

import rot_convert as rc


def public_objects():
    for module in (rc, rc.so3, rc.methods):
        yield from (value for name in module.__all__ if not inspect.ismodule(value := getattr(module, name)))
    for cls in (rc.Rotation, rc.SignTracker):
        yield from (value for name, value in inspect.getmembers(cls, inspect.isroutine) if not name.startswith("_"))


def check_docstring(public):
    text = inspect.getdoc(public)
    takes = set(inspect.signature(public).parameters) - {"self"}
    assert takes <= set(re.findall(r"^\**(\w+)(?: : |$)", text, re.MULTILINE))
    names = dict(vars(inspect.getmodule(public)))
    example = doctest.DocTestParser().get_doctest(text, names, public.__qualname__, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("public", public_objects(), ids=lambda public: public.__qualname__)
def test_a_library_docstring_is_complete_and_its_example_runs(public):
    check_docstring(public)


@pytest.mark.parametrize("public", ["node.RotConvertNode", "interfaces.load_interfaces"])
@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_a_ros_docstring_is_complete_and_its_example_runs(rig, public):
    module, name = public.split(".")
    program = f"from rot_convert.ros.{module} import {name}; from test_docstrings import *; check_docstring({name})"
    process = rig.spawn("-c", program)
    assert process.wait(90) == 0, process.log
