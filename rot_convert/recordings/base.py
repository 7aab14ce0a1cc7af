"""What every kind of recording provides."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from ..core.errors import BadInput, InvalidRotation
from ..stream.cdr import Header
from ..stream.pipeline import Pipeline, Sample
from ..stream.source import Source

# The header, the time of recording if that is known, and what came of the message or line.
Row = tuple[Header, int | None, Sample | InvalidRotation]


class Listing(NamedTuple):
    """One source that a recording holds. A static one is a /tf_static link."""

    name: str
    type: str
    static: bool = False


class Observer:
    """Hears what the user should know while a recording is read. This one keeps it to itself."""

    def note(self, text: str) -> None:
        """Something was assumed."""

    def warn(self, text: str) -> None:
        """Something was damaged or skipped."""

    def progress(self, fraction: float) -> None:
        """This much of the present pass is done."""


class Recording(Protocol):
    """A bag or a table."""

    path: Path
    files: list[Path]  # all that it is made of, none of which may be overwritten

    def sources(self) -> list[Listing]:
        """List the sources that can be found without being named."""

    def resolve(self, name: str) -> str:
        """Return the full name of the source that the user means, or raise BadInput."""

    def stamps(self, name: str) -> bool:
        """Return whether a source's rows carry stamps of their own."""

    def rows(self, name: str, pipeline: Pipeline) -> Iterator[Row]:
        """Run a source through `pipeline`, in the recording's order."""

    def topic(self, name: str) -> Source:
        """Return the source after which the node would name its outputs."""


def listed(sources: Sequence[Listing]) -> str:
    """Return source names for a message, with the static links last and few."""
    names = [source.name for source in sorted(sources, key=lambda source: source.static)]
    most = min(30, sum(not source.static for source in sources) + 3)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def unknown_source(recording: Recording, name: str) -> BadInput:
    """Return the refusal of a source that is not there."""
    return BadInput(f"{recording.path} has no source {name}. Its sources are: {listed(recording.sources()) or 'none'}")
