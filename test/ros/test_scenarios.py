"""The shared scenarios, under the plain harness."""

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from support.scenarios import INPUTS, PARAMETERS, SCENARIOS


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.__name__)
def test_scenario(rig, scenario):
    rig.start("--params-file", PARAMETERS, inputs=INPUTS)
    scenario(rig)
