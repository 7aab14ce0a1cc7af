"""A simulated body follows the error that docs/controller.md describes, with that page's own parameter files."""

import itertools
import math
import re
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation as SciPy
from sensor_msgs.msg import Imu

from rot_convert.stream.conversion.pairing import pair
from rot_convert.stream.conversion.settings import Settings

from support import bags
from support.command import run
from support.readings import Converter, reading
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, bag

PAGE = (Path(__file__).parents[2] / "docs/controller.md").read_text()
FIRST, SIMULATOR, MOUNTED, FIXED_FRAME = re.findall(r"```yaml\n(.*?)```", PAGE, re.S)
WITH_RATES, TOOL_DOWN = (FIRST.replace("pose: {source: odom}", line) for line in re.findall(r"`(pose: {.*?})`", PAGE))
GUIDE = yaml.safe_load(FIRST)["/**"]["ros__parameters"]["error"]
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


class Loop:
    """The node with one of the guide's files, and the simulator's side of its topics."""

    def __init__(self, rig, text, *, has_clock=False):
        (rig.folder / "controller.yaml").write_text(text)
        [command] = re.findall(r"^rot_convert node --ros-args (.*)", PAGE, re.M)
        self.node, self._is_mounted = rig.start(*command.split(), "-r", "__ns:=/arm"), text is MOUNTED
        self.errors = rig.collect(Vector3Stamped, "/arm/error/rotvec")
        self.poses = rig.collect(Vector3Stamped, "/arm/pose/rotvec")
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._goals, self._rig = rig.publisher(PoseStamped, "/arm/goal", latched), rig
        self._sensor = rig.publisher(*((Imu, "/arm/imu") if self._is_mounted else (Odometry, "/arm/odom")))
        self._clock = rig.node.create_publisher(Clock, "/clock", 100) if has_clock else None
        rig.wait(lambda: self._sensor.get_subscription_count() == 2, "both inputs")
        rig.idle(0.3)

    def set_goal(self, goal):
        message = odometry(goal.as_quat(), 0)
        self._goals.publish(PoseStamped(header=message.header, pose=message.pose.pose))

    def step(self, body, stamp_ns):
        """Publish the attitude, wait for the node, and return the error and the pose."""
        count, message = len(self.errors), odometry(body.as_quat(), stamp_ns)
        if self._clock:
            self._clock.publish(Clock(clock=message.header.stamp))
        if self._is_mounted:
            message = bags.serialise(bags.imu((body * SciPy.from_rotvec([0, 0, 1.5708])).as_quat(), stamp_ns))
        self._sensor.publish(message)
        self._rig.wait(lambda: len(self.errors) > count < len(self.poses), "the error and the pose")
        return (np.array([one.vector.x, one.vector.y, one.vector.z]) for one in (self.errors[-1], self.poses[-1]))


