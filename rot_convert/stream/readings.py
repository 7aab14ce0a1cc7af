"""What every reader gives the pipeline: an orientation's numbers as its source stated them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..core.errors import InvalidRotation

NANOSECONDS = 1_000_000_000
LATEST_NS = 2**62  # a later time would not survive arithmetic in 64 bits
Header = tuple[int, int, bytes]  # sec, nanosec, frame_id
NO_HEADER: Header = (0, 0, b"")

# Two forms beside those of core.forms.
FIELDS = "fields"  # what fields or columns named x, y, z and w hold, which `quaternion_fields` may reorder
CHECKED = "checked"  # a unit quaternion and its deviation, as a chain of links gives


class Beside(NamedTuple):
    """What was measured with an orientation: body rates in rad/s, specific force, and a 3×3 covariance by rows."""

    gyro: Sequence[float] | None = None
    acceleration: Sequence[float] | None = None
    covariance: Sequence[float] | None = None


class Traits(NamedTuple):
    """What all the readings of a source share.

    `header_names` is "parent" for a pose, "sensor" for an Imu, and "" where the type does not say which it is.
    """

    header_names: str = ""


POSE = Traits("parent")


class Reading(NamedTuple):
    """One orientation. Angles are radians. `child` is the frame that it is of, where the source names one.

    `line` is where it stands in a text file.
    """

    header: Header
    form: str
    values: Sequence[Any]
    child: bytes = b""
    beside: Beside | None = None
    line: int = 0
    traits: Traits = Traits()


class Refusal(NamedTuple):
    """A message or a line that gave no reading, with the latest header that could be read."""

    header: Header
    error: InvalidRotation


class Remarks:
    """Hears what the user should know of a stream. This one keeps it to itself."""

    def note(self, text: str) -> None:
        """Something was assumed."""

    def warn(self, text: str) -> None:
        """Something was damaged or skipped, or may well have been misread."""


def turn_block(pose: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return the orientation's 9 of the 36 entries of a pose's covariance, in which the position comes first."""
    return pose[21:24] + pose[27:30] + pose[33:36]


def header_at(stamp_ns: int, frame: bytes = b"") -> Header:
    """Return the header of a time."""
    sec, nanosec = divmod(stamp_ns, NANOSECONDS)
    return sec, nanosec, frame


def seconds_text(time_ns: int) -> str:
    """Return a time in seconds, with all nine decimals."""
    digits = f"{abs(time_ns):010d}"
    return f"{'-' if time_ns < 0 else ''}{digits[:-9]}.{digits[-9:]}"


def no_orientation() -> InvalidRotation:
    """Return the refusal of an Imu that says it has no orientation."""
    return InvalidRotation(
        "this Imu carries no orientation (orientation_covariance[0] is -1). "
        "Run a filter such as imu_filter_madgwick first, or pick another source.",
        "no_orientation",
    )
