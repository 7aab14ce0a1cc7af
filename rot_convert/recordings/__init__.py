"""Bags and tables in; CSV, bags and pictures out. Nothing here needs ROS."""
