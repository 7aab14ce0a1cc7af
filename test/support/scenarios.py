"""The scenarios that run under both pytest and launch_testing. Each takes a client of a node that reads INPUTS."""

import itertools
import math
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Quaternion, QuaternionStamped, Vector3, Vector3Stamped
from rot_convert_msgs.msg import RotationMatrixStamped, RotvecWithCovarianceStamped
from rot_convert_msgs.srv import Convert, ConvertSequence, FromAxisAngle, FromMatrix, FromQuaternion, FromRotvec
from sensor_msgs.msg import Imu
from std_msgs.msg import Float32MultiArray
from transforms3d import axangles, euler
from visualization_msgs.msg import MarkerArray

from support import messages
from support import rotations as known
from support.messages import make, xyz
from support.rotations import assert_close, assert_same_rotations

TOPICS = {kind: f"/in/{kind.__name__}" for kind in messages.INPUT_TYPES}
INPUTS = [*TOPICS.values(), "mounted"]
PARAMETERS = Path(__file__).with_name("scenarios.yaml")  # which has the settings of that named input

_RANDOM = known.random_quats(12)
# Awkward, sign-flipped, random and rounded.
QUATS = np.concatenate([known.AWKWARD_QUATS, -known.AWKWARD_QUATS[::5], _RANDOM, _RANDOM.round(2)])
MATRICES = np.array([known.matrix_of_quat(q) for q in QUATS])
MATRICES[-len(_RANDOM) :] = MATRICES[-len(_RANDOM) :].round(2)


def _connect(client, kinds):
    listeners = {kind: client.listen(TOPICS[kind]) for kind in kinds}
    publishers = {kind: client.node.create_publisher(kind, TOPICS[kind], 1000) for kind in kinds}
    client.settle(*publishers.values())
    return [(kind, publishers[kind], listeners[kind]) for kind in kinds]


def _inputs_and_answers(kind):
    if kind in messages.QUATERNION_FIELDS:
        return QUATS, [known.matrix_of_quat(q) for q in QUATS]
    matrices = MATRICES.astype(np.float32).astype(float) if kind is Float32MultiArray else MATRICES
    poses = [np.block([[m, np.full((3, 1), 7.0)], [np.eye(4)[3]]]) for m in matrices]
    shaped = [(pose[:3, :3], pose[:3], pose)[number % 3] for number, pose in enumerate(poses)]
    return shaped, [known.polar_factor(m) for m in matrices]


def every_type_and_mode_matches_transforms3d(client):
    streams = _connect(client, messages.INPUT_TYPES)
    for mode, bound in (("shortest", math.pi), ("stable", 1.5 * math.pi), ("continuous", math.inf)):
        assert client.set("mode", mode).successful
        client.reset()
        for kind, publisher, heard in streams:
            inputs, answers = _inputs_and_answers(kind)
            sent = [make(kind, values, 100 + number / 100, "bäse") for number, values in enumerate(inputs)]
            assert_same_rotations(heard.play(publisher, sent), answers)
            assert_close([axangles.axangle2mat(xyz(m.axis), m.angle) for m in heard.axis_angles], answers)
            assert_close([np.multiply(xyz(m.axis), m.angle) for m in heard.axis_angles], heard.rotvecs, 0.0)
            assert all(0.0 <= m.angle <= bound for m in heard.axis_angles)
            assert [m.header for m in heard.vectors] == [m.header for m in heard.axis_angles]
            if hasattr(sent[0], "header"):
                assert [m.header for m in heard.vectors] == [m.header for m in sent]
            else:
                assert abs(messages.seconds(heard.vectors[-1]) - client.node.get_clock().now().nanoseconds / 1e9) < 30


