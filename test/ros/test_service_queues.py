"""Service calls that are in flight together: single rotations are all answered, and batches wait in bounded memory."""

import array
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import Quaternion, Vector3
from rclpy.qos import QoSProfile
from rot_convert_msgs.srv import Convert, ConvertSequence, FromAxisAngle, FromMatrix, FromQuaternion, FromRotvec

from support.messages import xyz
from support.rotations import assert_close, yaw_quat

SINGLES = {
    "from_quaternion": (FromQuaternion, lambda yaw: {"quaternion": Quaternion(z=np.sin(yaw / 2), w=np.cos(yaw / 2))}),
    "from_matrix": (FromMatrix, lambda yaw: {"matrix": SciPy.from_euler("z", yaw).as_matrix().ravel()}),
    "from_axis_angle": (FromAxisAngle, lambda yaw: {"axis": Vector3(z=1.0), "angle": yaw}),
    "from_rotvec": (FromRotvec, lambda yaw: {"rotvec": Vector3(z=yaw)}),
}


def deep_client(rig, kind, name):
    """Return a client with the queue that the manual asks for, once the node has discovered it."""
    client = rig.node.create_client(kind, f"/rot_convert/{name}", qos_profile=QoSProfile(depth=1000))
    rig.wait(client.service_is_ready, name)
    probes = []

    def is_answered():
        probes.append(client.call_async(kind.Request()))
        rig.idle(0.2)
        return probes[-1].done()

    rig.wait(is_answered, f"a first answer from {name}")
    return client


def replies(rig, client, requests):
    futures = [client.call_async(request) for request in requests]
    rig.wait(lambda: all(future.done() for future in futures), f"{len(futures)} answers from {client.srv_name}")
    return [future.result() for future in futures]


def test_a_thousand_single_rotations_that_are_sent_at_once_are_all_answered(rig):
    rig.start()
    yaws = np.linspace(-3, 3, 1000).tolist()
    for name, (kind, fields) in SINGLES.items():
        answers = replies(rig, deep_client(rig, kind, name), [kind.Request(**fields(yaw)) for yaw in yaws])
        assert_close([xyz(answer.rotation.rotvec) for answer in answers], np.outer(yaws, [0, 0, 1]))


def test_ten_batches_that_are_sent_at_once_are_all_answered(rig):
    rig.start()
    yaws = np.linspace(-3, 3, 10).tolist()
    batches = [{"input_form": "quat_xyzw", "values": array.array("d", yaw_quat(yaw)) * 1000} for yaw in yaws]
    requests = [Convert.Request(output_form="rotvec", **batch) for batch in batches]
    converted = [answer.values for answer in replies(rig, deep_client(rig, Convert, "convert"), requests)]
    requests = [ConvertSequence.Request(**batch) for batch in batches]
    tracked = [one.rotvecs for one in replies(rig, deep_client(rig, ConvertSequence, "convert_sequence"), requests)]
    for values in (converted, tracked):
        assert_close(values, np.outer(yaws, [0, 0, 1] * 1000))


def peak_bytes(process):
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])


@pytest.mark.parametrize(
    "kind, name, fields", [(Convert, "convert", {"output_form": "rpy"}), (ConvertSequence, "convert_sequence", {})]
)
def test_a_flood_of_batches_takes_bounded_memory_and_the_newest_is_answered(rig, kind, name, fields):
    node = rig.start()
    client = deep_client(rig, kind, name)
    # These matrices have to be repaired, so the node converts a batch more slowly than DDS delivers one.
    values = array.array("d", SciPy.random(2000, random_state=0).as_matrix().round(2).tobytes())
    request, count = kind.Request(input_form="matrix", values=values, **fields), 600
    assert replies(rig, client, [request])[0].success
    before = peak_bytes(node)
    futures = [client.call_async(request) for _ in range(count)]
    rig.wait(futures[-1].done, "the answer to the newest batch")
    assert futures[-1].result().success and peak_bytes(node) - before < count * len(values.tobytes()) / 4
