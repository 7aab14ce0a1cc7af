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
    """What was measured with an orientation, as its source states it. What is not there is empty.

    They are body rates, specific force, 3×3 covariances by rows, and the one count of an estimator's resets.
    """

    gyro: Sequence[float] = ()
    acceleration: Sequence[float] = ()
    covariance: Sequence[float] = ()
    gyro_covariance: Sequence[float] = ()
    acceleration_covariance: Sequence[float] = ()
    resets: Sequence[float] = ()


NOTHING_BESIDE = Beside()


class Traits(NamedTuple):
    """What all the readings of a source share.

    `header_names` is "parent" for a pose, "sensor" for an Imu, and "" where the type does not say which it is.
    The units are those that the source states.
    """

    header_names: str = ""
    gyro_unit: str = ""
    acceleration_unit: str = ""


POSE = Traits("parent")


class Reading(NamedTuple):
    """One orientation. Angles are radians. `child` is the frame that it is of, where the source names one.

    `line` is where it stands in a text file.
    """

    header: Header
    form: str
    values: Sequence[Any]
    child: bytes = b""
    beside: Beside = NOTHING_BESIDE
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


def header_at(stamp_ns: int, frame: bytes = b"") -> Header:
    """Return the header of a time."""
    sec, nanosec = divmod(stamp_ns, NANOSECONDS)
    return sec, nanosec, frame


def seconds_text(time_ns: int) -> str:
    """Return a time in seconds, with all nine decimals."""
    digits = str(abs(time_ns)).zfill(10)
    return f"{'-' if time_ns < 0 else ''}{digits[:-9]}.{digits[-9:]}"


def no_orientation() -> InvalidRotation:
    """Return the refusal of an Imu that says it has no orientation."""
    return InvalidRotation(
        "this Imu carries no orientation (orientation_covariance[0] is -1). "
        "Run a filter such as imu_filter_madgwick first, or pick another source.",
        "no_orientation",
    )
