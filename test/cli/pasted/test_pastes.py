"""A pasted rotation comes back right, or is refused."""

import math
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from rot_convert.cli.pasted.selection import read_rotation
from rot_convert.core import forms
from rot_convert.core.errors import BadInput
from rot_convert.recordings.base import Observer

from support.command import run

TRUTH = SciPy.from_euler("xyz", [20, -35, 110], degrees=True)


def fields_of(rotation):
    m, v = rotation.as_matrix(), rotation.as_rotvec()
    names = ["x", "y", "z", "w", "r", "p", "h", "R", "P", "H", "rx", "ry", "rz", "ax", "ay", "az", "a"]
    numbers = [*rotation.as_quat(), *rotation.as_euler("xyz"), *rotation.as_euler("xyz", degrees=True), *v]
    fields = dict(zip(names, (f"{n:.6f}" for n in [*numbers, *v / np.linalg.norm(v), np.linalg.norm(v)]), strict=True))
    fields |= {f"s{i}": " ".join(f"{n:.6f}" for n in row) for i, row in enumerate(m)}
    return fields | {f"m{i}": ", ".join(f"{n:.6f}" for n in row) for i, row in enumerate([*m, *m.T])}


def miss(result, truth=TRUTH):
    return math.degrees((SciPy.from_quat(result.json["quat_xyzw"]) * truth.inv()).magnitude())


