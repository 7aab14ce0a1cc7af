"""Starts the node: ros2 launch rot_convert rot_convert.launch.py inputs:=/imu/data,/odom"""

from launch import LaunchDescription

from rot_convert.ros.starting import launching


def generate_launch_description() -> LaunchDescription:
    """Declare an argument for each of the node's parameters, and start the node."""
    return launching.launch_description(launching.start_node)
