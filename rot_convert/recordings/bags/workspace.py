"""Finds the .msg files of a type that a bag does not define. Humble's sqlite bags contain no definitions."""

from __future__ import annotations

import functools
import os
import re
from pathlib import Path
from xml.etree import ElementTree

from ...core.errors import BadInput

_SEPARATOR = "=" * 80
_MEMBER_TYPE = re.compile(r"^[ \t]*(?:(\w+)/(?:msg/)?)?([A-Z]\w*)(?:\[[^\]]*\])?[ \t]+\w", re.MULTILINE)


class Workspace:
    """Searches `msg_path` first, and then the ROS installations and workspaces that are sourced."""

    def __init__(self, msg_path: str) -> None:
        self._folder = Path(msg_path).expanduser() if msg_path else None
        if self._folder and not self._folder.is_dir():
            raise BadInput(f"{msg_path} is not a folder. --msg-path takes one that has .msg files somewhere under it.")

    def definition(self, type_name: str) -> str:
        """Return a type's definition followed by those of the types that it uses, in the format that a bag stores."""
        texts: dict[str, str] = {}
        wanted = [type_name]
        for name in wanted:
            if name not in texts and (file := self._file_of(name)):
                texts[name] = file.read_text(encoding="utf-8-sig", errors="replace")
                own_package = name.partition("/")[0]
                wanted += [
                    f"{package or own_package}/msg/{kind}" for package, kind in _MEMBER_TYPE.findall(texts[name])
                ]
        if type_name not in texts:
            return ""
        used = [f"{_SEPARATOR}\nMSG: {name}\n{text}" for name, text in texts.items() if name != type_name]
        return "\n".join([texts[type_name], *used])

    def _file_of(self, type_name: str) -> Path | None:
        if not re.fullmatch(r"\w+/msg/\w+", type_name):
            return None
        package, _, name = type_name.split("/")
        named = [file for file in self._files if file.stem == name and _package_of(file) in (package, "")]
        if len({file.read_bytes() for file in named}) > 1:
            raise BadInput(f"{named[0]} and others define {type_name} differently. Name one's folder with --msg-path.")
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        installed = (Path(prefix, "share", package, "msg", f"{name}.msg") for prefix in prefixes)
        return next((file for file in (*named, *installed) if file.is_file()), None)

    @functools.cached_property
    def _files(self) -> list[Path]:
        return sorted(file for file in self._folder.rglob("*.msg") if file.is_file()) if self._folder else []


def _package_of(file: Path) -> str:
    """Return the package name from the nearest package.xml or from the folder above msg/, or "" if there is neither."""
    folders = file.resolve().parents
    for manifest in (folder / "package.xml" for folder in folders[:3]):
        try:
            return (ElementTree.parse(manifest).findtext("name") or "").strip()
        except (OSError, ElementTree.ParseError):
            continue
    return folders[1].name if folders[0].name == "msg" else ""
