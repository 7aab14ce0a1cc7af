"""Starts the node as a process, from a launch file or for the demo, and builds its messages without colcon."""
