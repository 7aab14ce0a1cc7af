"""Writes an output atomically, so that it is either complete or absent, and never replaces an input."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...core.errors import BadInput
from ..bags.folder import is_bag_folder


@contextlib.contextmanager
def atomic_output(path: Path, inputs: Sequence[Path], force: bool) -> Iterator[Path]:
    """Yield a temporary path for a file or a folder. It is moved to `path` if the caller raises no error."""
    target = Path(os.path.realpath(path))
    _check(path, target, inputs, force)
    try:
        with tempfile.TemporaryDirectory(prefix=".rot_convert_", dir=target.parent) as folder:
            draft = Path(folder, "new", target.name)
            draft.parent.mkdir()
            yield draft
            for file in draft.iterdir() if draft.is_dir() else [draft]:
                with open(file, "r+b") as written:  # Windows cannot flush a file that is only open for reading.
                    os.fsync(written.fileno())
            _check(path, target, inputs, force)  # Another program may have created the file during a long export.
            _move(draft, target, Path(folder, "old"))
    except OSError as error:
        raise BadInput(
            f"cannot write {path}: {error.strerror or error}. Nothing was changed; choose another place."
        ) from None


def _check(path: Path, target: Path, inputs: Sequence[Path], force: bool) -> None:
    for file in inputs:
        if file.resolve().is_relative_to(target) or (target.exists() and file.exists() and file.samefile(target)):
            raise BadInput(f"{path} is an input, or holds one. Choose another output.")
    if not target.exists():
        return
    if not (target.is_file() or (target.is_dir() and is_bag_folder(target))):
        raise BadInput(f"{path} is neither a file nor a bag's folder, and is never replaced. Choose another output.")
    if not force:
        raise BadInput(f"{path} exists. Pass --force to replace it.")


def _move(draft: Path, target: Path, aside: Path) -> None:
    if not (target.exists() and (target.is_dir() or draft.is_dir())):
        draft.replace(target)
        return
    try:  # A folder cannot be replaced in one step.
        target.rename(aside)
        draft.rename(target)
    except BaseException:
        if aside.exists() and not target.exists():
            aside.rename(target)
        raise
