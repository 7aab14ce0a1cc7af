"""The node says when it has lost input, and only then, and it carries on afterwards."""

import re
import signal

import numpy as np
import pytest
from rclpy.subscription import Subscription
from sensor_msgs.msg import Imu

from support import bags
from support.rotations import yaw_quat


def publish(publisher, numbers):
    for number in numbers:
        publisher.publish(bags.serialise(bags.imu(yaw_quat(number / 1000), bags.START_NS + number * 10**6)))


@pytest.mark.skipif(not hasattr(Subscription, "CallbackType"), reason="this rclpy gives no sequence numbers")
def test_a_queue_that_overflows_in_a_pause_is_reported_with_its_count(rig):
    node = rig.start(**{"qos_overrides./orientation.subscription.depth": 10})
    heard, publisher = rig.listen("/orientation"), rig.publisher(Imu, "/orientation", 50)
    publish(publisher, range(5))
    heard.expect(5)
    node.send_signal(signal.SIGSTOP)
    try:
        publish(publisher, range(5, 2005))
        rig.idle(1.5)
    finally:
        node.send_signal(signal.SIGCONT)
    rig.wait(lambda: heard.rotvecs[-1, 2] > 2.0035, "the last message of the pause")
    publish(publisher, [2500])
    rig.wait(lambda: heard.rotvecs[-1, 2] > 2.4, "a message after the pause")
    rig.wait_for_log(node, f"lost {2006 - len(heard.vectors):,} messages of /orientation")
    assert "raise qos_overrides./orientation.subscription.depth" in node.log and node.log.count("lost ") <= 2


@pytest.mark.skipif(not hasattr(Subscription, "CallbackType"), reason="this rclpy gives no sequence numbers")
def test_the_status_and_the_last_line_give_the_total_of_several_losses(rig):
    node = rig.start(**{"qos_overrides./orientation.subscription.depth": 10})
    heard, publisher = rig.listen("/orientation"), rig.publisher(Imu, "/orientation", 5)
    for first, last in [(0, 1), (1, 40), (40, 3000)]:
        node.send_signal(signal.SIGSTOP)
        try:
            publish(publisher, range(first, last))
        finally:
            node.send_signal(signal.SIGCONT)
        rig.wait(lambda last=last: heard.vectors and heard.rotvecs[-1, 2] > (last - 1.5) / 1000, "the end of a burst")
        rig.idle(0.5)
    lost = 3000 - len(heard.vectors)
    assert lost > 1000 and rig.status("/orientation")["lost"] == lost
    node.stop()
    assert f"Another {lost:,} were lost" in node.log.splitlines()[-1] and "depth of their publisher" in node.log


def test_slow_irregular_and_changing_publishers_lose_nothing(rig):
    node, random = rig.start(), np.random.default_rng(0)
    heard, count = rig.listen("/orientation"), 0
    publishers = [rig.node.create_publisher(Imu, "/orientation", 1000)]
    publish(publishers[0], range(30))  # The node never gets these, because it has not subscribed yet.
    for _ in range(3):
        publishers.append(rig.publisher(Imu, "/orientation"))
        rig.settle(*publishers)
        for size in random.choice([1, 3, 40], 8):
            publish(publishers[random.integers(len(publishers))], range(100 + count, 100 + count + size))
            count += size
            heard.expect(count)
            rig.idle(random.choice([0.0, 0.3]))
    rig.idle(0.6)
    assert not re.search(r"\blost \d", node.log)
