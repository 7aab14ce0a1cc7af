"""Finds the source of rot_convert_msgs, which bags embed and an install without ROS builds."""

from pathlib import Path


def folder() -> Path:
    """Return the copy that setup.py ships inside the package or, in a checkout, the original."""
    package = Path(__file__).resolve().parents[2]
    shipped = package / "_interfaces"
    return shipped if shipped.is_dir() else package.parent / "rot_convert_msgs"
