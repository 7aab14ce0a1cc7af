"""Makes rot_convert_msgs importable. If ROS comes from wheels, without colcon, this builds the package once."""

from __future__ import annotations

import ctypes
import importlib
import importlib.metadata
import importlib.util
import os
import sys
from pathlib import Path

from ..core.errors import BadInput
from .startup.interface_builder import PACKAGE, build_once, fingerprint, ros_is_wheels

__all__ = ["load_interfaces"]


def load_interfaces() -> None:
    """Make `rot_convert_msgs` importable.

    In a colcon workspace this does nothing. If ROS comes from wheels, it builds the package once and caches it.

    Raises
    ------
    ValueError
        If the package is not installed and cannot be built. The message says how to get it.

    Examples
    --------
    >>> load_interfaces()
    >>> from rot_convert_msgs.msg import AxisAngleStamped
    >>> AxisAngleStamped().angle
    0.0
    """
    spec = importlib.util.find_spec(PACKAGE)
    if spec and spec.origin:  # Without an origin, the import found the source folder in a checkout.
        return
    if not ros_is_wheels():
        raise BadInput(
            f"{PACKAGE} is not installed. Build it with colcon and source the workspace (see the README), "
            "or without a ROS install run: pip install '.[ros]'"
        )
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    prefix = cache / "rot_convert" / f"interfaces-{fingerprint()}"
    try:
        build_once(prefix)
        # ROS opens type support libraries by name alone, which finds a library that is already loaded.
        for library in sorted(prefix.glob("lib/*__rosidl_typesupport_*.so")):
            ctypes.CDLL(str(library))
    except OSError as error:
        raise BadInput(
            f"cannot build or load {PACKAGE} ({error}). Delete {prefix}, or set XDG_CACHE_HOME to a writable folder."
        ) from None
    sys.path.append(str(prefix / "python"))
    sys.modules.pop(PACKAGE, None)
    importlib.invalidate_caches()
