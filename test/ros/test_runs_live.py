"""The node follows a simulator through its resets, and gives the numbers that export gives."""

import importlib.util
import time

import numpy as np
import pytest
from geometry_msgs.msg import Vector3Stamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray

from rot_convert.stream.readings import seconds_text

from support import bags
from support.command import run
from support.rotations import assert_close, matrix_of_quat, yaw_quat
from support.streams import SECOND, motion, with_strays


def tick(publisher, time_ns):
    message = Clock()
    message.clock.sec, message.clock.nanosec = divmod(time_ns, SECOND)
    publisher.publish(message)


@pytest.mark.parametrize("source", ["/imu", "/tf:odom.base"])
@pytest.mark.parametrize("is_clock_first", [True, False])
def test_a_simulator_in_lock_step_is_followed_through_resets_without_a_pause(rig, source, is_clock_first):
    from tf2_msgs.msg import TFMessage

    rig.start(inputs=[source], use_sim_time=True, reference="first")
    heard = rig.listen("/imu" if source == "/imu" else "/tf/odom/base")
    publisher, clock = (
        rig.publisher(*((Imu, "/imu") if source == "/imu" else (TFMessage, "/tf"))),
        rig.publisher(Clock, "/clock"),
    )
    expected, waits = [], []
    for start, count in enumerate([4, 40, 2, 90, 3, 10, 5, 30]):
        for step in range(count):
            stamp, q = 5 * SECOND + step * SECOND // 100, yaw_quat(start + step / 50)
            if is_clock_first:
                tick(clock, stamp)
            publisher.publish(
                bags.serialise(bags.imu(q, stamp) if source == "/imu" else bags.tf([("odom", "base", q)], stamp))
            )
            if not is_clock_first:
                rig.idle(0.02 * (not step))
                tick(clock, stamp)
            expected.append(step / 50)
            began = time.monotonic()
            heard.expect(len(expected))
            waits += [time.monotonic() - began] * (not step)
    assert_close(heard.rotvecs[:, 2], expected, 1e-9)
    assert np.median(waits) < 0.1  # Without the clock, each reset would wait for half a second of silence.


@pytest.mark.parametrize("has_clock", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_the_node_and_export_agree_on_runs_with_stray_stamps(rig, tmp_path, seed, has_clock):
    random = np.random.default_rng(seed)
    settings = {"mode": ["continuous", "stable"][seed], "reference": ["first", "heading"][seed], "max_rate": 40.0}
    rig.start(inputs=["/imu"], use_sim_time=has_clock, outputs=["rotvec", "axis_angle", "angular_velocity"], **settings)
    heard, rates = rig.listen("/imu"), rig.collect(Vector3Stamped, "/imu/angular_velocity")
    publisher = rig.publisher(Imu, "/imu")
    clock = rig.publisher(Clock, "/clock") if has_clock else None
    messages = []
    for count in (90, 60, 120):
        times = (10**5 * SECOND + np.arange(count) * SECOND // 25).tolist()
        stamps, _ = with_strays(random, times, least_ns=SECOND)
        for time_ns, stamp, q in zip(times, stamps, motion(random, count), strict=True):
            messages.append(
                ("/imu", time_ns if clock else bags.START_NS + len(messages) * SECOND // 25, bags.imu(q, stamp))
            )
            if clock:
                tick(clock, time_ns)
            publisher.publish(bags.serialise(messages[-1][2]))
            rig.idle(0.003)
    flags = [word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", value)]
    result = run("export", bags.write(tmp_path / "bag", messages), *flags, "--outputs", "angular_velocity")
    heard.expect(len(result.times))
    assert heard.rotvecs.tolist() == [[float(cell) for cell in row.split(",")[1:4]] for row in result.out.split()[1:]]
    exported = [(row.split(",")[0], float(row.split(",")[-1])) for row in result.out.split()[1:] if row[-1] != ","]
    rig.wait(lambda: len(rates) >= len(exported), "the rates")
    assert [(seconds_text(m.header.stamp.sec * SECOND + m.header.stamp.nanosec), m.vector.z) for m in rates] == exported


@pytest.mark.parametrize("stamp", [0, 7 * SECOND])
def test_a_stamp_that_never_changes_is_no_time_in_the_node_or_in_export(rig, tmp_path, stamp):
    yaws = np.arange(40) / 100 + 2.0 * (np.arange(40) == 20)
    messages = bags.imu_messages([yaw_quat(yaw) for yaw in yaws], stamps=[stamp] * 40)
    result = run("export", bags.write(tmp_path / "bag", messages), "--max-rate", 2)
    rig.start(inputs=["/imu"], max_rate=2.0)
    heard, publisher = rig.listen("/imu"), rig.publisher(Imu, "/imu")
    for _, _, message in messages:
        publisher.publish(bags.serialise(message))
        rig.idle(0.01)
    heard.expect(39)
    assert heard.rotvecs.tolist() == result.rotvecs.tolist()


@pytest.mark.parametrize("start_ms, lag_ms", [(5000, 1), (0, 30)])
def test_two_publishers_of_the_clock_do_not_restart_a_stream_without_stamps(rig, start_ms, lag_ms):
    if not start_ms and not importlib.util.find_spec("rclpy.experimental"):  # That came with Kilted.
        pytest.skip("this rclpy does not name a message's publisher")
    rig.start(inputs=["/imu"], use_sim_time=True, reference="first")
    heard, publisher = rig.listen("/imu"), rig.publisher(Imu, "/imu")
    clocks = [rig.publisher(Clock, "/clock") for _ in range(2)]
    for step in range(60):
        for clock, lag in zip(clocks, (0, lag_ms), strict=True):
            tick(clock, max(start_ms + 10 * step - lag, 0) * 10**6)
        publisher.publish(bags.serialise(bags.imu(yaw_quat(step / 50), 0)))
        heard.expect(step + 1)
    assert_close(heard.rotvecs[:, 2], np.arange(60) / 50)


def test_a_busy_frame_does_not_keep_a_quiet_one_waiting(rig):
    rig.start(inputs=["/imu"])
    heard, publisher = rig.listen("/imu"), rig.publisher(Imu, "/imu")
    for stamp in (100 * SECOND, 100 * SECOND + 10**7, 97 * SECOND):
        publisher.publish(bags.serialise(bags.imu(yaw_quat(1.0), stamp, frame="quiet")))
    stamps = iter(range(SECOND, 10**6 * SECOND, 10**7))

    def has_all():
        publisher.publish(bags.serialise(bags.imu(yaw_quat(0.0), next(stamps), frame="busy")))
        time.sleep(0.005)
        return sum(message.header.frame_id == "quiet" for message in heard.vectors) == 3

    rig.wait(has_all, "the quiet frame's last sample")


def test_changing_passive_resets_the_signs(rig):
    rig.start(mode="continuous")
    heard, publisher = rig.listen("/orientation"), rig.publisher(Float64MultiArray, "/orientation")
    messages = [Float64MultiArray(data=matrix_of_quat(yaw_quat(yaw)).ravel().tolist()) for yaw in (0.0, 2.5, 5.0, 7.0)]
    assert_close(heard.play(publisher, messages)[-1, 2], 7.0)
    assert rig.set("passive", True).successful
    assert_close(heard.play(publisher, messages[-1:])[-1, 2], 2 * np.pi - 7.0)
