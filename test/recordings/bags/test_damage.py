"""Bags that were cut, zeroed or garbled give no traceback, and no row that the whole file lacks."""

import os
import struct

import numpy as np
import pytest

from rot_convert.stream.conversion.pipeline import HALF_TURN_NOTE

from support import bags
from support.command import run
from support.rotations import assert_close, random_quats

COUNT = 1500
TRIALS = int(os.environ.get("ROT_CONVERT_FUZZ", "40")) // 4


def poses(store):
    """PoseStamped ends in its w, and a tiny one passes for a unit quaternion when it is zeroed."""
    quats = random_quats(COUNT) * [1, 1, 1, 0.1]
    quats /= np.linalg.norm(quats, axis=1, keepdims=True)
    times = bags.START_NS + np.arange(COUNT) * bags.STEP_NS
    return [("/pose", t, bags.pose(q, t, store)) for t, q in zip(times.tolist(), quats, strict=True)]


def rows_of(result):
    """Without `wrapped`, which depends on the row before."""
    return [line[:-2] for line in result.out.splitlines()[1:]]


def written(folder, kind):
    if kind.startswith("mcap"):
        options = {
            "unchunked": {"use_chunking": False},
            "crc": {},
            "lz4": {"compression": "LZ4"},
            "zstd": {"compression": "ZSTD"},
        }
        chosen = options.get(kind[5:], {"enable_crcs": False, "compression": kind[10:].upper() or "NONE"})
        return bags.write_mcap(folder / "a.mcap", poses(bags.ROS2), chunk_size=30_000, **chosen)
    if kind == "sqlite3":
        return next(bags.write(folder / "a", poses(bags.ROS2), kind).glob("*.db3"))
    return bags.write(folder / "a.bag", poses(bags.ROS1), "ros1", kind[5:].upper() or None, 30_000)


