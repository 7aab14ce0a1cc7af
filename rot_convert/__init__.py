"""Rotation conversions with consistent signs, which are accurate at 0° and at 180°.

The names in `__all__` are the public API. The subpackages are private, except for `ros.node.RotConvertNode` and
`ros.interfaces.load_interfaces`, which are for running the node in your own process.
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

__version__ = "0.7.0"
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

# This makes `from rot_convert.so3 import hat` work, in the same way as `from os.path import join`.
sys.modules[f"{__name__}.methods"] = methods
sys.modules[f"{__name__}.so3"] = so3


def read(path: str | os.PathLike[str], source: str | None = None, **settings: Any) -> Series:
    r"""Read one source of a recording, with exactly the numbers that `rot_convert export` writes.

    The command's notes and warnings become Python warnings.

    Parameters
    ----------
    path : str or path-like
        A bag, a flight log or a table. See docs/formats.md.
    source : str, optional
        The topic, tf pair or group of columns, such as "/imu/data" or "/tf:map.base_link". It can be left out if the
        recording has only one source. `sources` lists them.
    **settings
        The flags of `rot_convert export`, with underscores for hyphens. The usual ones are `mode`, `margin`, `center`,
        `reference`, `mount`, `input_frames` and `outputs`. For tables there are also `columns`, `form`, `degrees` and
        `rate`. See docs/parameters.md and docs/recordings.md.

    Returns
    -------
    Series
        The usable samples. Its arrays are `time_ns` (n,), `rotvec` (n, 3), `axis` (n, 3), `angle` (n,), `deviation`
        (n,), `wrapped` (n,) and `run` (n,). It also has `rotations`, the counts in `refused`, `clock`, and the further
        `outputs`.

    Raises
    ------
    ValueError
        If the file cannot be read, the source is missing or has no usable sample, or a setting is wrong.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "imu.csv")
    >>> _ = path.write_text("time,qx,qy,qz,qw\n0.0,0,0,0.6,0.8\n0.1,0,0,0.8,0.6\n")
    >>> series = read(path, mode="continuous")
    >>> series.time_ns.tolist(), series.angle.round(3).tolist()
    ([0, 100000000], [1.287, 1.855])
    """
    from .recordings import api

    return api.read(path, source, settings)


def sources(path: str | os.PathLike[str]) -> list[str]:
    r"""Return the names of a recording's sources.

    Parameters
    ----------
    path : str or path-like
        A bag, a flight log or a table. See docs/formats.md.

    Returns
    -------
    list of str
        The names that `read` accepts as its `source`.

    Raises
    ------
    ValueError
        If the file cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "imu.csv")
    >>> _ = path.write_text("time,qx,qy,qz,qw\n0.0,0,0,0.6,0.8\n0.1,0,0,0.8,0.6\n")
    >>> sources(path)
    ['q']
    """
    from .recordings import api

    return api.sources(path)
