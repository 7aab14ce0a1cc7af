import json
import math

import numpy as np
import pytest
from transforms3d import euler

from support.command import run, run_process
from support.rotations import assert_close

TF2_ECHO = """At time 1622031731.625364060
- Translation: [2.796, 1.039, 0.000]
- Rotation: in Quaternion (xyzw) [0.000, 0.000, -0.707, 0.707]
- Rotation: in RPY (radian) [0.000, -0.000, -1.571]
- Rotation: in RPY (degree) [0.000, -0.000, -90.000]
- Matrix:
  0.000  1.000  0.000  2.796
 -1.000  0.000  0.000  1.039
  0.000  0.000  1.000  0.000
  0.000  0.000  0.000  1.000
"""
ECHOED_POSE = """header:
  stamp:
    sec: 5
  frame_id: map
pose:
  position:
    x: 1.0
    y: 2.0
    z: 3.0
  orientation:
    x: 0.0
    y: -0.0
    z: -0.7071
    w: 0.7071
---
"""


@pytest.mark.parametrize(
    "arguments",
    [
        ["rotvec", "0", "0", "-pi/2"],
        ["rotvec", "-0", "-1e-30", "−0.5π"],
        ["rotvec", "(0, 0, -np.pi / 2)"],
        ["rotvec", "[np.float64(0.0), np.float64(0.0), np.float64(-1.5708)]"],
        ["rotvec", "ans =\n\n   1.0e+03 *\n\n   0   0   -0.0900\n", "--degrees"],
        ["rotvec", "x: 0.0\ny: 0.0\nz: -1.5708\n---"],
        ["rpy", "--degrees", "0", "0", "-90"],
        ["axis_angle", "0,", "0,", "2,", "3*pi/2"],
        ["quat_wxyz", "sqrt(2)/2", "0", "0", "-sqrt(2)/2"],
        ["quat_xyzw", "[0", "0", "-.7071", ".7071]"],
        ["quat_xyzw", ECHOED_POSE],
        ["quat_wxyz", ECHOED_POSE],
        ["quat_xyzw", "{w: 0.7071, x: 0, y: 0, z: -0.7071}"],
        ["quat_xyzw", "geometry_msgs.msg.Quaternion(x=0.0, y=0.0, z=-0.7071, w=0.7071)"],
        ["matrix", "array([[ 0.,  1.,  0.],\n       [-1.,  0.,  0.],\n       [ 0.,  0.,  1.]], dtype=float32)"],
        ["matrix", "[[ 6.1e-17  1.0e+00  0.0e+00]\n [-1.0e+00  6.1e-17  0.0e+00]\n [ 0.0e+00  0.0e+00  1.0e+00]]"],
        ["matrix", ">> R = [0 1 0; -1 0 0; 0 0 1];"],
        ["matrix", "R =\n\n    0.0000    1.0000         0\n   -1.0000    0.0000         0\n   0   0    1.0000\n"],
        ["matrix", "0 -1 0 1 0 0 0 0 1", "--passive"],
        ["passive_matrix", "0 -1 0 9  1 0 0 9  0 0 1 9"],
        *([form, TF2_ECHO] for form in ("quat_xyzw", "quat_wxyz", "rpy", "matrix")),
        ["rpy", TF2_ECHO, "--degrees"],
    ],
    ids=lambda arguments: " ".join(arguments)[:40],
)
def test_numbers_as_people_paste_them(arguments):
    result = run("convert", *arguments, "--json")
    assert result.status == 0, result.err
    assert_close(json.loads(result.out)["matrix"], [[0, 1, 0], [-1, 0, 0], [0, 0, 1]], 3e-4)


def test_json_has_every_form_and_stdin_works():
    result = run_process("convert", "quat_xyzw", "--json", "--axis-toward", "0", "0", "-1", input="0 0 0.71 0.71")
    half = math.sqrt(0.5)
    expected = {
        "quat_xyzw": [0, 0, half, half],
        "quat_wxyz": [half, 0, 0, half],
        "matrix": [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
        "passive_matrix": [[0, 1, 0], [-1, 0, 0], [0, 0, 1]],
        "axis_angle": [0, 0, -1, -math.pi / 2],
        "rotvec": [0, 0, math.pi / 2],
        "rpy": [0, 0, math.pi / 2],
        "deviation": 0.71 * math.sqrt(2) - 1,
    }
    expected |= {
        "matrix_by_columns": [[0, 1, 0], [-1, 0, 0], [0, 0, 1]],
        "mrp": [0, 0, math.tan(math.pi / 8)],
        "6d_columns": [0, 1, 0, -1, 0, 0],
        "6d_rows": [0, -1, 0, 1, 0, 0],
    }
    assert result.json.keys() == {*expected, *(f"euler_{axes}" for axes in euler._AXES2TUPLE)}
    for form, values in result.json.items():
        if form in expected:
            assert_close(values, expected[form])
        else:
            assert_close(euler.euler2mat(*values, form[6:]), expected["matrix"])
    assert "repaired the input: its deviation was 0.00409" in result.err


def test_explain_shows_the_working():
    result = run("convert", "axis_angle", "1 1 1 120", "--degrees", "--explain")
    rows = {line[:15].strip(): line[35:].split() for line in result.out.splitlines()}
    axis, angle = np.full(3, 3**-0.5), math.tau / 3
    expected = {
        "trace": [0],
        "skew part": [0.5] * 3,
        "opposite pair": [*-axis, -angle],
        "long way round": [*-axis, 2 * angle],
    }
    expected |= {name: [*axis, angle] for name in rows if name.startswith(("by_", "shortest"))}
    assert len(expected) == 9 and result.out.count("residual ") == 5 and not result.err
    for name, values in expected.items():
        assert_close(list(map(float, rows[name])), values, 1e-9)


@pytest.mark.parametrize(
    "arguments, status, text",
    [
        (["matrix", "1 0 0 0 1 0 0 0 -1"], 1, "reflection (determinant -1.000)"),
        (["quat_xyzw", "0 0 0 0"], 1, "zero"),
        (["quat_xyzw", "x: .nan y: 0 z: 0 w: 1"], 1, "NaN"),
        (["quat_xyzw", "0 0 1"], 1, "takes 4 numbers, but 3"),
        (["rotvec", "0,5 0,5 0,5"], 1, "with a point"),
        (["rotvec", "0 0 1/0"], 1, "not a number"),
        (["rotvec", "0 0 9**9**9"], 1, "not a number"),
        (["rotvec", "0 0 exit(3)"], 1, "not a number"),
        (["rotvec", "0 " * 40_000], 1, "limit"),
        (["euler", "0 0 0"], 2, "quat_xyzw"),
        (["rotvec", "0 0 0", "--jsno"], 2, "--jsno"),
        (["rotvec", "0 0 0", "--tolerance", "-1"], 2, "0 or more"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_is_one_line(arguments, status, text):
    run("convert", *arguments).assert_fails(status, text)
