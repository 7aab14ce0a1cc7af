import datetime
import gzip
import io
import math
import os
import re
import zipfile

import numpy as np
import pytest

from support.rotations import assert_close, assert_same_rotations
from support.tables import MATRICES, QUATS, ROTVECS, TIMES, export, named, rows

CLEAN = "time,qx,qy,qz,qw\n" + rows("{t},{q}")
FORMATS = {
    "TUM": ("# ground truth\n# timestamp tx ty tz qx qy qz qw\n" + rows("{t},1,2,3,{q}", " "), []),
    "TUM, bare": (rows("{t},1,2,3,{q}", " "), []),
    "marked time, last": ("qx,qy,qz,qw,#timestamp\n" + rows("{q},{ns}"), []),
    "ros2 echo, resaved": (rows("{sec}.0,123456789.0,map,{q},"), []),
    "KITTI with times": (rows("{t},{pose}", " "), []),
    "EuRoC": (
        f"#timestamp [ns], {named('p_RS_R_', 'xyz')}, q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []\n"
        + rows("{ns},1,2,3,{wq}"),
        [],
    ),
    "rostopic": (
        f"%time,field.header.seq,field.header.stamp,field.header.frame_id,{named('field.orientation.')}\n"
        + rows("5,{n},{ns},imu,{q}"),
        [],
    ),
    "ros2 echo, Imu": (rows("{sec},123456789,imu,{q},0.1,{zeros}"), []),
    "ros2 echo, PoseStamped": (rows("{sec},123456789,,1,2,3,{q}"), []),
    "PlotJuggler": (
        f"__time,/imu/header/stamp/sec,/imu/header/stamp/nanosec,/imu/orientation/pitch,/imu/orientation/roll,"
        f"{named('/imu/orientation/', 'wxy')},/imu/orientation/yaw,/imu/orientation/z,{named('/imu2/orientation/')}\n"
        + "".join(
            f"{n}.5,{TIMES[n].replace('.', ',')},9,9,{w},{x},{y},9,{z},,,,\n{n}.7,,,,,,,,,,0,0,0,1\n"
            for n, (x, y, z, w) in enumerate(QUATS)
        ),
        ["--topic", "/imu"],
    ),
    "RTDE": (
        f"timestamp {named('actual_TCP_pose_', '012345').replace(',', ' ')}\r\r\n" + rows("{t},1,2,3,{v}", " "),
        [],
    ),
    "matrix entries": ("t,R11,R12,R13,R21,R22,R23,R31,R32,R33\n" + rows("{t},{m}"), []),
    "passive matrix": (f"t,{named('dcm_', range(9))}\n" + rows("{t},{mt}"), ["--passive"]),
    "degrees": ("Time (s),Roll (deg),Pitch (deg),Yaw (deg)\n" + rows("{t},{deg}"), []),
    "row of units": ("time,roll,pitch,yaw\ns,°,°,°\n" + rows("{t},{deg}"), []),
    "radians": ("sec,nanosec,roll,pitch,yaw\n" + rows("{sec},123456789,{rpy}"), []),
    "axis and angle": ("stamp,axis.x,axis.y,axis.z,angle\n" + rows("{t},{aa}"), []),
    "ISO dates": ("datetime,QuatW,QuatX,QuatY,QuatZ\n" + rows("2023-11-14T22:13:2{n}.123456789Z,{wq}"), []),
    "numbered": ("time_ns,q[0],q[1],q[2],q[3]\n" + rows("{ns},{wq}"), ["--quaternion-order", "wxyz"]),
    "told by number": (rows("{ns},1,2,3,{wq}"), ["--columns", "0,4-7", "--form", "quat_wxyz"]),
    "told by name": ("t,a,b,c\n" + rows("{t},{deg}"), ["--columns", "A,B,C", "--form", "rpy", "--degrees"]),
    "4x4, bare": (rows("{t},{whole}", " "), []),
    "by columns": (f"t,{named('m', range(16))}\n" + rows("{t},{wholet}"), ["--form", "matrix_by_columns"]),
    "Euler angles": ("t,euler_x,euler_y,euler_z\n" + rows("{t},{rxyz}"), ["--form", "euler_rxyz", "--degrees"]),
    "fields in the wrong order": ("t,qx,qy,qz,qw\n" + rows("{t},{wq}"), ["--quaternion-fields", "wxyz"]),
    "slashed date": ("date,qx,qy,qz,qw\n" + rows("2023/11/14 22:13:2{n}.123456789,{q}"), []),
    "day first": ("Datum,qx,qy,qz,qw\n" + rows("14.11.2023 23:13:2{n}.123456789 +01:00,{q}"), []),
    "month first": ("time,qx,qy,qz,qw\n" + rows("11/14/2023 10:13:2{n}.123456789 PM,{q}"), []),
    "month by name": ("date,qx,qy,qz,qw\n" + rows("14 Nov 2023 22:13:2{n}.123456789,{q}"), []),
    "date and time": ("Date,Time,qx,qy,qz,qw\n" + rows("14-Nov-23,22:13:2{n}.123456789,{q}"), []),
    "told the form": (rows("{t},{mt}"), ["--form", "passive_matrix"]),
}
SAVED = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page and title": ("Messung für Lauf 3, 2024\n\n" + CLEAN).encode("cp1252"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "empty rows": CLEAN.replace("\n", "\r\n,,,,\r\n\r\n"),
    "capitals": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , "),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "sep hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "wide digits": CLEAN.replace("17", "１７").replace(".1234", "．1234"),
    "thousands": CLEAN.replace(",", ";").replace("1700000", "1,700,000,"),
    "thousands, German": CLEAN.replace(",", ";").replace(".", ",").replace("1700000", "1.700.000."),
    "lines quoted whole": "".join(f'"{line}"\n' for line in CLEAN.split()),
    "header again": CLEAN.replace(TIMES[2], "time,qx,qy,qz,qw\n" + TIMES[2]),
    **{f"decimal comma and {separator!r}": CLEAN.replace(",", separator).replace(".", ",") for separator in ";\t| "},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "line breaks in a cell": "note," + CLEAN.replace("\n1", '\n"a ""b""\n1,0,0,0,1\n\nc",1'),
    "quoted decimal comma": "".join('"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CLEAN.split()),
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats(tmp_path, name):
    content, flags = FORMATS[name]
    result = export(tmp_path, content, *flags)
    assert_close(result.rotvecs, ROTVECS)
    assert result.times == TIMES and "warning" not in result.err


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, name):
    assert export(tmp_path, SAVED[name]) == export(tmp_path, CLEAN)


