"""Run the node, until SIGINT or SIGTERM.

example:
  rot_convert node --ros-args -p "inputs:=[/imu/data, '/tf:map.base_link']" -p mode:=stable
"""

from __future__ import annotations

import argparse
import contextlib
import signal
import time

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments, for the help alone."""
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER, help="ROS's own arguments: -p name:=value, -r from:=to")


def run(args: argparse.Namespace) -> int:
    """Spin the node. Either signal is a normal way to end it, at any moment."""
    status, stopped = 0, False

    def stop(*_: object) -> None:
        nonlocal stopped
        if not stopped:  # a launch file sends the signal twice
            stopped = True
            raise KeyboardInterrupt

    def wait_for_stop() -> None:
        while not stopped:  # a signal that another thread took does not end the sleep
            time.sleep(0.5)

    with contextlib.suppress(KeyboardInterrupt):
        for number in _SIGNALS:
            signal.signal(number, stop)
        from ..ros.starting import process

        status = process.run(args.ros_args, wait_for_stop)
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # Python drops our handler while it exits
    return status
