"""Generated recordings, written by rosbags."""

import functools

import numpy as np
import pytest

START_NS = 1_700_000_000_123_456_789
STEP_NS = 10_000_000
DEFINITIONS = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "autopilot/msg/Attitude": "uint64 timestamp\nfloat32[4] q\nuint8 resets",
    "px4_msgs/msg/VehicleAttitude": "uint64 timestamp\nuint64 timestamp_sample\nfloat32[4] q\nuint8 quat_reset_counter",
    "legged/msg/IMUState": "float32[4] quaternion\nfloat32[3] gyroscope\nfloat32[3] accelerometer",
    "legged/msg/LowState": "legged/IMUState imu_state\nuint32 tick",
    "mocap/msg/Body": "string rigid_body_name\ngeometry_msgs/Pose pose",
    "mocap/msg/Bodies": "std_msgs/Header header\nmocap/Body[] rigidbodies",
}


class Store:
    """rosbags' types, loaded on first use, so that a module that has other tests too imports without rosbags."""

    def __init__(self, name):
        self.name = name

    @functools.cached_property
    def loaded(self):
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore

        store = get_typestore(Stores[self.name])
        for kind, text in DEFINITIONS.items():
            if kind not in store.types:
                store.register(get_types_from_msg(text, kind))
        return store

    def __getattr__(self, name):
        return getattr(self.loaded, name)


ROS2, ROS1 = Store("ROS2_HUMBLE"), Store("ROS1_NOETIC")


def header(store, stamp_ns, frame):
    stamp = store.types["builtin_interfaces/msg/Time"](*divmod(stamp_ns, 10**9))
    return store.types["std_msgs/msg/Header"](*([0] if store is ROS1 else []), stamp, frame)


def imu(q, stamp_ns, store=ROS2, flag=0.0, frame="imu_link"):
    kinds, zeros = store.types, np.zeros(9)
    still = kinds["geometry_msgs/msg/Vector3"](0.0, 0.0, 0.0)
    orientation = kinds["geometry_msgs/msg/Quaternion"](*map(float, q))
    return kinds["sensor_msgs/msg/Imu"](
        header(store, stamp_ns, frame), orientation, zeros + flag, still, zeros, still, zeros
    )


def pose(q, stamp_ns, store=ROS2):
    point, turn, whole, stamped = (
        store.types[f"geometry_msgs/msg/{n}"] for n in ("Point", "Quaternion", "Pose", "PoseStamped")
    )
    return stamped(header(store, stamp_ns, "map"), whole(point(1.0, 2.0, 3.0), turn(*map(float, q))))


def tf(links, stamp_ns, store=ROS2):
    """`links` are (parent, child, quaternion)."""
    kind = {
        name: store.types[f"geometry_msgs/msg/{name}"]
        for name in ("TransformStamped", "Transform", "Vector3", "Quaternion")
    }
    transforms = [
        kind["TransformStamped"](
            header(store, stamp_ns, parent),
            child,
            kind["Transform"](kind["Vector3"](1.0, 2.0, 3.0), kind["Quaternion"](*map(float, q))),
        )
        for parent, child, q in links
    ]
    return store.types["tf2_msgs/msg/TFMessage"](transforms)


def imu_messages(quats, topic="/imu", store=ROS2, stamps=None, first=0, **options):
    """(topic, time of recording, message) at 100 Hz, each recorded 1 ms after its stamp."""
    times = [START_NS + (first + number) * STEP_NS for number in range(len(quats))]
    return [
        (topic, time_ns + 1_000_000, imu(q, stamp_ns, store, **options))
        for q, time_ns, stamp_ns in zip(quats, times, stamps or times, strict=True)
    ]


def serialise(message, ros1=False):
    return bytes(
        ROS1.serialize_ros1(message, message.__msgtype__) if ros1 else ROS2.serialize_cdr(message, message.__msgtype__)
    )


def write(path, messages, storage="mcap", compression=None, ros1_chunk=8000):
    """`storage` is mcap, sqlite3 or ros1. A message may be (type name, bytes)."""
    from rosbags import rosbag1, rosbag2

    ros1 = storage == "ros1"
    if ros1:
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = ros1_chunk
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, time_ns, message in messages:
            kind, data = message if isinstance(message, tuple) else (message.__msgtype__, serialise(message, ros1))
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=ROS1 if ros1 else ROS2)
            writer.write(connections[topic], time_ns, data)
    return path


def write_mcap(path, messages, chunk_size=8000, compression="NONE", **options):
    """One topic, by the independent writer, which has more layouts than rosbags. (type name, bytes) goes on another."""
    mcap = pytest.importorskip("mcap.writer", reason="mcap comes only from pip")
    topic, kind = messages[0][0], messages[0][2].__msgtype__
    with open(path, "wb") as file:
        writer = mcap.Writer(file, chunk_size=chunk_size, compression=mcap.CompressionType[compression], **options)
        writer.start("ros2")
        schema = writer.register_schema(kind, "ros2msg", ROS2.generate_msgdef(kind, ros_version=2)[0].encode())
        channel = writer.register_channel(topic, "cdr", schema)
        notes = writer.register_channel("/notes", "json", 0)
        writer.add_message(notes, 0, b"{}", 0)
        for _, time_ns, message in messages:
            if isinstance(message, tuple):
                writer.add_message(notes, time_ns, message[1], time_ns)
            else:
                writer.add_message(channel, time_ns, serialise(message), time_ns)
        writer.finish()
    return path


def read(path, *topics):
    """The messages of some topics, by rosbags."""
    from rosbags.highlevel import AnyReader

    with AnyReader([path], default_typestore=ROS2) as reader:
        for connection, _, raw in reader.messages([c for c in reader.connections if c.topic in topics]):
            yield reader.deserialize(raw, connection.msgtype)