def test_a_file_without_times_gets_each_sample_s_index(tmp_path):
    lines = rows("{pose}", " ").splitlines()
    result = export(tmp_path, "\n".join([lines[0], "nan " * 12, *lines[1:]]))
    assert result.times == ["0", "2", "3", "4"]
    assert_same_rotations(result.rotvecs, MATRICES)


def test_times_keep_their_sign_and_order(tmp_path):
    result = export(tmp_path, "t,x,y,z,w\n" + "".join(f"{t},0,0,0,1\n" for t in ("-1.25", "0", "1e-9", "-0.25")))
    assert result.times == ["-1.250000000", "0.000000000", "0.000000001", "-0.250000000"]


@pytest.mark.parametrize("cut", [9, 16, 19, 20, 30, 80])
def test_half_a_last_line_is_left_out_with_a_warning(tmp_path, cut):
    result = export(tmp_path, CLEAN[:-cut])
    assert_close(result.rotvecs, ROTVECS[:3])
    assert "cut short" in result.err


def test_bad_lines_are_counted_by_cause(tmp_path):
    bad = [
        "1,0,0,0,0",
        "1,0,0,abc,1",
        "1,0,0,,1",
        "1,0,0",
        "1,0,0,0,1,5",
        "noon,0,0,0,1",
        "1e99,0,0,0,1",
        "1,0,0,nan,1",
    ]
    result = export(tmp_path, CLEAN + "\n".join(bad) + "\n")
    assert_close(result.rotvecs, ROTVECS)
    counts = {"zero_quaternion": 1, "not_a_number": 2, "wrong_shape": 2, "bad_time": 2, "not_finite": 1}
    assert all(f"skipped {count} of 12 ({cause})" in result.err for cause, count in counts.items())


