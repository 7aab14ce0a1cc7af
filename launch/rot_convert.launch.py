"""Starts the node: ros2 launch rot_convert rot_convert.launch.py inputs:=/imu/data,/odom"""

from launch import LaunchDescription

from rot_convert.ros.startup import launch_actions


def generate_launch_description() -> LaunchDescription:
    """Declare an argument for each of the node's parameters, and start the node."""
    return launch_actions.launch_description(launch_actions.start_node)
