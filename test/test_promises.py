"""What has been released keeps working. Nothing under test/released may be edited; a later release adds a folder."""

import argparse
import inspect
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import rot_convert as rc
from rot_convert.cli.main import build_parser
from rot_convert.recordings.writers.csv import COLUMNS
from rot_convert.stream.conversion.settings import SHOWN_DEFAULTS

from support.command import ROOT, run
from support.rotations import OBLIQUE, assert_close

RELEASES = sorted((ROOT / "test" / "released").iterdir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def _signature(function):
    signature = inspect.signature(function)
    parameters = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return signature.replace(parameters=parameters, return_annotation=signature.empty)


def _members(name, thing):
    if inspect.ismodule(thing):
        names = thing.__all__
    elif inspect.isclass(thing):
        yield f"class {name}({next(base for base in thing.__mro__ if base.__module__ == 'builtins').__name__})"
        special = ("__init__", "__matmul__", "__pow__", "__len__", "__getitem__", "__iter__")
        names = [member for member in vars(thing) if not member.startswith("_") or member in special]
    else:
        yield f"{name}{_signature(thing) if callable(thing) else ''}"
        return
    for member in names:
        yield from _members(f"{name}.{member}", getattr(thing, member))


def surface():
    """One line for each thing that a program can depend on, short of starting the node."""
    yield from _members("rot_convert", rc)
    [commands] = [action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction)]
    for command, parser in commands.choices.items():
        for action in parser._actions[1:]:
            choices = f" of {','.join(action.choices)}" if action.choices else ""
            name = "/".join(action.option_strings) or action.metavar
            default = SHOWN_DEFAULTS.get(action.dest) if action.default is None else action.default
            yield f"{command} {name}{choices}" + (f" = {default!r}" if action.option_strings else "")
    yield f"csv {COLUMNS}"
    bag = RELEASES[0] / "imu.mcap"
    tumble = RELEASES[1] / "tumble.csv"
    reports = [["info", bag], ["compare", bag, bag], ["check", tumble], ["compare", tumble, tumble, "--fit"]]
    for arguments in (["convert", "rpy", "0 0 0"], *reports):
        result = run(*arguments, "--json")
        assert result.json
        yield from (f"{arguments[0]} --json {key}" for key in re.findall(r'"(\w+)":', result.out))


def pinned(name):
    return {line for release in RELEASES for line in (release / name).read_text().splitlines()}


def promises(lines):
    """An argument's choices are promised one by one, so that more may join them."""
    for line in lines:
        match = re.fullmatch(r"(.* of )(\S+)(.*)", line)
        yield from [match[1] + choice + match[3] for choice in match[2].split(",")] if match else [line]


SIGNATURE = re.compile(r"(rot_convert\.[\w.]+)\((.*)\)")


def parsed(parameters):
    return inspect.signature(eval(f"lambda {parameters}: None")).parameters


def accepts_every_call_of(released, present):
    """A later signature may only add optional parameters, behind the positional ones that were released."""
    old, new = parsed(released), parsed(present)

    def positional(parameters):
        return [name for name, parameter in parameters.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]

    return (
        all(new.get(name) == parameter for name, parameter in old.items())
        and positional(new)[: len(positional(old))] == positional(old)
        and all(new[name].default is not inspect.Parameter.empty for name in new.keys() - old.keys())
    )


@pytest.mark.parametrize(
    "present, is_accepted",
    [
        ("a, b=1, *, c=2, d=None", True),
        ("a, b=1, d=None, *, c=2", True),
        ("a, d=None, b=1, *, c=2", False),
        ("a, b=2, *, c=2", False),
        ("a, *, b=1, c=2", False),
        ("a, b=1, *, c=2, d", False),
        ("a, b=1", False),
    ],
)
def test_only_a_signature_that_takes_every_released_call_is_accepted(present, is_accepted):
    assert accepts_every_call_of("a, b=1, *, c=2", present) == is_accepted


def test_every_released_call_and_flag_still_works():
    present = set(promises(surface()))
    signatures = dict(match.groups() for match in map(SIGNATURE.fullmatch, present) if match)
    for line in set(promises(pinned("surface.txt"))) - present:
        match = SIGNATURE.fullmatch(line)
        assert match and accepts_every_call_of(match[2], signatures[match[1]]), line


def test_no_released_interface_has_changed():
    kept = {file.name: file.read_text() for release in RELEASES for file in release.glob("interfaces/*")}
    assert {file.name: file.read_text() for file in ROOT.glob("rot_convert_msgs/[ms]*/*")}.items() >= kept.items()


@each_release
@pytest.mark.parametrize("name", ["imu.csv", "imu.mcap"])
def test_released_files_still_open_whole(release, name):
    sources = rc.sources(release / name)
    assert sources
    for topic in [[]] if len(sources) == 1 else [["--topic", source] for source in sources]:
        result = run("export", release / name, *topic)
        assert_close(result.rotvecs, np.outer(2 + np.arange(20) / 10, OBLIQUE))
        assert result.times == [f"1700000000.{123456789 + n * 10**7}" for n in range(20)] and not result.err


@each_release
@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_the_node_keeps_its_names_and_takes_a_released_parameter_file(rig, release):
    from rcl_interfaces.srv import ListParameters

    from rot_convert.ros.interfaces import load_interfaces
    from rot_convert.ros.node import RotConvertNode

    assert str(_signature(RotConvertNode.__init__)) == "(self, node_name='rot_convert', **options)"
    assert str(_signature(load_interfaces)) == "()"
    rig.start("--params-file", release / "parameters.yaml")
    names = rig.call(ListParameters, "list_parameters").result.names

    def offered():
        ends = rig.node.get_publisher_names_and_types_by_node("rot_convert", "/")
        ends += rig.node.get_service_names_and_types_by_node("rot_convert", "/")
        return {f"{name} {kinds[0]}" for name, kinds in ends} | {f"parameter {name}" for name in names}

    rig.wait(lambda: "rot_convert" in rig.node.get_node_names() and pinned("node.txt") <= offered(), "the node's names")


def test_the_version_is_the_same_everywhere():
    manifests = [ROOT / "package.xml", ROOT / "rot_convert_msgs" / "package.xml"]
    assert RELEASES[-1].name == rc.__version__ and f"\n{rc.__version__} (" in (ROOT / "CHANGELOG.rst").read_text()
    assert {ElementTree.parse(file).findtext("version") for file in manifests} == {rc.__version__}
