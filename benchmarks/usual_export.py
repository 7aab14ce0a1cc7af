"""The script that a user would write, into a file or into an array: python usual_export.py BAG [OUT.csv]"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from transforms3d.quaternions import quat2axangle


def samples() -> Iterator[tuple[Any, np.ndarray, float]]:
    """Yield each message's stamp, axis and angle."""
    with AnyReader([Path(sys.argv[1])]) as reader:
        for connection, _, raw in reader.messages():
            message = reader.deserialize(raw, connection.msgtype)
            q = message.orientation
            yield message.header.stamp, *quat2axangle([q.w, q.x, q.y, q.z])


if sys.argv[2:]:
    with open(sys.argv[2], "w") as out:
        out.write("time,rx,ry,rz,axis_x,axis_y,axis_z,angle\n")
        for stamp, axis, angle in samples():
            numbers = [*(axis * angle).tolist(), *axis.tolist(), angle]
            out.write(f"{stamp.sec}.{stamp.nanosec:09d},{','.join(map(repr, numbers))}\n")
else:
    np.array([(stamp.sec + stamp.nanosec / 1e9, *(axis * angle)) for stamp, axis, angle in samples()])
