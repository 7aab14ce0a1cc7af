"""A reference that is a source, against SciPy's slerp."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy
from scipy.spatial.transform import Slerp

from rot_convert.stream.conversion.pairing import pair
from rot_convert.stream.conversion.pipeline import Pipeline
from rot_convert.stream.conversion.settings import Settings

from support import bags
from support.command import run
from support.readings import Converter, reading
from support.rotations import assert_close, assert_same_rotations, random_quats, yaw_quat

BY_STAMP = ["--topic", "/pose", "--reference", "/goal", "--reference-time", "stamp"]


def converted(arrivals):
    """`arrivals` are (whether it is the reference, seconds, quaternion). Return the converter and the refusals."""
    causes = []
    own = Converter(
        Settings(reference="/goal", reference_time="stamp"), on_refusal=lambda e, *_: causes.append(e.cause)
    )
    goal = Pipeline(Settings(), lambda *_: None)
    pair(own, goal)
    for number, (is_goal, seconds, q) in enumerate(arrivals):
        (goal if is_goal else own).push(reading(q, round(seconds * 1e9), received_ns=number * 10**7))
    goal.flush()
    own.flush()
    return own, causes


@settings(max_examples=40)
@given(st.integers(0, 999), st.floats(-9.0, 9.0))
def test_the_order_of_arrival_changes_no_bit(seed, delay):
    random = np.random.default_rng(seed)
    own_t, goal_t = 100 + np.arange(400) / 50, (100.3 + np.cumsum(random.uniform(0.05, 0.15, 70))).round(6)
    goal_t = np.delete(goal_t, range(30, 55))
    own_q, goal_q = random_quats(400, seed), random_quats(45, seed + 1)
    messages = [(False, *both) for both in zip(own_t, own_q, strict=True)]
    messages += [(True, *both) for both in zip(goal_t, goal_q, strict=True)]
    in_order, _ = converted(sorted(messages, key=lambda m: m[1]))
    delayed, causes = converted(sorted(messages, key=lambda m: m[1] + delay * m[0]))
    covered = (own_t >= goal_t[0]) & (own_t <= goal_t[-1]) & ~((own_t > goal_t[29]) & (own_t < goal_t[30]))
    assert delayed.samples == in_order.samples and causes == ["no_reference"] * int((~covered).sum())
    expected = Slerp(goal_t, SciPy.from_quat(goal_q))(own_t[covered]).inv() * SciPy.from_quat(own_q[covered])
    assert_same_rotations([sample[:3] for sample in delayed.samples], expected.as_matrix(), 1e-9)


@pytest.mark.parametrize("delay", [-0.3, 0.04, 0.8])
def test_a_simulation_that_starts_again_is_not_held_against_its_previous_run(delay):
    laps = [(lap, step / 100) for lap in range(3) for step in range(401)]
    arrivals = [(5 * lap + t, (False, 1 + t, yaw_quat(lap + t))) for lap, t in laps]
    arrivals += [(5 * lap + t + delay, (True, 1 + t, yaw_quat(lap + t))) for lap, t in laps if round(t * 100) % 10 == 0]
    own, causes = converted([message for _, message in sorted(arrivals)])
    assert_close([sample[6] for sample in own.samples], [0] * len(laps), 1e-9)
    assert not causes and own.events.restarts == 2


def test_a_reference_that_never_comes_costs_no_growing_memory():
    own = Pipeline(Settings(reference="/goal", reference_time="stamp"), None, lambda *_: None)
    pair(own, Pipeline(Settings(), None))
    tracemalloc.start()
    sizes = []
    for step in range(12_000):
        own.push(reading(yaw_quat(0.0), 10**9 + step * 10**7))
        sizes += [] if step % 3000 else [tracemalloc.get_traced_memory()[0]]
    tracemalloc.stop()
    assert sizes[-1] < 1.1 * sizes[1]


def recorded(folder, goal_count, goal_frame="map"):
    """One turn at 100 Hz, and at 20 Hz and 40 ms late."""
    stamps = [bags.START_NS + step * bags.STEP_NS for step in range(501)]
    poses = [bags.pose(yaw_quat(step / 50), stamp) for step, stamp in enumerate(stamps)]
    goals = [bags.pose(yaw_quat(step / 50), stamps[step]) for step in range(0, 5 * goal_count, 5)]
    for goal in goals:
        goal.header.frame_id = goal_frame
    messages = [("/pose", stamp, pose) for stamp, pose in zip(stamps, poses, strict=True)]
    messages += [("/goal", stamp + 4 * bags.STEP_NS, goal) for stamp, goal in zip(stamps[::5], goals, strict=False)]
    return bags.write(folder / "bag", sorted(messages, key=lambda message: message[1]))


def test_one_motion_on_two_topics_has_no_error_by_stamp_and_a_note_without(tmp_path):
    bag = recorded(tmp_path, 101)
    result = run("export", bag, *BY_STAMP)
    assert_close(result.rotvecs, np.zeros((501, 3)))
    assert not result.err
    latest = run("export", bag, *BY_STAMP[:4]).err
    assert latest.count("reference_time") == 1 and "silent" not in latest


@pytest.mark.parametrize(
    "count, frame, flags, warning",
    [
        (20, "map", BY_STAMP[:4], "falls silent"),
        (20, "map", BY_STAMP, "skipped 405 of 501 (no_reference)"),
        (1, "odom", BY_STAMP[:4], "in the frame odom, but the input is in map"),
    ],
)
def test_a_reference_that_stops_or_is_in_another_frame_gets_a_warning(tmp_path, count, frame, flags, warning):
    assert warning in run("export", recorded(tmp_path, count, frame), *flags).err


def test_a_setpoint_that_is_sent_once_is_not_silent(tmp_path):
    assert "reference_time" not in run("export", recorded(tmp_path, 1), *BY_STAMP[:4]).err


def test_the_node_gives_the_bits_of_export_and_refuses_what_waits_in_vain(rig, tmp_path):
    from geometry_msgs.msg import PoseStamped

    bag = recorded(tmp_path, 11)
    node = rig.start(inputs=["/pose"], reference="/goal", reference_time="stamp")
    heard, publishers = rig.listen("/pose"), {topic: rig.publisher(PoseStamped, topic) for topic in ("/pose", "/goal")}
    for topic, publisher in publishers.items():
        for message in list(bags.read(bag, topic))[:70]:
            publisher.publish(bags.serialise(message))
    assert rig.status("/pose", lambda status: status.get("refused_no_reference") == 19)["converted"] == 51
    heard.expect(51)
    assert heard.rotvecs.tolist() == run("export", bag, *BY_STAMP).rotvecs.tolist() and "not cover" in node.log