READ = [
    ("rpy --degrees", "Heading={H} Roll={R} Pitch={P}"),
    ("rpy", "yawpitchroll: [{h}, {p}, {r}]"),
    ("rpy", "rollpitchyaw: {{x: {r}, y: {p}, z: {h}}}"),
    ("quat_wxyz", "I: {x} J: {y} K: {z} Real: {w}"),
    ("rpy", "<pose>0.1 0.2 0.3 {r} {p} {h}</pose>"),
    ("rpy", '<pose relative_to="base" degrees="true">0.1 0.2 0.3 {R} {P} {H}</pose>'),
    (
        "quat_xyzw",
        'transforms: \n  - \n    header: \n      seq: 0\n      frame_id: "odom"\n    transform: \n'
        "      rotation: \n        x: {x}\n        y: {y}\n        z: {z}\n        w: {w}\n---",
    ),
    (
        "quat_wxyz",
        "orientation {{\n  x: {x}\n  y: {y}\n  z: {z}\n  w: {w}\n}}\nposition {{\n  x: 1\n  y: 0\n  z: 0\n}}",
    ),
    (
        "quat_xyzw",
        "pose.position.x = 1; pose.orientation.w = {w}; pose.orientation.x = {x}; pose.orientation.y = "
        "{y}; pose.orientation.z = {z};",
    ),
    ("quat_xyzw", "x=1 y=2 z=3 qw={w} qx={x} qy={y} qz={z}"),
    ("quat_xyzw", "timestamp,tx,ty,tz,qw,qx,qy,qz\n17.5,1,2,3,{w},{x},{y},{z}"),
    ("quat_xyzw", "[w, x, y, z] = [{w}, {x}, {y}, {z}]"),
    ("quat_xyzw", "q = [{w}, {x}, {y}, {z}]  # w x y z"),
    ("quat_xyzw", "Quaternion (wxyz): {w} {x} {y} {z}"),
    ("quat_xyzw", "Eigen::Quaterniond q({w}, {x}, {y}, {z});"),
    ("quat_xyzw", "quaternion({w}, {x}, {y}, {z})"),
    ("quat_wxyz", "R.from_quat([{x}, {y}, {z}, {w}])"),
    ("quat_xyzw", "Rotation.from_quat([{w}, {x}, {y}, {z}], scalar_first=True)"),
    ("quat_xyzw", "((0.4, -0.1, 0.5), ({x}, {y}, {z}, {w}))"),
    ("quat_xyzw", "({w}, [{x}, {y}, {z}])"),
    ("quat_xyzw", "{w} + {x}i + {y}j + {z}k"),
    (
        "quat_xyzw",
        "CONST robtarget p10:=[[410,-120,530],[{w},{x},{y},{z}],[0,0,0,0],[9E+09,9E+09,9E+09,9E+09,9E+09,9E+09]];",
    ),
    ("quat_xyzw", "[INFO] [1700000000.25] [imu_node]: orientation: x={x}, y={y}, z={z}, w={w}"),
    (
        "quat_wxyz",
        "ros2 run tf2_ros static_transform_publisher --x 1 --y 0 --z 0 --qx {x} --qy {y} --qz {z} --qw "
        "{w} --frame-id a1",
    ),
    ("quat_xyzw", "translation: [1, 2, 3]\nrotation: [{x}, {y}, {z}, {w}]"),
    ("quat_xyzw", "new Quaternion({x}f, {y}f, {z}f, {w}f)"),
    ("quat_wxyz", "q[3] = {z}\nq[0] = {w}\nq[1] = {x}\nq[2] = {y}"),
    ("quat_xyzw", "W    {w}\nX    {x}\nY    {y}\nZ    {z}\nName: 0, dtype: float64"),
    ("rpy", "ypr: [{h}, {p}, {r}]"),
    ("rpy", "yaw, pitch, roll: {h} {p} {r}"),
    ("rpy", "Yaw (deg): {H}\nPitch (deg): {P}\nRoll (deg): {R}"),
    ("rpy", '{{"yaw_deg": {H}, "roll_deg": {R}, "pitch_deg": {P}}}'),
    ("rpy", "{R} {P} {H} deg"),
    ("rpy", "{R}, {P}, {H} (degrees)"),
    ("rpy", "rpy: [{R}, {P}, {H}]\nunits: degrees"),
    ("rpy", "X: 410 mm Y: -120 mm Z: 530 mm Rz: {H}° Ry: {P}° Rx: {R}°"),
    ("rpy", "X = 410.0 mm, Y = -120.0 mm, Z = 530.0 mm, W = {R} deg, P = {P} deg, R = {H} deg"),
    ("rpy", "x: 1 y: 2 z: 3 roll: {r} pitch: {p} yaw: {h}"),
    ("rpy", "[radians({R}), math.radians({P}), np.deg2rad({H})]"),
    ("rpy", "R.from_euler('xyz', [{R}, {P}, {H}], degrees=True)"),
    ("rpy", "q.setRPY({r}, {p}, {h});"),
    ("rpy --degrees", "Euler ( R P Y ) = ({R}, {P}, {H})"),
    ("euler_rzyx", "{{X 410.0,Y -120.0,Z 530.0,A {H},B {P},C {R},S 6,T 27}}"),
    ("euler_rzyx", "roll: {r} pitch: {p} yaw: {h}"),
    ("euler_rzyx", "{h} {p} {r}"),
    ("rotvec", "rvec = [[{rx}]\n [{ry}]\n [{rz}]]\ntvec = [[1]\n [2]\n [3]]"),
    ("rotvec", "header:\n  frame_id: 3d_position\nvector:\n  x: {rx}\n  y: {ry}\n  z: {rz}\n---"),
    ("axis_angle", "Eigen::AngleAxisd({a}, Eigen::Vector3d({ax}, {ay}, {az}))"),
    ("axis_angle", "({a}, [{ax}, {ay}, {az}])"),
    ("axis_angle", "(array([{ax}, {ay}, {az}]), {a})"),
    ("axis_angle", "axis:\n  x: {ax}\n  y: {ay}\n  z: {az}\nangle: {a}\ndeviation: 0.0\nwrapped: false"),
    ("matrix", "O_T_EE: [{m3}, 0, {m4}, 0, {m5}, 0, 0, 0, 0, 1]"),
    ("matrix", "3×3 Matrix{{Float64}}:\n {m0}\n {m1}\n {m2}"),
    ("matrix", "R:\n- [{m0}]\n- [{m1}]\n- [{m2}]"),
    ("matrix_by_columns", "{m3}, 0, {m4}, 0, {m5}, 0, 0.4, 0.1, 0.5, 1"),
    ("6d_rows", "[[{m0}], [{m1}]]"),
    ("rpy", "- Rotation: in RPY (degree) [{R}, {P}, {H}]"),
    ("rpy --degrees", "- Rotation: in RPY (radian) [{r}, {p}, {h}]"),
    ("rpy --degrees", "yaw: {H}\npitch: {P}\nroll: {R}\n"),
    ("rpy --degrees", "roll: {R}, pitch: {P}, yaw: {H}"),
    ("rpy --degrees", "20 –35 110"),
    ("rpy", "rpy_deg: [{R}, {P}, {H}]"),
    ("rpy", "{R}° {P}° {H}°"),
    ("rpy", '<origin xyz="0.1 0 0.3" rpy="{r} {p} {h}"/>'),
    ("rpy", "--yaw {h} --pitch {p} --roll {r}"),
    (
        "quat_xyzw",
        '{{"position": {{"x": 1, "y": 0, "z": 0}}, "orientation": {{"w": {w}, "x": {x}, "y": {y}, "z": {z}}}}}',
    ),
    (
        "quat_wxyz",
        "<Pose> {{ 'orientation': <Quaternionr> {{ 'w_val': {w},\n 'x_val': {x},\n 'y_val': {y},\n 'z_val': {z}}}}}",
    ),
    (
        "quat_wxyz",
        "timestamp: 17\nq:\n- {w}\n- {x}\n- {y}\n- {z}\ndelta_q_reset:\n- 1.0\n- 0.0\n- 0.0\n- 0.0\n"
        "quat_reset_counter: 2",
    ),
    ("quat_xyzw", "qw: {w}\nqx: {x}\nqy: {y}\nqz: {z}\n"),
    ("quat_xyzw", "{x}i + {y}j + {z}k + {w}"),
    ("quat_wxyz", "q = 1×4\n\n{w}   {x}   {y}   {z}"),
    ("quat_wxyz", "q = \n  quaternion\n     0.495945 + 0.337572i - 0.034197j + 0.799321k"),
    ("quat_wxyz", "tensor([[{w}, {x}, {y}, {z}]], device='cuda:0')"),
    ("matrix", "Out[7]: \narray([[{m0}],\n       [{m1}],\n       [{m2}]])"),
    ("matrix", "Rotation.from_matrix(array([[{m0}],\n [{m1}],\n [{m2}]]))"),
    ("matrix", "R: !!opencv-matrix\n   rows: 3\n   cols: 3\n   dt: d\n   data: [ {m0}, {m1}, {m2} ]"),
    ("matrix", "T_ci:  (imu0 to cam0): \n[[{s0} 0.4]\n [{s1} -0.1]\n [{s2} 0.5]\n [0. 0. 0. 1.]]"),
    ("rotvec", "p[0.4, -0.1, 0.5, {rx}, {ry}, {rz}]"),
    ("rotvec", '{{"x": 0.4, "y": -0.1, "z": 0.5, "rx": {rx}, "ry": {ry}, "rz": {rz}}}'),
    ("axis_angle", "angle: {a}\naxis: [{ax}, {ay}, {az}]"),
]
REFUSE = [
    ("rpy", "yawpitchroll: {{x: {h}, y: {p}, z: {r}}}"),
    ("rpy", "ypr: {{x: {h}, y: {p}, z: {r}}}"),
    ("quat_xyzw", "orientation {{ z: {z} w: {w} }}"),
    ("rpy", "- 0.1\n- 0.2\n- 0.3"),
    ("quat_xyzw", "x: 0.5 y: 0.5 z: 0.5 w: 0.5 y: -0.5 z: 0.5 x: -0.5"),
    ("quat_xyzw", "q0: 1 qx: 0 q2: 0 q3: 0"),
    ("rpy", "1" * 60_000),
    ("quat_xyzw", "x: 0.1 y: 0.2 z: 0 w: {w} x: {x} y: {y} z: {z}"),
    ("quat_xyzw", "Quaternion(x={x}, y={y}, z={z}, w={w}).inverse()"),
    ("quat_xyzw", "conj([{x}, {y}, {z}, {w}])"),
    ("quat_xyzw", "- 0.5\n0.5\n0.5\n0.5"),
    ("quat_xyzw", "axis: [0, 0, 0.6], angle: 0.8"),
    ("axis_angle", "x: {x} y: {y} z: {z} w: {w}"),
    ("axis_angle", "angle_axis: [{a}, {ax}, {ay}, {az}]"),
    ("rotvec", "roll: {r} pitch: {p} yaw: {h}"),
    ("rotvec", "rpy: [{r}, {p}, {h}]"),
    ("rotvec", "position: {{x: 1, y: 2, z: 3}}"),
    ("rotvec", "angular_velocity:\n  x: 1\n  y: 2\n  z: 3"),
    ("rotvec", "position: {{x: 1, y: 2, z: 3}}, orientation: {{x: {x}, y: {y}, z: {z}, w: {w}}}"),
    ("rotvec", "-[{rx}, {ry}, {rz}]"),
    ("rotvec", "[{rx}, {ry}, {rz}] / 2"),
    ("rotvec", "0.4 m, 0.1 m, 0.2 m"),
    ("rotvec", "a = [1, 2, 3], b = [0, 0, 1]"),
    ("rpy", "0,5 1"),
    ("rpy", "1 - 2 3"),
    ("rpy", "20° 0.5 rad 1"),
    ("rpy", "20°30' 0 0"),
    ("rpy", "R.from_euler('zyx', [1, 2, 3])"),
    ("rpy", "R.from_euler('XYZ', [1, 2, 3])"),
    ("rpy", "euler_zyx: [1, 2, 3]"),
    ("rpy", "np.radians([{R}, {P}, {H}])"),
    ("rpy", "--yaw 1.57"),
    ("rpy", "bearing: 1, pitch: 2, roll: 3"),
    ("rpy", "1 2 3²"),
    ("matrix", "[{m0}; {m1}; {m2}]'"),
    ("matrix", "np.array([[{m0}], [{m1}], [{m2}]]).T"),
    ("matrix", "inv([{m0}; {m1}; {m2}])"),
    ("matrix", "1 0 0\n0 0 1\n0 0 0\n0 1 0"),
    ("matrix", "{m3}, 0, {m4}, 0, {m5}, 0, 0.4, 0.1, 0.5, 1"),
    ("6d_columns", "[[1, 0], [0, 1], [0, 0]]"),
    (
        "quat_xyzw",
        "orientation:\n  x: 0.0\n  y: 0.0\n  z: 0.0\n  w: 1.0\norientation_covariance:\n- -1.0" + "\n- 0.0" * 8,
    ),
    ("rotvec", "[0.4, -0.1, 0.5, {rx}, {ry}, {rz}]"),
    ("quat_xyzw", "0.4 -0.1 0.5 {x} {y} {z} {w}"),
    ("rpy --degrees", "{{X 410.0,Y -120.0,Z 530.0,A {H},B {P},C {R},S 6,T 27}}"),
    ("rpy --degrees", "{{A {H}, B {P}, C {R}}}"),
    ("rpy --degrees", "A = {H}\nB = {P}\nC = {R}"),
    ("rpy", "- pi/2, 0, 0"),
    ("quat_xyzw", "− 0.7071 0 0 0.7071"),
    ("rpy", "0,349 -0,611 1,920"),
    ("rotvec", "x: 0,35\ny: -0,61\nz: 1,92"),
    ("quat_xyzw", "x: 0,5 y: -0,5 z: 0,5 w: 0,5"),
]


