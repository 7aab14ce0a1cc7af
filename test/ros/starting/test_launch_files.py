"""The launch files, started by the real `ros2 launch`."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support import bags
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


@pytest.mark.needs("ros2bag", "comes only with a ROS 2 install")
def test_a_bag_plays_through_the_node_and_then_all_stops(rig):
    yaws = np.linspace(0.1, 8.0, 100)
    bag = bags.write(rig.folder / "bag", bags.imu_messages([yaw_quat(yaw) for yaw in yaws]), "sqlite3")
    (bag / "metadata.yaml").unlink()  # each distribution has its own version of it
    subprocess.run(["ros2", "bag", "reindex", bag, "-s", "sqlite3"], check=True, timeout=60)
    process = launch(rig, "replay", f"bag:={bag}", "inputs:=/imu", "mode:=continuous")
    heard = rig.listen("/imu")
    heard.expect(len(yaws))
    assert_close(heard.rotvecs[:, 2], yaws)
    assert process.wait(20) == 0
    assert "has died" not in process.log
