"""Plays a ROS 2 bag through the node, then stops: ros2 launch rot_convert replay.launch.py bag:=my_bag inputs:=/imu

It also takes every argument of rot_convert.launch.py.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, Shutdown, TimerAction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration


def generate_launch_description() -> LaunchDescription:
    """Start the node on the bag's time, and the player."""
    node = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("rot_convert.launch.py"))),
        launch_arguments=[("use_sim_time", "true")],
    )
    bag, rate, delay = map(LaunchConfiguration, ("bag", "rate", "delay"))
    player = ExecuteProcess(
        cmd=["ros2", "bag", "play", bag, "--rate", rate, "--delay", delay, "--clock", "100"],
        output="screen",
        on_exit=[TimerAction(period=1.0, actions=[Shutdown(reason="the bag has ended")])],  # for the last samples
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="the bag to play"),
            DeclareLaunchArgument("rate", default_value="1.0", description="how many times real time"),
            DeclareLaunchArgument("delay", default_value="3.0", description="seconds for the node to subscribe first"),
            node,
            player,
        ]
    )
