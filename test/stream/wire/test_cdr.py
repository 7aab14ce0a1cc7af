"""Our bytes against two independent serialisers: rclpy's typed path, and rosbags."""

import contextlib
import math
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import Quaternion, Vector3Stamped
from rclpy.serialization import deserialize_message, serialize_message
from rot_convert_msgs.msg import AxisAngleStamped
from std_msgs.msg import MultiArrayDimension
from visualization_msgs.msg import InteractiveMarker, InteractiveMarkerControl, Marker, MarkerArray, MenuEntry

from rot_convert import InvalidRotation
from rot_convert.ros.dds.types import schema_of
from rot_convert.ros.input_handler import plain_cdr
from rot_convert.stream.conversion.frame_transforms import transforms_for
from rot_convert.stream.conversion.settings import Settings
from rot_convert.stream.conversion.state import FrameIds, Sample
from rot_convert.stream.readings import NO_HEADER, Notices
from rot_convert.stream.source import Source
from rot_convert.stream.wire.decoder import Decoder
from rot_convert.stream.wire.serialisers import serialiser

from support import messages
from support.messages import INPUT_TYPES, make, type_name, xyz
from support.readings import Converter, reading
from support.rotations import AWKWARD_QUATS, assert_close, matrix_of_quat, yaw_quat

texts = st.text(st.characters(blacklist_categories=["Cs"], blacklist_characters="\0"), max_size=20)
quats = st.sampled_from(AWKWARD_QUATS.tolist())
SHORTEST = Settings(mode="shortest")
STEPS = transforms_for(reading([0, 0, 0, 1]), SHORTEST, None, Notices())


def write(leaf, header, sample):
    sec, nanosec, frame = header
    transforms = STEPS._replace(frame_ids=FrameIds(frame, frame, frame))
    return serialiser(leaf, schema_of, transforms)(sec, nanosec, Sample(*sample), ())


def rosbags_types():
    from rot_convert.recordings.bags.schemas import standard_types  # which needs rosbags, as few tests here do

    return standard_types()


def stream_of(kind, source="/in"):
    """What gives a message's header and sample."""
    decoder = Decoder(Source.parse(source), schema_of(type_name(kind)), type_name(kind), SHORTEST)
    pipeline = Converter(SHORTEST, is_setpoint=True)  # which never waits, whatever a garbled stamp says
    return lambda data: ((decoded := decoder.decode(data)).header, pipeline.push(decoded))


def example(kind, q, frame, other=""):
    message = make(kind, matrix_of_quat(q) if kind in messages.MATRIX_FIELDS else q, 12.25, frame)
    if hasattr(message, "child_frame_id"):
        message.child_frame_id = other
    if hasattr(message, "layout"):
        message.layout.dim = [MultiArrayDimension(label=label) for label in (frame, other) if label]
    return message


def by_the_typed_path(kind, data):
    message = deserialize_message(data, kind)
    field = message
    for name in messages.QUATERNION_FIELDS.get(kind, [messages.MATRIX_FIELDS.get(kind)]):
        field = getattr(field, name)
    values = list(field) if kind in messages.MATRIX_FIELDS else [*xyz(field), field.w]
    header = getattr(message, "header", None)
    stamp = (header.stamp.sec, header.stamp.nanosec, header.frame_id.encode()) if header else NO_HEADER
    return stamp, Converter(SHORTEST).push(reading(values))


@pytest.mark.parametrize("kind", INPUT_TYPES)
@given(cases=st.lists(st.tuples(quats, texts, texts), min_size=1, max_size=3))
def test_bytes_decode_to_what_the_typed_path_gives(kind, cases):
    stream, store = stream_of(kind), rosbags_types()
    # Swapping two strings keeps the size of a message and moves its fields.
    for q, frame, other in [*cases, *((q, other, frame) for q, frame, other in cases)]:
        data = serialize_message(example(kind, q, frame, other))
        big_endian = store.serialize_cdr(
            store.deserialize_cdr(data, type_name(kind)), type_name(kind), little_endian=False
        )
        header, sample = by_the_typed_path(kind, data)
        for ours in (stream(data), stream(bytes(big_endian))):
            assert ours[0] == header and ours[1][:3] == sample[:3]


