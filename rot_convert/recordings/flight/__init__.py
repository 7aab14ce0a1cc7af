"""Reads the flight logs of PX4 and ArduPilot."""

from __future__ import annotations

import re

# The first bytes of each kind of log. The module of the same name reads it with its function `streams`.
_STARTS = {
    "ulog": rb"ULog\x01\x12\x35",
    "dataflash": rb"\xa3\x95\x80|(\xef\xbb\xbf)?(?:[^\0]*\n)?FMT, ?\d+, ?\d+, ?\w+,",
    "telemetry": rb"\0[\0-\x0f].{6}[\xfe\xfd]",  # The microseconds since 1970 precede a MAVLink frame.
}


def log_kind(start: bytes) -> str:
    """Return the kind of flight log that starts with these bytes, or ""."""
    return next((kind for kind, pattern in _STARTS.items() if re.match(pattern, start, re.DOTALL)), "")