@pytest.mark.parametrize(
    "text, has_clock",
    [(FIRST, False), (FIRST, True), (SIMULATOR, True), (MOUNTED, False), (FIXED_FRAME, False)],
    ids=["first", "first with a clock", "simulator", "mounted", "fixed frame"],
)
def test_a_pd_law_converges_in_lock_step_over_episodes_of_any_length(rig, text, has_clock):
    loop, inertia = Loop(rig, text, has_clock=has_clock), np.array([0.8, 1.0, 1.3])
    waits = []
    for number, steps in enumerate([130, 1, 1, 2, 15, 3, 5, 130, 1, 4, 30]):
        body, goal = SciPy.random(2, random_state=number)
        rate, travel, angle = np.zeros(3), 0.0, (goal.inv() * body).magnitude()
        loop.set_goal(goal)
        for step in range(steps):
            began = time.monotonic()
            error, pose = loop.step(body, (step + 1) * SECOND // 50)
            waits += [time.monotonic() - began] * (step == 0)
            error = -body.inv().apply(error) if text is FIXED_FRAME else error
            assert (SciPy.from_rotvec(error).inv() * goal.inv() * body).magnitude() < 1e-9
            assert (SciPy.from_rotvec(pose).inv() * body).magnitude() < 1e-9 and np.linalg.norm(error) < math.pi + 0.05
            if text is SIMULATOR and step == 0 and steps > 3:  # Its signs start afresh.
                assert np.linalg.norm(pose) <= math.pi
            torque = -25.0 * error - 10.0 * rate
            rate = rate + PERIOD * (torque - np.cross(rate, inertia * rate)) / inertia
            body, travel = body * SciPy.from_rotvec(rate * PERIOD), travel + np.linalg.norm(rate) * PERIOD
        assert steps < 100 or ((goal.inv() * body).magnitude() < 0.02 and travel < 1.1 * angle)
    assert np.median(waits) < 0.25  # A sample that is held back waits for more than half a second.
    frames = {FIXED_FRAME: "base", MOUNTED: ""}
    assert {message.header.frame_id for message in loop.errors} == {frames.get(text, "tool")}


@pytest.mark.parametrize("text, roll", [(FIRST, -0.02), (TOOL_DOWN, math.pi + 0.02)], ids=["level", "tool down"])
def test_the_pose_is_the_usual_vector_for_its_kind_of_robot(rig, text, roll):
    loop = Loop(rig, text)
    loop.set_goal(SciPy.identity())
    _, pose = loop.step(SciPy.from_rotvec([roll, 0, 0]), SECOND)
    assert_close(pose, [roll, 0, 0])
    assert "corrected by" not in loop.node.log and "center also" not in loop.node.log


def test_the_rate_of_the_pose_is_the_body_s_whatever_the_goal_does(rig):
    loop, rates = Loop(rig, WITH_RATES), rig.collect(Vector3Stamped, "/arm/pose/angular_velocity")
    rig.idle(0.5)
    for step in range(10):
        loop.set_goal(SciPy.random(random_state=step))
        loop.step(SciPy.from_rotvec([0, 0, step / 100]), (step + 1) * SECOND // 50)
    rig.wait(lambda: len(rates) == 9, "the rates")
    assert_close([message.vector.z for message in rates], [0.5] * 9, 1e-9)
    assert "rate of the error" not in loop.node.log


@pytest.mark.parametrize("reference", ["/target", "goal"])
@pytest.mark.parametrize("burst", [1, 40])
def test_a_setpoint_applies_to_exactly_the_samples_that_are_published_after_it(rig, reference, burst):
    named = {"goal.source": "/target"} if reference == "goal" else {}
    inputs = ["error", "goal"] if named else ["error"]
    rig.start(inputs=inputs, **named, **{"error.source": "/odom", "error.reference": reference})
    heard, yaws = rig.listen("/error"), np.random.default_rng(0).uniform(-1.0, 1.0, 400)
    goals, sensor = rig.publisher(Imu, "/target"), rig.publisher(Imu, "/odom")
    for number, yaw in enumerate(yaws, 1):
        goal, sample = (bags.serialise(bags.imu(yaw_quat(one), number * SECOND // 50)) for one in (yaw, 0.0))
        goals.publish(goal)
        sensor.publish(sample)
        heard.expect(number // burst * burst)
    assert_close(heard.rotvecs[:, 2], -yaws)


@pytest.mark.parametrize(
    "parameters, note",
    [
        ({"mount": "0 0 1.5708"}, "corrected by mount, and its reference /goal by mount."),
        ({"input_frames": "ned/frd", "error.invert": True}, "invert, input_frames, and its reference /goal by input_"),
        ({"error.invert": True}, "corrected by invert, and its reference /goal by nothing."),
        ({"error.outputs": ["angular_velocity"]}, "angular_velocity is the rate of the error against /goal"),
    ],
)
def test_a_note_at_startup_says_what_the_settings_do_to_the_error(rig, parameters, note):
    node = rig.start(inputs=["error"], **parameters, **{"error.source": "/odom", "error.reference": "/goal"})
    rig.wait_for_log(node, "/odom -> ")
    assert node.log.count(note) == 1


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


@pytest.mark.parametrize("name, value", [("input_frames", "ned/frd"), ("invert", True), ("mount", "0 0 1.5708")])
def test_a_new_setting_applies_to_a_setpoint_that_is_not_sent_again(rig, name, value):
    rig.start(inputs=["/odom"], reference="/goal")
    heard, goals, sensor = rig.listen("/odom"), rig.publisher(Odometry, "/goal"), rig.publisher(Odometry, "/odom")
    goals.publish(odometry(yaw_quat(0.2), SECOND))
    for number in (1, 2):
        sensor.publish(odometry(yaw_quat(0.2), number * SECOND))
        heard.expect(number)
        assert rig.set(name, value).successful
    assert_close(heard.rotvecs, np.zeros((2, 3)))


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
