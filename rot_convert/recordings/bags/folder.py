"""Finds the files that make up a bag, and the format of each."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

from ...core.errors import BadInput
from ..base import Observer

METADATA = "metadata.yaml"
MAGICS = {"mcap": b"\x89MCAP0\r\n", "db3": b"SQLite format 3\0", "bag": b"#ROSBAG V2.0\n"}
_ENDING, _FLAGS = r"\.(?P<kind>mcap|db3|bag)(?:\.zstd?|\.gz|\.active)?", re.IGNORECASE | re.DOTALL
BAG_NAME = re.compile(rf"(?P<stem>.*?)(?:_(?P<number>\d+))?{_ENDING}", _FLAGS)
# Since Lyrical, the name of a part begins with its number and ends with the time at which it was opened.
_COUNTED_NAME = re.compile(rf"(?P<number>\d+)_(?P<stem>.*)_\d{{4}}_\d\d_\d\d-\d\d_\d\d_\d\d{_ENDING}", _FLAGS)
_DATE = re.compile(r"_?\d{4}(-\d\d){5}$")  # rosbag record --split puts a different date in each part's name.


def container(name: str, start: bytes) -> str:
    """Return a file's format as a key of MAGICS, or "". The name is used only if the first bytes are zeroed."""
    named = BAG_NAME.fullmatch(name)
    if named and start.startswith(bytes(16)):
        return named["kind"].lower()
    return next((kind for kind, magic in MAGICS.items() if start.startswith(magic)), "")


def not_a_bag(path: Path) -> BadInput:
    """Return the error for a file that is named like a bag but is not one."""
    return BadInput(f"{path} is empty, or is not an MCAP, sqlite3 or ROS 1 (2.0) bag. Check how it was copied.")


def parts_in(folder: Path, observer: Observer) -> list[Path]:
    """Return the parts of the one recording in a folder, in order."""
    present = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    bags = [file for file in present if BAG_NAME.fullmatch(file.name)]
    parts = []
    for named in _declared(folder, observer):
        # If compression was interrupted or undone, the part exists under its other name.
        twins = [file for file in bags if _packed_stem(file) == _packed_stem(named)]
        if twins:
            parts.append(twins[0])
        elif named in present:
            parts.append(named)
        else:
            observer.warn(f"{named.name} is named in {METADATA} but is missing. Reading the rest.")
    if not parts:
        return present if len(present) == 1 else _series_in(folder, bags, present, observer)
    read = set(map(_packed_stem, parts))
    if strays := [file.name for file in bags if _packed_stem(file) not in read]:
        observer.note(f"{METADATA} does not name {', '.join(strays[:5])}, so that is left out. Name a file to read it.")
    return list(dict.fromkeys(parts))


def is_bag_folder(path: Path) -> bool:
    """Return whether a folder is empty, or holds one bag and nothing else."""
    files = set(path.iterdir())
    return not files or files <= {path / METADATA, *_declared(path, Observer())}


def would_join(output: Path, part: Path) -> bool:
    """Return whether a new bag at `output` would be mistaken for a part of the bag that `part` belongs to."""
    new, old = map(_parsed_name, (output, part))
    is_series = bool(new and old and new["number"] and old["number"] and _series(new) == _series(old))
    return output.parent == part.parent and (is_series or part.with_name(METADATA).is_file())


def _series_in(folder: Path, bags: list[Path], present: list[Path], observer: Observer) -> list[Path]:
    """Return the parts in a folder without metadata, or raise if they are not clearly one recording."""
    names = {file: name for file in bags if (name := _parsed_name(file))}
    by_number: dict[int, list[Path]] = defaultdict(list)
    for file, name in names.items():
        by_number[int(name["number"] or -1)].append(file)
    is_one = len({_series(name) for name in names.values()}) == 1 and (len(by_number) == 1 or -1 not in by_number)
    if not is_one or any(len(set(map(_packed_stem, files))) > 1 for files in by_number.values()):
        choices = ", ".join(file.name for file in (bags or present)[:10])
        raise BadInput(
            f"{folder} is not one recording. " + (f"Name a file in it: {choices}" if choices else "It has no files.")
        )
    numbers = sorted(by_number)
    parts = [by_number[number][0] for number in numbers]  # If a part exists twice, the uncompressed file sorts first.
    if len(parts) > 1:
        observer.note(f"joined {len(parts)} files by their numbers: {parts[0].name} to {parts[-1].name}.")
        gaps = [(a + 1, b - 1) for a, b in zip([-1, *numbers], numbers, strict=False) if b > a + 1]
        if missing := ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in gaps):
            observer.warn(f"of the numbered parts in {folder}, these are missing: {missing}.")
    return parts


def _parsed_name(file: Path) -> re.Match[str] | None:
    return _COUNTED_NAME.fullmatch(file.name) or BAG_NAME.fullmatch(file.name)


def _series(name: re.Match[str]) -> tuple[str, str]:
    return _DATE.sub("", name["stem"]) if name["number"] else name["stem"], name["kind"].lower()


def _packed_stem(file: Path) -> str:
    return re.sub(r"\.(zstd?|gz)$", "", file.name)


def _declared(folder: Path, observer: Observer) -> list[Path]:
    if not (folder / METADATA).is_file():
        return []
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        metadata = YAML(typ="safe").load((folder / METADATA).read_bytes())
        return [folder / Path(name).name for name in metadata["rosbag2_bagfile_information"]["relative_file_paths"]]
    except (YAMLError, KeyError, TypeError, ValueError):
        observer.warn(f"{METADATA} is unreadable. Reading the files in its folder instead.")
        return []
