"""The shared scenarios under launch_testing, with the node started by its real launch file."""

import os
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a ROS 2 install")

import launch_testing.actions
import launch_testing.asserts
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource

from support.client import Client
from support.rig import own_domain
from support.scenarios import INPUTS, PARAMETERS, SCENARIOS


@pytest.mark.launch_test
@launch_testing.parametrize("path", ["fast", "stock"])
def generate_test_description(path):
    reservation = own_domain()
    domain = reservation.__enter__()
    share = Path(get_package_share_directory("rot_convert"))
    arguments = {
        "params_file": str(PARAMETERS),
        "inputs": ",".join(INPUTS),
        "margin": "1.5707963267948966",
        "passive": "false",
        "quaternion_order": "wxyz",
    }
    node = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(share / "launch" / "rot_convert.launch.py")),
        launch_arguments=arguments.items(),
    )
    actions = [
        SetEnvironmentVariable("ROS_DOMAIN_ID", str(domain)),
        SetEnvironmentVariable("ROT_CONVERT_EXECUTOR", path),
        node,
        launch_testing.actions.ReadyToTest(),
    ]
    return LaunchDescription(actions), {"domain": domain, "reservation": reservation}


class TestWhileRunning(unittest.TestCase):
    def client(self, domain):
        client = Client(domain)
        self.addCleanup(client.close)
        return client

    def test_arguments_win_over_the_parameter_file(self, domain):
        client = self.client(domain)
        assert (client.get("quaternion_order"), client.get("inputs")) == ("wxyz", INPUTS)


def _as_test(scenario):
    def test(self, domain):
        scenario(self.client(domain))

    return test


for _scenario in SCENARIOS:
    setattr(TestWhileRunning, f"test_{_scenario.__name__}", _as_test(_scenario))


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_the_node_exits_cleanly(self, proc_info, reservation):
        reservation.__exit__(None, None, None)
        os.environ.pop("ROT_CONVERT_EXECUTOR", None)
        launch_testing.asserts.assertExitCodes(proc_info)
