"""Interprets the words that appear around pasted numbers."""

from __future__ import annotations

import re

_POSITIONS = r"position|pos|translation|trans|tvec|xyz|location|point"
POSITION = re.compile(rf"(.*\.)?({_POSITIONS})(_\w+)?", re.IGNORECASE)
# The words that name each kind of quantity. The last such word in a label decides.
_KINDS = {
    "quaternion": r"q|quat[df]?|quaternion[dfr]?|xyzw|wxyz|ijkw|robtarget",
    "euler": r"rpy|ypr|euler|eul|angles|roll|pitch|yaw",
    "rotvec": r"rotvec|rvec|rodrigues",
    "mrp": r"mrp",
    "axis_angle": r"axang|axisangle",
    "any": r"orientation|rotation|rot|attitude|ori|orient|r|matrix|dcm|rotm",
    "other": rf"{_POSITIONS}|linear|angular|twist|velocity|vel|speed|rates?"
    r"|acceleration|accel|acc|gyro|gyroscope|magnetic|mag|gravity|force|torque|covariance|cov|stamp|timestamp|time"
    r"|secs?|nanosec|nsecs?|seq|id|reset|counter|scale|color|rows|cols|size|stride|offset|thrust",
}
_KIND_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _KINDS.items()}
OTHER_STEMS = ("t", "p", "v", "g", "a")  # These start the labels of other vectors, such as tx, ty and tz.
# These words may appear next to numbers without changing their meaning.
_PLAIN = re.compile(
    r"(as)?array|tensor|matrix\w*|mat\d?|vec(tor)?\d?[df]?|in|from|as|by|columns|row|major|data|ans|new|const|double|float\d*"
    r"|eigen|tf2?|set|make|create|three|pose|p|axis|angle|order|units?|tcp|list|tuple|[sr]?[xyz]{3}|is|the|of|passive|m"
)
# Some programs reveal the order of a quaternion by what they call it.
_ORDERS = (
    (r"Quaternion[df]\b|\bquaternion\(|robtarget|delta_q_reset|quat_reset_counter", "wxyz"),
    (r"Rotation: in Quaternion|from_quat\(|tf2?::Quaternion", "xyzw"),
)
UNDOING = re.compile(r"inv|inverse|inverted|conj|conjugate|transposed?")


def kind_of(parts: list[str]) -> str:
    """Return what the words name: "quaternion", "euler", "rotvec", "mrp", "axis_angle", "any", "other" or ""."""
    if re.search(r"\brot(ation)? vec(tor)?\b", " ".join(parts)):
        return "rotvec"
    kinds = [(kind, part) for part in parts for kind, pattern in _KIND_PATTERNS.items() if pattern.fullmatch(part)]
    result = ""
    for kind, part in kinds:
        is_order = part == "xyz" and result == "euler"
        if not is_order and not (kind == "any" and result not in ("", "other")) and not (part == "matrix" and result):
            result = kind
    return result


def is_understood(part: str) -> bool:
    """Return whether a word may appear next to numbers without being their name."""
    return bool(_PLAIN.fullmatch(part)) or kind_of([part]) not in ("", "other")


def order_of(parts: list[str], text: str) -> str:
    """Return a quaternion's order as its labels or the printing program imply it, or ""."""
    stated = [part.replace("ijk", "xyz") for part in parts if part in ("xyzw", "wxyz", "ijkw")]
    return stated[-1] if stated else next((order for pattern, order in _ORDERS if re.search(pattern, text)), "")
