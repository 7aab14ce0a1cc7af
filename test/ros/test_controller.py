"""A simulated body follows the error that docs/controller.md describes, with that page's own parameter file."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation as SciPy

from rot_convert.stream.conversion.pairing import pair
from rot_convert.stream.conversion.settings import Settings

from support import bags
from support.command import run
from support.readings import Converter, reading
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, bag

[PARAMETERS] = re.findall(r"```yaml\n(.*?)```", (Path(__file__).parents[2] / "docs/controller.md").read_text(), re.S)
GUIDE = yaml.safe_load(PARAMETERS)["/**"]["ros__parameters"]["error"]
NOISE, PERIOD = math.radians(0.5), 0.02
GAIN, FASTEST = 4.0, 2.0  # The speed is limited, and the body takes time to reach it.


class Trial:
    """A body under a proportional law, with a start and two steps of the setpoint. Each takes `STEPS` periods."""

    STEPS = 170

    def __init__(self, seed, invert=False):
        self._random, self._invert = np.random.default_rng(seed), invert
        self._body, self._velocity, self._count = SciPy.random(random_state=seed), np.zeros(3), 0
        self._angles = [math.pi, *self._random.choice([math.pi, *self._random.uniform(0.0, math.pi, 3)], 2)]
        self._random.shuffle(self._angles)

    def play(self, set_goal, error_at):
        """Return the largest final error, the largest detour and the most reversals of any of the moves."""
        moves = [self._move(angle, set_goal, error_at, self.STEPS) for angle in self._angles[:2]]
        # The last step comes while the body is still on its way, with a large error.
        self._move(2.8, set_goal, error_at, 10)
        moves.append(self._move(self._angles[2], set_goal, error_at, self.STEPS))
        return np.max(moves, axis=0)

    def _move(self, angle, set_goal, error_at, steps):
        axis = SciPy.random(random_state=self._random.integers(2**31)).apply([1.0, 0.0, 0.0])
        goal = self._body * SciPy.from_rotvec(axis * angle)
        set_goal(goal.as_quat() * self._random.choice([-1, 1]))
        commands, travel, self._velocity = [], 0.0, np.zeros(3)
        for _ in range(steps):
            self._count += 1
            measured = self._body * SciPy.from_rotvec(self._random.normal(0.0, NOISE, 3))
            error = np.array(error_at(measured.as_quat() * self._random.choice([-1, 1]), self._count * SECOND // 50))
            command = GAIN * (self._body.inv().apply(error) if self._invert else -error)
            if (goal.inv() * self._body).magnitude() > 0.2:  # Nearer to the goal, the noise sets the direction.
                commands.append(command)
                travel += np.linalg.norm(self._velocity) * PERIOD
            self._velocity += 0.3 * (command / max(np.linalg.norm(command) / FASTEST, 1.0) - self._velocity)
            self._body = self._body * SciPy.from_rotvec(self._velocity * PERIOD)
        reversals = sum(a @ b < 0.0 for a, b in itertools.pairwise(commands))
        return (goal.inv() * self._body).magnitude(), travel - angle, reversals


def through_pipeline(seed, **changes):
    settings = Settings().updated({key: value for key, value in GUIDE.items() if key != "source"} | changes)
    pipeline, setpoint = Converter(settings), Converter(Settings(invert=settings.invert), is_setpoint=True)
    pair(pipeline, setpoint)

    def set_goal(q):
        setpoint.push(reading(q))

    return Trial(seed, settings.invert).play(set_goal, lambda q, stamp_ns: pipeline.push(reading(q, stamp_ns))[:3])


def through_scipy(seed):
    goals = []
    return Trial(seed).play(
        goals.append, lambda q, _: (SciPy.from_quat(goals[-1]).inv() * SciPy.from_quat(q)).as_rotvec()
    )


def is_good(result):
    final, detour, reversals = result
    return final < 0.03 and detour < 2 * GUIDE["margin"] and reversals <= 1


@pytest.mark.parametrize("invert", [False, True])
def test_the_body_converges_the_short_way_and_never_chatters(invert):
    assert [seed for seed in range(40) if not is_good(through_pipeline(seed, invert=invert))] == []


def test_a_plain_conversion_chatters_and_wrong_settings_unwind():
    assert max(through_scipy(seed)[2] for seed in range(12)) > 1
    assert max(through_pipeline(seed, margin=math.pi / 2)[1] for seed in range(12)) > 0.5
    assert not all(is_good(through_pipeline(seed, center="3.1416 0 0")) for seed in range(6))


def odometry(q, stamp_ns):
    message = Odometry(child_frame_id="tool")
    message.header.frame_id, turn = "base", message.pose.pose.orientation
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, SECOND)
    turn.x, turn.y, turn.z, turn.w = map(float, q)
    return message


@pytest.mark.parametrize("seed, invert", [(0, False), (1, True)])
def test_the_loop_closes_through_the_node_in_a_namespace(rig, seed, invert):
    inverted = "    invert: true\n" if invert else ""
    (rig.folder / "guide.yaml").write_text(PARAMETERS.replace("pose: {", "pose: {invert: false, ") + inverted)
    node = rig.start("--params-file", rig.folder / "guide.yaml", "-r", "__ns:=/arm")
    errors, poses = rig.listen("/arm/error"), rig.listen("/arm/pose")
    goals, sensor = rig.publisher(PoseStamped, "/arm/goal"), rig.publisher(Odometry, "/arm/odom")
    rig.wait(lambda: sensor.get_subscription_count() == 2, "both inputs")
    rig.idle(0.3)

    def set_goal(q):
        goals.publish(PoseStamped(header=odometry(q, 0).header, pose=odometry(q, 0).pose.pose))
        rig.idle(0.3)

    def error_at(q, stamp_ns):
        count = len(errors.vectors)
        sensor.publish(odometry(q, stamp_ns))
        errors.expect(count + 1)
        vector = errors.vectors[-1].vector
        return vector.x, vector.y, vector.z

    assert is_good(Trial(seed, invert).play(set_goal, error_at))
    assert {message.header.frame_id for message in errors.vectors} == {"base" if invert else "tool"}
    assert poses.vectors[0].header.frame_id == "base" and "center" not in node.log


def test_a_named_setpoint_is_a_plain_one_whatever_its_stamps_and_may_be_silent(rig):
    sources = {"named.source": "/odom", "named.reference": "goal", "plain.source": "/odom", "goal.source": "/target"}
    node = rig.start(inputs=["named", "plain", "goal"], **sources, **{"plain.reference": "/target"})
    named, plain = rig.listen("/named"), rig.listen("/plain")
    goals, sensor = rig.publisher(Odometry, "/target"), rig.publisher(Odometry, "/odom")
    rig.wait(lambda: sensor.get_subscription_count() == goals.get_subscription_count() == 2, "all inputs")
    rig.idle(0.3)
    for number, (yaw, stamp) in enumerate([(0.1, 100), (0.4, 0), (0.7, 98), (1.0, 103)], 1):
        goals.publish(odometry(yaw_quat(yaw), stamp * SECOND))
        rig.idle(0.2)
        sensor.publish(odometry(yaw_quat(0.0), number * SECOND))
        named.expect(number), plain.expect(number)
    assert_close([named.rotvecs[:, 2], plain.rotvecs[:, 2]], [[-0.1, -0.4, -0.7, -1.0]] * 2)
    for source in ("goal", "reference /target"):
        assert rig.status(source, lambda status: float(status["silent_s"]) > 3.0)["level"] == 0
    assert not re.search("(goal|target): it has a publisher", node.log)


def test_a_center_on_an_error_is_a_warning_at_startup(rig):
    rig.wait_for_log(rig.start(reference="/goal", center="3.14 0 0"), "Set center (--center) to '0 0 0'")


@pytest.mark.parametrize("reference", ["/goal", "first", "0 0 0 1", "heading", ""])
@pytest.mark.parametrize("center", ["3.14 0 0", "0 -2 2", "0.5 0 0", "0 0 0"])
def test_export_warns_of_a_center_only_if_it_moves_a_small_error(tmp_path, reference, center):
    path = bag(tmp_path / "bag", [(topic, bags.imu(yaw_quat(0.0), SECOND)) for topic in ("/goal", "/imu")])
    result = run("export", path, "--topic", "/imu", "--reference", reference, "--center", center)
    is_moved = reference not in ("", "heading") and np.linalg.norm(np.array(center.split(), float)) > 2.5
    assert ("Set center (--center) to '0 0 0'" in result.err) == is_moved


@pytest.mark.parametrize("reference", ["first", "heading", "0 0 0.6 0.8"])
@pytest.mark.parametrize(
    "source, flags, frame",
    [
        ("/tf:base.tool", [], "tool"),
        ("/tf:base.tool", ["--invert"], "base"),
        ("/imu", [], "imu_link"),
        ("/imu", ["--invert"], ""),
        ("/pose", [], ""),
        ("/pose", ["--invert"], "map"),
        ("/pose", ["--frame-id", "tool"], "tool"),
    ],
)
def test_the_header_names_the_frame_of_the_error_or_is_empty(tmp_path, reference, source, flags, frame):
    q = yaw_quat(1.0)
    messages = {
        "/tf": bags.tf([("base", "tool", q)], SECOND),
        "/imu": bags.imu(q, SECOND),
        "/pose": bags.pose(q, SECOND),
    }
    path, out = bag(tmp_path / "bag", list(messages.items())), tmp_path / "out.mcap"
    result = run("export", path, "--topic", source, "--reference", reference, *flags, "-o", out)
    [message] = bags.read(out, re.sub("[:.]", "/", source) + "/rotvec")
    assert message.header.frame_id == frame and ("Set frame_id" in result.err) == (not frame)
