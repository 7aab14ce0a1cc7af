"""Opens any recording, and detects its format from its content instead of its name.

The readers of a format are imported only for a file of that format, so each needs only its own libraries.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from ..core.errors import BadInput
from .bags import folder
from .base import Observer, Recording
from .decompression import start_of, unpacked
from .options import Options

# The first bytes of each kind of flight log. The module of the same name in `flight` reads it.
_FLIGHT_LOGS = {
    "ulog": rb"ULog\x01\x12\x35",
    "dataflash": rb"\xa3\x95\x80|(\xef\xbb\xbf)?(?:[^\0]*\n)?FMT, ?\d+, ?\d+, ?\w+,",
    "telemetry": rb"\0[\0-\x0f].{6}[\xfe\xfd]",  # The microseconds since 1970 precede a MAVLink frame.
}
_THROUGH_LIBRARY = (
    "Load it with {}, and pass its numbers to rot_convert.Rotation.from_quat_xyzw or another from_ method."
)
# These formats are recognised but not read. Each has its first bytes, its name, and the function that loads it.
_OTHERS = (
    (rb"PAR1", "a Parquet file", "pandas.read_parquet"),
    (rb"ARROW1", "an Arrow (Feather) file", "pandas.read_feather"),
    (rb"\x93NUMPY", "a NumPy .npy file", "numpy.load"),
    (rb"PK\x03\x04.{26}[^\0]{1,80}\.npy", "a NumPy .npz file", "numpy.load"),
    (rb"MATLAB \d", "a MATLAB .mat file", "scipy.io.loadmat"),
    (rb"\x89HDF", "an HDF5 file", "h5py"),
    (rb"\x80[\x02-\x05]", "a Python pickle", "Python, if you trust it"),
    (rb"\xd0\xcf\x11\xe0", "an old .xls workbook", "pandas.read_excel (or save it as .xlsx)"),
    (rb"[\x01\x02]P[\0-\x1f]|\x02P.\0", "a C3D file", "ezc3d"),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x04\x22\x4d\x18", "packed by bzip2, xz, 7z or lz4", ""),
    (rb"(\xef\xbb\xbf)?\s*(\{\s*\"|\[\s*[\[{]|\[\s*\n)", "JSON", "json.load or pandas.read_json"),
)


@contextlib.contextmanager
def open_recording(path: Path, options: Options, observer: Observer) -> Iterator[Recording]:
    """Open a bag folder, a bag file, a flight log or a table. No file is created next to it."""
    if not path.exists():
        raise BadInput(f"{path} does not exist. Name a bag (a folder, .mcap, .db3 or .bag), a flight log or a table.")
    if path.name == folder.METADATA:
        path = path.parent
    files = folder.parts_in(path, observer) if path.is_dir() else [path]
    if not all(file.is_file() for file in files):
        raise BadInput(f"{path} is not a regular file, and must be read more than once. Save it to a file first.")
    with contextlib.ExitStack() as cleanup:
        plain = [unpacked(file, cleanup, observer) for file in files]
        start = start_of(plain[0])
        if len(files) > 1 or folder.container(plain[0].name, start):
            from .bags.bag import Bag

            yield Bag(path, files, plain, options, cleanup, observer)
        elif kind := next((kind for kind, pattern in _FLIGHT_LOGS.items() if re.match(pattern, start, re.DOTALL)), ""):
            from .flight.log import FlightLog

            yield FlightLog(files[0], plain[0], kind, options, cleanup, observer)
        else:
            from .tables.table import Table

            _refuse_others(files[0], start)
            yield Table(files[0], plain[0], options, cleanup, observer)


def _refuse_others(path: Path, start: bytes) -> None:
    for pattern, name, loader in _OTHERS:
        if re.match(pattern, start, re.DOTALL):
            way_round = _THROUGH_LIBRARY.format(loader) if loader else "Unpack it first."
            raise BadInput(f"{path} is {name}, which is not read. {way_round}")
    if folder.BAG_NAME.fullmatch(path.name):
        raise folder.not_a_bag(path)
