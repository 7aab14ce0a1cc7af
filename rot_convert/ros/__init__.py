"""The node, and the only importer of rclpy.

A message comes in through `dds`, its `feed` converts it, and `outputs` publish it. `health` reports on the way.
"""
