"""The launch files, started by the real `ros2 launch`."""

import math
import os
import re
import shutil
import subprocess
import sys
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
        ("params_file:=mixed.yaml", "with a decimal point"),
        ("mode:=smooth", "shortest, stable"),
    ],
)
def test_a_bad_start_fails_with_its_cause(rig, argument, cause):
    (rig.folder / "other.yaml").write_text("other_node: {ros__parameters: {mode: shortest}}")
    (rig.folder / "mixed.yaml").write_text("/**: {ros__parameters: {center: [3.1416, 0, 0]}}")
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


@pytest.mark.parametrize("name", ["bag", "bag/bag.mcap"])
@pytest.mark.parametrize("topic, delay, flags", [("/clock", 0, ""), ("/imu", 2, " --delay 2 --clock 100")])
def test_the_player_gets_a_clock_only_if_the_bag_has_none_and_never_a_zero_delay(rig, name, topic, delay, flags):
    stand_in = Path(rig.folder, "ros2")
    stand_in.write_text('#!/bin/sh\necho "$*."\nexit 4\n')
    stand_in.chmod(0o755)
    bags.write(rig.folder / "bag", bags.imu_messages([yaw_quat(0.1)], topic))
    arguments = f"bag:={rig.folder / name}", f"delay:={delay}"
    process = launch(rig, "replay", *arguments, PATH=f"{rig.folder}:{os.environ['PATH']}")
    assert process.wait(60) == 1 and f"--rate 1.0{flags}." in process.log


def test_an_argument_that_nearly_is_ours_is_pointed_out(rig):
    process = launch(rig, "rot_convert", "input_frame:=ned/frd", "world:=empty")
    rig.wait(lambda: "process started" in process.log, "the node")
    assert "no argument input_frame, so it is ignored. Did you mean input_frames?" in process.log
    assert process.log.count("no argument") == 1


def launch_parent(rig, actions, *arguments, **env):
    """Launch a robot's own file, in which `include` and `plain` are the two ways to start our node."""
    (rig.folder / "parent.launch.py").write_text(f"""
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, PushRosNamespace, SetParameter, SetParametersFromFile, SetRemap

def include(file="rot_convert", **arguments):
    source = PythonLaunchDescriptionSource("{ROOT}/launch/" + file + ".launch.py")
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def plain(**parameters):
    return Node(package="rot_convert", executable="rot_convert_node", parameters=[parameters], output="screen")

def generate_launch_description():
    return LaunchDescription([{actions}])
""")
    return rig.spawn(shutil.which("ros2"), "launch", rig.folder / "parent.launch.py", *arguments, **env)


@pytest.mark.parametrize("form", ["plain", "include"])
def test_two_nodes_each_follow_their_namespace_remapping_and_simulated_time(rig, form):
    from geometry_msgs.msg import Quaternion
    from rosgraph_msgs.msg import Clock

    process = launch_parent(
        rig,
        f"""SetParameter("use_sim_time", True),
        GroupAction([PushRosNamespace("left"), SetRemap("pose", "wrist"), {form}(inputs="pose", center="0 0 3")]),
        GroupAction([PushRosNamespace("right"), SetRemap("pose", "/shared"), {form}(inputs="pose")])""",
    )
    clock = rig.node.create_publisher(Clock, "/clock", 10)
    rig.wait(lambda: clock.get_subscription_count() == 4, "two subscriptions to /clock from each node")
    tick = Clock()
    tick.clock.sec = 42
    for topic, yaw in (("/left/wrist", 3.5), ("/shared", 3.5 - math.tau)):
        heard, publisher = rig.listen(topic), rig.publisher(Quaternion, topic)
        clock.publish(tick)
        rig.idle(0.5)
        assert_close(heard.play(publisher, [Quaternion(z=math.sin(1.75), w=math.cos(1.75))]), [[0, 0, yaw]])
        assert heard.vectors[0].header.stamp.sec == 42
    assert {("rot_convert", "/left"), ("rot_convert", "/right")} <= set(rig.node.get_node_names_and_namespaces())
    assert "no argument" not in process.log and "has died" not in process.log


