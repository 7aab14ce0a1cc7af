"""Reading a table in segments gives what reading it row by row gives, whatever the table holds."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy

import rot_convert as rc
from rot_convert.recordings.tables import segment_parser, segments, text
from rot_convert.recordings.tables.time_column import scaled_decimals

from support.command import run
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, motion, random_flags, seeds, with_strays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ODD_CELLS = ["", "nan", "inf", "x", "1_0", "0x1", "1,", "1.", ".5", "+1", " 1 ", "1e", "1 234", "-1", "0", "1d0", "١"]
ODD_CELLS += ["0." + "1" * 450, '"0.5"', '"a', 'b"', "\0\0\0", "1\x0b", "1.234", "1,234", "1e400", "#", "1\t", "null"]
ODD_CELLS += ["-0", "01", "true", "[1]", "[", "{}", "-inf", "9" * 20]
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


def use_only(parser, monkeypatch):
    pytest.importorskip(parser, reason="orjson comes only from pip")
    if parser == "numpy":
        monkeypatch.setattr(segment_parser, "orjson", None)
    else:
        monkeypatch.setattr(segment_parser, "_by_numpy", lambda cells: pytest.fail("orjson declined plain numbers"))


@settings(max_examples=60)
@seeds
@pytest.mark.parametrize("parser", ["numpy", "orjson"])
def test_segments_and_rows_give_the_same_output_and_messages(tmp_path_factory, parser, seed):
    pytest.importorskip(parser, reason="orjson comes only from pip")
    random, path = np.random.default_rng([seed, len(parser)]), tmp_path_factory.mktemp("segments") / "a.csv"
    path.write_bytes(random_table(random).encode())
    names = run("info", path).out.split()[:1]
    commands = [
        ["info", path, "--json"],
        ["export", path, "--topic", *names, *(random_flags(random) if seed % 3 == 0 else [])],
    ]
    commands.append(["check", path, "--json", "--topic", *names] if seed % 2 else [*commands[1], "--outputs", "imu"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "SEGMENT_CHARACTERS", int(random.choice([9_000, 20_000, 2**20]) + random.integers(200)))
        if parser == "numpy":
            patch.setattr(segment_parser, "orjson", None)
        by_segments = [run(*command) for command in commands]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(segments.SegmentReader, "is_possible", lambda self: False)
        by_rows = [run(*command) for command in commands]
    for found, expected in zip(by_segments, by_rows, strict=True):
        assert (found.status, found.out.splitlines(), found.err) == (
            expected.status,
            expected.out.splitlines(),
            expected.err,
        )


@pytest.mark.parametrize("parser", ["numpy", "orjson"])
@pytest.mark.parametrize("separator, mark", [(",", "."), (";", ","), (" ", "."), (" \t ", "."), (", ", ".")])
def test_a_regular_table_is_read_in_segments_and_keeps_every_digit(tmp_path, monkeypatch, separator, mark, parser):
    use_only(parser, monkeypatch)
    stamps = [1_700_000_000_123_456_789 + number * 2_500_001 for number in range(5000)]
    rows = [[TIMES["time"](stamp), *map(repr, map(float, yaw_quat(n / 1000)))] for n, stamp in enumerate(stamps)]
    lines = map(separator.join, [["time", "qx", "qy", "qz", "qw"], *rows])
    (tmp_path / "a.csv").write_text("\n".join(lines).replace(".", mark) + "\n")
    singly, read = [], segments.RowReader.read
    monkeypatch.setattr(segments.RowReader, "read", lambda *arguments: singly.append(0) or read(*arguments))
    series = rc.read(tmp_path / "a.csv", mode="continuous")
    assert series.time_ns.tolist() == stamps and len(singly) < 512
    assert_close(series.rotvec[:, 2], np.arange(5000) / 1000)


def parsed(cells):
    """Return the bits of the numbers in the middle column of a table."""
    lines = "".join(f"a b;{cell};-7\n" for cell in cells)
    return segment_parser.parse_columns(lines, len(cells), ";", 3, [1], [0])[1].view(np.uint64).tolist()


def as_python_reads(cells):
    return np.array([float(cell) for cell in cells]).view(np.uint64).tolist()


@pytest.mark.parametrize("parser", ["numpy", "orjson"])
def test_each_parser_gives_the_bits_of_python_s_float(monkeypatch, parser):
    use_only(parser, monkeypatch)
    random = np.random.default_rng(0)
    anywhere = random.integers(0x7FE << 52, size=5000).view(np.float64) * random.choice([-1, 1], 5000)
    usual = random.normal(size=5000).tolist()
    cells = [style.format(x) for style in ("{!r}", "{:.18e}", "{:.3E}") for x in (*anywhere.tolist(), *usual)]
    cells += [style.format(x) for style in ("{:.0f}", "{:.9f}", "{:.25f}", "{:12.6f}", "{:<9.2f}") for x in usual]
    # These lie halfway between two floats, or just beside that.
    cells += [
        str(sign * (2**n + 2 ** (n - 53) + more)) for n in range(53, 90) for more in (-1, 0, 1) for sign in (1, -1)
    ]
    cells += [f"1.00000000000000011102230246251565404236316680908203125{end}" for end in ("", "1")]
    cells += ["-0", " -0", "-0 ", "0", "-0.0", "0e-5", "-0e5", "1e-400", "-1e-400", "5e-324", "2.2250738585072011e-308"]
    assert parsed(cells) == as_python_reads(cells)


@pytest.mark.parametrize(
    "cell", ["1.", ".5", "-.5", "+1", "01", "-00", "1.e3", "nan", "NaN", "-inf", "Infinity", "1e400"]
)
def test_a_number_that_json_lacks_is_still_parsed(cell):
    assert parsed(["0.25", cell, "3"]) == as_python_reads(["0.25", cell, "3"])


@pytest.mark.parametrize("parser", ["numpy", "orjson"])
@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize(
    "cell", ["", " ", "true", "false", "null", '"1"', "[1]", "[]", "1],[2", "{}", "1,2", "1 2", "1_0", "0x1", "-", "1e"]
)
def test_a_cell_that_is_not_one_number_is_declined(monkeypatch, cell, place, parser):
    if parser == "numpy":
        monkeypatch.setattr(segment_parser, "orjson", None)
    with pytest.raises(ValueError):
        parsed([*["1"] * place, cell, *["2"] * (2 - place)])


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("widths", [(3, 2, 4), (3, 4, 2), (6, 0, 3), (0, 6, 3), (3, 3, 2), (4, 4, 4)])
def test_ragged_lines_are_declined_even_if_their_cells_add_up(separator, widths):
    with pytest.raises(ValueError):
        lines = "".join(separator.join("1" * width) + "\n" for width in widths)
        segment_parser.parse_columns(lines, 3, separator, 3, [0, 1], [])


@pytest.mark.parametrize("last", ["1", "1" * 63])
def test_the_longest_cell_is_parsed_even_beside_the_end_of_the_text(last):
    columns = segment_parser.parse_columns(f"{'2' * 63},{'3' * 63}\n4,{last}\n", 2, ",", 2, [1], [0])
    assert (columns[0].tolist(), columns[1].tolist()) == ([b"2" * 63, b"4"], [float("3" * 63), float(last)])


@given(
    st.lists(
        st.from_regex(r"[0-9]{1,6}(\.[0-9]{1,12}(50{0,9})?)?(e[-+]?0?[01])?", fullmatch=True), min_size=1, max_size=9
    ),
    st.sampled_from([1, 10**3, 10**6, 10**9]),
)
def test_decimals_are_scaled_as_python_s_decimal_module_scales_them(cells, scale):
    assert scaled_decimals(np.array(cells, "S48"), scale).tolist() == [round(Decimal(cell) * scale) for cell in cells]


@pytest.mark.parametrize("cell", ["-1", "1e10", "9300000000", "1e-11", "0." + "1" * 30, "12:00", ""])
def test_an_unusual_decimal_is_left_to_the_row_reader(cell):
    assert scaled_decimals(np.array(["1", cell], "S48"), 10**9) is None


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
