"""Implements `rot_convert.read` and `rot_convert.sources`."""

from __future__ import annotations

import array
import contextlib
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import BadInput
from ..stream.conversion.series import Series
from .base import Observer, Recording
from .converter import SourceConverter
from .detection import open_recording
from .libraries import missing_library
from .options import Options
from .read_pass import one_source
from .sample_batch import SampleBatch


def collect(converter: SourceConverter, batches: Iterable[SampleBatch]) -> Series:
    """Gather all the batches of one source in a Series."""
    times, runs, numbers = array.array("q"), array.array("q"), array.array("d")
    further: dict[str, array.array[float]] = {}
    for batch in batches:
        time_ns, table = batch.arrays()
        times.frombytes(time_ns.tobytes())
        numbers.frombytes(table.tobytes())
        runs.frombytes(np.asarray(batch.runs, np.int64).tobytes())
        for leaf in batch.values:
            further.setdefault(leaf, array.array("d")).extend(itertools.chain.from_iterable(batch.cells(leaf)))
    table = np.asarray(numbers).reshape(-1, 9)
    outputs: dict[str, Any] = {
        leaf: np.ma.fix_invalid(np.reshape(values, (len(table), -1)), fill_value=0.0)
        for leaf, values in further.items()
    }
    columns = table[:, :3], table[:, 3:6], table[:, 6], table[:, 7], table[:, 8] > 0.0
    return Series(np.asarray(times), *columns, dict(converter.refused), converter.clock.kind, outputs, np.asarray(runs))


def read(path: str | os.PathLike[str], source: str | None, keywords: dict[str, Any]) -> Series:
    """See `rot_convert.read`."""
    options = Options.of(keywords)
    with _opened(path, options) as (recording, observer):
        return collect(*one_source(recording, source, options, observer))


def sources(path: str | os.PathLike[str]) -> list[str]:
    """See `rot_convert.sources`."""
    with _opened(path, Options()) as (recording, _):
        return [listing.name for listing in recording.sources()]


class _WarningNotices(Observer):
    def __init__(self) -> None:
        self.texts: dict[str, None] = {}

    def note(self, text: str) -> None:
        self.texts[text] = None

    warn = note


@contextlib.contextmanager
def _opened(path: str | os.PathLike[str], options: Options) -> Iterator[tuple[Recording, Observer]]:
    notices = _WarningNotices()
    try:
        with open_recording(Path(path).expanduser(), options, notices) as recording:
            yield recording, notices
    except OSError as error:
        raise BadInput(f"cannot read {error.filename or path}: {error.strerror or error}.") from None
    except ImportError as error:
        raise BadInput(missing_library(error) or str(error)) from None
    finally:
        for text in notices.texts:
            warnings.warn(text, stacklevel=5)  # This level is the user's line that called the library.
