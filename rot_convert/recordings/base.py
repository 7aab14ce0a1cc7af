"""What every kind of recording provides."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from ..core.errors import BadInput
from ..stream.conversion.runs import Run
from ..stream.readings import Reading, Refusal, Remarks
from ..stream.source import Source


class RecordedRun(NamedTuple):
    """Stands in a row for many readings, each with its time of recording."""

    run: Run
    recorded_ns: list[int]


# The source's name, the time of recording if that is known, and what came of the message or line.
# Plain, because one is made for every message.
Row = tuple[str, int | None, Reading | Refusal | RecordedRun]
ROWS_PER_BATCH = 1000


class Listing(NamedTuple):
    """One source that a recording holds. A static one is a /tf_static link, and an example is one of an array's."""

    name: str
    type: str
    static: bool = False
    example: bool = False


class About(NamedTuple):
    """What is known of a source before it is read.

    The node would name its outputs after `topic`. `uses` has the settings and flags that say what its numbers
    are, and `frames` the axes that its format has, if those are known and not ROS's.
    """

    type: str
    topic: Source
    has_stamps: bool
    uses: Collection[str]
    frames: str = ""
    time_fields: Sequence[str] = ()  # that could stamp a source without stamps


class Observer(Remarks):
    """Hears what the user should know while a recording is read. This one keeps it to itself."""

    def progress(self, fraction: float, task: str = "reading") -> None:
        """This much of the present pass is done."""

    def cut_short(self, file: Path) -> None:
        """Warn of a file that lacks its end."""
        self.warn(f"{file.name} was cut short or never closed. Reading all that is left of it.")

    def damaged(self, file: Path) -> None:
        """Warn of a file with a hole in it."""
        self.warn(f"{file.name} is damaged in part, and messages may be missing. Reading the rest.")


class Recording(Protocol):
    """A bag, a table or a flight log."""

    path: Path
    files: list[Path]  # all that it is made of, none of which may be overwritten

    def sources(self, links: bool = True) -> list[Listing]:
        """List the sources that can be found without being named. Without `links`, leave out those that take a pass."""

    def why_empty(self) -> BadInput:
        """Return the refusal of a recording that lists no source."""

    def resolve(self, name: str) -> str:
        """Return the full name of the source that the user means, or raise BadInput."""

    def about(self, name: str) -> About:
        """Describe a source, or raise BadInput if it cannot be read."""

    def readings(
        self, names: Sequence[str], *, beside: Collection[str] = (), links: bool = False
    ) -> Iterator[list[Row]]:
        """Yield the rows of these sources in one pass, in the recording's order.

        `beside` names the parts of `Beside` to read, and `links` adds every /tf link.
        """

    def mount(self, name: str, body: bytes, sensor: bytes) -> tuple[float, float, float, float]:
        """Return the orientation of a source's sensor in the body, from /tf_static, or raise BadInput."""


def listed(sources: Sequence[Listing]) -> str:
    """Return source names for a message, with the static links last and few."""
    names = [source.name for source in sorted(sources, key=lambda source: source.static)]
    most = min(30, sum(not source.static for source in sources) + 3)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def unknown_source(recording: Recording, name: str) -> BadInput:
    """Return the refusal of a source that is not there."""
    return BadInput(f"{recording.path} has no source {name}. Its sources are: {listed(recording.sources()) or 'none'}")


def no_static_links(recording: Recording) -> BadInput:
    """Return the refusal of a mount by name, where there is no /tf_static."""
    return BadInput(f"{recording.path} has no /tf_static to look a mount up in. Give --mount as 'roll pitch yaw'.")