@pytest.mark.parametrize("arguments, template", READ)
def test_labels_and_nesting_decide(arguments, template):
    assert miss(run("convert", *arguments.split(), template.format(**fields_of(TRUTH)), "--json")) < 1e-3


@pytest.mark.parametrize("arguments, template", REFUSE)
def test_what_is_ambiguous_or_something_else_is_refused(arguments, template):
    run("convert", *arguments.split(), " " + template.format(**fields_of(TRUTH))).assert_fails(1)


def test_protobuf_leaves_zeros_out():
    result = run("convert", "quat_xyzw", "position { x: 1 } orientation { z: 0.522687 w: 0.852525 }", "--json")
    assert miss(result, SciPy.from_euler("z", 1.1)) < 1e-3


def test_labels_that_are_not_known_are_named_as_the_cause():
    run("convert", "rpy", "Kurs=1 Rollen=2 Nicken=3").assert_fails(1, "the labels Kurs, Rollen, Nicken")


@pytest.mark.parametrize("text", ['rpy="${-pi/2} 0 ${-pi/2}"', "-M_PI/2, 0, -M_PI/2"])
def test_multiples_of_pi_are_read_as_xacro_and_c_write_them(text):
    assert miss(run("convert", "rpy", text, "--json"), SciPy.from_euler("xyz", [-90, 0, -90], degrees=True)) < 1e-9