def a_steady_turn_follows_each_sign_rule(client):
    [(kind, publisher, heard)] = _connect(client, [QuaternionStamped])
    yaws = np.arange(0.05, 14.0, 0.2)
    sent = [make(kind, np.multiply(known.yaw_quat(yaw), (-1) ** number)) for number, yaw in enumerate(yaws)]
    for mode, top in (("shortest", math.pi), ("stable", 1.5 * math.pi), ("continuous", 99.0)):
        assert client.set("mode", mode).successful
        client.reset()
        expected = yaws - math.tau * np.ceil(np.maximum(yaws - top, 0.0) / math.tau)
        assert_close(heard.play(publisher, sent), np.outer(expected, [0, 0, 1]))
        assert [m.wrapped for m in heard.axis_angles] == [False, *(np.diff(expected) < 0)]


def a_tiny_turn_keeps_its_digits_and_a_half_turn_its_sign(client):
    assert client.set("mode", "shortest").successful
    for kind, publisher, heard in _connect(client, [QuaternionStamped, RotationMatrixStamped]):
        pairs = [(known.OBLIQUE, 1e-300), (known.OBLIQUE, 1e-20), (known.OBLIQUE, math.pi), (-known.OBLIQUE, math.pi)]
        values = [
            known.quat_of_rotvec(a * t) if kind is QuaternionStamped else axangles.axangle2mat(a, t) for a, t in pairs
        ]
        rotvecs = heard.play(publisher, [make(kind, value) for value in values])
        np.testing.assert_allclose(rotvecs, [known.OBLIQUE * angle for _, angle in pairs], rtol=1e-14)


def _ask(client, form, values):
    numbers = np.ravel(values).astype(float).tolist()
    vector = Vector3(x=numbers[0], y=numbers[1], z=numbers[2])
    if form == "quat_xyzw":
        quaternion = Quaternion(**dict(zip("xyzw", numbers, strict=True)))
        return client.call(FromQuaternion, "from_quaternion", quaternion=quaternion)
    if form == "axis_angle":
        return client.call(FromAxisAngle, "from_axis_angle", axis=vector, angle=numbers[3])
    if form == "rotvec":
        return client.call(FromRotvec, "from_rotvec", rotvec=vector)
    return client.call(FromMatrix, "from_matrix", matrix=numbers, passive=form == "passive_matrix")


def every_single_service_matches_transforms3d(client):
    cases = [("quat_xyzw", q, known.matrix_of_quat(q), abs(np.linalg.norm(q) - 1)) for q in QUATS]
    for m in MATRICES:
        cases.append(("matrix", m, known.polar_factor(m), np.abs(m.T @ m - np.eye(3)).max()))
        cases.append(("passive_matrix", m, known.polar_factor(m).T, cases[-1][3]))
    for (axis, angle), m in zip(known.AWKWARD, known.AWKWARD_MATRICES, strict=True):
        cases += [("axis_angle", [*(3 * axis), angle], m, 0.0), ("rotvec", axis * angle, m, 0.0)]
    for form, values, expected, deviation in cases:
        reply = _ask(client, form, values)
        assert (reply.success, reply.message) == (True, "")
        r = reply.rotation
        spellings = [
            known.matrix_of_quat([*xyz(r.quaternion), r.quaternion.w]),
            np.reshape(r.matrix, (3, 3)),
            axangles.axangle2mat(xyz(r.axis), r.angle),
            known.matrix_of_rotvec(xyz(r.rotvec)),
            euler.euler2mat(*xyz(r.rpy)),
        ]
        assert_close(spellings, [expected] * 5)
        assert_close(r.deviation, deviation, 1e-15)
        assert 0.0 <= r.angle <= math.pi and r.quaternion.w >= 0.0


