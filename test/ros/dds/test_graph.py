"""The node among others: QoS, names, time, fields, hosts, and saying why it is silent."""

import os
import re
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import Pose, PoseArray, PoseStamped, Vector3Stamped
from nav_msgs.msg import MapMetaData
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.utilities import get_rmw_implementation_identifier
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Imu
from shape_msgs.msg import Plane
from std_msgs.msg import Float32MultiArray, Float64MultiArray
from transforms3d.axangles import axangle2mat

from support.command import run_process
from support.messages import make, seconds
from support.rotations import assert_close, yaw_quat

RELIABLE = QoSProfile(depth=100)
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
one_path = pytest.mark.parametrize("rig", ["fast"], indirect=True)


def imu(yaw):
    return make(Imu, yaw_quat(yaw))


def gets_through(rig, heard, publisher, message, yaw):
    """Publish until the node answers, as a sensor would while the node catches up with it."""

    def answered():
        publisher.publish(message)
        rig.idle(0.05)
        return any(abs(m.vector.z - yaw) < 1e-6 for m in heard.vectors)

    rig.wait(answered, f"a yaw of {yaw}")


def node_qos(rig, topic):
    return [info.qos_profile for info in rig.node.get_subscriptions_info_by_topic(topic)]


def test_it_follows_a_publisher_that_restarts_with_another_qos_or_type(rig):
    rig.start()
    heard = rig.listen("/orientation")
    turns = [(Imu, RELIABLE), (Imu, BEST_EFFORT), (Imu, RELIABLE), (Imu, LATCHED), (PoseStamped, BEST_EFFORT)]
    for number, (kind, qos) in enumerate(turns, 1):
        publisher = rig.node.create_publisher(kind, "/orientation", qos)
        rig.wait(lambda qos=qos: [q.reliability for q in node_qos(rig, "/orientation")] == [qos.reliability], "its QoS")
        gets_through(rig, heard, publisher, make(kind, yaw_quat(number / 10)), number / 10)
        rig.node.destroy_publisher(publisher)


def test_a_change_of_qos_loses_and_repeats_nothing(rig):
    rig.start(mode="continuous")
    heard, steady = rig.listen("/orientation"), rig.publisher(Imu, "/orientation", RELIABLE)
    sent = 0

    def stream_until(reliability):
        def step():
            nonlocal sent
            steady.publish(imu(sent / 100))
            sent += 1
            rig.idle(0.005)
            return [q.reliability for q in node_qos(rig, "/orientation")] == [reliability]

        rig.wait(step, "the new subscription alone")

    visitor = rig.node.create_publisher(Imu, "/orientation", BEST_EFFORT)
    stream_until(ReliabilityPolicy.BEST_EFFORT)
    switched = sent
    rig.node.destroy_publisher(visitor)
    stream_until(ReliabilityPolicy.RELIABLE)
    # Cyclone DDS can withhold one message from a best-effort subscription when a reliable one joins it.
    is_exact = get_rmw_implementation_identifier().startswith("rmw_fast")
    heard.expect(sent if is_exact else sent - 1)
    rig.idle(0.2)
    numbers = np.round(heard.rotvecs[:, 2] * 100).tolist()
    assert len(set(numbers)) == len(numbers) and numbers[:switched] == list(range(switched))
    if is_exact:
        assert_close(heard.rotvecs[:, 2], np.arange(sent) / 100)


@one_path
def test_a_sensor_that_starts_late_is_not_called_silent_and_only_published_topics_are_offered(rig):
    node = rig.start("-p", "inputs:=/imu/data,/imu/dat:orientation", input_type="sensor_msgs/msg/Imu")
    rig.wait_for_log(node, "no publisher on /imu/dat.")
    assert "Similar" not in node.log
    heard = rig.listen("/imu/data")
    assert_close(heard.play(rig.publisher(Imu, "/imu/data"), [imu(1.0)]), [[0, 0, 1]])
    assert "no message is arriving" not in node.log


