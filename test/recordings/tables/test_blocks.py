"""Reading a table in blocks gives what reading it row by row gives, whatever the table holds."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy

import rot_convert as rc
from rot_convert.recordings.tables import block_parsers, blocks, text
from rot_convert.recordings.tables.decimals import scaled_decimals

from support.command import run
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, motion, random_flags, seeds, with_strays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ODD_CELLS = ["", "nan", "inf", "x", "1_0", "0x1", "1,", "1.", ".5", "+1", " 1 ", "1e", "1 234", "-1", "0", "1d0", "١"]
ODD_CELLS += ["0." + "1" * 450, '"0.5"', '"a', 'b"', "\0\0\0", "1\x0b", "1.234", "1,234", "1e400", "#", "1\t", "null"]
TIMES = {
    "time": lambda ns: f"{Decimal(ns).scaleb(-9):f}",
    "time_s": lambda ns: f"{ns / 1e9:.18e}",
    "t": lambda ns: repr(ns / 1e9),
    "timestamp_ns": str,
    "time_ms": lambda ns: f"{ns / 1e6:.7f}",
    "date": lambda ns: str(np.datetime64(ns, "ns")),
    "sec nanosec": lambda ns: f"{ns // SECOND} {ns % SECOND}",
    "": lambda ns: "",
}


def random_table(random):
    count, clock = random.choice([700, 2500]), random.choice(list(TIMES))
    stamps = (random.choice([0, -3, 10**5, 17 * 10**8]) * SECOND + np.arange(count) * 9_999_937).tolist()
    if random.random() < 0.3:
        stamps = stamps[: random.integers(count)] + with_strays(random, stamps)[0]
    turns = SciPy.from_quat(motion(random, len(stamps)))
    names, values = [
        ("qx qy qz qw", turns.as_quat() * random.choice([-1, 1], (len(stamps), 1))),
        ("qw qx qy qz roll_deg pitch_deg yaw_deg", np.c_[turns.as_quat(), turns.as_euler("xyz", degrees=True) + 720]),
        ("r11 r12 r13 r21 r22 r23 r31 r32 r33", turns.as_matrix().reshape(-1, 9)),
        ("qx qy qz qw gyro_x gyro_y gyro_z", np.c_[turns.as_quat(), random.normal(size=(len(stamps), 3))]),
    ][random.integers(4)]
    label, separator = (
        random.choice(["", "", "frame_id", "body_name", "note"]),
        random.choice([",", ",", ";", "\t", " ", ", "]),
    )
    style, mark = (
        random.choice(["{!r}", "{:.6f}", "{:.9e}"]),
        "," if separator in ";\t" and random.random() < 0.5 else ".",
    )
    rows = [
        [cell.replace(".", mark) for cell in (*TIMES[clock](stamp).split(), *map(style.format, row))]
        + [f"b{number % 2 if label == 'body_name' else number // 2000}"] * bool(label)
        for number, (stamp, row) in enumerate(zip(stamps, values.tolist(), strict=True))
    ]
    header = f"{clock} {names} {label}".split()
    for place in random.integers(len(rows), size=random.choice([0, 1, 3, 30])):
        row, kind = rows[place], random.integers(12)
        if kind < 6:
            rows[place] = [[], [" "], header, row[:-1], [*row, "1"], ["// note", *row]][kind]
        elif row:
            rows[place] = row = list(row)
            row[random.integers(len(row))] = random.choice(ODD_CELLS)
    end = random.choice(["\n", "\r\n"])
    return end.join(map(separator.join, [header, *rows])) + random.choice([end, ""])


@settings(max_examples=60)
@seeds
@pytest.mark.parametrize("parser", ["numpy", "polars"])
def test_blocks_and_rows_give_the_same_output_and_messages(tmp_path_factory, parser, seed):
    pytest.importorskip(parser, reason="polars comes only from pip")
    random, path = np.random.default_rng([seed, len(parser)]), tmp_path_factory.mktemp("blocks") / "a.csv"
    path.write_bytes(random_table(random).encode())
    names = run("info", path).out.split()[:1]
    commands = [
        ["info", path, "--json"],
        ["export", path, "--topic", *names, *(random_flags(random) if seed % 3 == 0 else [])],
    ]
    commands.append(["check", path, "--json", "--topic", *names] if seed % 2 else [*commands[1], "--outputs", "imu"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_CHARACTERS", int(random.choice([9_000, 20_000, 2**20]) + random.integers(200)))
        patch.setattr(block_parsers, "POLARS_FROM_BYTES", 0 if parser == "polars" else 2**60)
        by_blocks = [run(*command) for command in commands]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks.BlockReader, "is_possible", lambda self: False)
        by_rows = [run(*command) for command in commands]
    for found, expected in zip(by_blocks, by_rows, strict=True):
        assert (found.status, found.out.splitlines(), found.err) == (
            expected.status,
            expected.out.splitlines(),
            expected.err,
        )


@pytest.mark.parametrize("separator, mark", [(",", "."), (";", ","), (" ", ".")])
def test_a_regular_table_is_read_in_blocks_and_keeps_every_digit(tmp_path, monkeypatch, separator, mark):
    stamps = [1_700_000_000_123_456_789 + number * 2_500_001 for number in range(5000)]
    rows = [[TIMES["time"](stamp), *map(repr, map(float, yaw_quat(n / 1000)))] for n, stamp in enumerate(stamps)]
    lines = map(separator.join, [["time", "qx", "qy", "qz", "qw"], *rows])
    (tmp_path / "a.csv").write_text("\n".join(lines).replace(".", mark) + "\n")
    singly, read = [], blocks.RowReader.read
    monkeypatch.setattr(blocks.RowReader, "read", lambda *arguments: singly.append(0) or read(*arguments))
    series = rc.read(tmp_path / "a.csv", mode="continuous")
    assert series.time_ns.tolist() == stamps and len(singly) < 512
    assert_close(series.rotvec[:, 2], np.arange(5000) / 1000)


FORKING = """
import multiprocessing, sys, polars
import rot_convert as rc