@pytest.mark.parametrize("kind", INPUT_TYPES)
def test_every_length_of_frame_id(kind):
    stream = stream_of(kind)
    for length in [*range(40), 255, 256, 70_000]:
        data = serialize_message(example(kind, yaw_quat(1.0), "é" * (length // 2) + "x" * (length % 2)))
        assert stream(data) == by_the_typed_path(kind, data)


@given(texts, st.integers(0, 3), quats)
def test_a_field_is_found_in_a_message_with_nested_sequences(name, count, q):
    marker = Marker(ns=name, text=name * count)
    message = InteractiveMarker(name=name, menu_entries=[MenuEntry(title=name)] * count)
    message.controls = [InteractiveMarkerControl(markers=[marker] * count)] * count
    message.pose.orientation = make(Quaternion, q)
    sample = stream_of(InteractiveMarker, "/in:pose.orientation")(serialize_message(message))[1]
    assert sample == Converter(SHORTEST).push(reading(q))


@given(
    st.lists(texts, min_size=1, max_size=3), st.integers(-(2**31), 2**31 - 1), st.integers(0, 2**32 - 1), st.booleans()
)
def test_our_outputs_decode_by_the_typed_path(frames, sec, nanosec, wrapped):
    sample = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, wrapped)
    for frame in frames:
        header = (sec, nanosec, frame.encode())
        vector = deserialize_message(write("rotvec", header, sample), Vector3Stamped)
        pair = deserialize_message(write("axis_angle", header, sample), AxisAngleStamped)
        assert (*xyz(vector.vector), *xyz(pair.axis), pair.angle, pair.deviation, pair.wrapped) == sample
        assert vector.header == pair.header
        assert (pair.header.stamp.sec, pair.header.stamp.nanosec, pair.header.frame_id) == (sec, nanosec, frame)


@pytest.mark.parametrize("kind", INPUT_TYPES)
def test_cut_or_garbled_bytes_never_crash_or_allocate(kind):
    stream, store = stream_of(kind), rosbags_types()
    message = store.deserialize_cdr(serialize_message(example(kind, yaw_quat(1.0), "frame", "child")), type_name(kind))
    data = bytes(store.serialize_cdr(message, type_name(kind)))  # with no padding at its end
    stream(data)
    for length in range(len(data)):
        with pytest.raises(InvalidRotation, match="cut or garbled"):
            stream(data[:length])
    random = np.random.default_rng(0)
    tracemalloc.start()
    for _ in range(1000):
        garbled = bytearray(data)
        for position in random.integers(0, min(len(data), 100), random.integers(1, 5)):
            garbled[position] = random.choice([0, 1, 0x7F, 0xFF, random.integers(256)])
        with contextlib.suppress(InvalidRotation):
            header, sample = stream(bytes(garbled))
            assert all(map(math.isfinite, sample))
            assert (
                deserialize_message(write("rotvec", header, sample), Vector3Stamped).header.frame_id.encode()
                == header[2]
            )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


def test_another_encapsulation_goes_by_the_typed_path():
    xcdr2, stream = b"\0\7\0\0" + struct.pack("<4d", *yaw_quat(1.0)), stream_of(Quaternion)
    with pytest.raises(InvalidRotation, match="not plain CDR"):
        stream(xcdr2)
    assert_close(stream(plain_cdr(xcdr2, type_name(Quaternion)))[1][:3], [0, 0, 1])


@given(st.lists(st.tuples(st.permutations(["a", "bb", "cc", "d.e f"]), st.integers(1, 4)), min_size=1, max_size=6))
def test_an_element_is_found_by_index_or_by_member_wherever_it_stands(arrangements):
    yaws = {"a": 0.1, "bb": 0.2, "cc": 0.3, "d.e f": 0.4}
    choices = ["2", "-1", "ns=bb", "ns=d.e f", "id=3", "header.frame_id=cc"]
    streams = [stream_of(MarkerArray, f"/in:markers[{choice}].pose.orientation") for choice in choices]
    for names, count in arrangements:
        names, markers = names[:count], []
        for name in names:
            markers.append(Marker(ns=name, id=round(10 * yaws[name])))
            markers[-1].header.frame_id, markers[-1].pose.orientation = name, make(Quaternion, yaw_quat(yaws[name]))
        data = serialize_message(MarkerArray(markers=markers))
        for stream, name in zip(streams, ["".join(names[2:3]), names[-1], "bb", "d.e f", "cc", "cc"], strict=True):
            if name in names:
                header, sample = stream(data)
                assert header[2] == name.encode() and sample[2] == pytest.approx(yaws[name])
            else:
                with pytest.raises(InvalidRotation, match="has no markers"):
                    stream(data)


def test_a_marker_decodes_by_the_typed_path():
    axis, arc, label = deserialize_message(
        write("marker", (1, 2, b"map"), (0, 0, 0, 0, 0, 1, math.pi / 2, 0, False)), MarkerArray
    ).markers
    assert (axis.type, arc.type, label.type) == (Marker.ARROW, Marker.LINE_STRIP, Marker.TEXT_VIEW_FACING)
    assert_close(
        [xyz(p) for p in (*axis.points, arc.points[0], arc.points[-1])],
        [[0, 0, 0], [0, 0, 1], [0.4, 0, 0.5], [0, 0.4, 0.5]],
    )
    assert (label.text, label.header.frame_id, label.color.a, label.pose.orientation.w) == ("90.0 deg", "map", 1, 1)