@one_path
def test_a_slow_sensor_is_called_silent_only_after_two_of_its_intervals(rig):
    rig.start(inputs=["/imu"])
    heard, sensor = rig.listen("/imu"), rig.publisher(Imu, "/imu")
    heard.play(sensor, [imu(1.0)])
    rig.idle(3.0)
    heard.play(sensor, [imu(1.0)])
    assert rig.status("/imu", lambda status: status["received"] == 2 and status["silent_s"] > 2.5)["level"] == 0
    assert rig.status("/imu", lambda status: status["level"] == 1)["silent_s"] >= 5.0


def test_mixed_publishers_are_each_heard_once(rig):
    rig.start()
    heard = rig.listen("/orientation")
    publishers = [rig.publisher(Imu, "/orientation", qos) for qos in (LATCHED, RELIABLE, BEST_EFFORT)]
    rig.settle(*publishers)
    for number, publisher in enumerate(publishers * 2):
        publisher.publish(imu(number / 10))
        heard.expect(number + 1)
    rig.idle(1.0)
    assert_close(heard.rotvecs[:, 2], np.arange(6) / 10)


@pytest.mark.parametrize("others", [[], [BEST_EFFORT]], ids=["alone", "mixed"])
def test_a_latched_value_from_before_the_start_reaches_a_late_subscriber_once(rig, others):
    publishers = [rig.node.create_publisher(Imu, "/orientation", qos) for qos in (LATCHED, *others)]
    publishers[0].publish(imu(0.5))
    rig.start()
    rig.status("/orientation", lambda status: status["converted"] == 1)
    heard = rig.listen("/orientation")
    heard.expect(1)
    rig.idle(1.0)
    assert_close(heard.rotvecs, [[0, 0, 0.5]])


def test_outputs_are_reliable_and_qos_overrides_apply(rig):
    overrides = {
        "qos_overrides./orientation.subscription.reliability": "best_effort",
        "qos_overrides./orientation/rotvec.publisher.durability": "transient_local",
        "qos_overrides./orientation/rotvec.publisher.depth": 1,
    }
    rig.start(**overrides)
    publisher = rig.publisher(Imu, "/orientation", RELIABLE)
    assert [q.reliability for q in node_qos(rig, "/orientation")] == [ReliabilityPolicy.BEST_EFFORT]
    [plain] = rig.node.get_publishers_info_by_topic("/orientation/axis_angle")
    assert (plain.qos_profile.reliability, plain.qos_profile.durability) == (RELIABLE.reliability, RELIABLE.durability)
    publisher.publish(imu(0.1))
    publisher.publish(imu(0.2))
    rig.status("/orientation", lambda status: status["converted"] == 2)
    late = []
    history = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.node.create_subscription(Vector3Stamped, "/orientation/rotvec", lambda m: late.append(m.vector.z), history)
    rig.wait(lambda: late, "the latched output")
    assert_close(late, [0.2])


@one_path
def test_it_says_why_each_input_is_silent(rig):
    node = rig.start(
        inputs=["/imu/dta", "/map", "/raw", "/lossy", "/map:origin.nope"],
        **{"qos_overrides./lossy.subscription.reliability": "reliable"},
    )
    rig.wait_for_log(node, "no publisher on /imu/dta. Check")
    rig.node.create_publisher(Imu, "/imu/data", 1)
    rig.node.create_publisher(MapMetaData, "/map", 1)
    rig.node.create_publisher(Imu, "/lossy", BEST_EFFORT)
    raw, message = rig.publisher(Imu, "/raw"), imu(0.0)
    message.orientation_covariance[0] = -1.0
    raw.publish(message)
    rig.wait(lambda: re.search("Similar topics: .*/imu/data", node.log), "a similar topic")
    for text in ("Name a field: /map:origin.orientation", "imu_filter_madgwick"):
        rig.wait_for_log(node, text)
    rig.wait_for_log(node, "has no single field origin.nope")
    assert "QoS cannot match" in rig.status("/lossy", lambda status: status["level"] == 2)["message"]
    silent = rig.status("/imu/dta")
    assert (silent["level"], silent["message"]) == (1, "no publisher on /imu/dta.") and silent["silent_s"] >= 2
    rig.wait_for_log(node, "no publisher on /imu/dta. Similar")
    assert node.log.count("no publisher on /imu/dta. Similar") == node.log.count("QoS cannot match") == 1


