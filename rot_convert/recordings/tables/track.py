"""Describes one source in a table: which columns hold it, and how they are read."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...stream.readings import Notices, SourceInfo
from ...stream.sensors import AuxiliaryColumns
from .time_column import TimeColumn


class Track(NamedTuple):
    """One source in a table.

    `notes` say what was assumed, and `warnings` say what may be wrong. A `problem` prevents reading. A `doubt` is a
    note about the form, and is dropped if the user gives one.
    """

    name: str
    form: str
    columns: tuple[int, ...]
    stamp: TimeColumn | None = None
    recorded: TimeColumn | None = None
    degrees: bool | None = None  # This is None until the header, the layout or a flag decides it.
    is_default: bool = True  # Whether it can be chosen without --topic.
    order: str = ""  # The layout may know the order of four numbered columns.
    frames: str = ""  # The layout may know that the axes are not ROS's.
    flag: int | None = None  # This column holds an Imu's orientation_covariance[0].
    frame: int | None = None  # This column holds the frame_id.
    child: int | None = None  # This column holds the child_frame_id.
    body: tuple[int, str] | None = None  # A column, and the value that it has in this track's rows.
    auxiliary: AuxiliaryColumns = AuxiliaryColumns()
    source_info: SourceInfo = SourceInfo()
    is_lost: Callable[[list[str]], bool] | None = None  # This finds the rows in which the body was not tracked.
    time_note: str = ""  # This says where the times were taken from, unless the layout or a flag decides that.
    sensor_note: str = ""  # This says which sensors were found automatically.
    uses: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubt: str = ""
    problem: str = ""

    def report(self, notices: Notices, with_sensors: bool) -> None:
        """Give its notes and warnings to the user."""
        for note in filter(None, (self.time_note, *self.notes, self.doubt, self.sensor_note if with_sensors else "")):
            notices.note(note)
        for warning in self.warnings:
            notices.warn(warning)

    def using(self, *names: str) -> Track:
        """Return a copy that records that these options affect it."""
        return self._replace(uses=self.uses | set(names))

    def with_note(self, text: str) -> Track:
        """Return a copy with one more note."""
        return self._replace(notes=(*self.notes, text))

    def with_warning(self, text: str) -> Track:
        """Return a copy with one more warning."""
        return self._replace(warnings=(*self.warnings, text))


def all_empty(columns: tuple[int, ...]) -> Callable[[list[str]], bool]:
    """Return a function that tests whether these columns of a row are all empty or missing."""
    return lambda cells: not any(cells[column] for column in columns if column < len(cells))
