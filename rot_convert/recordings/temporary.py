"""Explains a failure to write a temporary file."""

from __future__ import annotations

import contextlib
import errno
import os
import tempfile
from collections.abc import Iterator

from ..core.errors import BadInput

_OF_WRITING = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


@contextlib.contextmanager
def writing_temporary_file() -> Iterator[None]:
    """Turn a failure to write into an error that names the temporary directory. Others concern the input, and pass."""
    try:
        yield
    except OSError as error:
        folder = tempfile.tempdir or os.environ.get("TMPDIR", "/tmp")
        is_unusable = tempfile.tempdir is None and error.errno == errno.ENOENT and not error.filename
        if error.errno not in _OF_WRITING and not is_unusable:
            raise
        raise BadInput(
            f"cannot write a temporary file in {folder}: {error.strerror}. Free some space there, or set TMPDIR to "
            "another directory."
        ) from None