def convert_joins_every_pair_of_forms(client):
    matrices = known.AWKWARD_MATRICES
    forms = {
        "quat_xyzw": (known.AWKWARD_QUATS, known.matrix_of_quat),
        "quat_wxyz": (np.roll(known.AWKWARD_QUATS, 1, axis=1), lambda q: known.matrix_of_quat(np.roll(q, -1))),
        "matrix": (matrices, lambda m: m.reshape(3, 3)),
        "passive_matrix": (matrices.transpose(0, 2, 1), lambda m: m.reshape(3, 3).T),
        "axis_angle": ([[*axis, angle] for axis, angle in known.AWKWARD], lambda v: axangles.axangle2mat(v[:3], v[3])),
        "rotvec": (known.AWKWARD_ROTVECS, known.matrix_of_rotvec),
        "matrix_by_columns": (matrices.transpose(0, 2, 1), lambda m: m.reshape(3, 3).T),
        "6d_rows": (matrices[:, :2], lambda v: np.array([v[:3], v[3:], np.cross(v[:3], v[3:])])),
        "euler_rzyx": ([euler.mat2euler(m, "rzyx") for m in matrices], lambda v: euler.euler2mat(*v, "rzyx")),
        "rpy": ([euler.mat2euler(m) for m in matrices], lambda angles: euler.euler2mat(*angles)),
    }
    for source, (values, _) in forms.items():
        for target, (_, rebuild) in forms.items():
            reply = client.call(
                Convert, "convert", input_form=source, output_form=target, values=np.ravel(values).tolist()
            )
            assert reply.success, reply.message
            assert_close([rebuild(row) for row in np.reshape(reply.values, (len(matrices), -1))], matrices)
    empty = client.call(Convert, "convert", input_form="matrix", output_form="rpy")
    assert empty.success and not empty.values


def services_refuse_bad_input_with_the_cause(client):
    for form, values, cause in [
        ("quat_xyzw", [0, 0, 0, 0], "zero"),
        ("quat_xyzw", [0, math.nan, 0, 1], "NaN"),
        ("quat_xyzw", [0, 0, 0, 2], "norm 2"),
        ("matrix", np.diag([1, 1, -1]), "reflection"),
        ("matrix", np.zeros(9), "singular"),
        ("matrix", 2 * np.eye(3), "deviation"),
        ("axis_angle", [0, 0, 0, 1], "axis is zero"),
        ("rotvec", [math.inf, 0, 0], "infinity"),
    ]:
        reply = _ask(client, form, values)
        assert not reply.success and cause in reply.message
    for source, target, values, cause in [
        ("quat", "rpy", [], "quat_xyzw"),
        ("rpy", "", [], "not a form"),
        ("rpy", "rotvec", [1.0] * 4, "takes 3"),
        ("quat_xyzw", "rpy", [0.0, 0.0, 0.0, 1.0] + [0.0] * 4, "index 1"),
    ]:
        reply = client.call(Convert, "convert", input_form=source, output_form=target, values=values)
        assert not reply.success and cause in reply.message and not reply.values


def the_field_reports_come_out_right(client):
    assert client.set("mode", "stable").successful
    streams = dict(
        zip(("quat_xyzw", "matrix"), _connect(client, [QuaternionStamped, RotationMatrixStamped]), strict=True)
    )
    for report in known.FIELD_REPORTS:
        client.reset()
        kind, publisher, heard = streams.get(report["form"], streams["quat_xyzw"])
        inputs = report.get("sequence") or [report["input"]]
        sent = [make(kind, known.quat_of_rotvec(v) if report["form"] == "rotvec" else v) for v in inputs]
        if "sequence" in report:
            assert known.jumps(heard.play(publisher, sent)) == 0
        elif "rotvec" in report:
            known.assert_matches_report(heard.play(publisher, sent)[0], report)
            known.assert_matches_report(xyz(_ask(client, report["form"], report["input"]).rotation.rotvec), report)
        else:
            good = make(kind, [0, 0, 0, 1] if kind is QuaternionStamped else np.eye(3))
            assert_close(heard.play(publisher, [*sent, good], [False, True]), [[0, 0, 0]])
            assert not _ask(client, report["form"], report["input"]).success


