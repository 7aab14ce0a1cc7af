"""What the launch files share. Only they import this."""

from __future__ import annotations

import difflib
import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessIO, OnProcessStart, OnShutdown
from launch.logging import get_logger
from launch_ros.actions import Node

from ...stream.source import split_list
from ..parameters.descriptions import DESCRIPTIONS, REPLAY_DELAY

_PARAMETERS = {
    **DESCRIPTIONS,
    "inputs": DESCRIPTIONS["inputs"] + ", with commas between them",
    "use_sim_time": "take the time from /clock",
}
_OF_THE_LAUNCH = ("node_name", "namespace", "params_file", "bag", "rate", "delay")
_NEAR = 0.8


def arguments() -> list[Any]:
    """Return an argument for each of the node's parameters."""
    return [
        DeclareLaunchArgument("node_name", default_value="rot_convert", description="the node's name"),
        DeclareLaunchArgument("namespace", default_value="", description="the node's namespace"),
        DeclareLaunchArgument("params_file", default_value="", description="a file like config/rot_convert.yaml"),
        *(DeclareLaunchArgument(name, default_value="", description=text) for name, text in _PARAMETERS.items()),
    ]


def start_node(context: LaunchContext, replay_delay: float | None = None) -> list[Any]:
    """Return the actions that run the node with the arguments that were given, which win over the parameter file.

    If it dies, the launch fails, unless that would end somebody else's processes. A replay, whose player waits for
    `replay_delay` seconds, always fails then, and also if nothing is converted.
    """
    is_replay = replay_delay is not None
    given = context.launch_configurations
    for name in given.keys() - _PARAMETERS.keys():  # a parent launch file may have any number of its own
        for meant in difflib.get_close_matches(name, [*_PARAMETERS, *_OF_THE_LAUNCH], n=1, cutoff=_NEAR):
            if meant != name and not given.get(meant):
                get_logger("rot_convert").warning(
                    f"there is no argument {name}, so it is ignored. Did you mean {meant}?"
                )
    values = {name: _value(name, given[name]) for name in filter(given.get, _PARAMETERS)}
    files = [Path(given["params_file"]).expanduser()] if given["params_file"] else []
    sections = [name for file in files for name in _checked_sections(file, given["node_name"])]
    # ROS merges by section, in the order in which each first appears. So to win, a value must be in them all.
    folder = tempfile.TemporaryDirectory(prefix="rot_convert_")
    if values:
        files.append(Path(folder.name, "arguments.yaml"))
        content = {name: {"ros__parameters": values} for name in (*sections, "/**")}
        # JSON is YAML with every string quoted, and with none of the aliases that ROS cannot read.
        files[-1].write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")
    node = Node(
        package="rot_convert",
        executable="rot_convert_node",
        name=given["node_name"],
        namespace=given["namespace"] or None,
        parameters=list(map(str, files)),
        output="screen",
        additional_env={REPLAY_DELAY: str(replay_delay)} if is_replay else {},
    )
    running: set[Any] = set()
    counts: list[int] = []  # that the node logs for its inputs as it ends

    def on_log(event: Any) -> None:
        counts.extend(int(count.replace(b",", b"")) for count in re.findall(rb"converted ([\d,]+) of", event.text))

    def on_exit(event: Any, context: LaunchContext) -> None:
        running.discard(event.action)
        if event.action is node and is_replay and counts and not any(counts):
            raise RuntimeError("rot_convert converted nothing. Check inputs against ros2 bag info, and the log above.")
        if event.action is node and not context.is_shutdown and (is_replay or (event.returncode and not running)):
            raise RuntimeError(f"rot_convert ended with status {event.returncode}. Its reason is in the log above.")

    return [
        RegisterEventHandler(OnProcessStart(on_start=lambda event, _: running.add(event.action))),
        RegisterEventHandler(OnProcessIO(target_action=node, on_stdout=on_log, on_stderr=on_log)),
        RegisterEventHandler(OnProcessExit(on_exit=on_exit)),
        RegisterEventHandler(OnShutdown(on_shutdown=[OpaqueFunction(function=lambda _: folder.cleanup())])),
        node,
    ]


def _value(name: str, text: str) -> Any:
    if name in ("inputs", "outputs"):
        return split_list(text) or text
    # The node reads numbers from text, and says what is wrong with a value.
    return {"true": True, "false": False}.get(text.lower(), text)


def _checked_sections(file: Path, node_name: str) -> list[str]:
    try:
        sections = list(_sections(yaml.safe_load(file.read_bytes()), ""))
    except (OSError, yaml.YAMLError) as error:
        reason = " ".join(str(getattr(error, "strerror", error)).split())
        raise RuntimeError(f"params_file: cannot read {file} ({reason}). Check its path and its YAML.") from None
    if not any(name.rpartition("/")[2] in (node_name, "*", "**") for name in sections):
        raise RuntimeError(f"params_file: {file} has no ros__parameters for {node_name}. Put them under /**.")
    return sections


def _sections(content: Any, prefix: str) -> Iterator[str]:
    """Yield the names of the nodes that a parameter file addresses."""
    for key, value in content.items() if isinstance(content, dict) else ():
        if key == "ros__parameters":
            yield prefix
        else:
            yield from _sections(value, f"{prefix.rstrip('/')}/{str(key).lstrip('/')}" if prefix else str(key))
