"""What a real robot does to a node. Each load is bounded in count and time."""

import array
import contextlib
import math
import os
import shutil
import signal
import struct
import subprocess
import threading
import time

import numpy as np
import psutil
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")

from geometry_msgs.msg import Quaternion
from rclpy.serialization import serialize_message
from rclpy.utilities import get_rmw_implementation_identifier
from rot_convert_msgs.msg import AxisAngleStamped
from rot_convert_msgs.srv import Convert
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray
from transforms3d.axangles import axangle2mat

from support.messages import make
from support.rotations import assert_close, yaw_quat


def connect(rig, kind=Imu):
    return rig.listen("/orientation"), rig.publisher(kind, "/orientation")


def test_ten_thousand_bad_messages_cost_no_good_one(rig):
    node = rig.start(mode="continuous")
    heard, publisher = connect(rig, Float64MultiArray)
    bad = {
        "not_finite": np.full(9, math.nan),
        "reflection": np.diag([1, 1, -1]),
        "singular": np.zeros(9),
        "not_orthogonal": 2 * np.eye(3),
        "wrong_shape": np.ones(7),
    }
    bad_bytes = [serialize_message(make(Float64MultiArray, values)) for values in bad.values()]
    yaws = np.arange(1000) / 10
    messages = [m for yaw in yaws for m in (*bad_bytes * 2, make(Float64MultiArray, axangle2mat([0, 0, 1], yaw)))]
    assert_close(heard.play(publisher, messages, ([False] * 10 + [True]) * 1000)[:, 2], yaws)
    status = rig.status("/orientation", lambda status: status["received"] == 11_000)
    assert {cause: status[f"refused_{cause}"] for cause in bad} == dict.fromkeys(bad, 2000)
    assert all(f"refused ({cause}" in node.log for cause in bad)
    assert len(node.log.splitlines()) < 30


def test_a_backlog_gives_each_output_once_and_in_order(rig):
    node = rig.start(mode="continuous")
    heard, publisher = connect(rig)
    random, yaws = np.random.default_rng(0), []
    for size in (1, 2, 3, 65, 66, 67, 90, *random.integers(1, 90, 5)):
        node.send_signal(signal.SIGSTOP)
        try:
            for is_valid in [*(random.random(size - 1) > 0.2), True]:
                yaws += [0.1 * len(yaws)] if is_valid else []
                publisher.publish(make(Imu, yaw_quat(yaws[-1]) if is_valid else [0.0] * 4))
        finally:
            node.send_signal(signal.SIGCONT)
        heard.expect(len(yaws))
    assert_close(heard.rotvecs[:, 2], yaws)
    assert_close([message.angle for message in heard.axis_angles], yaws)


def test_garbled_bytes_are_refused_and_other_encapsulations_are_read(rig):
    rig.start()
    heard, publisher = connect(rig, Quaternion)
    messages = [
        b"\0\1\0\0" + struct.pack("<3d", 0, 0, 1),
        b"\0\0\0\0" + struct.pack(">4d", *yaw_quat(0.5)),
        make(Quaternion, yaw_quat(1.0)),
    ]
    assert_close(heard.play(publisher, messages, [False, True, True])[:, 2], [0.5, 1.0])
    assert rig.status("/orientation", lambda status: status["received"] == 3)["refused_malformed"] == 1


def test_only_a_loop_restarts_the_state(rig):
    rig.start(mode="continuous")
    heard, publisher = connect(rig)
    stamps = [100.0, 100.1, 99.7, 99.7, 0.0, 0.0, 100.2, 101.0, 100.5, 50.0, 50.1]
    yaws = np.arange(len(stamps)) + 1.0
    rotvecs = heard.play(publisher, [make(Imu, yaw_quat(yaw), stamp) for yaw, stamp in zip(yaws, stamps, strict=True)])
    assert_close(rotvecs[:, 2], [*yaws[:9], *(yaws[9:] - 2 * math.tau)])
    assert rig.status("/orientation", lambda status: status["converted"] == 11)["restarts"] == 1


@pytest.mark.parametrize("fault", [signal.SIGSTOP, signal.SIGKILL], ids=["stalled", "killed"])
def test_a_lost_subscriber_does_not_hold_up_the_others(rig, fault):
    node = rig.start()
    heard, publisher = connect(rig)
    message = serialize_message(make(Imu, yaw_quat(1.0)))
    other = rig.spawn("-m", "support.peers", "listener")
    rig.wait(lambda: publisher.publish(message) or rig.idle(0.05) or "hearing" in other.log, "the other subscriber")
    rig.idle(0.3)
    other.send_signal(fault)
    heard.play(publisher, [message] * 2000)
    before = psutil.Process(node.pid).memory_info().rss
    assert len(heard.play(publisher, [message] * 6000)) == 6000
    assert psutil.Process(node.pid).memory_info().rss - before < 2**21


