"""Definitions as recorders embed them, paths through arrays, references and mounts, and `read`."""

import contextlib
import math
import sqlite3
import warnings

import numpy as np
import pytest
from transforms3d import euler

import rot_convert as rc

from support import bags
from support.command import run
from support.rotations import assert_close, assert_same_rotations, matrix_of_quat, random_quats, yaw_quat

YAWS = np.linspace(0.1, 4.5, 40)
TIMES = [bags.START_NS + n * bags.STEP_NS for n in range(len(YAWS))]


def definition(fields, header):
    """Return a message's definition with those that it depends on, as a recorder embeds them."""
    parts = [
        fields,
        f"MSG: std_msgs/Header\n{header}\nstring frame_id\n",
        "MSG: builtin_interfaces/Time\nint32 sec\nuint32 nanosec\n",
        "MSG: geometry_msgs/Quaternion\nfloat64 x\nfloat64 y\nfloat64 z\nfloat64 w\n",
    ]
    return SEPARATOR.join(parts)


def idl(name, fields, *includes):
    package, _, struct = name.split("/")
    lines = [
        f"IDL: {name}",
        "// generated from rosidl_adapter/resource/msg.idl.em",
        *(f'#include "{one}.idl"' for one in includes),
    ]
    lines += [
        f"module {package} {{",
        "  module msg {",
        '    @verbatim (language="comment", text=',
        '      "One line." "\\n"',
        '      "Another.")',
    ]
    lines += [f"    struct {struct} {{", *(f"      {field};" for field in fields), "    };", "  };", "};"]
    return SEPARATOR + "\n".join(lines) + "\n\n"


SEPARATOR, FIELDS = "=" * 80 + "\n", "std_msgs/Header header\ngeometry_msgs/Quaternion q\n"
ROS2_HEADER = "builtin_interfaces/Time stamp"
IDL = [
    idl(
        "my/msg/A",
        ["std_msgs::msg::Header header", "geometry_msgs::msg::Quaternion q"],
        "std_msgs/msg/Header",
        "geometry_msgs/msg/Quaternion",
    ),
    idl("geometry_msgs/msg/Quaternion", [f"@default (value=0.0)\n      double {axis}" for axis in "xyzw"]),
    idl(
        "std_msgs/msg/Header", ["builtin_interfaces::msg::Time stamp", "string frame_id"], "builtin_interfaces/msg/Time"
    ),
    idl("builtin_interfaces/msg/Time", ["int32 sec", "uint32 nanosec"]),
]


def stamped_quaternions(store):
    kinds = store.types
    for t, yaw in zip(TIMES, YAWS, strict=True):
        q = kinds["geometry_msgs/msg/Quaternion"](*map(float, yaw_quat(yaw)))
        yield (
            t,
            bags.serialise(
                kinds["geometry_msgs/msg/QuaternionStamped"](bags.header(store, t, "map"), q), store is bags.ROS1
            ),
        )


@pytest.mark.parametrize(
    "encoding, text, tail",
    [
        pytest.param("ros2idl", "".join(IDL), b"", id="IDL with includes"),
        pytest.param("ros2msg", definition(FIELDS.replace("\n", "\r\n"), ROS2_HEADER), b"", id="CR LF"),
        pytest.param("ros2msg", definition(FIELDS + "wstring label\n", ROS2_HEADER), bytes(4), id="a wstring after it"),
    ],
)
def test_a_field_is_found_in_any_definition_that_rosidl_accepts(tmp_path, encoding, text, tail):
    mcap = pytest.importorskip("mcap.writer", reason="mcap comes only from pip")
    with open(tmp_path / "a.mcap", "wb") as file:
        writer = mcap.Writer(file)
        writer.start("ros2")
        channel = writer.register_channel("/a", "cdr", writer.register_schema("my/msg/A", encoding, text.encode()))
        for t, message in stamped_quaternions(bags.ROS2):
            writer.add_message(channel, t, message + tail, t)
        writer.finish()
    assert_close(run("export", tmp_path / "a.mcap", "--topic", "/a:q").rotvecs[:, 2], YAWS)


def test_ros_1_allows_a_constant_in_lower_case(tmp_path):
    from rosbags.rosbag1 import Writer

    text = definition(FIELDS + "uint8 mode_a = 1\n", "uint32 seq\ntime stamp")
    with Writer(tmp_path / "a.bag") as writer:
        connection = writer.add_connection("/a", "my/msg/A", msgdef=text, md5sum="0" * 32)
        for t, message in stamped_quaternions(bags.ROS1):
            writer.write(connection, t, message)
    assert_close(run("export", tmp_path / "a.bag", "--topic", "/a:q").rotvecs[:, 2], YAWS)


