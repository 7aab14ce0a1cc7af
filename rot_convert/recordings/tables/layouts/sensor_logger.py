"""The Sensor Logger app. Its angles are z-x-y, with signs that vary by phone, so only the quaternion is read."""

from __future__ import annotations

import dataclasses

from .. import named_columns
from ..grid import Grid
from ..track import Track


def tracks(grid: Grid) -> list[Track]:
    """Return the quaternion. If the file has only angles, return them with the reason why they cannot be read."""
    found = named_columns.tracks(grid) if grid.columns_named("time", "seconds_elapsed") else []
    problem = (
        "Sensor Logger's yaw, pitch and roll are not ROS's, and their signs differ between phones. Export its "
        "quaternion too: the columns qx, qy, qz and qw."
    )
    return [track for track in found if track.form != "rpy"] or [dataclasses.replace(t, problem=problem) for t in found]