def test_a_send_that_blocks_and_fails_costs_only_its_own_output(rig):
    # With keep_all on both sides a send fails for certain, and blocks as long as DDS allows. With keep_last it
    # fails only now and then.
    node = rig.start(inputs=["/a", "/b"], **{"qos_overrides./a/rotvec.publisher.history": "keep_all"})
    same_input = rig.collect(AxisAngleStamped, "/a/axis_angle")
    other, publishers = rig.listen("/b"), [rig.publisher(Imu, topic) for topic in ("/a", "/b")]
    message, hoarder = serialize_message(make(Imu, yaw_quat(1.0))), rig.spawn("-m", "support.peers", "hoarder")
    rig.wait(lambda: publishers[0].publish(message) or rig.idle(0.05) or "hearing" in hoarder.log, "the hoarder")
    hoarder.send_signal(signal.SIGSTOP)
    rig.idle(0.3)
    same_input.clear()
    for sent in range(1, 6001):
        publishers[0].publish(message)
        if not sent % 50:
            publishers[1].publish(message)
            rig.wait(lambda sent=sent: len(same_input) == sent, "the other output")
    other.expect(120)
    if get_rmw_implementation_identifier().startswith("rmw_fast"):
        status = rig.status("/a", lambda status: status["failed_sends"] > 500)
        assert status["failed_sends_rotvec"] == status["failed_sends"] and "sends on /a/rotvec have failed" in node.log
    else:
        assert "/a/rotvec therefore keeps the last 5,000 messages" in node.log
    assert rig.status("/b")["failed_sends"] == 0
    hoarder.kill()


def test_two_publishers_on_one_topic_each_keep_their_signs_and_clock(rig):
    node = rig.start()
    heard, near = rig.listen("/orientation"), math.radians(170)
    publishers = [rig.publisher(Imu, "/orientation") for _ in "ab"]
    for step in range(30):
        for publisher, yaw, stamp, frame in zip(publishers, (near, -near), (100, 99), "ab", strict=True):
            assert_close(heard.play(publisher, [make(Imu, yaw_quat(yaw), stamp + step / 100, frame)]), [[0, 0, yaw]])
    status = rig.status("/orientation", lambda status: status["converted"] == 60)
    assert (status["restarts"], status["frames"]) == (0, 2)

    def is_warned():
        heard.play(publishers[0], [make(Imu, yaw_quat(0.0), stamp, "a") for stamp in (100, 99) * 5])
        return "two publishers use one frame" in node.log

    rig.wait(is_warned, "the warning")


def test_output_resumes_when_a_killed_publisher_comes_back(rig):
    rig.start()
    heard = rig.listen("/orientation")
    for yaw in (3.0, 3.5):
        talker = rig.spawn("-m", "support.peers", "talker", yaw, 0.01)
        rig.wait(lambda yaw=yaw: heard.vectors and abs(heard.vectors[-1].vector.z - yaw) < 1e-12, f"a yaw of {yaw}")
        talker.kill()
        talker.wait()


@pytest.mark.parametrize("hertz, depth", [(50, None), (200, 1000)])
def test_the_largest_request_loses_no_sample_of_a_stream(rig, hertz, depth):
    # The samples that wait for the service are published together. At 200 Hz, the manual says to raise the depth.
    leaves = ("rotvec", "axis_angle") if depth else ()
    rig.start(mode="continuous", **{f"qos_overrides./orientation/{leaf}.publisher.depth": depth for leaf in leaves})
    heard, publisher = connect(rig)
    yaws = np.arange(3 * hertz) / 100

    def stream():
        for yaw in yaws:
            publisher.publish(make(Imu, yaw_quat(yaw)))
            time.sleep(1 / hertz)

    def convert(count):
        values = array.array("d", np.tile(axangle2mat([0, 0, 1], 0.5).ravel(), count).tobytes())
        return rig.call(Convert, "convert", input_form="matrix", output_form="passive_matrix", values=values)

    thread = threading.Thread(target=stream)
    thread.start()
    try:
        heard.expect(20)
        largest, too_large = convert(100_000), convert(100_001)
    finally:
        thread.join()
    assert_close(np.reshape(largest.values, (-1, 3, 3)), [axangle2mat([0, 0, 1], -0.5)] * 100_000)
    assert not too_large.success and "limit of 100,000" in too_large.message
    heard.expect(len(yaws))
    assert_close(heard.rotvecs[:, 2], yaws)


