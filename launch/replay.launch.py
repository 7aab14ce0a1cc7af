"""Plays a ROS 2 bag through the node, then stops: ros2 launch rot_convert replay.launch.py bag:=my_bag inputs:=/imu

It also takes every argument of rot_convert.launch.py.
"""

from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown, TimerAction

from rot_convert.ros.startup import launch_actions


def start(context: LaunchContext) -> list[Any]:
    """Start the node and the player."""
    # The arguments are read now, because they go out of scope before the player ends.
    bag, rate, delay, tf_wait = (context.launch_configurations[name] for name in ("bag", "rate", "delay", "tf_wait"))
    if not Path(bag).expanduser().exists():
        raise RuntimeError(f"bag: {bag} does not exist. Give the folder or the file of a ROS 2 bag.")

    def after_playing(event: Any, context: LaunchContext) -> list[Any]:
        if event.returncode and not context.is_shutdown:
            raise RuntimeError(f"ros2 bag play ended with status {event.returncode}. The reason is in the log above.")
        # The last samples of a /tf chain wait for its slowest link. By default, that takes 3 s for a link at 1 Hz.
        wait = min(float(tf_wait or 3.0), 10.0)
        return [TimerAction(period=1.0 + wait, actions=[Shutdown(reason="the bag has ended")])]

    command = ["ros2", "bag", "play", str(Path(bag).expanduser()), "--rate", rate, "--delay", delay, "--clock", "100"]
    player = ExecuteProcess(cmd=command, output="screen", on_exit=after_playing)
    return [*launch_actions.start_node(context, replay_delay=float(delay)), player]


def generate_launch_description() -> LaunchDescription:
    """Run the node on the bag's clock."""
    return launch_actions.launch_description(
        start,
        DeclareLaunchArgument("bag", description="The bag to play."),
        DeclareLaunchArgument("rate", default_value="1.0", description="The speed, as a multiple of real time."),
        DeclareLaunchArgument("delay", default_value="3.0", description="Seconds to wait for the node to subscribe."),
    )
