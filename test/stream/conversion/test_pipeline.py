import math

import numpy as np
import pytest

from rot_convert import InvalidRotation
from rot_convert.stream.conversion.batches import batch_of, push_batch
from rot_convert.stream.conversion.settings import Settings

from support.readings import Converter, reading
from support.rotations import assert_close, random_quats, yaw_quat

SECOND = 10**9


def test_no_turn_keeps_the_previous_axis():
    pipeline = Converter(Settings())
    assert pipeline.push(reading(yaw_quat(0.0), 0))[3:7] == (1, 0, 0, 0)
    pipeline.push(reading(yaw_quat(-0.1), 0))
    assert pipeline.push(reading(yaw_quat(0.0), 0))[3:7] == (0, 0, -1, 0)


def test_a_refusal_changes_nothing_even_with_an_old_stamp():
    pipeline = Converter(Settings(reference="first"))
    with pytest.raises(InvalidRotation):
        pipeline.push(reading([0, 0, 0, 0], SECOND))
    assert pipeline.push(reading(yaw_quat(1.0), 9 * SECOND))[:3] == (0, 0, 0)
    pipeline.push(reading(yaw_quat(4.0), 9 * SECOND))
    with pytest.raises(InvalidRotation):
        pipeline.push(reading([math.nan] * 9, SECOND))
    assert_close(pipeline.push(reading(yaw_quat(4.5), 9 * SECOND))[2], 3.5)


@pytest.mark.parametrize("back_ns, yaw", [(SECOND // 2, 3.5), (SECOND // 2 + 1, 3.5 - math.tau), (9 * SECOND, 3.5)])
def test_more_than_half_a_second_back_starts_afresh_but_a_zero_stamp_does_not(back_ns, yaw):
    pipeline = Converter(Settings())
    pipeline.push(reading(yaw_quat(3.0), 9 * SECOND))
    for _ in range(5):
        pipeline.push(reading(yaw_quat(3.5), 9 * SECOND - back_ns))
    pipeline.settle()
    assert_close([sample.rz for sample in pipeline.samples[1:]], [yaw] * 5)
    assert not any(sample.wrapped for sample in pipeline.samples)


def test_each_frame_keeps_its_own_signs_clock_and_first_reference():
    pipeline, near = Converter(Settings()), math.radians(170)
    for step in range(50):
        assert_close(pipeline.push(reading(yaw_quat(near), 9 * SECOND + step, "a"))[2], near)
        assert_close(pipeline.push(reading(yaw_quat(-near), 8 * SECOND + step, "b"))[2], -near)
        assert_close(pipeline.push(reading(yaw_quat(-near), 7 * SECOND + step, "a", child=b"c"))[2], -near)
    assert (pipeline.events.restarts, pipeline.is_crowded) == (0, False)
    pipeline = Converter(Settings(reference="first"))
    firsts = [pipeline.push(reading(yaw_quat(number / 100), 0, str(number)))[2] for number in range(67)]
    assert_close(firsts, [0] * 65 + [0.01, 0.02])
    assert pipeline.is_crowded and len(pipeline.streams) == 64


@pytest.mark.parametrize("seed", range(60))
def test_a_batch_gives_the_bits_and_the_state_of_single_readings(seed):
    random = np.random.default_rng(seed)
    choices = {
        "mode": ["shortest", "stable", "continuous"],
        "margin": [0.0, 1.5, 9.0],
        "reference": ["", "", "first", "heading"],
        "input_frames": ["enu/flu", "enu/flu", "ned/frd"],
        "quaternion_fields": ["xyzw", "wxyz"],
        "axis_toward": ["", "0 0 1"],
        "center": ["", "", "3.1416 0 0", "0 0 -5"],
    }
    settings = Settings(**{name: values[random.integers(len(values))] for name, values in choices.items()})
    if seed % 2:  # exact half turns, no turns and ties
        quats = np.array([yaw_quat(step * math.pi / 2) for step in np.cumsum(random.integers(-1, 3, 900))]).round(15)
    else:
        quats = np.cumsum(random.normal(size=(900, 4)), axis=0) * random.choice([1e-3, 1.0]) + random.normal(size=4)
        quats = quats if seed % 4 else random.normal(size=(900, 4))
        quats /= np.linalg.norm(quats, axis=1, keepdims=True) * random.uniform(0.99, 1.01, (900, 1))
    readings = [reading(q * random.choice([1, -1]), SECOND + n * 3 * 10**7) for n, q in enumerate(quats)]
    single, whole = Converter(settings), Converter(settings)
    expected = np.array([single.push(one) for one in readings])
    first, second = batch_of(readings[2:400], settings), batch_of(readings[401:], settings)
    runs = [
        [whole.push(readings[0]), whole.push(readings[1])],
        push_batch(whole, first, first.stamps_ns.tolist(), first.stamps_ns * 0),
        [whole.push(readings[400])],
        push_batch(whole, second, second.stamps_ns.tolist(), second.stamps_ns * 0),
    ]
    assert np.vstack(runs).tobytes() == expected.tobytes()
    assert whole.converter.state.lost_turns.is_lost == single.converter.state.lost_turns.is_lost
    assert whole.events == single.events
    assert all(
        getattr(whole.converter.state, name) == getattr(single.converter.state, name)
        for name in set(whole.converter.state.__slots__) - {"transforms", "rule", "glitches", "lost_turns"}
    )


@pytest.mark.parametrize(
    "odd", [reading([0, 0, 0, 2], 9 * SECOND), reading([0, 0, 0, 1], SECOND), reading([math.nan] * 4, 9 * SECOND)]
)
def test_a_batch_that_is_not_plain_is_left_to_single_readings(odd):
    pipeline, plain = Converter(Settings()), [reading(yaw_quat(1.0), 9 * SECOND)] * 200
    pipeline.push(plain[0])
    run = batch_of([*plain, odd, *plain], pipeline.settings)
    assert run is None or push_batch(pipeline, run, [], run.stamps_ns * 0) is None
    assert pipeline.converter.state.count == 1


@pytest.mark.parametrize("form, size", [("rpy", 3), ("euler_rzxz", 3), ("quat_wxyz", 4)])
def test_a_batch_of_another_form_has_the_same_bits_too(form, size):
    values = random_quats(300)[:, :size] * (1.0 if size == 4 else 7.0)
    readings = [reading([0, 0, 0, 1], SECOND)._replace(form=form, values=row) for row in values.tolist()]
    single, whole = Converter(Settings()), Converter(Settings())
    expected = np.array([single.push(one) for one in readings])
    rows = [
        [whole.push(readings[0])],
        push_batch(whole, batch_of(readings[1:], Settings()), [SECOND] * 299, np.zeros(299, int)),
    ]
    assert np.vstack(rows).tobytes() == expected.tobytes() and whole.events == single.events
