"""Bags of ROS messages: MCAP, sqlite3 and ROS 1."""