@one_path
def test_an_input_that_cannot_be_subscribed_to_does_not_stop_the_others(rig):
    node = rig.start(inputs=["/imu", "/imu/rotvec"], input_type="sensor_msgs/msg/Imu")
    # Fast DDS refuses a second type on one topic. Cyclone DDS allows it, and the node then finds the mismatch itself.
    reasons = ("cannot subscribe as sensor_msgs/msg/Imu", "is read as sensor_msgs/msg/Imu, but is published as")
    rig.wait(lambda: any(reason in node.log for reason in reasons), "the error")
    heard = rig.listen("/imu")
    assert_close(heard.play(rig.publisher(Imu, "/imu"), [imu(1.0)]), [[0, 0, 1]])


def test_diagnostics_count_flips_and_wraps(rig):
    rig.start()
    heard, publisher = rig.listen("/orientation"), rig.publisher(Imu, "/orientation")
    heard.play(publisher, [make(Imu, np.multiply(yaw_quat(yaw), sign)) for yaw, sign in [(3, 1), (4, -1), (5, 1)]])
    status = rig.status("/orientation", lambda status: status["converted"] == 3)
    assert (status["sign_flips"], status["wraps"], status["refused"], status["level"]) == (2, 1, 0, 0)
    rig.spawn("-m", "support.peers", "talker", 1.0, 0.01)
    assert rig.status("/orientation", lambda status: 50 < status["rate_hz"] < 110)["message"] == "converting"


def test_a_field_of_any_type_is_a_source(rig):
    rig.start(
        inputs=["/px4:data", "/fixed:coef", "/camera:r", "/map:origin.orientation", "/poses:poses[1].orientation"],
        quaternion_order="wxyz",
    )
    camera, grid = (
        CameraInfo(r=axangle2mat([0, 0, 1], 0.5).ravel(), d=[0.1] * 5, distortion_model="plumb"),
        MapMetaData(),
    )
    camera.header.frame_id = "lens"
    grid.origin.orientation.z, grid.origin.orientation.w = yaw_quat(0.5)[2:]
    for topic, base, message, frame in [
        ("/px4", "/px4/data", make(Float32MultiArray, np.roll(yaw_quat(0.5), 1)), ""),
        ("/fixed", "/fixed/coef", Plane(coef=np.roll(yaw_quat(0.5), 1)), ""),
        ("/camera", "/camera/r", camera, "lens"),
        ("/poses", "/poses/poses_1_/orientation", PoseArray(poses=[Pose(), grid.origin]), ""),
        ("/map", "/map/origin/orientation", grid, ""),
    ]:
        heard = rig.listen(base)
        assert_close(heard.play(rig.publisher(type(message), topic), [message]), [[0, 0, 0.5]], 1e-7)
        assert heard.vectors[0].header.frame_id == frame


@one_path
def test_input_type_subscribes_before_there_is_a_publisher(rig):
    rig.start(input_type="sensor_msgs/Imu")
    heard = rig.listen("/orientation")
    rig.wait(lambda: node_qos(rig, "/orientation"), "the subscription")
    assert_close(heard.play(rig.publisher(Imu, "/orientation"), [imu(1.0)]), [[0, 0, 1]])


