"""Rotations with consistent signs, exact at no turn and at a half turn.

The names in `__all__` are the library's public surface. The subpackages are its insides, apart from
the two names that docs/node.md gives for embedding the node.
"""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Any

from .core import methods, so3
from .core.errors import InvalidRotation
from .core.kinematics import angular_velocity, interpolate
from .core.rotation import Rotation, is_rotation, nearest_rotation
from .core.tracker import SignTracker

if TYPE_CHECKING:
    from .stream.conversion.series import Series

__version__ = "0.3.0"
__all__ = [
    "InvalidRotation",
    "Rotation",
    "SignTracker",
    "angular_velocity",
    "interpolate",
    "is_rotation",
    "methods",
    "nearest_rotation",
    "read",
    "so3",
    "sources",
]

# So that `from rot_convert.so3 import hat` works, as `from os.path import join` does.
sys.modules[f"{__name__}.methods"] = methods
sys.modules[f"{__name__}.so3"] = so3


def read(path: str | os.PathLike[str], source: str | None = None, **settings: Any) -> Series:
    """Return one source of a bag, a flight log or a table, with the bits that `rot_convert export` gives.

    The keywords are that command's flags. Its notes become warnings, and its failures ValueErrors.
    """
    from .recordings import api

    return api.read(path, source, settings)


def sources(path: str | os.PathLike[str]) -> list[str]:
    """Return the names of a recording's sources."""
    from .recordings import api

    return api.sources(path)