@pytest.mark.parametrize(
    "kind",
    [
        "mcap unchunked",
        "mcap bare",
        "mcap crc",
        "mcap zstd",
        "mcap bare lz4",
        "mcap bare zstd",
        "sqlite3",
        "ros1",
        "ros1 lz4",
    ],
)
def test_cuts_zeros_and_flips(tmp_path, kind):
    file = written(tmp_path, kind)
    data, random = file.read_bytes(), np.random.default_rng(1)
    whole = set(rows_of(run("export", file, "--mode", "shortest")))
    is_plain = not kind.endswith(("lz4", "zstd"))
    assert len(whole) == COUNT
    for trial in range(4 * TRIALS):
        at = int(random.integers(len(data) // 8, len(data)))
        at -= at % 4096 * (trial % 8 == 1)
        spoilt = [
            data[:at],
            data[:at] + bytes(len(data[at : at + 4096])) + data[at + 4096 :],
            data[:at] + bytes(5000),
            data[:at] + bytes([data[at] ^ 1 << trial % 7]) + data[at + 1 :],
        ][trial % 4]
        file.write_bytes(spoilt)
        result = run("export", file, "--mode", "shortest")
        assert result.status == 0 or result.err.splitlines()[-1].startswith("error: ")
        rows = rows_of(result)
        if trial % 4 < 3:
            assert set(rows) <= whole and len(set(rows)) == len(rows), (trial, at)
            assert len(rows) == COUNT or "warning: " in result.err or result.status, (trial, at)
        if trial % 4 == 1 and is_plain and kind != "sqlite3":
            assert len(rows) >= COUNT - 45, (trial, at)


@pytest.mark.parametrize("kind", ["mcap unchunked", "mcap bare", "ros1"])
def test_a_zeroed_block_in_a_file_that_was_never_closed(tmp_path, kind):
    file = written(tmp_path, kind)
    data = file.read_bytes()[:-3000]
    file.write_bytes(data)
    whole = set(rows_of(run("export", file, "--mode", "shortest")))
    for at in range(12_000, len(data) - 10_000, 9_973):
        file.write_bytes(data[:at] + bytes(4096) + data[at + 4096 :])
        result = run("export", file, "--mode", "shortest")
        assert set(rows_of(result)) <= whole and len(result.times) >= len(whole) - 46 and "damaged" in result.err


def test_a_bag_that_is_still_being_recorded(tmp_path):
    """As rosbag leaves a .bag.active: no index in its head, and a last chunk whose sizes are still zero."""
    data = bytearray(written(tmp_path, "ros1").read_bytes())
    for name, size in ((b"index_pos=", 8), (b"conn_count=", 4), (b"chunk_count=", 4)):
        data[(at := data.index(name) + len(name)) : at + size] = bytes(size)
    at = data.rindex(b"\x09\0\0\0size=") + 9
    end = at + 8 + struct.unpack_from("<I", data, at)[0]
    data[at : at + 8] = bytes(8)
    (tmp_path / "run.bag.active").write_bytes(data[: end - 20])
    result = run("export", tmp_path / "run.bag.active")
    assert len(result.times) == COUNT - 1 and "never closed" in result.err and "damaged" not in result.err


def record(opcode, body):
    return struct.pack("<BQ", opcode, len(body)) + body


def text(value):
    return struct.pack("<I", len(value)) + value


@pytest.mark.parametrize("in_summary", [False, True])
def test_mcap_records_with_fields_of_a_later_version_and_channels_only_in_the_summary(tmp_path, in_summary):
    later, magic = b"\7\0\0later", b"\x89MCAP0\r\n"
    declared = record(3, b"\1\0" + text(b"geometry_msgs/msg/PoseStamped") + text(b"ros2msg") + text(b"") + later)
    declared += record(4, b"\1\0\1\0" + text(b"/pose") + text(b"cdr") + text(b"") + later)
    chosen = poses(bags.ROS2)[:5]
    inside = b"" if in_summary else declared
    inside += b"".join(
        record(5, struct.pack("<HIQQ", 1, 0, t, t) + bags.serialise(m)) + record(0x80, b"own") for _, t, m in chosen
    )
    chunk = struct.pack("<QQQI", 0, 0, len(inside), 0) + text(b"") + struct.pack("<Q", len(inside)) + inside + later
    body = magic + record(1, text(b"ros2") + text(b"") + later) + record(6, chunk) + record(15, bytes(4) + later)
    footer = record(2, struct.pack("<QQI", len(body) * in_summary, 0, 0))
    (tmp_path / "a.mcap").write_bytes(body + declared * in_summary + footer + magic)
    result = run("export", tmp_path / "a.mcap", "--outputs", "quaternion")
    assert_close(np.abs(result.columns("qw")[:, 0]), [abs(m.pose.orientation.w) for _, _, m in chosen])
    assert not result.err.replace(f"note: /pose: {HALF_TURN_NOTE}\n", "")


def test_zeros_in_a_chunk_that_zstd_stores_raw_are_no_damage(tmp_path):
    """zstd cannot compress a JPEG, a resting Odometry holds 624 zeros, and rosbag2 writes no chunk CRC."""
    random, messages = np.random.default_rng(0), []
    for message in poses(bags.ROS2)[:4]:
        messages += [message, ("/camera", message[1], ("", random.bytes(150_000) + bytes(624) + random.bytes(150_000)))]
    file = bags.write_mcap(tmp_path / "a.mcap", messages, 2**21, "ZSTD", enable_crcs=False)
    assert bytes(624) in file.read_bytes()
    result = run("export", file, "--mode", "shortest")
    assert len(result.times) == 4 and not result.err.replace(f"note: /pose: {HALF_TURN_NOTE}\n", "")


def payload(random):
    """What cameras, maps and resting robots send: noise, long runs of one byte, and bytes that look like records."""
    makers = [
        random.bytes,
        bytes,
        lambda size: b"\xff" * size,
        lambda size: record(int(random.integers(1, 16)), bytes(size % 50)),
        lambda size: b"\x89MCAP0\r\n\x28\xb5\x2f\xfd",
    ]
    sizes = random.choice([0, 3, 600, 5000, 150_000], random.integers(0, 5))
    return b"".join(makers[random.integers(len(makers))](int(size)) for size in sizes)


@pytest.mark.parametrize("seed", range(36))
def test_whatever_the_libraries_write_is_read_whole_and_without_a_word(tmp_path, seed):
    random = np.random.default_rng(seed)
    is_ros1 = seed % 6 == 5
    wanted, messages = poses(bags.ROS1 if is_ros1 else bags.ROS2)[: random.integers(1, 40)], []
    for message in wanted:
        messages += [message, ("/camera", message[1], ("std_msgs/msg/String", payload(random)))]
    if seed % 6 < 3:
        switches = ["enable_crcs", "enable_data_crcs", "use_chunking", "use_statistics", "repeat_channels"]
        options = {name: bool(random.integers(3)) for name in switches}
        size = int(random.choice([1, 4000, 2**20]))
        file = bags.write_mcap(tmp_path / "a.mcap", messages, size, ["NONE", "LZ4", "ZSTD"][seed % 3], **options)
    elif is_ros1:
        file = bags.write(tmp_path / "a.bag", messages, "ros1", [None, "LZ4", "BZ2"][seed // 6 % 3])
    else:
        storage, modes = [("mcap", ["STORAGE", "MESSAGE", "FILE"]), ("sqlite3", [None, "MESSAGE", "FILE"])][seed % 2]
        file = bags.write(tmp_path / "a", messages, storage, modes[seed // 6 % 3])
    result = run("export", file, "--topic", "/pose", "--outputs", "quaternion", "--mode", "shortest")
    assert_close(np.abs(result.columns("qw")[:, 0]), [abs(message.pose.orientation.w) for _, _, message in wanted])
    assert not result.err.replace(f"note: /pose: {HALF_TURN_NOTE}\n", "")
