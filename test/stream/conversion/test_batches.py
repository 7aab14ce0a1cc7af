"""With every setting, a recording that may be converted in batches gives what single samples give."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPy

from rot_convert.core import forms
from rot_convert.recordings import converter
from rot_convert.stream.conversion.settings import DEFAULTS, flag

from support import bags
from support.command import run
from support.streams import motion

# A new setting needs values here that show its effect, or else the test below fails for it.
VALUES = {
    "form": ["rpy"],
    "quaternion_order": ["wxyz"],
    "quaternion_fields": ["wxyz"],
    "passive": [None],
    "tolerance": ["1e-4", "inf"],
    "time_field": ["header.stamp"],
    "time_unit": ["ms"],
    "tf_wait": ["0"],
    "restart": ["always", "never"],
    "max_rate": ["6"],
    "invert": [None],
    "input_frames": ["ned/frd", "ruf/ruf"],
    "mount": ["0.1 0.2 0.3"],
    "output_frames": ["ned/frd"],
    "reference": ["first", "heading", "0 0 0.6 0.8", "/goal"],
    "reference_time": ["stamp"],
    "mode": ["shortest", "continuous"],
    "margin": ["0", "0.1"],
    "center": ["3.1416 0 0"],
    "axis_toward": ["0 0 1"],
    "frame_id": ["other"],
    "body_frame_id": ["other"],
    "outputs": ["quaternion,rpy,angular_velocity,covariance,imu"],
    "rate_window": ["0.1"],
    "gyro": ["angular_velocity"],
    "gyro_unit": ["deg/s"],
    "acceleration": ["linear_acceleration"],
    "acceleration_unit": ["g"],
    "sensor_axes": ["frd"],
}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    random = np.random.default_rng(0)
    quats = motion(random, 2500) * random.choice([-1, 1], (2500, 1)) * random.normal(1.0, 3e-5, (2500, 1))
    own, goals = (bags.imu_messages(q, topic, bags.ROS1) for topic, q in (("/imu", quats), ("/goal", quats[::-1])))
    return bags.write(tmp_path_factory.mktemp("batches") / "a.bag", own + goals, "ros1")


@pytest.mark.parametrize("name", DEFAULTS)
def test_a_setting_gives_the_same_in_batches_as_singly(bag, name):
    for value in VALUES[name]:
        command = ["export", bag, "--topic", "/imu", flag(name), *filter(None, [value])]
        in_batches = run(*command)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(converter, "batch_of", lambda *_: None)
            singly = run(*command)
        assert (in_batches.out.splitlines(), in_batches.err) == (singly.out.splitlines(), singly.err)


@pytest.mark.parametrize("form", ["matrix", "passive_matrix", "matrix_by_columns", "rotvec", "rpy", "euler_rzxz"])
@pytest.mark.parametrize("decimals", [3, 9, 17])
@pytest.mark.parametrize("passive", [False, True])
def test_a_form_gives_the_same_bits_in_batches_as_singly(form, decimals, passive):
    turns = SciPy.concatenate([SciPy.random(200, 0), SciPy.create_group("O")])
    poses = np.tile(np.eye(4), (len(turns), 1, 1))
    poses[:, :3, :3] = turns.as_matrix()
    tables = [poses[:, :3, :3], poses] if "matrix" in form else [turns.as_rotvec()]
    for rows in (table.reshape(len(turns), -1).round(decimals) for table in tables):
        quats, deviations = forms.read_many(form, rows.T, 0.01, passive)
        singly = [forms.read_one(form, row, 0.01, passive) for row in rows.tolist()]
        assert list(zip(map(tuple, quats.T.tolist()), deviations.tolist(), strict=True)) == singly


@pytest.mark.parametrize("place, value", [(0, np.nan), (0, -1.0), (0, 1.05), (0, 1e300), (12, 0.5)])
def test_one_doubtful_matrix_leaves_its_batch_to_single_readings(place, value):
    columns = np.tile(np.eye(4).reshape(16, 1), 60)
    columns[place, 30] = value
    assert forms.read_many("matrix", columns, 0.01) is None


def test_the_default_settings_do_use_batches(bag, monkeypatch):
    sizes, push_batch = [], converter.push_batch

    def counting(*arguments):
        samples = push_batch(*arguments)
        sizes.append(0 if samples is None else len(samples))
        return samples

    monkeypatch.setattr(converter, "push_batch", counting)
    assert len(run("export", bag, "--topic", "/imu").times) == 2500 and sum(sizes) > 1000
