"""Decodes serialised ROS messages to readings, and serialises samples."""
