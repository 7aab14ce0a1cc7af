"""Writes samples as a ROS 2 bag of the node's topics, with their definitions."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar, Final

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer

from ...core.errors import BadInput
from ...stream.conversion.outputs import OUTPUTS
from ...stream.readings import LATEST_NS, NANOSECONDS, seconds_text
from ...stream.source import Source
from ...stream.wire.serialisers import serialiser
from ..bags.schemas import standard_schema, standard_types
from ..converter import SourceConverter
from ..sample_batch import SampleBatch

_VERSION: Final = 8  # Version 9 stores QoS in a format that Humble cannot read.


class _AnyPathSqlite(Sqlite3Writer):
    """Opens the path as a plain file name. rosbags treats it as a URI, where #, ? and % would select another file."""

    def __init__(self, path: Path, compression: Any) -> None:
        self.path = path / f"{path.name}.db3"
        self.conn = sqlite3.connect(self.path)
        self.conn.executescript(self.SQLITE_SCHEMA)
        self.cursor = self.conn.cursor()


class _Writer(Writer):
    STORAGE_PLUGINS: ClassVar[Any] = {**Writer.STORAGE_PLUGINS, StoragePlugin.SQLITE3: _AnyPathSqlite}  # type: ignore[misc]


def write_bag(converter: SourceConverter, batches: Iterable[SampleBatch], path: Path, suffix: str) -> None:
    """Write a single file if `suffix` is .mcap or .db3, and otherwise a folder with an MCAP file and metadata.yaml."""
    # rosbags names the one part after its folder, and rosbag2 looks for parts that end in a number.
    folder = path.with_name(path.stem if suffix else f"{path.name}_0")
    storage = StoragePlugin.SQLITE3 if suffix == ".db3" else StoragePlugin.MCAP
    try:
        with _Writer(folder, version=_VERSION, storage_plugin=storage) as writer:
            _write_messages(converter, batches, writer)
    except sqlite3.Error as error:
        raise OSError(str(error)) from None
    (folder / f"{folder.name}{suffix}" if suffix else folder).rename(path)


def _write_messages(converter: SourceConverter, batches: Iterable[SampleBatch], writer: Writer) -> None:
    settings, topic = converter.pipeline.settings, converter.about.topic
    source = Source("/" + topic.topic.lstrip("/"), topic.path)
    topics = [
        (
            leaf,
            writer.add_connection(source.output(leaf), OUTPUTS[leaf].type_name, typestore=standard_types()),
            NANOSECONDS / OUTPUTS[leaf].most_hz,
        )
        for leaf in settings.outputs
    ]
    logged_ns, written_ns = 0, dict.fromkeys(settings.outputs, -LATEST_NS)
    latest_transforms = None
    for batch in batches:
        recorded = converter.recording.times_of_recording(batch.received_ns)
        rows = zip(batch.time_ns, recorded, batch.transforms, batch.samples(), strict=True)
        for index, (time_ns, recorded_ns, transforms, sample) in enumerate(rows):
            sec, nanosec = divmod(time_ns, NANOSECONDS)
            if not -(2**31) <= sec < 2**31:
                raise BadInput(f"the time {seconds_text(time_ns)} s does not fit a ROS stamp. Export to CSV instead.")
            now_ns = time_ns if recorded_ns is None else min(recorded_ns, LATEST_NS)
            logged_ns = max(logged_ns, now_ns)  # Readers sort by the time of logging, so it must never decrease.
            if transforms is not latest_transforms:
                latest_transforms = transforms
                serialisers = {leaf: serialiser(leaf, standard_schema, transforms) for leaf in settings.outputs}
            for leaf, connection, interval_ns in topics:
                value = batch.values[leaf][index] if leaf in batch.values else ()
                if value is not None and abs(now_ns - written_ns[leaf]) >= interval_ns:
                    written_ns[leaf] = now_ns
                    writer.write(connection, logged_ns, serialisers[leaf](sec, nanosec, sample, value))