@pytest.mark.parametrize(
    "remaps, topic, base",
    [
        (["__ns:=/robot"], "/robot/orientation", "/robot/orientation"),
        (["__ns:=/robot", "orientation:=imu/data"], "/robot/imu/data", "/robot/imu/data"),
        (["orientation:=/imu", "orientation/rotvec:=/x/rotvec", "/imu/axis_angle:=/x/axis_angle"], "/imu", "/x"),
    ],
)
def test_namespaces_and_remapping(rig, remaps, topic, base):
    rig.start(*(word for remap in remaps for word in ("-r", remap)))
    heard = rig.listen(base)
    assert_close(heard.play(rig.publisher(Imu, topic), [imu(1.0)]), [[0, 0, 1]])


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_message_without_a_header_gets_the_simulated_time(rig, from_the_start):
    rig.start(use_sim_time=from_the_start)
    heard, publisher = rig.listen("/orientation"), rig.publisher(Float64MultiArray, "/orientation")
    assert rig.set("use_sim_time", True).successful
    clock, tick = rig.publisher(Clock, "/clock", BEST_EFFORT), Clock()
    for tick.clock.sec in (42, 43):
        clock.publish(tick)
        rig.idle(0.3)
        heard.play(publisher, [make(Float64MultiArray, np.eye(3))])
        assert seconds(heard.vectors[0]) == tick.clock.sec
    rig.status("/orientation", lambda status: status["converted"] == 2)  # though the simulation is paused
    assert rig.set("use_sim_time", False).successful
    heard.play(publisher, [make(Float64MultiArray, np.eye(3))])
    assert seconds(heard.vectors[0]) > 1e9


@pytest.mark.parametrize(
    "change",
    [
        "async def changed(self, message): original(self, message)\nTimeSource.clock_callback = changed",
        "def take(subscription): raise AttributeError\nprivate.take = take",
    ],
    ids=["a coroutine", "no take_message"],
)
def test_simulated_time_goes_on_when_a_private_interface_has_changed(rig, change):
    program = f"""
import sys
from rclpy.time_source import TimeSource
from rot_convert.cli.main import node_main
from rot_convert.ros.dds import private
original = TimeSource.clock_callback
{change}
sys.exit(node_main())
"""
    node = rig.start(program=("-c", program), use_sim_time=True)
    heard, publisher = rig.listen("/orientation"), rig.publisher(Float64MultiArray, "/orientation")
    clock, tick = rig.publisher(Clock, "/clock", BEST_EFFORT), Clock()
    for tick.clock.sec in (42, 43, 44):
        clock.publish(tick)
        rig.idle(0.6)
        heard.play(publisher, [make(Float64MultiArray, np.eye(3))])
        assert seconds(heard.vectors[0]) == tick.clock.sec
    assert "never awaited" not in node.log


@one_path
@pytest.mark.parametrize(
    "executor", ["executors.SingleThreadedExecutor", "executors.MultiThreadedExecutor", "experimental.EventsExecutor"]
)
@pytest.mark.parametrize("use_sim_time", [False, True])
def test_it_runs_inside_another_process(rig, executor, use_sim_time):
    pytest.importorskip(f"rclpy.{executor.partition('.')[0]}", reason="this rclpy has no such executor")
    program = ("-m", "support.embedding", f"rclpy.{executor}")
    rig.start(program=program, use_sim_time=use_sim_time, reference="/goal", check=10.0)
    heard, yaws = rig.listen("/orientation"), np.arange(300) / 10
    goals, sensor = rig.publisher(Imu, "/goal"), rig.publisher(Imu, "/orientation")
    if use_sim_time:
        rig.publisher(Clock, "/clock").publish(Clock())
    goals.publish(imu(-1.0))
    assert_close(heard.play(sensor, map(imu, yaws))[:, 2], yaws + 1.0)
    rig.reset()
    assert rig.set("mode", "shortest").successful
    assert_close(heard.play(sensor, [imu(3.0)])[:, 2], [4.0 - 2 * np.pi])
    assert rig.status("/orientation", lambda status: status["converted"] == 301)["lost"] == 0


