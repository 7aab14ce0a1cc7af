"""Output appears whole or not at all, and the inputs stay as they are."""

import fcntl
import os
import pty
import resource
import signal
import struct
import subprocess
import sys
import termios
import time

import numpy as np
import pytest

from support import bags
from support.command import COMMAND, ENV, ROOT, run, run_process
from support.rotations import assert_close, yaw_quat

YAWS = np.linspace(0.1, 4.0, 300)


@pytest.fixture
def bag(tmp_path):
    return bags.write(tmp_path / "bag", bags.imu_messages([yaw_quat(yaw) for yaw in YAWS]))


@pytest.fixture(scope="module")
def long_table(tmp_path_factory):
    """Its quotes make it slow to read, so that there is time to interrupt it."""
    path = tmp_path_factory.mktemp("long") / "long.csv"
    path.write_text("t,qx,qy,qz,qw\n" + "".join(f'"{n}.5",0,0,0.6,0.8\n' for n in range(200_000)))
    return path


@pytest.mark.parametrize("name", ["out.mcap", "out"])
def test_an_exported_bag_opens_in_the_independent_mcap_reader(bag, tmp_path, name):
    make_reader = pytest.importorskip("mcap.reader").make_reader
    factory = pytest.importorskip("mcap_ros2.decoder").DecoderFactory()
    assert run("export", bag, "-o", tmp_path / name).status == 0
    with open(tmp_path / name if "." in name else tmp_path / "out" / "out_0.mcap", "rb") as file:
        records = list(make_reader(file, validate_crcs=True, decoder_factories=[factory]).iter_decoded_messages())
    vectors, pairs = ([r[3] for r in records if r[1].topic == f"/imu/{leaf}"] for leaf in ("rotvec", "axis_angle"))
    assert_close([m.vector.z for m in vectors], YAWS)
    assert_close([[m.axis.z, m.angle, m.wrapped] for m in pairs], [[1, yaw, False] for yaw in YAWS])
    header = pairs[0].header
    assert (header.stamp.sec * 10**9 + header.stamp.nanosec, header.frame_id) == (bags.START_NS, "imu_link")


@pytest.mark.parametrize("name", ["out.csv", "out.mcap", "out.db3", "out"])
def test_an_export_reads_back_and_is_replaced_only_by_force(bag, tmp_path, name):
    output = tmp_path / name
    assert run("export", bag, "-o", output, "--reference", "first").status == 0
    run("export", bag, "-o", output).assert_fails(1, "--force")
    assert run("export", bag, "-o", output, "--force").status == 0
    original, again = run("export", bag), run("export", output)
    assert again.times == original.times and not again.err
    assert_close(again.rotvecs, original.rotvecs)
    assert sorted(os.listdir(tmp_path)) == ["bag", name]


@pytest.mark.parametrize("folder", ["trial#2", "trial?mode=ro", "trial%20a", "trial ü'\""])
def test_any_legal_path_works_and_nothing_else_changes(bag, tmp_path, folder):
    (tmp_path / "trial").write_text("somebody's")
    (tmp_path / folder).mkdir()
    for name in ("out.db3", "o#t.mcap", "o%41t"):
        assert run("export", bag, "-o", tmp_path / folder / name).status == 0
        assert_close(run("export", tmp_path / folder / name).rotvecs[:, 2], YAWS)
    assert sorted(os.listdir(tmp_path)) == ["bag", "trial", folder] and (tmp_path / "trial").read_text() == "somebody's"


def test_neither_an_input_nor_somebody_s_folder_is_ever_replaced(bag, tmp_path):
    part = bag / "bag.mcap"
    before = part.read_bytes()
    (tmp_path / "link.csv").symlink_to(part)
    os.link(part, tmp_path / "hard.csv")
    for output in (bag, part, tmp_path, tmp_path / "link.csv", tmp_path / "hard.csv"):
        run("export", bag, "-o", output, "--force").assert_fails(1, "is an input")
    run("export", bag, "-o", bag / "bag_1.mcap").assert_fails(1, "part of the bag")
    run("export", part, "-o", bag / "other.db3").assert_fails(1, "part of the bag")
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "field_day.bag").write_text("years of work")
    run("export", bag, "-o", tmp_path / "thesis", "--force").assert_fails(1, "never replaced")
    run("export", bag, "-o", tmp_path / "no" / "out.csv").assert_fails(1, "cannot write")
    run("export", bag, "-o", tmp_path / "out.xlsx").assert_fails(2, ".csv")
    assert part.read_bytes() == before


@pytest.mark.parametrize(
    "command, name", [*(("export", f"out{end}") for end in (".csv", ".mcap", ".db3", "")), ("plot", "out.png")]
)
def test_a_full_disk_leaves_the_old_output(bag, tmp_path, command, name):
    (tmp_path / name).write_text("old")
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))  # noqa: E731
    assert run(command, bag, "-o", tmp_path / "bag" / ("ok.png" if command == "plot" else "ok.csv")).status == 0
    run_process(command, bag, "-o", tmp_path / name, "--force", preexec_fn=limit).assert_fails(1, "cannot write")
    assert sorted(os.listdir(tmp_path)) == ["bag", name] and (tmp_path / name).read_text() == "old"


def test_a_full_or_closed_stdout_ends_cleanly(long_table):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*COMMAND, "export", long_table], stdout=full, stderr=subprocess.PIPE, env=ENV, timeout=60
        )
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1 and b"No space left" in done.stderr
    with subprocess.Popen(
        [*COMMAND, "export", long_table], stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=ENV
    ) as process:
        assert process.stdout.readline().startswith(b"time,")
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_export_leaves_nothing(long_table, tmp_path, number):
    command = [*COMMAND, "export", long_table, "-o", tmp_path / "out.csv"]
    undo_ignoring = lambda: signal.signal(number, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=ENV, preexec_fn=undo_ignoring) as process:
        deadline = time.monotonic() + 60
        while not list(tmp_path.glob("*/new/out.csv")) and time.monotonic() < deadline:
            time.sleep(0.01)
        process.send_signal(number)
        assert (process.wait(60), process.stderr.read()) == (130, b"interrupted\n")
    assert not os.listdir(tmp_path)


def test_long_work_shows_a_bar_on_a_terminal(long_table):
    master, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    subprocess.run([*COMMAND, "export", long_table], stdout=subprocess.DEVNULL, stderr=terminal, env=ENV, timeout=120)
    os.set_blocking(master, False)
    assert b"% |" in os.read(master, 4096)


@pytest.mark.parametrize(
    "missing, arguments, advice",
    [("rclpy", ["node"], "[ros]"), ("rclpy", ["demo"], "[ros]"), ("matplotlib", ["plot", "x"], "install matplotlib")],
)
def test_a_missing_dependency_says_what_to_install(missing, arguments, advice):
    program = f"import sys; sys.modules[{missing!r}] = None; from rot_convert.cli.main import main; sys.exit(main())"
    run_process(*arguments, command=[sys.executable, "-c", program]).assert_fails(1, advice)


def test_a_bag_names_its_parts_as_rosbag2_does(tmp_path):
    source = ROOT / "test/released/0.1.0/imu.csv"
    assert run("export", source, "-o", tmp_path / "folder").status == 0
    assert sorted(file.name for file in (tmp_path / "folder").iterdir()) == ["folder_0.mcap", "metadata.yaml"]
    assert "- folder_0.mcap" in (tmp_path / "folder/metadata.yaml").read_text()
    assert run("export", source, "-o", tmp_path / "bare.db3").status == 0
    assert b"- bare.db3" in (tmp_path / "bare.db3").read_bytes()
