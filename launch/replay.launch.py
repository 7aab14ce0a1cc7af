"""Plays a ROS 2 bag through the node, then stops: ros2 launch rot_convert replay.launch.py bag:=my_bag inputs:=/imu

It also takes every argument of rot_convert.launch.py.
"""

from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
    TimerAction,
)

from rot_convert.ros.starting import launching


def after_playing(event: Any, context: LaunchContext) -> list[Any]:
    """Stop once the last samples are through, or fail if the player did."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"ros2 bag play ended with status {event.returncode}. Its reason is in the log above.")
    wait = float(context.launch_configurations["tf_wait"] or 3.0)  # for a 1 Hz link, a chain's last samples wait so
    return [TimerAction(period=1.0 + min(wait, 10.0), actions=[Shutdown(reason="the bag has ended")])]


def start(context: LaunchContext) -> list[Any]:
    """Start the node, and the player."""
    bag, rate, delay = (context.launch_configurations[name] for name in ("bag", "rate", "delay"))
    if not Path(bag).expanduser().exists():
        raise RuntimeError(f"bag: {bag} does not exist. Name a ROS 2 bag's folder or file.")
    command = ["ros2", "bag", "play", str(Path(bag).expanduser()), "--rate", rate, "--delay", delay, "--clock", "100"]
    player = ExecuteProcess(cmd=command, output="screen", on_exit=after_playing)
    return [*launching.start_node(context, replay_delay=float(delay)), player]


def generate_launch_description() -> LaunchDescription:
    """Run the node on the bag's time."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="the bag to play"),
            DeclareLaunchArgument("rate", default_value="1.0", description="how many times real time"),
            DeclareLaunchArgument("delay", default_value="3.0", description="seconds for the node to subscribe first"),
            *launching.arguments(),
            SetLaunchConfiguration("use_sim_time", "true"),
            OpaqueFunction(function=start),
        ]
    )
