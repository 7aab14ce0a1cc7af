"""Writes samples as CSV."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Iterable
from typing import TextIO

from ...stream.conversion.outputs import OUTPUTS
from ...stream.readings import NANOSECONDS, seconds_text
from ..block import Block, plain_rows
from ..converter import SourceConverter


def _plain_dumps(rows: object) -> bytes:
    return json.dumps(rows, separators=(",", ":")).encode()


dumps: Callable[[object], bytes] = _plain_dumps
with contextlib.suppress(ImportError):
    import orjson

    dumps = orjson.dumps  # Like json, it prints the shortest digits that round-trip, but it is ten times as fast.

COLUMNS = "time,rx,ry,rz,axis_x,axis_y,axis_z,angle,deviation,wrapped"


def write_csv(converter: SourceConverter, blocks: Iterable[Block], file: TextIO) -> None:
    """Write every usable sample. If there is none, not even the header is written."""
    further = [OUTPUTS[leaf].columns for leaf in converter.pipeline.settings.outputs if OUTPUTS[leaf].columns]
    header = ",".join([COLUMNS, *map(",".join, further)]) + "\n"
    for block in blocks:
        times = (
            [str(t // NANOSECONDS) for t in block.time_ns]
            if converter.clock.kind == "index"
            else map(seconds_text, block.time_ns)
        )
        columns = map(block.cells, block.values)
        # The rows are formatted as JSON, which is fast. Removing the brackets and quotes leaves CSV.
        text = dumps(list(zip(times, plain_rows(block.converted), *columns, strict=True))).replace(b']],["', b"\n")
        # NaN appears as null or NaN.
        text = text.replace(b"false", b"0").replace(b"true", b"1").translate(None, b'[]"nulNa')
        file.write(f"{header}{text.decode()}\n")
        header = ""
