"""With every setting, a recording that may be converted in batches gives what single samples give."""

import numpy as np
import pytest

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


def test_the_default_settings_do_use_batches(bag, monkeypatch):
    sizes, push_batch = [], converter.Pipeline.push_batch

    def counting(*arguments):
        samples = push_batch(*arguments)
        sizes.append(0 if samples is None else len(samples))
        return samples

    monkeypatch.setattr(converter.Pipeline, "push_batch", counting)
    assert len(run("export", bag, "--topic", "/imu").times) == 2500 and sum(sizes) > 1000
