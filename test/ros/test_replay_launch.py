import shutil
import subprocess

import numpy as np
import pytest

from support import bags
from support.rotations import assert_close, yaw_quat

LAUNCH = """
import sys
from ament_index_python import get_package_share_directory
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
file = get_package_share_directory("rot_convert") + "/launch/replay.launch.py"
service = LaunchService()
arguments = [word.split(":=") for word in sys.argv[1:]]
replay = IncludeLaunchDescription(Source(file), launch_arguments=arguments)
service.include_launch_description(LaunchDescription([replay]))
sys.exit(service.run())
"""


@pytest.mark.needs("launch_ros", "comes only with a ROS 2 install")
@pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command comes only with a ROS 2 install")
def test_a_bag_plays_through_the_node_and_then_all_stops(rig):
    yaws = np.linspace(0.1, 8.0, 100)
    bag = bags.write(rig.folder / "bag", bags.imu_messages([yaw_quat(yaw) for yaw in yaws]), "sqlite3")
    (bag / "metadata.yaml").unlink()  # each distribution has its own version of it
    subprocess.run(["ros2", "bag", "reindex", bag, "-s", "sqlite3"], check=True, timeout=60)
    launch = rig.spawn("-c", LAUNCH, f"bag:={bag}", "inputs:=/imu", "mode:=continuous")
    heard = rig.listen("/imu")
    heard.expect(len(yaws))
    assert_close(heard.rotvecs[:, 2], yaws)
    assert launch.wait(20) == 0
    assert "has died" not in launch.log
