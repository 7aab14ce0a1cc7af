import contextlib
import os
import shutil
import sqlite3
import struct

import numpy as np
import pytest

from support import bags
from support.command import run
from support.rotations import assert_close, assert_same_rotations, matrix_of_quat, random_quats, yaw_quat

YAWS = np.linspace(0.1, 4.5, 400)
QUATS = [yaw_quat(yaw) for yaw in YAWS]
TIMES = [
    f"{(bags.START_NS + n * bags.STEP_NS) // 10**9}.{(bags.START_NS + n * bags.STEP_NS) % 10**9:09d}"
    for n in range(400)
]
KINDS = [
    *(("mcap", how) for how in (None, "STORAGE", "FILE", "MESSAGE")),
    *(("sqlite3", how) for how in (None, "FILE", "MESSAGE")),
    *(("ros1", how) for how in (None, "BZ2", "LZ4")),
]


def imu_bag(folder, storage="mcap", compression=None):
    """Return the bag and its one file."""
    store = bags.ROS1 if storage == "ros1" else bags.ROS2
    name = "run.bag" if storage == "ros1" else "run"
    bag = bags.write(folder / name, bags.imu_messages(QUATS, store=store), storage, compression)
    return bag, bag if storage == "ros1" else next(bag.glob("run.*"))


def other_mcap(path, order=range(400), **options):
    messages = bags.imu_messages(QUATS)
    return bags.write_mcap(path, [messages[number] for number in order], **options)


def assert_whole(result):
    assert_close(result.rotvecs[:, 2], YAWS)
    assert result.times == TIMES


def assert_part(result, least):
    kept = [TIMES.index(time) for time in result.times]
    assert least <= len(kept) < 400 and kept == sorted(set(kept)) and "warning: " in result.err
    assert_same_rotations(result.rotvecs, [matrix_of_quat(QUATS[number]) for number in kept])


@pytest.mark.parametrize("storage, compression", KINDS)
def test_every_kind_of_bag_as_a_folder_and_as_a_bare_file(tmp_path, storage, compression):
    bag, file = imu_bag(tmp_path, storage, compression)
    assert_whole(run("export", bag))
    result = run("export", shutil.copy(file, tmp_path / "odd name?#%41"), "--topic", "imu")
    assert_whole(result)
    assert not result.err


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "LZ4"},
        {"compression": "ZSTD", "order": np.random.default_rng(0).permutation(400)},
        {"use_chunking": False},
        {"repeat_channels": False, "repeat_schemas": False},
        {"repeat_schemas": False},
    ],
    ids=lambda options: next(iter(options)),
)
def test_mcap_layouts(tmp_path, options):
    result = run("export", other_mcap(tmp_path / "a.mcap", **options))
    assert_whole(result)
    assert not result.err


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_split_bag_is_read_in_numerical_order_whatever_its_metadata(tmp_path, storage):
    (tmp_path / "run").mkdir()
    for part in range(20):
        messages = bags.imu_messages(QUATS[20 * part : 20 * part + 20], first=20 * part)
        [file] = bags.write(tmp_path / f"run_{part}", messages, storage).glob("run_*")
        shutil.move(file, tmp_path / "run")
    folder, suffix = tmp_path / "run", file.suffix
    joined = run("export", folder)
    assert_whole(joined)
    assert f"joined 20 files by their numbers: run_0{suffix} to run_19{suffix}" in joined.err
    metadata = (tmp_path / "run_3" / "metadata.yaml").read_text()
    (folder / "metadata.yaml").write_text(metadata)
    named = run("export", folder / "metadata.yaml")
    assert named.times == TIMES[60:80] and f"does not name run_0{suffix}" in named.err
    every = "".join(f"  - run_{part}{suffix}\n" for part in range(20))
    (folder / "metadata.yaml").write_text(metadata.replace(f"  - run_3{suffix}\n", every))
    assert_whole(run("export", folder))
    (folder / f"run_3{suffix}").unlink()
    (folder / f"run_19{suffix}").write_bytes(b"")
    assert_part(run("export", folder), 360)
    (folder / "metadata.yaml").write_text("{ cut")
    assert "these are missing: 3." in run("export", folder).err
    (folder / "other.mcap").touch()
    run("export", folder).assert_fails(1, "not one recording")