def test_bare_radians_past_a_turn_convert_with_a_warning():
    result = run("convert", "rpy", 0, 0, 90, "--json")
    assert miss(result, SciPy.from_rotvec([0, 0, 90])) < 1e-9 and "--degrees" in result.err


def test_convert_takes_frames_a_mount_and_the_inverse():
    flags = ["--invert", "--input-frames", "ned/frd", "--mount", -0.5, 0, 0, "--json"]
    expected = SciPy.from_euler("xyz", [0, -0.3, math.pi / 2]) * SciPy.from_euler("x", 0.5)
    assert miss(run("convert", "rpy", 0, -0.3, 0, *flags), expected) < 1e-12


def test_a_position_is_not_read_as_the_rotation():
    for form, text, cause in [
        ("rotvec", "x=0.46 y=0.27 z=-0.24 ax=2.237 ay=0.279 az=2.151", "x y z, ax ay az"),
        (
            "rotvec",
            "{'r.ee.x': 0.46, 'r.ee.y': 0.27, 'r.ee.z': -0.24, 'r.ee.wx': 2, 'r.ee.wy': 0, 'r.ee.wz': 2}",
            "ee.wx",
        ),
        ("rpy", "x: 0.46 y: 0.27 z: -0.24 p: 0.1 r: 1.0 y: 2.0", "x y z p r, y"),
    ]:
        run("convert", form, text).assert_fails(1, "holds 6 numbers", cause, "Paste its 3 numbers alone")
    result = run("convert", "rpy", "x: 0.46 y: 0.27 z: -0.24 R: 1.0 P: 0.1 Y: 2.0", "--json")
    assert miss(result, SciPy.from_euler("xyz", [1.0, 0.1, 2.0])) < 1e-9
    assert result.err == "note: the input holds other numbers too, and only this is used: rpy 1 0.1 2.\n"
    assert not run("convert", "rpy", "R: 1.0 P: 0.1 Y: 2.0").err


