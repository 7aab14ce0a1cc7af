"""The actions behind rot_convert.launch.py and replay.launch.py. Only those two files import this module."""

from __future__ import annotations

import difflib
import json
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessStart
from launch.logging import get_logger
from launch_ros.actions import Node

from ...stream.source import split_list
from ..parameters.descriptions import DESCRIPTIONS, LAUNCH_FLAG, NOTHING_CONVERTED, LaunchRequest

_PARAMETERS = {
    **DESCRIPTIONS,
    "inputs": DESCRIPTIONS["inputs"] + " Put commas between them.",
    "use_sim_time": "Take the time from /clock.",
}
_LAUNCH_ARGUMENTS = ("node_name", "namespace", "params_file", "bag", "rate", "delay")
_SIMILAR = 0.8  # This is difflib's ratio. One wrong letter in five reaches it.


def launch_description(start: Callable[[LaunchContext], list[Any]], *further_arguments: Any) -> LaunchDescription:
    """Return a description that declares an argument for each of the node's parameters, and then calls `start`.

    The group keeps our defaults, such as an empty `params_file`, from replacing those of a parent launch file.
    """
    arguments = [
        *further_arguments,
        DeclareLaunchArgument("node_name", default_value="rot_convert", description="The node's name."),
        DeclareLaunchArgument("namespace", default_value="", description="The node's namespace."),
        DeclareLaunchArgument("params_file", default_value="", description="A file like config/rot_convert.yaml."),
        *(DeclareLaunchArgument(name, default_value="", description=text) for name, text in _PARAMETERS.items()),
    ]
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=start)])])


def start_node(context: LaunchContext, replay_delay: float | None = None) -> list[Any]:
    """Return the actions that run the node.

    If the node dies, the launch fails, unless that would end other processes. A replay, whose player waits for
    `replay_delay` seconds, fails in any case then. It also fails if nothing was converted.
    """
    is_replay = replay_delay is not None
    given = context.launch_configurations
    _warn_of_misspelt_arguments(given)
    values = {name: _parameter_value(name, given[name]) for name in filter(given.get, _PARAMETERS)}
    if is_replay:
        values["use_sim_time"] = True
    namespace = _full_namespace(given.get("ros_namespace") or "", given["namespace"])
    file = os.path.expanduser(given["params_file"])
    if file:
        _check_sections(Path(file), f"{namespace}/{given['node_name']}")
    node = Node(
        package="rot_convert",
        executable="rot_convert_node",
        name=given["node_name"],
        namespace=(namespace or "/") if given["namespace"] else None,
        arguments=[LAUNCH_FLAG + json.dumps(LaunchRequest(values, file, replay_delay))],
        output="screen",
    )
    running: set[Any] = set()

    def on_exit(event: Any, context: LaunchContext) -> None:
        running.discard(event.action)
        if event.action is node and event.returncode == NOTHING_CONVERTED:
            raise RuntimeError("rot_convert converted nothing. Compare inputs with ros2 bag info, and read the log.")
        if event.action is node and not context.is_shutdown and (is_replay or (event.returncode and not running)):
            raise RuntimeError(f"rot_convert ended with status {event.returncode}. The reason is in the log above.")

    return [
        RegisterEventHandler(OnProcessStart(on_start=lambda event, _: running.add(event.action))),
        RegisterEventHandler(OnProcessExit(on_exit=on_exit)),
        node,
    ]


def _warn_of_misspelt_arguments(given: dict[str, Any]) -> None:
    """Point out names that are nearly ours. The arguments of a parent launch file are among the names too."""
    for name in given.keys() - _PARAMETERS.keys():
        for meant in difflib.get_close_matches(name, [*_PARAMETERS, *_LAUNCH_ARGUMENTS], n=1, cutoff=_SIMILAR):
            # A name with a prefix, such as ros_namespace, is someone else's. So is the usual name of a robot's URDF.
            is_anothers = name.endswith(f"_{meant}") or name == "model"
            if meant != name and not given.get(meant) and not is_anothers:
                get_logger("rot_convert").warning(
                    f"there is no argument {name}, so it is ignored. Did you mean {meant}?"
                )


def _full_namespace(pushed: str, own: str) -> str:
    """Join the namespace from PushRosNamespace and our argument. The root namespace is an empty string.

    Many parent launch files push an argument of their own that is also called `namespace`. It counts only once.
    """
    pushed, relative = pushed.rstrip("/"), own.strip("/")
    if own.startswith("/"):
        return own.rstrip("/")
    return pushed if not relative or pushed.endswith(f"/{relative}") else f"{pushed}/{relative}"


def _parameter_value(name: str, text: str) -> Any:
    if name in ("inputs", "outputs"):
        return split_list(text) or text
    # Numbers stay text, because the node parses them and can say what is wrong with one.
    return {"true": True, "false": False}.get(text.lower(), text)


def _check_sections(file: Path, full_name: str) -> None:
    """Make sure that a parameter file has a section for our node."""
    try:
        sections = list(_sections(yaml.safe_load(file.read_bytes()), ""))
    except (OSError, yaml.YAMLError) as error:
        reason = " ".join(str(getattr(error, "strerror", error)).split())
        raise RuntimeError(f"params_file: cannot read {file} ({reason}). Check its path and its YAML.") from None
    problem = f"params_file: {file} has no ros__parameters for {full_name}. Put them under /**."
    if not any(name.rpartition("/")[2] in (full_name.rpartition("/")[2], "*", "**") for name in sections):
        raise RuntimeError(problem)
    if not any(_addresses(section, full_name) for section in sections):  # They are for another namespace.
        get_logger("rot_convert").warning(problem)


def _addresses(section: str, full_name: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in section.strip("/").split("/"))
    return bool(re.fullmatch(pattern, full_name))


def _sections(content: Any, prefix: str) -> Iterator[str]:
    for key, value in content.items() if isinstance(content, dict) else ():
        if key == "ros__parameters":
            yield prefix
        else:
            yield from _sections(value, f"{prefix.rstrip('/')}/{str(key).lstrip('/')}" if prefix else str(key))
