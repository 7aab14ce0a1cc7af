"""Writes a timeline as a ROS 2 bag of the node's two topics, with their definitions."""

from __future__ import annotations

import sqlite3
from pathlib import Path
from typing import Final

from rosbags.rosbag2 import StoragePlugin, Writer

from ..core.errors import BadInput
from ..stream.cdr import OutputWriter
from ..stream.messages import AXIS_ANGLE_TYPE
from ..stream.pipeline import NANOSECONDS
from ..stream.source import Source
from .schemas import standard_types
from .timeline import Timeline
from .times import LATEST_NS, seconds_text

_VERSION: Final = 8  # version 9 spells QoS in a way that Humble cannot read


def write_bag(timeline: Timeline, source: Source, path: Path, suffix: str) -> None:
    """Make a bare file if `suffix` is .mcap or .db3, and otherwise a folder of MCAP and metadata.yaml."""
    folder = path.with_name("parts") if suffix else path
    storage = StoragePlugin.SQLITE3 if suffix == ".db3" else StoragePlugin.MCAP
    try:
        with Writer(folder, version=_VERSION, storage_plugin=storage) as writer:
            _write_messages(timeline, source, writer)
    except sqlite3.Error as error:
        raise OSError(str(error)) from None
    if suffix:
        next(folder.glob(f"*{suffix}")).rename(path)


def _write_messages(timeline: Timeline, source: Source, writer: Writer) -> None:
    source = Source("/" + source.topic.lstrip("/"), source.path)
    rotvec, axis_angle = (
        writer.add_connection(source.output(leaf), kind, typestore=standard_types())
        for leaf, kind in (("rotvec", "geometry_msgs/msg/Vector3Stamped"), ("axis_angle", AXIS_ANGLE_TYPE))
    )
    serialise = OutputWriter()
    logged_ns = 0
    for time_ns, (_, _, frame), recorded_ns, sample in timeline:
        sec, nanosec = divmod(time_ns, NANOSECONDS)
        if not -(2**31) <= sec < 2**31:
            raise BadInput(f"the time {seconds_text(time_ns)} s does not fit a ROS stamp. Export to CSV instead.")
        # Readers go by the time of logging. Where that goes back, they would reorder the samples.
        logged_ns = max(logged_ns, time_ns if recorded_ns is None else min(recorded_ns, LATEST_NS))
        writer.write(rotvec, logged_ns, serialise.rotvec((sec, nanosec, frame), sample))
        writer.write(axis_angle, logged_ns, serialise.axis_angle((sec, nanosec, frame), sample))
