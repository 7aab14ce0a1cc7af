"""A message's own time, and the note where another stands in for it."""

import numpy as np
import pytest

from support import bags
from support.command import run
from support.rotations import assert_close, yaw_quat

RATES = ["--quaternion-order", "wxyz", "--outputs", "angular_velocity"]


def attitudes(folder, kind):
    """0.5 rad/s at 50 Hz, recorded up to 15 ms late. The estimator resets its yaw at step 60."""
    delays = np.random.default_rng(0).integers(0, 15 * 10**6, 100).tolist()
    messages = []
    for step, delay in enumerate(delays):
        q, time_us = np.roll(yaw_quat(step / 100 + (step >= 60)), 1).astype(np.float32), 5 * 10**6 + step * 20_000
        numbers = (time_us + 900, time_us, q, int(step >= 60)) if kind.startswith("px4") else (time_us, q, 0)
        messages.append(("/att", bags.START_NS + step * 2 * 10**7 + delay, bags.ROS2.types[kind](*numbers)))
    return bags.write(folder / "bag", messages)


def test_px4_s_own_time_gives_a_steady_rate_and_none_across_a_reset(tmp_path):
    bag = attitudes(tmp_path, "px4_msgs/msg/VehicleAttitude")
    assert "set time_field (--time-field) to timestamp_sample or timestamp." in run("export", bag, *RATES).err
    result = run("export", bag, *RATES, "--time-field", "timestamp_sample")
    rates = result.columns("wz")[:, 0]
    assert np.flatnonzero(np.isnan(rates)).tolist() == [0, 60] and "no stamps" not in result.err
    assert_close(np.delete(rates, [0, 60]), [0.5] * 98, 1e-4)
    assert result.times[:2] == ["5.000000000", "5.020000000"]


def test_another_maker_s_number_needs_its_unit(tmp_path):
    flags = [attitudes(tmp_path, "autopilot/msg/Attitude"), *RATES, "--time-field"]
    run("export", *flags, "timestamp").assert_fails(1, "time_unit")
    run("export", *flags, "stamp").assert_fails(1, "Its times are: timestamp")
    assert run("export", *flags, "timestamp", "--time-unit", "us").times[1] == "5.020000000"


def test_a_time_field_may_be_a_time_or_a_table_s_column(tmp_path):
    bag = bags.write(tmp_path / "bag", bags.imu_messages([yaw_quat(0.1)] * 3))
    assert run("export", bag, "--time-field", "header.stamp") == run("export", bag)
    (tmp_path / "a.csv").write_text("t,device ms,qx,qy,qz,qw\n1,20,0,0,0,1\n2,30,0,0,0,1\n")
    assert run("export", tmp_path / "a.csv", "--time-field", "device ms").times == ["0.020000000", "0.030000000"]


@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_the_node_stamps_by_a_field_and_says_when_it_cannot(rig):
    from std_msgs.msg import Float64MultiArray

    from support.messages import make, seconds

    own = {"own.source": "/plain", "own.time_field": "layout.data_offset", "own.time_unit": "ms"}
    node = rig.start(inputs=["/plain", "own"], **own)
    heard, publisher = rig.listen("/own"), rig.publisher(Float64MultiArray, "/plain")
    rig.wait(lambda: publisher.get_subscription_count() == 2, "both inputs")
    rig.idle(0.3)
    message = make(Float64MultiArray, np.eye(3))
    message.layout.data_offset = 1500
    heard.play(publisher, [message])
    assert seconds(heard.vectors[0]) == 1.5 and node.log.count("the time of arrival is used") == 1
