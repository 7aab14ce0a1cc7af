"""The ROS 2 node. This is the only package that imports rclpy.

A message arrives through `dds`, an `InputHandler` converts it, and `outputs` publishes the results. `diagnostics`
counts what happens and reports it.
"""
