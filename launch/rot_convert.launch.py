"""Starts the node: ros2 launch rot_convert rot_convert.launch.py inputs:=/imu/data,/odom"""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from rot_convert.ros.descriptions import DESCRIPTIONS

PARAMETERS = {
    **DESCRIPTIONS,
    "inputs": DESCRIPTIONS["inputs"] + ", with commas between them",
    "use_sim_time": "take the time from /clock",
}


def start_node(context: LaunchContext) -> list[Node]:
    """Pass on the arguments that were given. They win over the parameter file."""
    given = context.launch_configurations
    parameters = {}
    for name in filter(given.get, PARAMETERS):
        text = given[name]
        if name == "inputs":
            parameters[name] = ParameterValue([word.strip(" '\"") for word in text.strip("[]").split(",")])
        elif text.lower() in ("true", "false"):
            parameters[name] = text.lower() == "true"
        else:  # the node reads numbers from text, and says what is wrong with a value
            parameters[name] = ParameterValue(text, value_type=str)
    return [
        Node(
            package="rot_convert",
            executable="rot_convert_node",
            name=given["node_name"],
            namespace=given["namespace"] or None,
            parameters=list(filter(None, [given["params_file"], parameters])),
            output="screen",
        )
    ]


def generate_launch_description() -> LaunchDescription:
    """Declare an argument for each of the node's parameters."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("node_name", default_value="rot_convert", description="the node's name"),
            DeclareLaunchArgument("namespace", default_value="", description="the node's namespace"),
            DeclareLaunchArgument("params_file", default_value="", description="a file like config/rot_convert.yaml"),
            *(DeclareLaunchArgument(name, default_value="", description=text) for name, text in PARAMETERS.items()),
            OpaqueFunction(function=start_node),
        ]
    )
