import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.spatial.transform import Rotation as SciPy
from scipy.spatial.transform import Slerp
from transforms3d import euler

import rot_convert as rc
from rot_convert import InvalidRotation, Rotation, methods, so3

from support import rotations as known
from support.rotations import AWKWARD_MATRICES, AWKWARD_QUATS, AWKWARD_ROTVECS, assert_close, assert_same_rotations

quats = st.one_of(
    st.sampled_from(AWKWARD_QUATS.tolist()),
    st.lists(st.floats(-1, 1), min_size=4, max_size=4).filter(lambda q: math.hypot(*q) > 0.1),
).map(lambda q: np.divide(q, math.hypot(*q)))
rotations = quats.map(Rotation.from_quat_xyzw)
ROUTES = [getattr(methods, name) for name in methods.__all__]
MARS = [[0.90956, -0.414415, -0.0310051], [0.414851, 0.909845, 0.00899314], [0.0244829, -0.0210423, 0.999479]]
EULER_ORDERS = [frame + a + b + c for frame in "sr" for a in "xyz" for b in "xyz" for c in "xyz" if a != b != c]


def about(axis, degrees):
    return Rotation.from_axis_angle(axis, degrees, degrees=True)


def assert_axis_angle(pair, axis, angle, tolerance=1e-14):
    assert_close([*pair[0], pair[1]], [*np.divide(axis, np.linalg.norm(axis)), angle], tolerance)


def test_the_worked_examples():
    mars_axis = [-0.0361149, -0.0667194, 0.997118]
    assert_axis_angle(Rotation.from_matrix(MARS).as_axis_angle(), mars_axis, 0.428857, 1e-5)
    attitude = Rotation.from_matrix(MARS, passive=True)
    assert_axis_angle(attitude.as_axis_angle(toward=(0, 0, 1)), mars_axis, -0.428857, 1e-5)
    assert_close(attitude.as_axis_angle(toward=(0, 0, 1), degrees=True)[1], -24.5717, 1e-4)
    assert_close(about([1, 0, 0], 45).apply([3, 2, 1]), [3, 0.7071, 2.1213], 1e-4)
    assert_close(about([1, 1, 1], 120).apply([1, 0, 0]), [0, 1, 0])
    x, y = about([1, 0, 0], 90), about([0, 1, 0], 90)
    assert_axis_angle((x @ y).as_axis_angle(), [1, 1, 1], math.tau / 3)
    assert_axis_angle((y @ x).as_axis_angle(), [1, 1, -1], math.tau / 3)
    for matrix in ([[1, 1, 0], [0, 1, 0], [0, 1, 1]], [[1, 0.6, 0], [0, 0.8, 0], [0, 1, 1]], np.diag([1, 1, -1])):
        assert rc.is_rotation(matrix) is False
        with pytest.raises(InvalidRotation):
            Rotation.from_matrix(matrix)


@pytest.mark.parametrize("route", ROUTES)
def test_each_route_is_right_and_follows_the_sign_rules(route):
    quarter = [
        [0.07142857142, -0.6589265829, 0.7488081981],
        [0.9446408685, 0.2857142857, 0.1613101866],
        [-0.3202367695, 0.6958326704, 0.6428571428],
    ]
    assert_axis_angle(route(quarter), [1, 2, 3], math.pi / 2, 1e-9)
    assert_axis_angle(route([[0, -1, 0], [-1, 0, 0], [0, 0, -1]]), [1, -1, 0], math.pi)
    assert_axis_angle(route(np.eye(3)), [1, 0, 0], 0.0, 0.0)
    tolerance = 5e-8 if route is methods.by_candidates else 1e-14
    for matrix in [*AWKWARD_MATRICES, *map(known.matrix_of_quat, known.random_quats(50)), MARS]:
        axis, angle = route(matrix)
        assert_same_rotations([axis * angle], [known.polar_factor(matrix)], tolerance)
        assert_close(axis * angle, Rotation.from_matrix(matrix).as_rotvec(), tolerance)
    for bad in (np.diag([1, 1, -1]), np.ones((2, 3, 3))):
        with pytest.raises(InvalidRotation):
            route(bad)


@pytest.mark.parametrize("report", [r for r in known.FIELD_REPORTS if "input" in r], ids=lambda r: r["source"][8:])
def test_what_broke_other_libraries(report):
    make = getattr(Rotation, f"from_{report['form']}")
    for values in (report["input"], [report["input"]]):
        if "rotvec" in report:
            known.assert_matches_report(make(values).as_rotvec().ravel(), report)
        else:
            with pytest.raises(InvalidRotation):
                make(values)


