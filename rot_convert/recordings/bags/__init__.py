"""Reads bags of ROS messages in the MCAP, sqlite3 and ROS 1 formats."""
