"""Plays a ROS 2 bag through the node, then stops: ros2 launch rot_convert replay.launch.py bag:=my_bag inputs:=/imu

It also takes every argument of rot_convert.launch.py.
"""

import contextlib
from pathlib import Path
from typing import Any

import yaml
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown, TimerAction

from rot_convert.ros.startup import launch_actions


def has_clock(bag: Path) -> bool:
    """Return whether a bag has recorded /clock. The player would publish a second clock beside it."""
    if (bag / "metadata.yaml").is_file():
        with contextlib.suppress(yaml.YAMLError, KeyError, TypeError):
            about = yaml.safe_load((bag / "metadata.yaml").read_bytes())["rosbag2_bagfile_information"]
            topics = about["topics_with_message_count"]
            return any(topic["topic_metadata"]["name"] == "/clock" and topic["message_count"] for topic in topics)
    with contextlib.suppress(ImportError, ValueError, OSError):  # The player reports a bag that cannot be read.
        from rot_convert.recordings.base import Observer
        from rot_convert.recordings.detection import open_recording
        from rot_convert.recordings.options import Options

        with open_recording(bag, Options(), Observer()) as recording:
            return bool(recording.resolve("/clock"))
    return False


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

    command = ["ros2", "bag", "play", str(Path(bag).expanduser()), "--rate", rate]
    if float(delay) > 0.0:  # The player refuses a delay of 0.
        command += ["--delay", delay]
    if not has_clock(Path(bag).expanduser()):
        command += ["--clock", "100"]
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
