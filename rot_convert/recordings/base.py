"""The interface that every kind of recording provides."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from ..core.errors import BadInput
from ..stream.conversion.batches import ReadingColumns
from ..stream.readings import Notices, Reading, Refusal
from ..stream.source import Source
from ..stream.timing.resets import ClockMonitor

# The source's name, and the result of reading a message, a line or many of them. It is a plain tuple, because one is
# made for every message.
Row = tuple[str, Reading | Refusal | ReadingColumns]
ROWS_PER_BATCH = 1000


class SourceListing(NamedTuple):
    """One source in a recording. `static` marks a /tf_static link, and `example` marks one element of an array.

    A source without `is_default` only repeats another in a different form, so it is read only if it is named.
    """

    name: str
    type: str
    static: bool = False
    example: bool = False
    is_default: bool = True


class SourceDescription(NamedTuple):
    """What is known about a source before it is read.

    The outputs are named after `topic`. `uses` names the settings and flags that affect this source. `frames` gives the
    axes of its format, if they are known and are not ROS's.
    """

    type: str
    topic: Source
    has_stamps: bool
    uses: Collection[str]
    frames: str = ""
    time_fields: Sequence[str] = ()  # These fields could supply the time if there are no stamps.


class Observer(Notices):
    """Receives notes, warnings and progress while a recording is read. This base class ignores them."""

    def progress(self, fraction: float, task: str = "reading") -> None:
        """Report the fraction of the current pass that is done."""

    def cut_short(self, file: Path) -> None:
        """Warn that a file is truncated."""
        self.warn(f"{file.name} was cut short or never closed. Reading all that is left of it.")

    def damaged(self, file: Path) -> None:
        """Warn that a part of a file is corrupt."""
        self.warn(f"{file.name} is damaged in part, and messages may be missing. Reading the rest.")


class Recording(Protocol):
    """A bag, a table or a flight log."""

    path: Path
    files: list[Path]  # All of its files. An output must never overwrite one.
    clock: ClockMonitor = ClockMonitor()  # Only a bag can have ticks.
    is_analysed: bool = False  # An analysis needs every stray stamp to be marked, however near it is.
    # The topics that a pass over a bag steps through. Passes over the same topics give the same times of arrival.
    topics_read: frozenset[str] = frozenset()

    def sources(self, links: bool = True) -> list[SourceListing]:
        """List the sources that are found automatically. `links` adds the /tf links, which need a full pass."""

    def unexamined(self) -> list[str]:
        """Return a note for each reason why the recording may hold orientations that `sources` does not list."""
        return []

    def why_empty(self) -> BadInput:
        """Return the error for a recording that lists no source."""
        return unknown_source(self, "at all")

    def resolve(self, name: str) -> str:
        """Return the full name of the source that the user means, or raise BadInput."""

    def about(self, name: str) -> SourceDescription:
        """Describe a source, or raise BadInput if it cannot be read."""

    def readings(
        self, names: Sequence[str], *, auxiliary: Collection[str] = (), links: bool = False
    ) -> Iterator[list[Row]]:
        """Yield the rows of these sources in one pass, in the recording's order.

        `auxiliary` names the fields of `AuxiliaryData` to read. `links` adds every /tf link as a source.
        """

    def times_of_recording(self, received_ns: Sequence[int | None]) -> Sequence[int | None]:
        """Return the times of recording for the `received_ns` of readings. They differ if that clock was reset."""
        return received_ns

    def mount(self, name: str, body: bytes, sensor: bytes) -> tuple[float, float, float, float]:
        """Return the orientation of a source's sensor in the body, from /tf_static, or raise BadInput."""
        raise BadInput(f"{self.path} has no /tf_static to look a mount up in. Give --mount as 'roll pitch yaw'.")


def listed(sources: Sequence[SourceListing]) -> str:
    """Return the names of sources for a message. The static links come last, and only a few are named."""
    names = [source.name for source in sorted(sources, key=lambda source: source.static)]
    return some_of(names, min(30, sum(not source.static for source in sources) + 3))


def some_of(names: Sequence[str], most: int) -> str:
    """Return the first few names for a message, and the number of the others."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def unknown_source(recording: Recording, name: str) -> BadInput:
    """Return the error for a source that the recording does not have."""
    return BadInput(f"{recording.path} has no source {name}. Its sources are: {listed(recording.sources()) or 'none'}")
