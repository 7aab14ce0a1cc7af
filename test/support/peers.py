"""Other processes for the fault tests: python -m support.peers ROLE. Each ends by itself within a minute."""

import subprocess
import sys
import time

from geometry_msgs.msg import Vector3, Vector3Stamped
from rclpy.qos import HistoryPolicy, QoSProfile
from rot_convert_msgs.srv import FromRotvec
from sensor_msgs.msg import Imu

from support.client import Client
from support.messages import make
from support.rotations import assert_close, yaw_quat


def talker(client, yaw, period):
    publisher = client.node.create_publisher(Imu, "/orientation", 100)
    message = make(Imu, yaw_quat(float(yaw)))
    end = time.monotonic() + 60
    while time.monotonic() < end:
        publisher.publish(message)
        time.sleep(float(period))


def listener(client):
    client.listen("/orientation", 100).expect(1)
    print("hearing", flush=True)
    client.idle(60)


def hoarder(client):
    """A reliable keep-all subscriber that takes one message and then no more."""
    taken = client.collect(Vector3Stamped, "/a/rotvec", QoSProfile(history=HistoryPolicy.KEEP_ALL))
    client.wait(lambda: taken, "a message")
    print("hearing", flush=True)
    time.sleep(60)


def across_a_link(client, device):
    """Use the node, cut this host's link, restore it, and use the node again."""
    heard, publisher = client.listen("/orientation"), client.publisher(Imu, "/orientation")

    def works(yaw):
        def answered():
            publisher.publish(make(Imu, yaw_quat(yaw)))
            client.idle(0.1)
            return heard.vectors and abs(heard.rotvecs[-1, 2] - yaw) < 1e-12

        client.wait(answered, "the stream", 45)
        assert_close(client.call(FromRotvec, "from_rotvec", rotvec=Vector3(z=yaw)).rotation.angle, yaw)

    works(1.0)
    subprocess.run(["ip", "link", "set", device, "down"], check=True)
    client.idle(0.3)
    heard.clear()
    publisher.publish(make(Imu, yaw_quat(1.5)))
    client.idle(3.0)
    assert not heard.vectors, "the messages do not go over the link"
    subprocess.run(["ip", "link", "set", device, "up"], check=True)
    works(2.0)


if __name__ == "__main__":
    peer = Client()
    globals()[sys.argv[1]](peer, *sys.argv[2:])
    peer.close()
