"""Says how to install the libraries that only some files and commands need."""

from __future__ import annotations

import sys

_ROSBAGS = "'rosbags>=0.11.9,<0.12'"  # This also installs lz4, backports.zstd and ruamel.yaml.
# For each import name: the requirement for pip, and our extra that includes it.
_LIBRARIES = {
    **dict.fromkeys(("rosbags", "lz4", "backports", "ruamel"), (_ROSBAGS, "")),
    "matplotlib": ("matplotlib", ""),
    **{name: (name, "logs") for name in ("openpyxl", "pyulog", "pymavlink")},
}


def missing_library(error: ImportError) -> str:
    """Return the message that says what to install, or "" if the error is about another module."""
    package = (error.name or "").partition(".")[0]
    if package not in _LIBRARIES:
        return ""
    requirement, extra = _LIBRARIES[package]
    # Outside a virtual environment, pip on Ubuntu 24.04 refuses to install without this variable, even with --user.
    pip = (
        "pip install" if sys.prefix != sys.base_prefix else "PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --user"
    )
    whole = f" (or, in rot_convert's folder: pip install '.[{extra}]')" if extra else ""
    return f"this needs {package}, which is not installed. Run: {pip} {requirement}{whole}"