PREFIXES = ["", "", "", "", "r.ee.", "r.", "R_", "pose.", "tcp_", "left.", "rot_stage.", "ee_", "q.arm.", "rot."]
# Labels between spaces each name one number. A single word names a list.
POSITIONS = (
    "x y z,x y z,X Y Z,tx ty tz,px py pz,pos_x pos_y pos_z,loc.x loc.y loc.z,east north up,p0 p1 p2,position,xyz"
)
POSITIONS += ",t,r,loc,ort"
VECTORS = "rx ry rz,Rx Ry Rz,ax ay az,wx wy wz,tx ty tz,gx gy gz,rot_x rot_y rot_z,angular.x angular.y angular.z,u v w"
VECTORS += ",e1 e2 e3,X Y Z,rotation,R,theta,angular,ang_pos,theta_xyz,lage"
ORIENTATIONS = {
    "rotvec": f"{VECTORS},rvec,rotvec_x rotvec_y rotvec_z",
    "rpy": f"{VECTORS},roll pitch yaw,R P Y,r p y,phi theta psi,alpha beta gamma,rpy",
    "quat_xyzw": "qx qy qz qw,x y z w,X Y Z W,qx qy qz w,i j k w,ex ey ez w,a b c w,e1 e2 e3 w,quaternion,lage",
    "quat_wxyz": "qw qx qy qz,w x y z,W X Y Z,w qx qy qz,w i j k,w ex ey ez,w a b c,q0 q1 q2 q3,orientation",
    "axis_angle": "ax ay az angle,nx ny nz angle,axis_x axis_y axis_z angle,x y z angle,ux uy uz theta,i j k angle",
}


def pasted_pose(random):
    """Return a form, a rotation, and a text that holds it and a position. Both vectors have a length of 1."""
    pick = lambda choices: choices[random.integers(len(choices))]  # noqa: E731
    form, rotation, position = pick(list(ORIENTATIONS)), SciPy.from_quat(random.normal(size=4)), random.normal(size=3)
    vector, q = rotation.as_rotvec(), rotation.as_quat()
    values = {"rotvec": vector, "rpy": rotation.as_euler("xyz"), "quat_xyzw": q, "quat_wxyz": np.roll(q, 1)}
    values["axis_angle"] = [*vector / rotation.magnitude(), rotation.magnitude()]
    position *= (np.linalg.norm(q[:3]) if "quat" in form else 1.0) / np.linalg.norm(position)
    prefix, joint, gap = pick(PREFIXES), pick(["{}={}", "{}: {}", "'{}': {}"]), pick([" ", ", ", "\n"])
    parts = []
    for labels, numbers in ((POSITIONS, position), (ORIENTATIONS[form], values[form])):
        names, texts = pick(labels.split(",")).split(), [f"{number:.6f}" for number in numbers]
        texts = texts if names[1:] else [f"[{', '.join(texts)}]"]
        pairs = [joint.format(prefix + name, text) for name, text in zip(names, texts, strict=True)]
        parts.append(pairs[-1:] + pairs[:-1] if "angle" in names and pick([True, False]) else pairs)
    text = gap.join(pair for part in parts[:: pick([1, -1])] for pair in part)
    return (
        form,
        rotation,
        pick(["{}", "{}", "{{{}}}", "pose: {{{}}}", "r: {{{}}}", "stamp: 17 {} grip: 1"]).format(text),
    )


