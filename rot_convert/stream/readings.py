"""The records that every reader passes to the pipeline. They hold an orientation's numbers as the source gave them."""

from __future__ import annotations

import enum
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar, cast

from ..core.errors import InvalidRotation

NANOSECONDS = 1_000_000_000
LATEST_NS = 2**62  # A later time would overflow 64-bit arithmetic.

_Record = TypeVar("_Record")


class _RecordMaker(Protocol):
    def __call__(self, kind: type[_Record], values: Iterable[Any], /) -> _Record: ...


# `make_record(Class, values)` builds a named tuple in a third of the usual time. Code that runs per message uses it.
make_record = cast(_RecordMaker, tuple.__new__)

# These are two more forms, in addition to those of core.forms.
FIELDS = "fields"  # The values of fields named x, y, z and w. `quaternion_fields` may reorder them.
CHECKED = "checked"  # A unit quaternion and its deviation, as a tf chain produces them.


class Header(NamedTuple):
    """A message's stamp and frame ID."""

    sec: int
    nanosec: int
    frame: bytes


NO_HEADER = Header(0, 0, b"")


class AuxiliaryData(NamedTuple):
    """The data that comes with an orientation, as the source gave it. A missing field is empty.

    The fields are the angular velocity, the specific force, three row-major 3×3 covariances, and the number of times
    that the estimator has been reset.
    """

    gyro: Sequence[float] = ()
    acceleration: Sequence[float] = ()
    covariance: Sequence[float] = ()
    gyro_covariance: Sequence[float] = ()
    acceleration_covariance: Sequence[float] = ()
    resets: Sequence[float] = ()


NO_AUXILIARY_DATA = AuxiliaryData()


class SourceInfo(NamedTuple):
    """The facts that all the readings of a source share.

    `header_names` says what the header's frame ID is: "parent" for a pose, "sensor" for an Imu, and "" if the message
    type does not say. The units are those that the source gives. Without `has_stamps`, the node supplies the stamps.
    """

    header_names: str = ""
    gyro_unit: str = ""
    acceleration_unit: str = ""
    has_stamps: bool = True


POSE = SourceInfo("parent")


class Timing(enum.Enum):
    """How a message relates in time to the rest of its stream, as `RunDetector` has decided."""

    ON_TIME = enum.auto()
    RESTART = enum.auto()  # It is the first message of a new run, to judge by the stamps.
    EXPECTED_RESTART = enum.auto()  # The same, but /clock or the setting `restart` has said so.
    CORRECTED = enum.auto()  # Its clock was set back a little, and the run goes on.
    UNCHANGED = enum.auto()  # The stream's stamp has never changed, so it tells nothing.
    UNSTAMPED = enum.auto()  # Its stamp is zero, in a stream that has stamps.
    LATE = enum.auto()  # It belongs earlier in the stream.
    STRAY = enum.auto()  # It is in its place, but its stamp is wrong.
    UNCONFIRMED = enum.auto()  # Its stamp has jumped ahead, and it could not wait to see whether that lasts.
    RESUMED = enum.auto()  # It is on time, and shows that the later stamps that were released before it were stray.


RESTARTS = (Timing.RESTART, Timing.EXPECTED_RESTART)
STEPS_BACK = (*RESTARTS, Timing.CORRECTED)  # Nothing is interpolated across these.
BAD_STAMP = (Timing.UNSTAMPED, Timing.STRAY)  # Nothing can be interpolated at these stamps.
OFF_TIME = (*BAD_STAMP, Timing.LATE)  # These messages have no place on the time axis of their run.
IN_DOUBT = (*OFF_TIME, Timing.UNCONFIRMED)  # These have no place there, or may prove to have none.


class Reading(NamedTuple):
    """One orientation, with its angles in radians.

    `child` is the frame whose orientation it is, if the source names one. `line` is its line number in a text file.
    `received_ns` is its time of arrival at the node or the recorder, by a clock that never goes back. `timing` is set
    if its place in the stream has already been decided, as for a tf chain.
    """

    header: Header
    form: str
    values: Sequence[Any]
    child: bytes = b""
    auxiliary: AuxiliaryData = NO_AUXILIARY_DATA
    line: int = 0
    source_info: SourceInfo = SourceInfo()
    received_ns: int | None = None
    timing: Timing | None = None


class Refusal(NamedTuple):
    """A message or a line that was not usable, with the latest header that could be read."""

    header: Header
    error: InvalidRotation
    received_ns: int | None = None


class Notices:
    """Receives notes and warnings for the user. This base class ignores them."""

    def note(self, text: str) -> None:
        """Report something that was assumed."""

    def warn(self, text: str) -> None:
        """Report something that was damaged, skipped or possibly misread."""


def header_at(stamp_ns: int, frame: bytes = b"") -> Header:
    """Return a header with this time and frame ID."""
    return make_record(Header, (stamp_ns // NANOSECONDS, stamp_ns % NANOSECONDS, frame))


def seconds_text(time_ns: int) -> str:
    """Return a time in seconds, with all nine decimals."""
    digits = str(abs(time_ns)).zfill(10)
    return f"{'-' if time_ns < 0 else ''}{digits[:-9]}.{digits[-9:]}"


def no_orientation() -> InvalidRotation:
    """Return the error for an Imu that is marked as having no orientation."""
    return InvalidRotation(
        "this Imu carries no orientation (orientation_covariance[0] is -1). "
        "Run a filter such as imu_filter_madgwick first, or pick another source.",
        "no_orientation",
    )