def test_every_form_in_matches_transforms3d():
    axes, angles = map(np.array, zip(*known.AWKWARD, strict=True))
    poses = np.pad(AWKWARD_MATRICES, ((0, 0), (0, 1), (0, 1)), constant_values=5.0)
    for rotation in (
        Rotation.from_quat_xyzw(AWKWARD_QUATS),
        Rotation.from_quat_wxyz(np.roll(AWKWARD_QUATS, 1, axis=1)),
        Rotation.from_matrix(poses),
        Rotation.from_matrix(poses[:, :3]),
        Rotation.from_matrix(AWKWARD_MATRICES.transpose(0, 2, 1), passive=True),
        Rotation.from_axis_angle(axes * 1e-310 / 1e-10, angles),
        Rotation.from_axis_angle(axes * -1e300, -np.degrees(angles), degrees=True),
        Rotation.from_rotvec(AWKWARD_ROTVECS),
        Rotation.from_rotvec(np.degrees(AWKWARD_ROTVECS), degrees=True),
    ):
        assert_close(rotation.as_matrix(), AWKWARD_MATRICES, 1e-14)


@pytest.mark.parametrize("axes", EULER_ORDERS)
def test_euler_angles_match_transforms3d_and_rebuild_at_gimbal_lock(axes):
    generic = np.random.default_rng(0).uniform(-4, 4, (20, 3))
    locks = [[0.3, middle * math.pi / 2 + gap, -1.1] for middle in (-1, 0, 1, 2) for gap in (0, 1e-15, -1e-12, 1e-8)]
    angles = np.concatenate([generic, locks])
    matrices = [euler.euler2mat(*triple, axes) for triple in angles]
    rotation = Rotation.from_euler(angles, axes)
    assert_close(rotation.as_matrix(), matrices, 1e-14)
    assert_close([euler.euler2mat(*triple, axes) for triple in rotation.as_euler(axes)], matrices, 1e-14)
    assert_close(rotation.as_euler(axes)[:20], [euler.mat2euler(m, axes) for m in matrices[:20]])


def test_rpy_keeps_tiny_angles_and_puts_a_lock_into_roll():
    np.testing.assert_allclose(
        Rotation.from_rpy([1e-200, 2e-200, 3e-200]).as_rpy(), [1e-200, 2e-200, 3e-200], rtol=1e-14
    )
    assert_close(Rotation.from_rpy([30, 90, 10], degrees=True).as_rpy(degrees=True), [20, 90, 0])


@given(rotations)
def test_every_form_round_trips(r):
    for back in (
        Rotation.from_quat_xyzw(r.as_quat_xyzw()),
        Rotation.from_quat_wxyz(r.as_quat_wxyz()),
        Rotation.from_matrix(r.as_matrix()),
        Rotation.from_matrix(r.as_matrix(passive=True), passive=True),
        Rotation.from_axis_angle(*r.as_axis_angle(toward=(0, -1, 0))),
        Rotation.from_rotvec(r.as_rotvec(degrees=True), degrees=True),
        Rotation.from_rpy(r.as_rpy()),
        pickle.loads(pickle.dumps(r)),
    ):
        assert_close(back.as_matrix(), r.as_matrix(), 1.1e-12)


@given(quats)
def test_negating_a_quaternion_changes_no_bit(q):
    def bits(values):
        r = Rotation.from_quat_xyzw(values)
        forms = (r.as_rotvec(), *r.as_axis_angle(), r.as_quat_xyzw(), r.as_matrix(), r.as_rpy())
        return [np.asarray(form).tobytes() for form in forms]

    assert bits(q) == bits(-q) == bits(0.0 - q)
    assert bits([q]) == bits([-q]) == bits([0.0 - q])


@given(quats, st.sampled_from([None, 2, 8]))
def test_one_and_a_batch_agree_to_a_few_ulp_and_in_sign(q, decimals):
    matrix = known.matrix_of_quat(q)
    matrix = matrix if decimals is None else matrix.round(decimals)
    for make, values, other in ((Rotation.from_quat_xyzw, q, [0, 1, 0, 0]), (Rotation.from_matrix, matrix, MARS)):
        one, batch = make(values), make([values, other])
        assert one.as_quat_xyzw().tolist() == batch.as_quat_xyzw()[0].tolist()
        np.testing.assert_allclose(batch.as_rotvec()[0], one.as_rotvec(), rtol=1e-15, atol=1e-320)
        np.testing.assert_allclose(batch.as_axis_angle()[0][0], one.as_axis_angle()[0], rtol=1e-15, atol=1e-320)


