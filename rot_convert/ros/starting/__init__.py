"""Ways to start the node: as a process, from a launch file, and for the demo. And the build of its messages."""
