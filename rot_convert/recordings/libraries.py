"""The libraries that only some files and commands need, and how to get each."""

from __future__ import annotations

import sys

_ROSBAGS = "'rosbags>=0.11.9,<0.12'"  # which brings the three after it
# By import name: what to ask pip for, and the extra of ours that has it.
_LIBRARIES = {
    **dict.fromkeys(("rosbags", "lz4", "backports", "ruamel"), (_ROSBAGS, "")),
    "matplotlib": ("matplotlib", ""),
    **{name: (name, "logs") for name in ("openpyxl", "pyulog", "pymavlink")},
}


def missing_library(error: ImportError) -> str:
    """Return the line that says what to install, or "" if it is none of these."""
    package = (error.name or "").partition(".")[0]
    if package not in _LIBRARIES:
        return ""
    requirement, extra = _LIBRARIES[package]
    # Outside a virtual environment, Ubuntu 24.04's pip installs nothing unless it is told so, even for one user.
    pip = (
        "pip install" if sys.prefix != sys.base_prefix else "PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --user"
    )
    whole = f" (or, in rot_convert's folder: pip install '.[{extra}]')" if extra else ""
    return f"this needs {package}, which is not installed. Run: {pip} {requirement}{whole}"