@given(rotations, rotations, rotations)
def test_the_group_laws(a, b, c):
    assert_close((a @ b).as_matrix(), a.as_matrix() @ b.as_matrix(), 1e-14)
    assert ((a @ b) @ c).distance(a @ (b @ c)) < 1e-14
    assert (a @ Rotation.identity()).distance(a) < 1e-15
    assert (a.inverse() @ a).as_axis_angle()[1] == 0.0
    assert_close(a.apply([1, 2, 3]), a.as_matrix() @ [1, 2, 3], 1e-14)
    assert_close(a.distance(b), SciPy.from_matrix(a.as_matrix().T @ b.as_matrix()).magnitude(), 1e-14)


@given(rotations, rotations)
def test_exp_and_log(a, b):
    log = so3.log(a.as_matrix())
    assert_close(np.linalg.norm(log), math.sqrt(2) * a.as_axis_angle()[1])
    assert_close(so3.exp(3 * log), expm(3 * log))
    assert_close(np.linalg.norm(so3.log(a.as_matrix().T @ b.as_matrix())) / math.sqrt(2), a.distance(b), 1.1e-12)
    assert_close(so3.hat(so3.vee(log)), log, 0.0)
    assert_close(log @ [1, 2, 3], np.cross(so3.vee(log), [1, 2, 3]))


def test_slerp_matches_scipy_and_extrapolates():
    first, second = known.random_quats(2)
    t = np.linspace(0, 1, 7)
    ours = Rotation.from_quat_xyzw(first).slerp(Rotation.from_quat_xyzw(-second), t)
    assert_close(ours.as_matrix(), Slerp([0, 1], SciPy.from_quat([first, second]))(t).as_matrix())
    assert_close(about([0, 0, 1], 10).slerp(about([0, 0, 1], 20), 3).as_rotvec(degrees=True), [0, 0, 40])


@pytest.mark.parametrize(
    "axis, angle, expected_axis, expected_angle",
    [
        ([0, 0, -1], math.pi - 9e-13, [0, 0, 1], math.pi),
        ([0, 0, -1], math.pi - 2e-12, [0, 0, -1], math.pi - 2e-12),
        ([-1, 1 + 1e-9, 0], math.pi, [1, -1 - 1e-9, 0], math.pi),
        ([-1, 1 + 3e-9, 0], math.pi, [-1, 1 + 3e-9, 0], math.pi),
        ([0, -1, 1], math.pi, [0, 1, -1], math.pi),
        ([0, 0, 0], 0.0, [1, 0, 0], 0.0),
        ([1, 1, 0], 2e-323, [1, 1, 0], 2e-323),
    ],
)
def test_the_edges_of_the_sign_rules(axis, angle, expected_axis, expected_angle):
    axes, angles = Rotation.from_axis_angle([axis], angle).as_axis_angle()
    for pair in (Rotation.from_axis_angle(axis, angle).as_axis_angle(), (axes[0], angles[0])):
        assert_axis_angle(pair, expected_axis, expected_angle, 5e-16)
        assert (pair[1] == math.pi) == (expected_angle == math.pi)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 0), (2, 3), (2, 1, 3), (16_001,)])
def test_batches_keep_their_shape_and_leave_the_input_alone(shape):
    q = known.random_quats(math.prod(shape)).reshape(*shape, 4)
    q.flags.writeable = False
    r = Rotation.from_quat_xyzw(q)
    matrices = np.reshape([known.matrix_of_quat(one) for one in q.reshape(-1, 4)], (*shape, 3, 3))
    matrices.flags.writeable = False
    assert_close(r.as_matrix(), matrices)
    assert_close(Rotation.from_matrix(matrices).as_rotvec(), r.as_rotvec())
    assert_close(so3.exp(so3.log(matrices)), matrices)
    assert_close(Rotation.from_rpy(r.as_rpy()).distance(Rotation.from_axis_angle(*r.as_axis_angle())), np.zeros(shape))
    assert_close(r.slerp(Rotation.identity(), 1.0).apply([1, 2, 3]), np.broadcast_to([1, 2, 3], (*shape, 3)))
    assert np.shape(rc.is_rotation(matrices)) == r.shape == shape and np.all(rc.is_rotation(matrices))


def test_any_array_like_gives_the_same_and_no_view_leaks():
    q = known.random_quats(6).astype(np.float32)
    expected = SciPy.from_quat(q.astype(float)).as_rotvec()
    for values in (
        q,
        q.tolist(),
        np.asfortranarray(q),
        np.repeat(q, 2, axis=1)[:, ::2],
        q.astype(">f8"),
        q.astype(object),
    ):
        assert_close(Rotation.from_quat_xyzw(values).as_rotvec(), expected, 1e-14)
    r = Rotation.from_quat_xyzw(q)
    q[:] = r.as_quat_xyzw()[:] = 0
    assert_close(r.as_rotvec(), expected, 1e-14)