@pytest.mark.parametrize(
    "content, texts",
    [
        (rows("{t},1,2,3,{wq}"), ["never guessed", "--columns 0,4,5,6,7 --form quat_xyzw"]),
        (rows("{ns},1,2,3,{wq}", " "), ["never guessed"]),
        (rows("{q}"), ["--columns 0,1,2,3 --form"]),
        ("t a b c d e f g\n" + rows("{t},1,2,3,{q}", " "), ["no header that names"]),
        ("t,x,y,z,x,y,z,w\n" + rows("{t},0,0,0,{q}"), ["--columns 0,4,5,6,7"]),
        ("t,q0,q1,q2,q3\n" + rows("{t},{q}"), ["--quaternion-order"]),
        ("t,roll,pitch,yaw\n" + rows("{t},{deg}"), ["--degrees"]),
        (rows("{sec},5,imu,{q},-1.0,{zeros}"), ["carries no orientation"]),
        (f"t,{named('a_')},{named('b_')}\n" + rows("{t},{q},{q}"), ["--topic", "a, b"]),
        ("", ["no rows"]),
        ("time,qx,qy,qz,qw\n", ["no rows"]),
        (bytes(range(256)) * 9, ["neither a bag"]),
        (b"PK\x03\x04...", ["workbook"]),
        (b"PAR1\x15\x04", ["Parquet", "rot_convert.Rotation"]),
        (b"\x93NUMPY\x01", [".npy", "numpy.load"]),
        ('[{"qx": 0, "qy": 0, "qz": 0, "qw": 1}]', ["JSON"]),
        (gzip.compress(bytes(2**26), mtime=0), ["200 times its size"]),
        (f"t,{named('m', range(16))}\n" + rows("{t},{wholet}"), ["transposed", "matrix_by_columns"]),
        ("t,euler_x,euler_y,euler_z\n" + rows("{t},{rpy}"), ["never guessed", "--form rpy"]),
        ("1" * (2**20 + 1), ["limit of 1,048,576 characters"]),
        ("1," * 20_000 + "1", ["limit of 20,000"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_cannot_be_known_is_not_guessed(tmp_path, content, texts):
    export(tmp_path, content).assert_fails(1, *texts)


@pytest.mark.parametrize(
    "content, choices",
    [
        (rows("1,2,3,{q}"), 2),
        (rows("{n},2,3,{wq}"), 2),
        (rows("{t},0.5,{m}"), 2),
        (rows("{t},5,{pose},1"), 1),
        (rows("{t},{wholet}"), 1),
        ("index,clock,x,y,z,w,x,y,z\n" + rows("{n},{t},1,2,3,{wq}"), 1),
        ("a,b,c\n" + rows("{rpy}"), 0),
    ],
    ids=lambda value: str(value)[:20],
)
def test_only_what_fits_is_offered(tmp_path, content, choices):
    message = export(tmp_path, content).err
    offers = re.findall(r"--columns [\d,-]+ --form \w+", message)
    assert len(offers) == choices and ("must choose" in message) == (choices > 1)
    results = [export(tmp_path, content, *offer.split()) for offer in offers]
    right = [result for result in results if np.allclose(result.rotvecs, ROTVECS)]
    assert len(right) == min(choices, 1)
    assert all(result.times == (TIMES if TIMES[0] in content else list("0123")) for result in right)


@pytest.mark.parametrize(
    "content, flags, remark, second",
    [
        (
            "t,qx,qy,qz,qw\n" + rows("2{n}000.0,{q}"),
            [],
            "warning: column t has no unit.*--time-unit",
            "21000.000000000",
        ),
        ("t,qx,qy,qz,qw\n" + rows("2{n}000.0,{q}"), ["--time-unit", "us"], "^$", "0.021000000"),
        ("qx,qy,qz,qw\n" + rows("{q}"), ["--rate", 3], "^$", "0.333333333"),
        ("# Sampling rate: 250 Hz\nqx,qy,qz,qw\n" + rows("{q}"), [], "250 Hz that it states", "0.004000000"),
        ("# Baud rate: 9600\nqx,qy,qz,qw\n" + rows("{q}"), [], "^$", "1"),
        ("ChipTime,qx,qy,qz,qw\n" + rows("{n},{q}"), [], "'ChipTime' is not read as the time", "1"),
        (
            "date,qx,qy,qz,qw\n" + rows("01/03/1970 00:00:0{n},{q}"),
            [],
            "day and month are ambiguous",
            "5097601.000000000",
        ),
        ("time,qx,qy,qz,qw\n23:59:59.5,0,0,0,1\n00:00:00.5,0,0,0,1\n", [], "^$", "86400.500000000"),
        (CLEAN, ["--passive"], "--passive has no effect.*--invert", TIMES[1]),
        (CLEAN, ["--form", "quat_wxyz"], "--form has no effect.*--quaternion-fields", TIMES[1]),
        (CLEAN, ["--degrees"], "--degrees has no effect", TIMES[1]),
        ("t,rx (deg),ry (deg),rz (deg)\n" + rows("{t},{deg}"), [], "Euler angles", TIMES[1]),
        (f"t,{named('rotation_vector_', 'xyz')}\n0,0.1,0,0\n1,0.2,0,0\n", [], "warning: .*Android", "1.000000000"),
        ("1 2 3 4 5\n" + rows("{t},1,2,3,{q}", " "), [], "1 rows .* another width", TIMES[1]),
    ],
    ids=lambda value: str(value)[:24],
)
def test_times_and_true_notes(tmp_path, content, flags, remark, second):
    result = export(tmp_path, content, *flags)
    assert re.search(remark, result.err) and result.times[1] == second


@pytest.mark.parametrize("tool", ["ros2", "rostopic"])
def test_a_saved_echo_of_tf_keeps_its_links_apart(tmp_path, tool):
    dash, sec, nanosec = ("- ", "sec", "nanosec") if tool == "ros2" else ("  - \n    ", "secs", "nsecs")
    pad, text = " " * len(dash.rpartition("\n")[2]), "WARNING: topic [/tf] does not appear to be published yet\n"
    for time, q in zip(TIMES, QUATS.tolist(), strict=True):
        for child, turn in (("base", q), ("wheel", [0, 0, 0, 1])):
            lines = [
                "header:",
                "  stamp:",
                f"    {sec}: {time[:10]}",
                f"    {nanosec}: {time[11:]}",
                '  frame_id: "odom"',
            ]
            lines += [f"child_frame_id: {child}", "transform:", "  rotation:", *map("    {}: {}".format, "xyzw", turn)]
            text += f"transforms:\n{dash}" + f"\n{pad}".join(lines) + "\n---\n"
    for saved in (text, text.replace("\n", "\r\n\r\n").encode("utf-16"), text[:-40]):
        result = export(tmp_path, saved, "--topic", "transforms.base")
        assert_close(result.rotvecs, ROTVECS)
        assert result.times == TIMES and ("cut short" in result.err) == (saved == text[:-40])


def test_a_workbook_s_sheets_are_sources_and_its_size_is_bounded(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["notes", "only"])
    for title in ("left", "=right"):
        sheet = book.create_sheet(title)
        sheet.append(["date", "qx", "qy", "qz", "qw", "remark"])
        for n, q in enumerate(QUATS.tolist()):
            sheet.append([datetime.datetime(2023, 11, 14, 22, 13, 20 + n), *q])
    book.save(tmp_path / "a.xlsx")
    result = export(tmp_path, (tmp_path / "a.xlsx").read_bytes(), "--topic", "=right/q")
    assert_close(result.rotvecs, ROTVECS)
    assert result.times == [time[:10] + ".000000000" for time in TIMES]
    for part, size in (("xl/styles.xml", 2**24), ("xl/worksheets/sheet2.xml", 2**26)):
        export(tmp_path, padded(tmp_path / "a.xlsx", part, size)).assert_fails(1, "past the limit for a workbook")


def padded(workbook, part, size):
    with zipfile.ZipFile(workbook) as old, zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        assert part in old.namelist()
        for name in old.namelist():
            new.writestr(name, old.read(name) + b" " * (size if name == part else 0))
    return content.getvalue()


def test_garbled_tables_never_give_a_traceback(tmp_path):
    random = np.random.default_rng(0)
    pieces = [*',;\t \n"#.-e0\0[(', "", "nan", "1e999", ",,,,", "\n\n", "time", "9" * 30, "٣", "²"]
    for _ in range(int(os.environ.get("ROT_CONVERT_FUZZ", "60"))):
        content, flags = list(FORMATS.values())[random.integers(len(FORMATS))]
        for _ in range(random.integers(1, 6)):
            start = random.integers(len(content) + 1)
            end = start + random.choice([0, 1, 1, 20, 2000])
            content = content[:start] + pieces[random.integers(len(pieces))] + content[end:]
        result = export(tmp_path, content, *flags)
        assert result.status == 0 or result.err.splitlines()[-1].startswith("error: ")
        assert "null" not in result.out


def test_floats_round_trip(tmp_path):
    result = export(tmp_path, "qx,qy,qz,qw\n0,0,5e-301,1\n0,0,1,0\n")
    assert result.out.splitlines()[1:] == [
        "0,0.0,0.0,1e-300,0.0,0.0,1.0,1e-300,0.0,0",
        f"1,0.0,0.0,{math.pi},0.0,0.0,1.0,{math.pi},0.0,0",
    ]


def test_a_magnetometer_of_unit_length_is_not_offered_as_a_quaternion(tmp_path):
    rows = [f"0.01,{np.cos(n / 9):.6f},{np.sin(n / 9):.6f},0,0" for n in range(20)]
    export(tmp_path, "\n".join(["Gyr_Z,Mag_X,Mag_Y,Mag_Z,Latitude", *rows, ""])).assert_fails(
        1, "None of them look like"
    )


def about_z(angle):
    return f"0,0,{math.sin(angle / 2)!r},{math.cos(angle / 2)!r}"


@pytest.mark.parametrize(
    "column, names, turn",
    [("address", "ab", 1), ("unit", "12", 1), ("which", "LR", 7), ("sensor_id", "12", 600), ("id", "ab", 600)],
)
def test_each_body_of_a_table_is_a_source(tmp_path, column, names, turn):
    whose = [number // turn % 2 for number in range(1200)]
    angles = [2.0 * body + number / 2000 for number, body in enumerate(whose)]
    lines = [f"{n / 100},{names[body]},{about_z(angles[n])}\n" for n, body in enumerate(whose)]
    content = f"time,{column},qx,qy,qz,qw\n" + "".join(lines)
    export(tmp_path, content).assert_fails(1, "2 sources", ", ".join(names))
    for body, name in enumerate(names):
        result = export(tmp_path, content, "--topic", name)
        assert_close(result.rotvecs[:, 2], [angle for angle, own in zip(angles, whose, strict=True) if own == body])


@pytest.mark.parametrize(
    "cell, angle",
    [
        (lambda n: n % 4, lambda n: n / 100),  # a counter that wraps
        (lambda n: n // 3 % 4, lambda n: n // 3 / 100),  # and one that counts the updates of a held value
        (lambda n: int(n % 40 < 3), lambda n: 0.0 if n % 40 < 3 else 1 + n / 1000),  # a flag beside a placeholder
    ],
)
@pytest.mark.parametrize("column", ["id", "sensor", "marker"])
def test_a_column_that_merely_cycles_names_no_bodies(tmp_path, cell, angle, column):
    lines = [f"{n / 100},{cell(n)},{about_z(angle(n))}\n" for n in range(300)]
    assert len(export(tmp_path, f"time,{column},qx,qy,qz,qw\n" + "".join(lines)).times) == 300


@pytest.mark.parametrize(
    "content",
    [
        "uid,tracking_timestamp_ns,utc_timestamp_ns,qx_a_b,qy_a_b,qz_a_b,qw_a_b\n" + rows("u,{ns},-1,{q}"),
        "Time;Body Orientation;;;;Gyro;;\ns;W;X;Y;Z;X;Y;Z\n" + rows("{t},{wq},1,2,3", ";"),
        ",rpy (deg),rpy (deg),rpy (deg)\ntime,roll,pitch,yaw\n" + rows("{t},{deg}"),
        "# format: timestamp qw qx qy qz\n" + rows("{t},{wq}", " "),
        "gps_sec,stamp_sec_imu,stamp_nanosec_imu,qx,qy,qz,qw\n" + rows(",{sec},123456789,{q}"),
        f"time,{named('dq_')},{named('quat_')},{named('attitudeUncertQuat')}\n" + rows("{t},0,0,0,1,{q},0,0,0,1"),
    ],
)
def test_a_header_is_found_where_there_is_one(tmp_path, content):
    result = export(tmp_path, content)
    assert result.times == TIMES
    assert_close(result.rotvecs, ROTVECS)


@pytest.mark.parametrize(
    "header, start",
    [
        ("", lambda n: f"{n},{n / 100}"),
        ("", lambda n: f"{1700000000 + n // 100},{n % 100 * 10**7}"),
        ("", lambda n: f"{1700000000 + n / 100:.2f},0.5,0.5"),
        ("tick,a,b,c,d,e,f,g,h", lambda n: f"{n / 100}"),
        ("k,when,a,b,c,d,e,f,g,h", lambda n: f"7,2024-03-13T10:00:{n / 100:05.2f}"),
    ],
)
def test_advice_keeps_the_time_and_passes_over_constants_in_a_file_that_starts_at_rest(tmp_path, header, start):
    angles = np.maximum(np.arange(900) - 600, 0) / 200 + 0.4
    lines = [
        f"{start(n)},{0.6 * math.sin(a / 2)},0,{0.8 * math.sin(a / 2)},{math.cos(a / 2)},0.5,0.5,0.5,0.5"
        for n, a in enumerate(angles)
    ]
    content = "\n".join([header, *lines]) + "\n"
    (flags,) = re.findall(r"--columns \S+ --form quat_xyzw", export(tmp_path, content).err)
    table = export(tmp_path, content, *flags.split()).table
    assert_close(np.diff(table[:, 0]), np.full(899, 0.01), 1e-6)
    assert_close(table[:, 3], 0.8 * angles)


def test_nanoseconds_past_a_second_are_no_time(tmp_path):
    result = export(tmp_path, "sec,nanosec,qx,qy,qz,qw\n" + rows("{sec},{sec},{q}"))
    assert result.status == 1 and "over a second" in result.err


def test_an_inner_stamp_with_nanoseconds_past_a_second_gives_way_to_the_outer_one(tmp_path):
    stamps = "header.stamp.secs,header.stamp.nsecs,imu.header.stamp.secs,imu.header.stamp.nsecs"
    result = export(tmp_path, f"{stamps},{named('imu.orientation.')}\n" + rows("{sec},123456789,{sec},{sec},{q}"))
    assert result.times == TIMES and "over a second" in result.err


def test_constant_columns_of_unit_length_are_not_offered_as_a_quaternion(tmp_path):
    content = "t_ms,X_RIst,Y_RIst,Z_RIst,A_RIst,B_RIst,C_RIst,C1,C2,C3,C4\n"
    content += "".join(f"{10 * n},900.5,10.2,700.1,{112 + n},{-44 - n},{104 + n},0.0,0.0,0.0,1.0\n" for n in range(20))
    export(tmp_path, content).assert_fails(1, "None of them", "A_RIst, B_RIst, C_RIst")


def test_a_header_of_two_rows_names_the_gyro_too(tmp_path):
    content = "Time;Body Orientation;;;;IMU Gyroscope;;\ns;W;X;Y;Z;X;Y;Z\n" + rows("{t},{wq},3,2.4,3.2", ";")
    result = export(tmp_path, content, "--outputs", "imu")
    assert result.times == TIMES and result.columns("gx", "gy", "gz").tolist() == [[3.0, 2.4, 3.2]] * 4


def test_a_gzip_file_is_judged_by_its_whole_growth(tmp_path):
    noise = "".join(f"# {os.urandom(40).hex()}\n" for _ in range(12_000))
    content = CLEAN + ("#" + " " * 2**19 + "\n") * 80 + noise
    assert export(tmp_path, gzip.compress(content.encode(), 6)).times == TIMES


def test_a_workbook_s_charts_do_not_count_against_its_limit(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book, chart = openpyxl.Workbook(), openpyxl.chart.LineChart()
    for line in CLEAN.splitlines():
        book.active.append(line.split(","))
    chart.add_data(openpyxl.chart.Reference(book.active, min_col=2, min_row=1, max_row=5))
    book.create_chartsheet().add_chart(chart)
    book.save(tmp_path / "small.xlsx")
    # Excel keeps a copy of every point in a chart.
    assert export(tmp_path, padded(tmp_path / "small.xlsx", "xl/charts/chart1.xml", 20 * 2**20)).times == TIMES


@pytest.mark.parametrize("above", ["# file: 'desk.bag'\n# ", "Device,left arm,,,\n"])
def test_a_title_is_no_part_of_the_names_below_it(tmp_path, above):
    assert export(tmp_path, above + CLEAN, "--topic", "q").times == TIMES