@one_path
def test_it_falls_back_when_a_private_interface_is_gone(rig):
    # rclpy's own modules have the name by then, so they work on as they would after it had moved.
    program = """
import sys, types, rclpy.impl.implementation_singleton as private
from rot_convert.cli.main import node_main
from rot_convert.ros.dds.wait_set_loop import WaitSetLoop
run = WaitSetLoop.run
without = types.SimpleNamespace(**vars(private.rclpy_implementation))
del without.WaitSet
WaitSetLoop.run = lambda self: (setattr(private, "rclpy_implementation", without), run(self))
sys.exit(node_main())
"""
    node = rig.start(program=("-c", program), input_type="sensor_msgs/msg/Imu")
    heard = rig.listen("/orientation")
    assert_close(heard.play(rig.publisher(Imu, "/orientation"), [imu(3.0), imu(3.5)])[:, 2], [3.0, 3.5])
    node.stop()
    assert node.log.count("stock executor takes over") == 1


@pytest.mark.parametrize("method", ["add_to_wait_set", "is_ready"])
def test_the_graph_is_polled_when_a_later_private_call_fails(rig, method):
    # The watcher gets a wait set without the members that it uses, as it would from a changed rclpy.
    program = f"""
import sys
from rot_convert.cli.main import node_main
from rot_convert.ros.dds.private import _GraphWatcher
original = _GraphWatcher.{method}
_GraphWatcher.{method} = lambda self, wait_set: original(self, object())
sys.exit(node_main())
"""
    node = rig.start(program=("-c", program))
    heard = rig.listen("/orientation")
    assert_close(heard.play(rig.publisher(Imu, "/orientation"), [imu(3.0), imu(3.5)])[:, 2], [3.0, 3.5])
    assert node.log.count("so it is polled instead") == 1


def test_without_its_own_messages_it_publishes_rotvec_and_says_how_to_get_the_rest(rig):
    paths = [
        path
        for path in rig.env["PYTHONPATH"].split(os.pathsep)
        if not os.path.exists(f"{path}/rot_convert_msgs/__init__.py")
    ]
    env = {"PYTHONPATH": os.pathsep.join(paths), "XDG_CACHE_HOME": str(rig.folder), "CXX": "no-such-compiler"}
    node, heard = rig.start(env=env), []
    rig.node.create_subscription(Vector3Stamped, "/orientation/rotvec", lambda m: heard.append(m.vector.z), 10)
    rig.publisher(Imu, "/orientation").publish(imu(1.0))
    rig.wait(lambda: heard, "a rotation vector")
    assert_close(heard, [1.0])
    assert node.log.count("publishing rotvec only") == 1
    assert "apt install build-essential" in node.log or "colcon" in node.log


@one_path
def test_without_tf2_msgs_a_frame_pair_gets_a_clear_error_and_the_services_remain(rig):
    program = """
import sys
from rot_convert.cli.main import node_main
sys.modules["tf2_msgs"] = None
sys.exit(node_main())
"""
    options = {"program": ("-c", program), "env": {"XDG_CACHE_HOME": str(rig.folder), "CXX": "no-such-compiler"}}
    node = rig.start(inputs=["/tf:map.base_link"], **options)
    assert node.wait(30) == 2 and "Traceback" not in node.log
    assert re.search("error: .*(Install or build tf2_msgs|building tf2_msgs needs a C)", node.log)
    rig.wait_for_log(rig.start(**options), "/orientation/axis_angle")


def test_an_installed_tf2_msgs_takes_precedence(tmp_path):
    (tmp_path / "tf2_msgs").mkdir()
    (tmp_path / "tf2_msgs" / "__init__.py").write_text("print('the installed one')")
    program = "from rot_convert.ros.interfaces import load_interfaces; load_interfaces(); import tf2_msgs"
    result = run_process(command=["env", f"XDG_CACHE_HOME={tmp_path}", sys.executable, "-c", program], cwd=tmp_path)
    assert (result.out, result.err) == ("the installed one\n", "")