def count(path):
    from rot_convert.recordings.tables import block_parsers
    block_parsers.POLARS_FROM_BYTES = 0
    return len(rc.read(path))

{first}(sys.argv[1])
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(count, sys.argv[1:]).get(30))
"""


@pytest.mark.parametrize("first", ["count", "polars.read_csv"])
def test_a_forked_worker_can_read_after_its_parent_has_used_polars(tmp_path, first):
    pytest.importorskip("polars", reason="polars comes only from pip")
    (tmp_path / "a.csv").write_text("time,qx,qy,qz,qw\n" + "".join(f"{n},0.6,0,0,0.8\n" for n in range(5000)))
    command = [sys.executable, "-c", FORKING.format(first=first), tmp_path / "a.csv"]
    assert subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout == "5000\n"


@given(
    st.lists(
        st.from_regex(r"[0-9]{1,9}(\.[0-9]{1,12}(50*)?)?(e[-+]?0?[0-3])?", fullmatch=True), min_size=1, max_size=9
    ),
    st.sampled_from([1, 10**3, 10**6, 10**9]),
)
def test_decimals_are_scaled_as_python_s_decimal_module_scales_them(cells, scale):
    found = scaled_decimals(np.array(cells, "S48"), scale)
    assert found is None or found.tolist() == [round(Decimal(cell) * scale) for cell in cells]


@pytest.mark.parametrize("length", [1, 7, 40, 71, 72, 73, 512])
def test_a_block_of_zeros_at_any_offset_invents_no_sample(tmp_path, length):
    rows = [
        f"{100 + n / 100:.2f},{n:05},{0.0:.9f},{0.0:.9f},{np.sin(n / 200):.15f},{np.cos(n / 200):.15f}"
        for n in range(90)
    ]
    data = "\n".join(["time,count,qx,qy,qz,qw", *rows, ""]).encode()
    start = data.index(rows[40].encode())
    for offset in range(start, start + len(rows[40]) + 2):
        (tmp_path / "a.csv").write_bytes(data[:offset] + bytes(length) + data[offset + length :])
        result = run("export", tmp_path / "a.csv")
        assert_close(result.rotvecs[:, 2], result.table[:, 0] - 100, 1e-12)
        assert len(result.times) >= 87 - length // 70 and "damaged by zeros" in result.err


def test_zeros_that_end_every_line_are_no_damage(tmp_path):
    rows = "".join(f"{n},0,0,0,1.{'0' * 150}\0\n" for n in range(9))
    (tmp_path / "a.csv").write_text("time,qx,qy,qz,qw\n" + rows + "\0" * 99)
    result = run("export", tmp_path / "a.csv")
    assert len(result.times) == 9 and "warning" not in result.err


def test_the_shared_table_with_a_block_of_zeros(data):
    result = run("export", data.parent / "cases/tables/zero_block.csv")
    assert_close(result.rotvecs[:, 2], result.table[:, 0], 1e-3)
    assert "damaged by zeros" in result.err
