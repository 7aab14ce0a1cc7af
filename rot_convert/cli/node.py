"""Run the node, which publishes the rotation vectors of orientation topics.

example:
  rot_convert node --ros-args -p "inputs:=[/imu/data, '/tf:map.base_link']" -p mode:=stable
"""

from __future__ import annotations

import argparse
import contextlib
import signal
import sys
import time

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments. They only appear in the help, because ROS parses them."""
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        help="The standard ROS arguments, such as -p name:=value and -r from:=to.",
    )


def run(args: argparse.Namespace) -> int:
    """Spin the node, and return the exit status. SIGINT and SIGTERM are normal ways to end it at any moment."""
    status, stopped = 0, False

    def stop(*_: object) -> None:
        nonlocal stopped
        if not stopped:  # A launch file sends the signal twice.
            stopped = True
            sys.unraisablehook = lambda _: None  # rclpy cannot delete an object whose construction is interrupted.
            raise KeyboardInterrupt

    def wait_for_stop() -> None:
        while not stopped:  # A signal that is delivered to another thread does not interrupt the sleep.
            time.sleep(0.5)

    with contextlib.suppress(KeyboardInterrupt):
        for number in _SIGNALS:
            signal.signal(number, stop)
        from ..ros.startup import process

        status = process.run(args.ros_args, wait_for_stop)
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # Python removes our handler while it exits.
    return status