def test_a_ros_1_topic_with_and_without_its_slash_is_one(tmp_path):
    messages = bags.imu_messages(list(map(yaw_quat, YAWS)), store=bags.ROS1)
    bag = bags.write(tmp_path / "a.bag", [("/q"[n % 2 :], t, m) for n, (_, t, m) in enumerate(messages)], "ros1")
    assert_close(run("export", bag).rotvecs[:, 2], YAWS)


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
def test_paths_through_arrays_and_how_info_names_them(tmp_path, storage):
    store = bags.ROS1 if storage == "ros1" else bags.ROS2
    kinds, messages = store.types, bags.imu_messages([yaw_quat(0.0)], store=store)
    for n, (t, yaw) in enumerate(zip(TIMES, YAWS, strict=True)):
        poses = {"wand": bags.pose(yaw_quat(-yaw), t, store).pose, "my drone": bags.pose(yaw_quat(yaw), t, store).pose}
        bodies = [kinds["mocap/msg/Body"](*pair) for pair in poses.items()][:: (-1) ** n]
        messages.append(
            ("/bodies", t, kinds["mocap/msg/Bodies"](bags.header(store, t, "world"), bodies if n != 7 else []))
        )
        messages.append(
            ("/poses", t, kinds["geometry_msgs/msg/PoseArray"](bags.header(store, t, "world"), list(poses.values())))
        )
    bag = bags.write(tmp_path / "run", messages, storage)
    drone = "/bodies:rigidbodies[rigid_body_name=my drone].pose.orientation"
    assert rc.sources(bag) == [drone.replace("my drone", "wand"), drone, "/imu", "/poses:poses[0].orientation"]
    assert drone in run("info", bag).out and len(run("export", bag).times) == 1
    result = run("export", bag, "--topic", drone)
    assert_close(result.rotvecs[:, 2], np.delete(YAWS, 7))
    assert "skipped 1 of 40 (no_element)" in result.err
    assert_close(run("export", bag, "--topic", "/poses:poses[1].orientation").rotvecs[:, 2], YAWS)
    run("export", bag, "--topic", "/poses:poses[2].orientation").assert_fails(1, "no poses[2]. It has 2")
    run("export", bag, "--topic", "/poses:poses.orientation").assert_fails(1, "/poses:poses[0].orientation")
    run("export", bag, "--topic", drone.replace("my", "a")).assert_fails(1, "values are: wand, my drone")


