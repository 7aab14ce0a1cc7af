"""Opens whatever the user names, going by its content rather than its name."""

from __future__ import annotations

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from ..core.errors import BadInput
from . import mcap, ros1, sqlite, storage
from .bag import Bag
from .base import Observer, Recording
from .layout import TableOptions
from .storage import Storage
from .table import Table

_METADATA = "metadata.yaml"
_BAG_MAGICS = (mcap.MAGIC, sqlite.MAGIC, ros1.MAGIC, storage.ZSTD_MAGIC)
_BAG_NAME = re.compile(r"(.*?)(?:_(\d+))?\.(?:mcap|db3|bag)(?:\.zstd?|\.active)?", re.IGNORECASE | re.DOTALL)


@contextlib.contextmanager
def open_recording(path: Path, options: TableOptions, observer: Observer) -> Iterator[Recording]:
    """Open a bag's folder, a bag file or a table. Nothing is written beside it."""
    if not path.exists():
        raise BadInput(f"{path} does not exist. Name a bag (a folder, .mcap, .db3 or .bag) or a table.")
    if path.name == _METADATA:
        path = path.parent
    files = _files_in(path, observer) if path.is_dir() else [path]
    if not all(file.is_file() for file in files):
        raise BadInput(f"{path} is not a regular file, and must be read more than once. Save it to a file first.")
    if len(files) == 1 and not _BAG_NAME.fullmatch(files[0].name) and not _start(files[0]).startswith(_BAG_MAGICS):
        yield Table(files[0], options, observer)
        return
    with contextlib.ExitStack() as cleanup:
        parts = []
        for file in files:
            if part := _open_part(file, cleanup, observer):
                parts.append(part)
            elif len(files) > 1:
                observer.warn(f"{file.name} is empty or is not a bag, and is left out.")
        if not parts:
            raise BadInput(f"{path} is empty, or is not an MCAP, sqlite3 or ROS 1 (2.0) bag. Check how it was copied.")
        sidecars = [Path(f"{file}{suffix}") for file in files for suffix in sqlite.SIDECARS]
        yield Bag(path, [*files, *sidecars, files[0].with_name(_METADATA)], parts, observer)


def is_bag_folder(path: Path) -> bool:
    """Return whether a folder is empty, or holds one bag and nothing else."""
    files = set(path.iterdir())
    return not files or files <= {path / _METADATA, *_declared_parts(path, Observer())}


def _start(file: Path) -> bytes:
    with open(file, "rb") as stream:
        return stream.read(16)


def _open_part(file: Path, cleanup: contextlib.ExitStack, observer: Observer) -> Storage | None:
    start = _start(file)
    if start.startswith(storage.ZSTD_MAGIC):
        plain = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rot_convert_")), file.stem)
        if not storage.unpack_file(file, plain):
            observer.warn(f"{file.name} was cut short. Reading all that is left of it.")
        file, start = plain, _start(plain)
    if start.startswith(sqlite.MAGIC):
        return sqlite.SqliteStorage(file, cleanup, observer)
    for magic, kind in ((mcap.MAGIC, mcap.McapStorage), (ros1.MAGIC, ros1.Ros1Storage)):
        if start.startswith(magic):
            return kind(file, cleanup.enter_context(file.open("rb")), observer)
    return None


def _files_in(folder: Path, observer: Observer) -> list[Path]:
    """Return the parts of the one recording in a folder, in order."""
    present = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    names = {file: name for file in present if (name := _BAG_NAME.fullmatch(file.name))}
    declared = _declared_parts(folder, observer)
    for missing in (file for file in declared if file not in present):
        observer.warn(f"{missing.name} is named in {_METADATA} but is missing. Reading the rest.")
    declared = [file for file in declared if file in present]

    # A recorder that lost power may have parts that its metadata does not know of.
    series = {names[file][1] for file in declared if file in names} or {name[1] for name in names.values()}
    if len(series) == 1:
        # Where compression was interrupted, both forms of a part are there. The plain one sorts first, and wins.
        parts = {int(names[file][2] or -1): file for file in reversed(names) if names[file][1] in series}
        return [parts[number] for number in sorted(parts)]
    if declared or len(present) == 1:
        return declared or present
    choices = ", ".join(file.name for file in (list(names) or present)[:10])
    raise BadInput(
        f"{folder} is not one recording. " + (f"Name a file in it: {choices}" if choices else "It has no files.")
    )


def _declared_parts(folder: Path, observer: Observer) -> list[Path]:
    if not (folder / _METADATA).is_file():
        return []
    try:
        metadata = YAML(typ="safe").load((folder / _METADATA).read_bytes())
        return [folder / Path(name).name for name in metadata["rosbag2_bagfile_information"]["relative_file_paths"]]
    except (YAMLError, KeyError, TypeError, ValueError):
        observer.warn(f"{_METADATA} is unreadable. Going by the files beside it.")
        return []
