"""Bags whose names, parts or tables are not the usual ones."""

import contextlib
import shutil
import sqlite3

import numpy as np
import pytest

from support import bags
from support.command import run
from support.rotations import assert_close, yaw_quat

YAWS = np.arange(24) / 10


def imu_messages():
    return bags.imu_messages([yaw_quat(yaw) for yaw in YAWS])


def transform(yaw, stamp_ns):
    return bags.tf([("odom", "base", yaw_quat(yaw))], stamp_ns).transforms[0]


@pytest.mark.parametrize("topic", ["tf", "/tf", "/robot/tf"])
def test_a_topic_called_tf_is_read_by_its_type(tmp_path, topic):
    messages = [(topic, t, transform(yaw, t)) for (_, t, _), yaw in zip(imu_messages(), YAWS, strict=True)]
    path = bags.write(tmp_path / "bag", messages)
    for flags in ([], ["--topic", topic], ["--topic", f"{topic}:transform.rotation"]):
        assert_close(run("export", path, *flags).rotvecs[:, 2], YAWS)
    assert run("info", path).out.startswith(f"{topic}  (geometry_msgs/msg/TransformStamped)")


def test_real_transforms_still_need_two_frames(tmp_path):
    path = bags.write(tmp_path / "bag", [("/tf", 1, bags.tf([("odom", "base", yaw_quat(1.0))], 1))])
    run("export", path, "--topic", "/tf:odom").assert_fails(2, "two different frames")


@pytest.mark.parametrize("source, output", [("/tf", "/tf"), ("/tf:transform.rotation", "/tf/transform/rotation")])
def test_the_node_reads_a_topic_called_tf_by_its_type(rig, source, output):
    from geometry_msgs.msg import TransformStamped

    rig.start(inputs=[source])
    heard, publisher = rig.listen(output), rig.publisher(TransformStamped, "/tf")
    assert_close(heard.play(publisher, [bags.serialise(transform(0.5, 1))]), [[0, 0, 0.5]])


def test_ros_1_s_parts_are_joined_although_each_name_has_a_new_date(tmp_path):
    messages = bags.imu_messages([yaw_quat(yaw) for yaw in YAWS], store=bags.ROS1)
    for part in range(3):
        bags.write(
            tmp_path / f"run_2024-05-01-12-{5 * part:02}-00_{part}.bag", messages[8 * part : 8 * part + 8], "ros1"
        )
    assert_close(run("export", tmp_path).rotvecs[:, 2], YAWS)


def test_a_copy_that_the_metadata_does_not_name_is_not_read(tmp_path):
    folder = bags.write(tmp_path / "run", imu_messages(), "sqlite3")
    shutil.move(next(bags.write(tmp_path / "copy", imu_messages()).glob("*.mcap")), folder / "run.mcap")
    assert_close(run("export", folder).rotvecs[:, 2], YAWS)


def test_a_link_from_a_frame_to_itself_does_not_break_a_chain(tmp_path):
    messages = [("/tf", bags.START_NS, bags.tf([("odom", "base", yaw_quat(0.5))], bags.START_NS))]
    for (_, t, _), yaw in zip(imu_messages(), YAWS, strict=True):
        messages += [("/tf", t, bags.tf([("base", child, yaw_quat(yaw))], t)) for child in ("base", "cam")]
    result = run("export", bags.write(tmp_path / "bag", messages), "--topic", "/tf:odom.cam")
    assert_close(result.rotvecs[:, 2], 0.5 + YAWS)


def test_a_message_with_several_stamps_of_one_link_gives_a_row_for_each(tmp_path):
    transforms = [transform(yaw, t) for (_, t, _), yaw in zip(imu_messages(), YAWS, strict=True)]
    kind = bags.ROS2.types["tf2_msgs/msg/TFMessage"]
    messages = [("/tf", bags.START_NS + (n + 4) * bags.STEP_NS, kind(transforms[n : n + 4])) for n in range(0, 24, 4)]
    assert_close(run("export", bags.write(tmp_path / "bag", messages), "--topic", "/tf:odom.base").rotvecs[:, 2], YAWS)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_lyrical_s_parts_are_joined_by_their_counters(tmp_path, storage):
    (tmp_path / "run").mkdir()
    for part in range(12):  # The clock that names the parts goes back, as it does when summer time ends.
        [file] = bags.write(tmp_path / f"p_{part}", imu_messages()[2 * part : 2 * part + 2], storage).glob("p_*")
        shutil.move(file, tmp_path / "run" / f"{part}_my_bag_2_2026_10_25-02_{(55 + part) % 60:02}_07{file.suffix}")
    result = run("export", tmp_path / "run")
    assert_close(result.rotvecs[:, 2], YAWS)
    assert "joined 12 files" in result.err and "warning" not in result.err
    shutil.copy(next((tmp_path / "run").iterdir()), tmp_path / "run" / f"12_other_2026_10_25-03_00_00{file.suffix}")
    run("export", tmp_path / "run").assert_fails(1, "not one recording")


def test_a_sqlite_bag_whose_ids_are_null(tmp_path):
    [file] = bags.write(tmp_path / "bag", imu_messages(), "sqlite3").glob("*.db3")
    with contextlib.closing(sqlite3.connect(file)) as db:
        db.executescript(
            "CREATE TABLE copy AS SELECT NULL AS id, topic_id, timestamp, data FROM messages;"
            "DROP TABLE messages; ALTER TABLE copy RENAME TO messages;"
        )
    assert_close(run("export", file).rotvecs[:, 2], YAWS)


def test_info_names_the_topics_that_it_could_not_examine(tmp_path):
    others = [("/markers", "visualization_msgs/msg/MarkerArray"), ("/joints", "sensor_msgs/msg/JointState")]
    others.append(("/custom", "std_msgs/msg/Bool"))
    messages = [*imu_messages(), *((topic, bags.START_NS, (kind, b"\0\1\0\0")) for topic, kind in others)]
    [file] = bags.write(tmp_path / "bag", messages, "sqlite3").glob("*.db3")
    with contextlib.closing(sqlite3.connect(file)) as db:
        db.executescript("UPDATE topics SET type = 'my_msgs/msg/State' WHERE name = '/custom';")
    notes = run("info", file).err
    assert "/custom (my_msgs/msg/State)" in notes and "--msg-path" in notes
    assert "/markers:markers[0].pose.orientation" in notes and "/joints" not in notes
    assert not run("info", file, "--topic", "/imu").err


def test_a_static_link_without_a_stamp_needs_no_note(tmp_path):
    static = ("/tf_static", 1, bags.tf([("base", "imu", yaw_quat(1.0))], 0))
    result = run("info", bags.write(tmp_path / "bag", [static, *imu_messages()]))
    assert "/tf:base.imu" in result.out and not result.err


@pytest.mark.parametrize("frames", [("", ""), ("world", "")])
def test_a_tf_topic_whose_frames_have_no_names_says_so_and_gives_a_source_that_works(tmp_path, frames):
    messages = [("/tf", step + 1, bags.tf([(*frames, yaw_quat(step / 10))], step + 1)) for step in range(5)]
    path, source = bags.write(tmp_path / "bag", messages), "/tf:transforms[0].transform.rotation"
    run("info", path).assert_fails(1, "have no names", source)
    assert_close(run("export", path, "--topic", source).rotvecs[:, 2], [0.0, 0.1, 0.2, 0.3, 0.4])
