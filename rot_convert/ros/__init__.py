"""The node, its services and diagnostics: the only importer of rclpy."""