def frames_mount_and_every_output_match_transforms3d(client):
    kinds = {
        "quaternion": QuaternionStamped,
        "rpy": Vector3Stamped,
        "angular_velocity": Vector3Stamped,
        "covariance": RotvecWithCovarianceStamped,
        "marker": MarkerArray,
        "imu": Imu,
        "rpy_deg": Vector3Stamped,
    }
    got = {leaf: client.collect(kind, f"/mounted/{leaf}") for leaf, kind in kinds.items()}
    heard, publisher = client.listen("/mounted"), client.publisher(Imu, "/in/mounted")
    client.reset()
    ned, frd, mount = (
        np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]),
        np.diag([1, -1, -1]),
        euler.euler2mat(1.5, 0.2, -0.3),
    )
    quats, variances = known.random_quats(40), np.diag([1e-4, 4e-4, 9e-4])
    sent = [make(Imu, q, 100 + number / 8) for number, q in enumerate(quats)]
    for message in sent:
        message.orientation_covariance = message.angular_velocity_covariance = variances.ravel()
        message.angular_velocity, message.linear_acceleration = Vector3(x=0.1, y=0.2, z=0.3), Vector3(z=-9.8)
    expected = np.array([ned @ known.matrix_of_quat(q) @ frd @ mount.T for q in quats])
    start = time.monotonic()
    rotvecs = heard.play(publisher, sent)
    client.wait(
        lambda: [min(len(m), 1 if leaf == "marker" else 99) for leaf, m in got.items()] == [40, 40, 39, 40, 1, 40, 40],
        "the rest",
    )

    assert_same_rotations(rotvecs, expected)
    given = np.array([[*xyz(m.quaternion), m.quaternion.w] for m in got["quaternion"]])
    assert_close(list(map(known.matrix_of_quat, given)), expected)
    assert (given[1:] * given[:-1]).sum(axis=1).min() >= 0.0
    assert_close([euler.euler2mat(*xyz(m.vector)) for m in got["rpy"]], expected)
    steps = [known.matrix_of_rotvec(np.divide(xyz(m.vector), 8)) for m in got["angular_velocity"]]
    assert_close(steps, expected[:-1].transpose(0, 2, 1) @ expected[1:])
    for message, v in zip(got["covariance"], rotvecs, strict=True):
        turns = [known.matrix_of_rotvec(v + h) @ known.matrix_of_rotvec(v - h).T for h in 1e-6 * np.eye(3)]
        jacobian = np.transpose([[m[2, 1], m[0, 2], m[1, 0]] for m in turns]) / 2e-6
        assert xyz(message.rotvec) == v.tolist()
        assert_close(jacobian @ np.reshape(message.covariance, (3, 3)) @ jacobian.T, ned @ variances @ ned.T, 1e-8)
    assert_close([euler.euler2mat(*np.radians(xyz(m.vector))) for m in got["rpy_deg"]], expected)
    assert [m.orientation for m in got["imu"]] == [m.quaternion for m in got["quaternion"]]
    turn = mount @ frd
    for message in got["imu"]:
        assert_close(xyz(message.angular_velocity), turn @ [0.1, 0.2, 0.3])
        assert_close(xyz(message.linear_acceleration), turn @ [0, 0, -9.8])
        assert_close(message.orientation_covariance, (ned @ variances @ ned.T).ravel())
        assert_close(message.angular_velocity_covariance, (turn @ variances @ turn.T).ravel())
        assert message.header.frame_id == "base_link" and not any(message.linear_acceleration_covariance)
    assert len(got["marker"]) <= 1 + 30 * (time.monotonic() - start)
    assert_close(xyz(got["marker"][0].markers[0].points[1]), xyz(heard.axis_angles[0].axis))
    assert {m.header.frame_id for m in (*heard.vectors, *got["rpy"], *got["marker"][0].markers)} == {"map"}


