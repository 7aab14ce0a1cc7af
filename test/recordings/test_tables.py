import math
import os

import numpy as np
import pytest
from transforms3d import euler

from support.command import run
from support.rotations import assert_close, assert_same_rotations, matrix_of_quat, quat_of_rotvec

ROTVECS = np.array([[0.1, -0.2, 0.3], [0.5, 0.25, 1.0], [1.0, 0.5, 2.0], [1.25, 0.5, 2.5]])
QUATS = np.array([quat_of_rotvec(v) for v in ROTVECS])
MATRICES = np.array([matrix_of_quat(q) for q in QUATS])
TIMES = [f"170000000{n}.123456789" for n in range(4)]


def rows(template, separator=","):
    """Fill a line's template for each sample. Its fields are separated by commas."""
    lines = []
    for n, (q, m, v) in enumerate(zip(QUATS, MATRICES, ROTVECS, strict=True)):
        angle, rpy = np.linalg.norm(v), euler.mat2euler(m)
        numbers = {
            "q": q, "wq": np.roll(q, 1), "m": m, "mt": m.T, "pose": np.c_[m, [7, 8, 9]], "v": v, "rpy": rpy,
            "deg": np.degrees(rpy), "aa": [*(v / angle), angle], "zeros": np.zeros(32),
        }  # fmt: skip
        fields = {name: ",".join(map(repr, np.ravel(values).tolist())) for name, values in numbers.items()}
        sec = TIMES[n][:10]
        lines.append(
            template.format(t=TIMES[n], ns=TIMES[n].replace(".", ""), sec=sec, n=n, **fields).replace(",", separator)
        )
    return "\n".join(lines) + "\n"


def export(tmp_path, content, *flags):
    path = tmp_path / "table.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return run("export", path, *flags)


def named(prefix, keys="xyzw"):
    return ",".join(f"{prefix}{key}" for key in keys)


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
        ("1" * (2**20 + 1), ["limit of 1,048,576 characters"]),
        ("1," * 20_000 + "1", ["limit of 20,000"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_cannot_be_known_is_not_guessed(tmp_path, content, texts):
    export(tmp_path, content).assert_fails(1, *texts)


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
