"""ROS's wire format: serialised messages to readings, and samples to serialised messages."""
