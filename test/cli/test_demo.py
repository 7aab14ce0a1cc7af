import sys

import pytest

from support.command import run_process

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

JACKAL = ("jackal_bag", "/jackal_velocity_controller/odom", 3060, 10)


def test_the_tumble_jumps_plainly_and_not_through_the_node():
    result = run_process("demo")
    assert result.status == 0, result.err
    assert result.out.count("600 of 600") == 2 and "plain conversion 4, rot_convert 0" in result.out
    assert "axis (0.7071, -0.7071, 0.0000), angle 180.0" in result.out
    assert "differ by 6.260 rad" in result.out and "differ by 0.023 rad" in result.out


@pytest.mark.parametrize(
    "name, topic, count, plain, mode, jumps",
    [
        ("turtlebot4_db3", "/imu", 3218, 2, "stable", 0),
        (*JACKAL, "shortest", 10),
        (*JACKAL, "stable", 5),
        (*JACKAL, "continuous", 0),
        ("tf_db3", "/tf:odom.base_link", 517, 0, "stable", 0),
    ],
)
def test_real_robots(data, name, topic, count, plain, mode, jumps):
    result = run_process("demo", data / name, "--topic", topic, "--mode", mode)
    assert result.status == 0, result.err
    assert result.out.count(f"{count:,} of {count:,}") == 2
    assert f"plain conversion {plain}, rot_convert {jumps} ({jumps} flagged wrapped)" in result.out


def test_a_missing_sample_fails_the_demo():
    # The script claims one sample more than its last message, a zero quaternion, can give.
    program = """
import sys
from rot_convert.cli import demo, main
t, quats = demo.tumble()
quats[-1] = 0
demo.tumble = lambda: (t, quats)
sys.exit(main.main())
"""
    result = run_process("demo", command=[sys.executable, "-c", program])
    assert result.status == 1 and "599 of 600" in result.out and "error: not every sample" in result.err
