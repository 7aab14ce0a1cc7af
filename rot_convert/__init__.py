"""Rotations with consistent signs, exact at no turn and at a half turn.

The names in `__all__` are the library's public surface. The subpackages are its insides, apart from
the two names that docs/node.md gives for embedding the node.
"""

import sys

from .core import methods, so3
from .core.errors import InvalidRotation
from .core.rotation import Rotation, is_rotation, nearest_rotation
from .core.tracker import SignTracker

__version__ = "0.1.0"
__all__ = ["InvalidRotation", "Rotation", "SignTracker", "is_rotation", "methods", "nearest_rotation", "so3"]

# So that `from rot_convert.so3 import hat` works, as `from os.path import join` does.
sys.modules[f"{__name__}.methods"] = methods
sys.modules[f"{__name__}.so3"] = so3