def test_a_reference_is_the_latest_one_recorded_and_a_mount_comes_from_tf_static(tmp_path):
    bracket, sensor, *quats = random_quats(42)
    messages = bags.imu_messages(quats) + bags.imu_messages(quats[:-5:5], "/goal", first=2, frame="base")
    messages = [(topic, t + 1 + 4 * (t - TIMES[2] - 10**6) * (topic == "/goal"), m) for topic, t, m in messages]
    messages.append(
        ("/tf_static", 2 * TIMES[0], bags.tf([("base", "bracket", bracket), ("bracket", "imu_link", sensor)], 0))
    )
    bag = bags.write(tmp_path / "run", sorted(messages, key=lambda m: (m[1], m[0])))
    result = run("export", bag, "--topic", "/imu", "--reference", "/goal", "--mount", "base")
    mount = matrix_of_quat(bracket) @ matrix_of_quat(sensor)
    expected = [
        matrix_of_quat(quats[min((n - 2) // 5, 6) * 5]).T @ matrix_of_quat(quats[n]) @ mount.T for n in range(2, 40)
    ]
    assert_same_rotations(result.rotvecs, expected)
    assert "skipped 2 of 40 (no_reference)" in result.err
    run("export", bag, "--topic", "/imu", "--mount", "chassis").assert_fails(1, "from chassis to base")
    run("export", bag, "--topic", "/imu", "--reference", "/imu").assert_fails(2, "its own reference")
    run("export", bag, "--topic", "/imu", "--reference", "frist").assert_fails(2, "first, heading")


def test_two_frames_on_one_topic_keep_their_own_signs_and_are_pointed_out(tmp_path):
    a, b = (bags.imu_messages([yaw_quat(sign * 3.0)] * 9, frame=frame) for sign, frame in ((1, "a"), (-1, "b")))
    result = run("export", bags.write(tmp_path / "run", [m for pair in zip(a, b, strict=True) for m in pair]))
    assert_close(result.rotvecs[:, 2], [3, -3] * 9)
    assert "mixes several frames ('a', 'b')" in result.err


def test_read_gives_the_bits_of_export_and_every_output_reads_back(tmp_path):
    quats = [*random_quats(30).round(3), [0, 0, 0, 0]]
    bag = bags.write(tmp_path / "run", bags.imu_messages(quats, flag=0.01))
    leaves = ["rotvec", "quaternion", "rpy", "angular_velocity", "covariance", "marker"]
    flags = [
        "--input-frames",
        "ned/frd",
        "--mount",
        0.1,
        -0.2,
        0.3,
        "--reference",
        "heading",
        "--outputs",
        ",".join(leaves),
    ]
    with pytest.warns(UserWarning, match="skipped 1 of 31") as caught:
        series = rc.read(bag, input_frames="ned/frd", mount=[0.1, -0.2, 0.3], reference="heading", outputs=leaves)
    assert caught[0].filename == __file__ and series.refused == {"zero_quaternion": 1}
    result = run("export", bag, *flags)
    names = result.out.partition("\n")[0].split(",")
    further = [values.filled(math.nan) for values in series.outputs.values()]
    ours = np.column_stack([series.rotvec, series.axis, series.angle, series.deviation, series.wrapped, *further])
    np.testing.assert_array_equal(result.columns(*names[1:]), ours)
    assert series.time_ns.tolist() == TIMES[:30] and result.out.splitlines()[1].count(",,,") == 1
    assert_close(series.rotations.as_matrix(), [euler.euler2mat(*angles) for angles in series.outputs["rpy"]])

    for name in ("out.csv", "out"):
        assert run("export", bag, *flags, "--frame-id", "map", "-o", tmp_path / name).status == 0
    assert_same_rotations(run("export", tmp_path / "out.csv").rotvecs, series.rotations.as_matrix())
    stored = {leaf: list(bags.read(tmp_path / "out", f"/imu/{leaf}")) for leaf in leaves}
    assert [len(stored[leaf]) for leaf in leaves] == [30, 30, 30, 29, 30, 8]
    assert [m.covariance[[0, 1, 2, 4, 5, 8]].tolist() for m in stored["covariance"]] == series.outputs[
        "covariance"
    ].tolist()
    assert stored["marker"][0].markers[0].header.frame_id == stored["rpy"][0].header.frame_id == "map"
    for source, form in (("rotvec", "rotvec"), ("rpy", "rpy"), ("quaternion", ""), ("covariance", "")):
        assert_close(
            rc.read(tmp_path / "out", f"/imu/{source}", form=form).rotations.as_matrix(), series.rotations.as_matrix()
        )
    run("export", tmp_path / "out", "--topic", "/imu/rpy").assert_fails(1, "3 numbers, whose meaning is never guessed")
    assert run("plot", bag, *flags, "-o", tmp_path / "out.svg").status == 0
    assert all(label in (tmp_path / "out.svg").read_text() for label in ("qw", "yaw", "wz", "cov_zz"))


@pytest.mark.parametrize(
    "keywords", [{"source": "/none"}, {"mode": "smooth"}, {"frames": "ned"}, {"path": "/dev/null/x"}]
)
def test_read_fails_with_a_value_error(tmp_path, keywords):
    bag = bags.write(tmp_path / "run", bags.imu_messages(random_quats(2)))
    with warnings.catch_warnings(), pytest.raises(ValueError, match=r"\."):
        warnings.simplefilter("error")
        rc.read(**{"path": bag, **keywords})


def test_info_s_figures_hold_over_many_blocks(tmp_path):
    intervals = np.random.default_rng(0).integers(9 * 10**6, 11 * 10**6, 12_000)
    intervals[[999, 5000]] = 70 * 10**6, 60 * 10**6
    stamps = (bags.START_NS + np.cumsum(intervals)).tolist()
    bag = bags.write(tmp_path / "run", bags.imu_messages([yaw_quat(n / 100) for n in range(12_000)], stamps=stamps))
    [report] = run("info", bag, "--json").json["sources"]
    assert (report["gaps"], report["longest_gap"], report["crossings"]) == (2, 0.07, 19)
    assert report["largest_step"] == pytest.approx(0.01)


@pytest.mark.parametrize("flags", [[], ["--time", "recording", "--reference", "first", "--input-frames", "ned/frd"]])
def test_all_links_at_once_report_what_each_does_when_named(tmp_path, monkeypatch, flags):
    monkeypatch.setattr("rot_convert.recordings.bags.links._GATHERED", 1500)
    messages = []
    for step in range(900):
        q, stamp = np.multiply(yaw_quat(step / 20), 1.001 * (-1) ** (step // 7)), bags.START_NS + step * bags.STEP_NS
        steady = [("a", "b", q), ("/b", "c", yaw_quat(-step / 9)), ("a", "bad", q * (step != 500)), ("a", "a", q)]
        for links, stamp_ns in (
            (steady[: 4 - step % 2], stamp),
            ([("a", "loops", q)], bags.START_NS + step % 400 * bags.STEP_NS),
            ([("a", "jitters", q)], stamp - 3 * bags.STEP_NS * (step % 300 == 299)),
            ([("a", "unstamped", q)], 0),
            ([], stamp),
        ):
            messages.append(("/tf", stamp + 1000, bags.tf(links, stamp_ns)))
    messages.insert(3000, ("/tf", messages[3000][1], ("tf2_msgs/msg/TFMessage", b"\0\1\0\0\7")))
    bag = bags.write(tmp_path / "bag", messages)
    reports = run("info", bag, "--json", *flags).json["sources"]
    assert len(reports) == 6 and reports[0]["usable"] == 900 and reports[0]["sign_flips"] == 128
    for report in reports:
        assert run("info", bag, "--json", "--topic", report["source"], *flags).json["sources"] == [report]


@pytest.mark.parametrize("parent, child", [("map.v2", "base"), ("map", "cam_0.5"), ("a.b", "c.d")])
def test_a_frame_s_name_may_hold_a_dot(tmp_path, parent, child):
    times = [bags.START_NS + n * bags.STEP_NS for n in range(5)]
    messages = [("/tf", t, bags.tf([(parent, child, yaw_quat(n / 10))], t)) for n, t in enumerate(times)]
    bag = bags.write(tmp_path / "bag", messages)
    assert f"/tf:{parent}.{child}" in run("info", bag).out
    assert_close(run("export", bag, "--topic", f"/tf:{parent}.{child}").rotvecs[:, 2], np.arange(5) / 10)
    run("export", bag, "--topic", f"/tf:{parent}.{child}.other").assert_fails(1, child)


def test_nanoseconds_past_a_second_are_told(tmp_path):
    messages = bags.imu_messages([yaw_quat(0.1)] * 3)
    for _, _, message in messages:
        message.header.stamp.nanosec = message.header.stamp.sec
    assert run("export", bags.write(tmp_path / "bag", messages)).err.count("over a second") == 1


def test_a_bag_without_definitions_finds_them_in_a_folder_or_a_sourced_workspace(tmp_path, monkeypatch):
    kinds = bags.ROS2.types
    bodies = [kinds["mocap/msg/Body"]("arm", bags.pose(yaw_quat(0.3), 0).pose)]
    message = kinds["mocap/msg/Bodies"](bags.header(bags.ROS2, bags.START_NS, "map"), bodies)
    bag = bags.write(tmp_path / "bag", [("/bodies", bags.START_NS, message)], "sqlite3")
    with contextlib.closing(sqlite3.connect(next(bag.glob("*.db3")))) as db:
        db.executescript("DROP TABLE message_definitions")
    folder = tmp_path / "install/share/mocap/msg"
    folder.mkdir(parents=True)
    (folder / "Bodies.msg").write_text("# All of them\r\nstd_msgs/Header header\r\nBody[] rigidbodies\r\n")
    run("export", bag).assert_fails(1, "/bodies (mocap/msg/Bodies)", "--msg-path")
    run("export", bag, "--msg-path", tmp_path).assert_fails(1, "mocap/msg/Body", "--msg-path")
    (folder / "Body.msg").write_text(bags.DEFINITIONS["mocap/msg/Body"])
    source = ["--topic", "/bodies:rigidbodies[0].pose.orientation"]
    result = run("export", bag, *source, "--msg-path", tmp_path)
    assert_close(result.rotvecs, [[0, 0, 0.3]])
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'other'}:{tmp_path / 'install'}")
    assert run("export", bag, *source) == result and not result.err
