import math

import numpy as np
import pytest

from rot_convert import InvalidRotation
from rot_convert.stream.pipeline import Pipeline
from rot_convert.stream.settings import Settings
from rot_convert.stream.source import Source
from rot_convert.stream.tf import ChainStream

from support.rotations import assert_close, assert_same_rotations, matrix_of_quat, random_quats, yaw_quat

SECOND = 10**9


def test_no_turn_keeps_the_previous_axis():
    pipeline = Pipeline(Settings())
    assert pipeline.push(0, yaw_quat(0.0))[3:7] == (1, 0, 0, 0)
    pipeline.push(0, yaw_quat(-0.1))
    assert pipeline.push(0, yaw_quat(0.0))[3:7] == (0, 0, -1, 0)


def test_a_refusal_changes_nothing_even_with_an_old_stamp():
    pipeline = Pipeline(Settings(reference="first"))
    with pytest.raises(InvalidRotation):
        pipeline.push(SECOND, [0, 0, 0, 0])
    assert pipeline.push(9 * SECOND, yaw_quat(1.0))[:3] == (0, 0, 0)
    pipeline.push(9 * SECOND, yaw_quat(4.0))
    with pytest.raises(InvalidRotation):
        pipeline.push(SECOND, [math.nan] * 9)
    assert_close(pipeline.push(9 * SECOND, yaw_quat(4.5))[2], 3.5)


@pytest.mark.parametrize("back_ns, yaw", [(SECOND // 2, 3.5), (SECOND // 2 + 1, 3.5 - math.tau), (9 * SECOND, 3.5)])
def test_more_than_half_a_second_back_starts_afresh_but_a_zero_stamp_does_not(back_ns, yaw):
    pipeline = Pipeline(Settings())
    pipeline.push(9 * SECOND, yaw_quat(3.0))
    sample = pipeline.push(9 * SECOND - back_ns, yaw_quat(3.5))
    assert_close(sample[2], yaw)
    assert not sample[8]


def link(parent, child, q, sec=100):
    return (sec, 0, parent.encode(), child.encode(), *q)


def chain(frames, **settings):
    return ChainStream(Source.parse(f"/tf:{frames}"), Pipeline(Settings(**settings)))


def test_a_chain_goes_up_one_branch_and_down_another():
    a, b, c, d = random_quats(4)
    stream = chain("left.tip")
    assert stream.feed([link("root", "left", a), link("arm", "tip", c)], True) is None
    assert stream.feed([link("root", "other", d)], False) is None
    assert "no chain of links" in stream.gap()
    header, sample = stream.feed([link("root", "arm", b, 7)], False)
    assert header == (7, 0, b"left")
    assert_same_rotations([sample[:3]], [matrix_of_quat(a).T @ matrix_of_quat(b) @ matrix_of_quat(c)])
    _, sample = stream.feed([link("other", "arm", b, 8)], False)  # the arm is handed over
    expected = matrix_of_quat(a).T @ matrix_of_quat(d) @ matrix_of_quat(b) @ matrix_of_quat(c)
    assert_same_rotations([sample[:3]], [expected])


def test_a_post_dated_link_is_no_loop_but_a_replayed_bag_is():
    stream = chain("map.base", mode="continuous")
    for _lap in range(2):
        assert stream.feed([link("map", "odom", yaw_quat(0.0), 102)], False) is None
        for step in range(8):
            assert_close(stream.feed([link("odom", "base", yaw_quat(step), 100 + step)], False)[1][2], step)
            assert_close(stream.feed([link("map", "odom", yaw_quat(0.0), 103 + step)], False)[1][2], step)


def test_a_bad_link_leaves_its_last_good_value_in_place():
    stream = chain("map.base")
    stream.feed([link("map", "odom", yaw_quat(1.0)), link("odom", "base", yaw_quat(0.0))], False)
    assert stream.feed([link("base", "wheel", np.zeros(4))], False) is None
    with pytest.raises(InvalidRotation, match="zero"):
        stream.feed([link("map", "odom", np.zeros(4))], False)
    assert_close(stream.feed([link("odom", "base", yaw_quat(0.5))], False)[1][2], 1.5)


def test_a_static_chain_gives_one_sample_and_a_cycle_does_not_hang():
    stream = chain("a.b")
    assert [bool(stream.feed([link("a", "b", yaw_quat(1.0))], True)) for _ in range(3)] == [True, False, False]
    assert chain("a.z").feed([link("a", "b", yaw_quat(0)), link("b", "a", yaw_quat(0))], False) is None


@pytest.mark.parametrize(
    "text, output",
    [
        ("/imu/data", "/imu/data/rotvec"),
        ("/odom:pose.pose.orientation", "/odom/pose/pose/orientation/rotvec"),
        ("/tf:/map.robot1/3d-camera", "/tf/map/robot1/_3d_camera/rotvec"),
    ],
)
def test_outputs_are_named_after_the_source(text, output):
    assert Source.parse(text).output("rotvec") == output