def test_indexing_and_broadcasting_are_numpys():
    r = Rotation.from_quat_xyzw(known.random_quats(6).reshape(2, 3, 4))
    matrices = r.as_matrix()
    for index in (1, (1, -1), slice(1, None), (slice(None), None), [1, 0, 1], np.eye(2, 3, dtype=bool)):
        assert_close(r[index].as_matrix(), matrices[index], 0.0)
    assert_close(r[..., 0].as_matrix(), matrices[:, 0], 0.0)
    assert_close((r[:, :1] @ r[0]).as_matrix(), matrices[:, :1] @ matrices[0])
    assert len(r) == 2 and [row.shape for row in r] == [(3,), (3,)]
    with pytest.raises(TypeError):
        len(r[0, 0])
    with pytest.raises(InvalidRotation, match="do not broadcast"):
        r @ r[:, 0]


BAD = [
    (Rotation.from_quat_xyzw, [0, 0, 0, 1], [0, 0, 0, 0], "zero"),
    (Rotation.from_quat_wxyz, [0, 0, 0, 1], [0, math.nan, 0, 1], "NaN"),
    (Rotation.from_quat_xyzw, [0, 0, 0, 1], [0, 0, 0, 1.06], "norm 1.06"),
    (Rotation.from_quat_xyzw, [0, 0, 0, 1], [1e308] * 4, "norm"),
    (Rotation.from_matrix, np.eye(3), np.diag([1, 1, -1]), r"reflection \(determinant -1.000\)"),
    (Rotation.from_matrix, np.eye(3), np.diag([1, 1, 0]), "singular"),
    (Rotation.from_matrix, np.eye(3), np.diag([1, 1, 1.03]), "deviation"),
    (Rotation.from_matrix, np.eye(3), np.diag([1, 1, math.nan]), "NaN"),
    (Rotation.from_matrix, np.eye(3), np.diag([1, math.inf, 1]), "infinity"),
    (rc.nearest_rotation, np.eye(3), np.diag([1e200, 1e200, -1e200]), "reflection"),
    (rc.nearest_rotation, np.eye(3), np.arange(9).reshape(3, 3) / 10, "singular"),
    (lambda axis: Rotation.from_axis_angle(axis, 1.0), [1, 0, 0], [0, 0, 0], "axis is zero"),
    (Rotation.from_rotvec, [0, 0, 0], [0, math.inf, 0], "infinity"),
    (Rotation.from_rpy, [0, 0, 0], [0, math.nan, 0], "NaN"),
    (so3.exp, np.zeros((3, 3)), np.eye(3), "not skew"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make, good, bad, cause", BAD)
def test_bad_input_names_the_cause_and_the_first_index(make, good, bad, cause):
    with pytest.raises(InvalidRotation, match=f"^(?!at index).*{cause}"):
        make(bad)
    batch = np.array([good] * 20_000, dtype=float)
    batch[[17_003, 19_000]] = bad
    with pytest.raises(InvalidRotation, match=f"at index 17003: .*{cause}"):
        make(batch)
    with pytest.raises(InvalidRotation, match=r"at index \(1, 7003\)"):
        make(batch.reshape(2, 10_000, *batch.shape[1:]))


@pytest.mark.parametrize("values", [1.0, [], [1, 2], np.ones((4, 5)), "abcd", ["0", "0", "0", "1"], [1j] * 4, None])
@pytest.mark.parametrize("make", [Rotation.from_quat_xyzw, Rotation.from_matrix, Rotation.from_rotvec, so3.vee])
def test_a_wrong_shape_or_kind_is_refused(make, values):
    with pytest.raises(InvalidRotation):
        make(values)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-300, 1e-3, 1.05, 196.0, 1e300])
def test_an_infinite_tolerance_accepts_any_size(scale):
    q = known.random_quats(1)[0]
    matrix = known.matrix_of_quat(q)
    stretched = matrix @ [[3, 1, 0], [1, 2, 0], [0, 0, 0.01]]
    for lead in ((), (None,)):
        assert_close(Rotation.from_quat_xyzw(q[lead] * scale, tolerance=math.inf).as_matrix(), matrix[lead])
        assert_close(rc.nearest_rotation(stretched[lead] * scale), matrix[lead])


def test_the_tolerance_includes_its_edge_and_is_checked():
    assert_close(Rotation.from_quat_xyzw([0, 0, 0, 1.05]).as_rotvec(), [0, 0, 0])
    assert not rc.is_rotation(MARS, tolerance=1e-8) and rc.is_rotation(MARS, tolerance=1e-5)
    assert not rc.is_rotation(np.full((3, 3), math.nan)) and not rc.is_rotation(np.eye(2))
    for bad in (lambda: Rotation.from_matrix(MARS, tolerance=math.nan), lambda: Rotation.from_euler([0, 0, 0], "sxxy")):
        with pytest.raises(ValueError, match="must be"):
            bad()