def test_a_pose_gives_its_orientation_and_a_note_or_is_refused_with_advice():
    class Notes(Observer, list):
        note = list.append

    random, read = np.random.default_rng(0), 0
    for _ in range(6000):
        (form, rotation, text), notes = pasted_pose(random), Notes()
        try:
            q = forms.read_one(*read_rotation(text, form, False, notes), 0.05)[0]
        except BadInput as error:
            assert re.search(r"\. (Paste|Use|Write|Label) ", str(error)) and "1 were given" not in str(error), text
            continue
        assert (SciPy.from_quat(q) * rotation.inv()).magnitude() < 1e-4, (form, text)
        assert any("is used" in note for note in notes), text
        read += 1
    assert read > 1200


def printed(random, rotation):
    """Return a form, whether --degrees is passed, and the rotation in a random mix of styles."""
    pick = lambda *choices: choices[random.integers(len(choices))]  # noqa: E731
    form, is_degrees, stem = pick("quat_xyzw", "quat_wxyz", "rpy", "rotvec"), False, ""
    if form.startswith("quat"):
        stem = pick("", "q", "q_", "orientation.", "Q")
        pairs = list(zip("xyzw", rotation.as_quat(), strict=True))
        pairs = pairs if form == "quat_xyzw" else pairs[3:] + pairs[:3]
    else:
        is_degrees = pick(True, False)
        labels = ("rx", "ry", "rz") if form == "rotvec" else pick(("roll", "pitch", "yaw"), ("Rx", "Ry", "Rz"))
        values = (
            rotation.as_rotvec(degrees=is_degrees) if form == "rotvec" else rotation.as_euler("xyz", degrees=is_degrees)
        )
        pairs = list(zip(labels, values, strict=True))
    unit = pick("", "°", " deg") if is_degrees else pick("", "", " rad") * (len(pairs) == 3)
    spell = pick("{:.6f}", "{:.7e}", "{:+.6f}", "{:.8g}").format
    minus, point = pick("-", "-", "-", "−", "–", "- "), pick(".", ".", ".", ".", ",")
    number = lambda value: spell(value).replace(".", point).replace("-", minus, int(value < 0))  # noqa: E731
    gap, (opening, closing) = (
        pick(" ", ", ", ",", "\n", ";", "\t", ",\n  "),
        pick(("", ""), "[]", "()", "{}", ("array([", "])")),
    )
    if pick(True, False):
        joint = pick("{}: {}", "{}={}", '"{}": {}', "{} {}", "--{} {}")
        words = [
            joint.format(stem + label, number(value) + unit)
            for label, value in random.permutation(np.array(pairs, object))
        ]
        position = gap.join(joint.format(label, number(0.3)) for label in "xyz")
    else:
        words, position = [number(value) + unit for _, value in pairs], gap.join([number(0.3)] * 3)
    text = opening + gap.join(words) + closing
    text = pick(
        text,
        text,
        f"rot = {text}",
        f"position: {opening}{position}{closing}\norientation: {text}",
        f"{opening}{position}{closing}{gap}{text}",
    )
    says_unit = bool(unit) or not is_degrees
    return form, (pick(True, False) and bool(unit)) if says_unit else True, text


def test_a_rotation_in_any_mix_of_styles_comes_back_right_or_is_refused():
    random, read = np.random.default_rng(0), 0
    for _ in range(4000):
        rotation = SciPy.from_quat(random.normal(size=4))
        form, degrees, text = printed(random, rotation)
        try:
            q = forms.read_one(*read_rotation(text, form, degrees, Observer()), 0.05)[0]
        except BadInput:
            continue
        assert (SciPy.from_quat(q) * rotation.inv()).magnitude() < 1e-4, (form, degrees, text)
        read += 1
    assert read > 2000
