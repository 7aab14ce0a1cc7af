"""Writes samples as CSV."""

from __future__ import annotations

import contextlib
import functools
import itertools
import json
from collections.abc import Callable, Iterable
from typing import TextIO

import numpy as np

from ...core.arrays import Array
from ...stream.conversion.outputs import OUTPUTS
from ...stream.readings import NANOSECONDS
from ..converter import SourceConverter
from ..sample_batch import SampleBatch


def _plain_dumps(rows: object) -> bytes:
    return json.dumps(rows, separators=(",", ":"), default=np.ndarray.tolist).encode()


dumps: Callable[[object], bytes] = _plain_dumps
with contextlib.suppress(ImportError):
    import orjson

    # Like json, it prints the shortest digits that round-trip, but it is ten times as fast.
    dumps = functools.partial(orjson.dumps, option=orjson.OPT_SERIALIZE_NUMPY)

COLUMNS = "time,rx,ry,rz,axis_x,axis_y,axis_z,angle,deviation,wrapped"


def write_csv(converter: SourceConverter, batches: Iterable[SampleBatch], file: TextIO) -> None:
    """Write every usable sample. If there is none, not even the header is written."""
    further = [OUTPUTS[leaf].columns for leaf in converter.pipeline.settings.outputs if OUTPUTS[leaf].columns]
    header = ",".join([COLUMNS, *map(",".join, further)]) + "\n"
    for batch in batches:
        file.write(header + _lines(batch, converter.clock.kind == "index").decode())
        header = ""


def _lines(batch: SampleBatch, is_index: bool) -> bytes:
    time_ns, table = batch.arrays()
    seconds, nanoseconds = np.divmod(np.abs(time_ns), NANOSECONDS)
    cells = [seconds.tolist()] if is_index else [seconds.tolist(), nanoseconds.tolist()]
    line = b"%d" if is_index else b"%d.%09d"
    if time_ns.min() < 0:
        line, cells = b"%b" + line, [np.where(time_ns < 0, b"-", b"").tolist(), *cells]
    line += b",%b,%d"
    cells += [_formatted(table[:, :8]), (table[:, 8] > 0.0).tolist()]
    for leaf in batch.values:
        line += b",%b"
        cells.append(_formatted(np.array(batch.cells(leaf), np.float64)))
    template = (line + b"\n") * len(table)
    row_by_row = itertools.chain.from_iterable(zip(*cells, strict=True))
    return template % tuple(row_by_row)


def _formatted(rows: Array) -> list[bytes]:
    """Return each row's numbers with commas between them. Formatting them as JSON is the fastest way."""
    text = dumps(np.ascontiguousarray(rows))[2:-2]
    if not np.isfinite(rows).all():
        text = text.translate(None, b"nulNa")  # NaN appears as null or NaN, and gives an empty cell.
    return text.split(b"],[")