def test_twenty_inputs_all_get_their_turn(rig):
    topics = [f"/imu{number}" for number in range(20)]
    rig.start(inputs=topics)
    listeners = [rig.listen(topic) for topic in topics]
    publishers = [rig.node.create_publisher(Imu, topic, 100) for topic in topics]
    rig.settle(*publishers)
    for step in range(20):
        for number, publisher in enumerate(publishers):
            publisher.publish(make(Imu, yaw_quat(number / 10 + step / 100)))
    for number, heard in enumerate(listeners):
        heard.expect(20)
        assert_close(heard.rotvecs[:, 2], number / 10 + np.arange(20) / 100)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
@pytest.mark.parametrize("loaded", [False, True], ids=["idle", "loaded"])
def test_a_signal_ends_it_cleanly_within_two_seconds(rig, number, loaded):
    node = rig.start()
    heard = rig.listen("/orientation")
    rig.reset()
    if loaded:
        rig.spawn("-m", "support.peers", "talker", 1.0, 0.0)
        heard.expect(200)
    node.send_signal(number)
    node.stop(number, seconds=2)  # a second signal, as a launch file sends


SIGNAL_IN_A_CALL = """
import signal, sys
from rot_convert.cli.main import main

def watch(frame, event, _):
    if event == "call" and frame.f_code.co_name == waits_for[0]:
        del waits_for[0]
        if not waits_for:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

waits_for = sys.argv[1:]
sys.setprofile(watch)
sys.exit(main(["node"]))
"""


@pytest.mark.parametrize("rig", ["fast"], indirect=True)
@pytest.mark.parametrize(
    "calls",
    [
        *(f"_connect {call}" for call in ("create_service", "create_publisher", "add_waitable", "create_timer")),
        "spin __init__ __init__ __init__",  # The executor is half constructed.
    ],
)
def test_a_signal_during_startup_ends_it_cleanly(rig, calls):
    node = rig.spawn("-c", SIGNAL_IN_A_CALL, *calls.split())
    assert node.wait(60) == 0 and "Traceback" not in node.log


@contextlib.contextmanager
def two_hosts():
    """Two network namespaces, joined to each other and to nothing else."""
    names = [f"rot_convert_{os.getpid()}_{side}" for side in "ab"]

    def ip(*words):
        subprocess.run(["ip", *words], check=True, capture_output=True, timeout=20)

    with contextlib.ExitStack() as cleanup:
        try:
            for name in names:
                ip("netns", "add", name)
                cleanup.callback(ip, "netns", "delete", name)
            ip("-n", names[0], "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", names[1])
        except subprocess.CalledProcessError:
            pytest.skip("making network namespaces needs CAP_NET_ADMIN")
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"10.77.0.{number}/24", "dev", "wire")
            for device in ("lo", "wire"):
                ip("-n", name, "link", "set", device, "up")
            ip("-n", name, "route", "add", "default", "dev", "wire")  # for discovery by multicast
        yield [("ip", "netns", "exec", name) for name in names]


@pytest.mark.skipif(not shutil.which("ip"), reason="iproute2 is not installed")
def test_two_hosts_work_and_resume_after_the_link_is_cut(rig):
    # The two share /dev/shm, so shared memory has to be ruled out.
    env = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": "0", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    with two_hosts() as (here, there):
        node = rig.start(prefix=here, env=env)
        client = rig.spawn("-m", "support.peers", "across_a_link", "wire", prefix=there, **env)
        assert client.wait(150) == 0, client.log
        node.stop()


def test_a_late_message_keeps_the_turn_count_and_a_short_loop_loses_nothing(rig):
    node = rig.start(mode="continuous")
    heard, publisher = connect(rig)
    steps = [*range(30), *range(31, 60), 30, *range(60, 70), *range(12)]
    rotvecs = heard.play(publisher, [make(Imu, yaw_quat(step / 5), 100 + step / 10) for step in steps])
    assert_close(rotvecs[:, 2], np.divide(steps, 5))
    assert rig.status("/orientation", lambda status: status["converted"] == len(steps))["restarts"] == 1
    assert "restart 1, at 100.000000000 s" in node.log