@pytest.mark.parametrize("storage, compression", [("mcap", None), ("sqlite3", None), ("ros1", None), ("ros1", "BZ2")])
@pytest.mark.parametrize("tail", [b"", bytes(5000)], ids=["cut", "zeros"])
def test_a_bag_cut_short_yields_what_is_left(tmp_path, storage, compression, tail):
    bag, file = imu_bag(tmp_path, storage, compression)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4] + tail)
    assert_part(run("export", bag), 200)


def test_a_compressed_mcap_cut_short_or_damaged_yields_the_other_chunks(tmp_path):
    file = other_mcap(tmp_path / "a.mcap", compression="ZSTD")
    data = file.read_bytes()
    file.write_bytes(data[:-30])
    assert_whole(run("export", file))
    file.write_bytes(data[: len(data) // 2])
    assert_part(run("export", file), 150)
    chunk = data.index(b"zstd", len(data) // 3)
    file.write_bytes(data[: chunk + 40] + b"damage" + data[chunk + 46 :])
    assert_part(run("export", file), 370)


def test_a_damaged_sqlite_page_costs_only_its_rows(tmp_path):
    bag, file = imu_bag(tmp_path, "sqlite3")
    with open(file, "r+b") as stream:
        stream.seek(4096 * 25)
        stream.write(bytes(4096))
    assert_part(run("export", bag), 380)


def test_a_leftover_wal_is_read_and_the_folder_is_not_touched(tmp_path):
    _, file = imu_bag(tmp_path, "sqlite3")
    crashed = tmp_path / "crashed"
    with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as db:
        db.execute("DROP TABLE message_definitions")
        rows = db.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        db.execute("DELETE FROM messages WHERE id > 100")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA wal_autocheckpoint = 0")
        db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        shutil.copytree(file.parent, crashed, ignore=shutil.ignore_patterns("*.yaml"))
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    crashed.chmod(0o555)
    changed_at = crashed.stat().st_mtime_ns
    result = run("export", crashed)
    assert_whole(result)
    assert "never closed" in result.err and crashed.stat().st_mtime_ns == changed_at
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


@pytest.mark.parametrize(
    "storage, compression", [("mcap", None), ("mcap", "STORAGE"), ("sqlite3", None), ("ros1", "LZ4")]
)
def test_garbled_files_never_give_a_traceback(tmp_path, storage, compression):
    store = bags.ROS1 if storage == "ros1" else bags.ROS2
    bag = bags.write(tmp_path / "run", bags.imu_messages(QUATS[:30], store=store), storage, compression)
    file = bag if storage == "ros1" else next(bag.glob("run.*"))
    data, random = file.read_bytes(), np.random.default_rng(0)
    filled = np.flatnonzero(~np.isin(np.frombuffer(data, np.uint8), (0, 32)))
    for trial in range(int(os.environ.get("ROT_CONVERT_FUZZ", "60"))):
        garbled = bytearray(data[: random.integers(len(data))] if trial % 4 == 0 else data)
        for position in random.choice(filled, 6) + random.integers(0, 4, 6):
            garbled[position : position + 1] = random.bytes(1)
        file.write_bytes(garbled)
        result = run("export" if trial % 2 else "info", file)
        assert result.status == 0 or result.err.splitlines()[-1].startswith("error: ")
        assert ",nan" not in result.out


@pytest.mark.parametrize("old, new", [(b"string frame_id", b"string frame_ix"), (b"int32 sec", b"string sc")])
def test_a_definition_that_is_not_the_standard_one_is_refused(tmp_path, old, new):
    bag, file = imu_bag(tmp_path)
    file.write_bytes(file.read_bytes().replace(old, new))
    run("export", bag).assert_fails(1, "has no standard header.")


def test_an_oversized_chunk_is_refused(tmp_path):
    file = other_mcap(tmp_path / "a.mcap", compression="ZSTD")
    data = bytearray(file.read_bytes())
    struct.pack_into("<Q", data, data.index(b"zstd") - 16, 2**40)
    file.write_bytes(data)
    run("export", file).assert_fails(1, "limit of 512 MiB")


@pytest.mark.parametrize("stamp, word", [(0, "zero"), (5 * 10**9, "constant")])
def test_stamps_that_tell_no_time_give_way_to_the_recording_s(tmp_path, stamp, word):
    result = run("export", bags.write(tmp_path / "run", bags.imu_messages(QUATS[:3], stamps=[stamp] * 3)))
    assert result.times == ["1700000000.124456789", "1700000000.134456789", "1700000000.144456789"]
    assert f"note: the stamps of /imu are {word}" in result.err


def test_a_zero_stamp_is_replaced_unless_a_simulation_starts_there(tmp_path):
    stamps = [bags.START_NS, 0, bags.START_NS + 20]
    assert (
        run("export", bags.write(tmp_path / "a", bags.imu_messages(QUATS[:3], stamps=stamps))).times[1]
        == "1700000000.134456789"
    )
    result = run("export", bags.write(tmp_path / "b", bags.imu_messages(QUATS[:2], stamps=[0, 10**7])))
    assert (result.times, result.err) == (["0.000000000", "0.010000000"], "")


def test_unusable_samples_are_counted_and_unknown_sources_listed(tmp_path):
    messages = bags.imu_messages([QUATS[0], [0, 0, 0, 0], [0, 0, 0, 3], [0, 0, 0, 0], QUATS[1]])
    messages += [("/imu", bags.START_NS * 2, ("sensor_msgs/msg/Imu", b"\0\1\0\0cut"))]
    bag = bags.write(tmp_path / "run", messages + bags.imu_messages(QUATS[:4], "/raw", flag=-1.0))
    result = run("export", bag, "--topic", "/imu")
    assert_close(result.rotvecs[:, 2], YAWS[:2])
    assert all(text in result.err for text in ("2 of 6 (zero_quaternion)", "1 of 6 (not_unit)", "1 of 6 (malformed)"))
    run("export", bag, "--topic", "/raw").assert_fails(
        1, "4 no_orientation", "imu_filter_madgwick", "Other sources: /imu"
    )
    run("export", bag, "--topic", "/imv").assert_fails(1, "/imu, /raw")
    run("export", bag).assert_fails(1, "--topic", "/imu, /raw")
    run("export", bag, "--topic", "/imu:angular_velocity").assert_fails(1, "/imu:orientation")


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_an_autopilot_s_field_needs_its_order(tmp_path, storage):
    kind = (bags.ROS1 if storage == "ros1" else bags.ROS2).types["autopilot/msg/Attitude"]
    messages = [("/att", n + 1, kind(n, np.roll(q, 1).astype(np.float32), 0)) for n, q in enumerate(QUATS)]
    bag = bags.write(tmp_path / "run", messages, storage)
    run("export", bag).assert_fails(1, "/att:q holds 4 numbers", "never guessed")
    run("export", bag, "--topic", "/att").assert_fails(1, "Name a field: /att:q")
    assert_close(run("export", bag, "--quaternion-order", "wxyz").rotvecs[:, 2], YAWS, 1e-6)


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
def test_static_links_hold_from_the_start_of_a_recording(tmp_path, storage):
    store = bags.ROS1 if storage == "ros1" else bags.ROS2
    mount, *poses = random_quats(6)
    messages = [("/tf", n + 1, bags.tf([("/odom", "base", q)], 10**9 + n, store)) for n, q in enumerate(poses)]
    messages += [("/tf_static", 10 + n, bags.tf([("base", "imu", mount)], 0, store)) for n in range(2)]
    bag = bags.write(tmp_path / "run", messages, storage)
    expected = [(matrix_of_quat(q) @ matrix_of_quat(mount)).T for q in poses]
    assert_same_rotations(run("export", bag, "--topic", "/tf:imu.odom").rotvecs, expected)
    assert_same_rotations(run("export", bag, "--topic", "/tf:base.imu").rotvecs, [matrix_of_quat(mount)])
    run("export", bag, "--topic", "/tf:map.imu").assert_fails(1, "no frame map", "base, imu, odom")
    run("export", bag, "--topic", "/tf").assert_fails(1, "/tf:odom.base")


def test_exporting_gives_the_bits_that_replaying_gives(rig, tmp_path):
    from sensor_msgs.msg import Imu

    messages = bags.imu_messages(random_quats(200).round(3))
    rig.start(inputs=["/imu"], reference="first", invert=True, input_frames="rdf/rdf", mount="0.1 0.2 0.3")
    heard = rig.listen("/imu")
    live = heard.play(rig.publisher(Imu, "/imu"), [bags.serialise(message) for _, _, message in messages])
    flags = ["--reference", "first", "--invert", "--input-frames", "rdf/rdf", "--mount", "0.1 0.2 0.3"]
    exported = run("export", bags.write(tmp_path / "run", messages), *flags).table
    assert exported[:, 1:4].tolist() == live.tolist()
    assert exported[:, 7:].tolist() == [[m.angle, m.deviation, m.wrapped] for m in heard.axis_angles]
