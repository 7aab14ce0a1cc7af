"""The launch files, started by the real `ros2 launch`."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support import bags
from support.command import ROOT, run
from support.rotations import assert_close, yaw_quat

pytestmark = [
    pytest.mark.needs("ros2launch", "comes only with a ROS 2 install"),
    pytest.mark.parametrize("rig", ["fast"], indirect=True),
]


def launch(rig, name, *arguments, **env):
    return rig.spawn(shutil.which("ros2"), "launch", "rot_convert", f"{name}.launch.py", *arguments, **env)


@pytest.mark.parametrize(
    "argument, cause",
    [
        ("params_file:=none.yaml", "cannot read none.yaml"),
        ("params_file:=other.yaml", "no ros__parameters for"),
        ("mode:=smooth", "shortest, stable"),
    ],
)
def test_a_bad_start_fails_with_its_cause(rig, argument, cause):
    (rig.folder / "other.yaml").write_text("other_node: {ros__parameters: {mode: shortest}}")
    process = launch(rig, "rot_convert", argument)
    assert process.wait(60) == 1 and cause in process.log and "Traceback" not in process.log


@pytest.mark.parametrize(
    "argument, player, cause",
    [
        ("mode:=smooth", "exec sleep 100", "rot_convert ended with status 2"),
        ("mode:=stable", "exit 4", "play ended with status 4"),
    ],
)
def test_a_replay_ends_when_the_node_or_the_player_fails(rig, argument, player, cause):
    stand_in = Path(rig.folder, "ros2")  # for the player alone, whose part here is only to run or to fail
    stand_in.write_text(f"#!/bin/sh\n{player}\n")
    stand_in.chmod(0o755)
    process = launch(rig, "replay", f"bag:={rig.folder}", argument, PATH=f"{rig.folder}:{os.environ['PATH']}")
    assert process.wait(60) == 1 and cause in process.log


def test_an_argument_that_nearly_is_ours_is_pointed_out(rig):
    process = launch(rig, "rot_convert", "input_frame:=ned/frd", "world:=empty")
    rig.wait(lambda: "process started" in process.log, "the node")
    assert "no argument input_frame, so it is ignored. Did you mean input_frames?" in process.log
    assert process.log.count("no argument") == 1


def test_the_manual_s_include_is_safe_from_its_parent_s_arguments(rig):
    (example,) = re.findall(r"```python\n(# my_robot.launch.py.*?)```", (ROOT / "docs/node.md").read_text(), re.DOTALL)
    (rig.folder / "my_robot.launch.py").write_text(example)
    process = rig.spawn(shutil.which("ros2"), "launch", rig.folder / "my_robot.launch.py", "mode:=mapping")
    rig.wait(lambda: "/imu/data -> " in process.log, "the node")
    assert "(stable)" in process.log and "has died" not in process.log


def yawing_bag(rig, yaws):
    """As `export` writes it, with the metadata made again by rosbag2, whose versions differ in it."""
    source = bags.write(rig.folder / "source", bags.imu_messages([yaw_quat(yaw) for yaw in yaws]))
    assert run("export", source, "--outputs", "imu", "-o", rig.folder / "bag").status == 0
    (rig.folder / "bag/metadata.yaml").unlink()
    subprocess.run(["ros2", "bag", "reindex", rig.folder / "bag", "-s", "mcap"], check=True, timeout=60)
    return rig.folder / "bag"


@pytest.mark.needs("ros2bag", "comes only with a ROS 2 install")
def test_a_bag_plays_through_the_node_and_then_all_stops(rig):
    yaws = np.linspace(0.1, 8.0, 100)
    process = launch(rig, "replay", f"bag:={yawing_bag(rig, yaws)}", "inputs:=/imu/imu", "mode:=continuous", "delay:=7")
    heard = rig.listen("/imu/imu")
    heard.expect(len(yaws))
    assert_close(heard.rotvecs[:, 2], yaws)
    assert process.wait(20) == 0 and "converted 100 of 100." in process.log
    assert "has died" not in process.log and "[WARN]" not in process.log


@pytest.mark.needs("ros2bag", "comes only with a ROS 2 install")
def test_a_replay_that_converts_nothing_fails(rig):
    process = launch(rig, "replay", f"bag:={yawing_bag(rig, [0.1, 0.2])}", "inputs:=/other")
    assert process.wait(60) == 1 and "converted nothing" in process.log