def two_inputs_on_either_side_of_a_half_turn_agree_with_a_center(client):
    streams = _connect(client, [QuaternionStamped, RotationMatrixStamped])
    assert client.set("mode", "stable").successful
    client.reset()

    def outputs():
        inputs = known.quat_of_rotvec([3.13, 0, 0]), axangles.axangle2mat([1, 0, 0], 3.15)
        return [
            heard.play(publisher, [make(kind, v)])[0]
            for (kind, publisher, heard), v in zip(streams, inputs, strict=True)
        ]

    try:
        assert_close(outputs(), [[3.13, 0, 0], [3.15 - math.tau, 0, 0]])
        assert client.set("center", "3.1416 0 0").successful
        for bad in ("7 0 0", "1 2", "nan 0 0"):
            assert "center must be" in client.set("center", bad).reason
        assert client.get("center") == "3.1416 0 0"
        assert_close(outputs(), [[3.13, 0, 0], [3.15, 0, 0]])
        assert [heard.axis_angles[0].wrapped for _, _, heard in streams] == [False, True]
    finally:
        assert client.set("center", "").successful


def convert_sequence_gives_the_bits_of_the_topics(client):
    [(kind, publisher, heard)] = _connect(client, [QuaternionStamped])
    angles = np.arange(-3.0, 9.0, 0.3)
    quats = [known.quat_of_rotvec(known.OBLIQUE * angle) for angle in angles]
    request = {"input_form": "quat_xyzw", "values": np.ravel(quats).tolist()}
    try:
        assert client.set("center", "1.0 2.0 2.5").successful
        for mode in ("shortest", "", "continuous"):
            assert client.set("mode", mode or "stable").successful
            client.reset()
            center = Vector3(x=1.0, y=2.0, z=2.5)
            reply = client.call(ConvertSequence, "convert_sequence", mode=mode, center=center, **request)
            assert (reply.success, reply.message) == (True, "")
            assert_same_rotations(np.reshape(reply.rotvecs, (-1, 3)), [known.matrix_of_quat(q) for q in quats])
            assert list(reply.rotvecs) == heard.play(publisher, [make(kind, q) for q in quats]).ravel().tolist()
            assert list(reply.wrapped) == [message.wrapped for message in heard.axis_angles]
    finally:
        assert client.set("center", "").successful
    assert client.call(ConvertSequence, "convert_sequence", input_form="rpy").success
    for fields, cause in [
        ({"mode": "smooth"}, "mode must be"),
        ({"center": Vector3(x=7.0)}, "center must be"),
        ({"values": [0.0] * 4}, "zero"),
        ({"values": [0.0] * 5}, "takes 4"),
        ({"input_form": "rpy", "values": [0.0] * 300_003}, "Each request starts afresh"),
    ]:
        reply = client.call(ConvertSequence, "convert_sequence", **{**request, **fields})
        assert not reply.success and cause in reply.message and not reply.rotvecs


def convert_sequence_says_when_it_loses_its_count_of_turns(client):
    yaws = np.arange(0.0013, 14.0, 0.05)
    for mode, tilt in itertools.product(("continuous", "stable"), (0.0, 0.1)):
        values = np.c_[np.full(len(yaws), tilt), 0 * yaws, yaws].ravel().tolist()
        reply = client.call(ConvertSequence, "convert_sequence", input_form="rpy", values=values, mode=mode)
        is_lost = mode == "continuous" and abs(reply.rotvecs[-1] - yaws[-1]) > math.pi
        assert reply.success and is_lost == (mode == "continuous" and tilt > 0.0)
        assert "lost its count" in reply.message if is_lost else not reply.message


SCENARIOS = [
    convert_sequence_says_when_it_loses_its_count_of_turns,
    two_inputs_on_either_side_of_a_half_turn_agree_with_a_center,
    convert_sequence_gives_the_bits_of_the_topics,
    frames_mount_and_every_output_match_transforms3d,
    every_type_and_mode_matches_transforms3d,
    a_steady_turn_follows_each_sign_rule,
    a_tiny_turn_keeps_its_digits_and_a_half_turn_its_sign,
    every_single_service_matches_transforms3d,
    convert_joins_every_pair_of_forms,
    services_refuse_bad_input_with_the_cause,
    the_field_reports_come_out_right,
]
