"""Someone else's process, with the node in it: python -m support.embedding MODULE.EXECUTOR --ros-args ..."""

import importlib
import signal
import sys
import time

import rclpy
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from rot_convert.ros.node import RotConvertNode

stops = []
signal.signal(signal.SIGINT, lambda *_: stops.append(True))
rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
module, _, name = sys.argv[1].rpartition(".")
executor = getattr(importlib.import_module(module), name)()
executor.add_node(rclpy.create_node("host"))
node = RotConvertNode(parameter_overrides=[Parameter("mode", value="continuous")])
executor.add_node(node)
end = time.monotonic() + 60
while not stops and time.monotonic() < end:
    executor.spin_once(timeout_sec=0.1)
executor.shutdown()
node.destroy_node()
