"""Someone else's process, with the node in it: python -m support.embedding EXECUTOR --ros-args ..."""

import signal
import sys
import time

import rclpy
from rclpy import executors
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from rot_convert.ros.node import RotConvertNode

stops = []
signal.signal(signal.SIGINT, lambda *_: stops.append(True))
rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
executor = getattr(executors, sys.argv[1])()
executor.add_node(rclpy.create_node("host"))
executor.add_node(RotConvertNode(parameter_overrides=[Parameter("mode", value="continuous")]))
end = time.monotonic() + 60
while not stops and time.monotonic() < end:
    executor.spin_once(timeout_sec=0.1)
executor.shutdown()
