"""Reads tables: text files, Excel workbooks, and the saved output of `ros2 topic echo`."""