@pytest.mark.parametrize(
    "namespace, section", [("", "rot_convert"), ("robot", "/robot/rot_convert"), ("robot", "/*/*")]
)
@pytest.mark.parametrize("is_pushed", [False, True])
def test_arguments_win_over_params_file_and_that_over_the_parent(rig, namespace, section, is_pushed):
    content = "{}: {{ros__parameters: {{mode: shortest, {}}}}}"
    (rig.folder / "parent.yaml").write_text(content.format(section, "inputs: [parent], outputs: [rpy]"))
    (rig.folder / "own.yaml").write_text(content.format("/**", "inputs: [own]"))
    process = launch_parent(
        rig,
        f"""SetParameter("use_sim_time", True), SetParametersFromFile("parent.yaml"),
        PushRosNamespace("{namespace if is_pushed else ""}"),
        include(mode="continuous", params_file="own.yaml", namespace="{"" if is_pushed else namespace}")""",
    )
    rig.wait_for_log(process, " -> ")
    assert f"own -> {'/' * bool(namespace)}{namespace}/own/rpy (continuous)" in process.log
    rig.wait(lambda: rig.node.count_subscribers("/clock"), "the node to use simulated time")


def test_the_launch_carries_on_without_the_node_while_another_process_runs(rig):
    process = launch_parent(rig, 'include(mode="smooth"), plain(mode="shortest")')
    rig.wait_for_log(process, "process has died")
    rig.wait_for_log(process, "(shortest)")
    rig.idle(1.0)
    assert process.poll() is None


def test_an_include_neither_doubles_a_pushed_namespace_nor_changes_its_parent_s_defaults(rig):
    process = launch_parent(
        rig,
        """PushRosNamespace(LaunchConfiguration("namespace")), include(),
        DeclareLaunchArgument("params_file", default_value="nav2.yaml"),
        LogInfo(msg=["the parent has ", LaunchConfiguration("params_file")])""",
        *("namespace:=robot", "use_namespace:=true", "model:=waffle"),
    )
    rig.wait_for_log(process, "-> /robot/orientation/rotvec")
    assert "the parent has nav2.yaml" in process.log and "no argument" not in process.log


def test_a_parameter_file_for_another_namespace_gets_a_warning(rig):
    (rig.folder / "own.yaml").write_text("rot_convert: {ros__parameters: {mode: shortest}}")
    process = launch(rig, "rot_convert", "params_file:=own.yaml", "namespace:=robot")
    rig.wait_for_log(process, "no ros__parameters for /robot/rot_convert")


@pytest.mark.parametrize("number", [0, 1])
def test_the_manual_s_launch_files_are_safe_from_their_parent_s_arguments(rig, number):
    examples = re.findall(r"```python\n(# my_robot.launch.py.*?)```", (ROOT / "docs/node.md").read_text(), re.DOTALL)
    (rig.folder / "my_robot.launch.py").write_text(examples[number])
    process = rig.spawn(shutil.which("ros2"), "launch", rig.folder / "my_robot.launch.py", "mode:=mapping")
    rig.wait_for_log(process, "-> /robot/imu/data/rotvec")
    assert "(stable)" in process.log and "has died" not in process.log


@pytest.mark.parametrize("topic, status", [("/orientation", 0), ("/other", 1)])
def test_a_replay_inside_a_group_ends_and_fails_only_if_it_converted_nothing(rig, topic, status):
    stand_in = Path(rig.folder, "ros2")  # This takes the player's place, and publishes one topic for some seconds.
    stand_in.write_text(f"#!/bin/sh\ntimeout 8 {sys.executable} -m support.peers talker 1.0 0.05\nexit 0\n")
    stand_in.chmod(0o755)
    actions = f'GroupAction([include("replay", bag="{rig.folder}", inputs="{topic}", tf_wait="0.1")])'
    process = launch_parent(rig, actions, PATH=f"{rig.folder}:{os.environ['PATH']}")
    assert process.wait(60) == status and ("converted nothing" in process.log) == status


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
