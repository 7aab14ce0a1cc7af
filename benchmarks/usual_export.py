"""The script that a user would write: python usual_export.py BAG OUT.csv"""

import sys
from pathlib import Path

from rosbags.highlevel import AnyReader
from transforms3d.quaternions import quat2axangle

with AnyReader([Path(sys.argv[1])]) as reader, open(sys.argv[2], "w") as out:
    out.write("time,rx,ry,rz,axis_x,axis_y,axis_z,angle\n")
    for connection, _, raw in reader.messages():
        message = reader.deserialize(raw, connection.msgtype)
        stamp, q = message.header.stamp, message.orientation
        axis, angle = quat2axangle([q.w, q.x, q.y, q.z])
        numbers = [*(axis * angle).tolist(), *axis.tolist(), angle]
        out.write(f"{stamp.sec}.{stamp.nanosec:09d},{','.join(map(repr, numbers))}\n")
