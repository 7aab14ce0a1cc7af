"""What settings and unheard outputs cost the node for each message, and what a change of publishers loses.

scripts/run python benchmarks/node_settings.py
"""

import contextlib
import time

import numpy as np
from driver import Driver, driving, payload
from geometry_msgs.msg import Vector3Stamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu
from timing import imu_payloads

CASES = {
    "nothing set": [],
    "a center": ["center:=1.0 1.5 2.5"],
    "frames, a mount and a reference": ["input_frames:=ned/frd", "mount:=0.1 0.2 0.3", "reference:=heading"],
    "five more outputs, unheard": ["outputs:=rotvec,axis_angle,quaternion,rpy,angular_velocity,covariance,marker"],
    "a reference topic, `latest`": ["reference:=/truth"],
    "a reference topic, `stamp`": ["reference:=/truth", "reference_time:=stamp"],
}
PAYLOADS = imu_payloads(40_000, 1000)
REFERENCE_EVERY = 10  # messages
ROUNDS = 15


def start(parameters: list[str], running: contextlib.ExitStack) -> Driver:
    """Start a node with these parameters."""
    driver = running.enter_context(driving("ours", "Imu", *(word for value in parameters for word in ("-p", value))))
    driver.use_payloads(PAYLOADS)
    if "reference:=/truth" in parameters:
        send_reference_too(driver)
    return driver


def cost(driver: Driver) -> tuple[float, float]:
    """Return the CPU seconds for each message at 1 kHz, and under full load."""
    driver.pace(1000.0, 20)
    paced = driver.pace(1000.0, 300)
    before, first = driver.cpu(), driver.sent
    driver.flood(0.25)
    return paced, (driver.cpu() - before) / (driver.sent - first)


def send_reference_too(driver: Driver) -> None:
    """Have the driver publish every tenth message on /truth as well."""
    publisher, send = driver.node.create_publisher(Imu, "/truth", 1000), driver.send
    time.sleep(2.0)
    publisher.publish(driver.message(0))
    time.sleep(0.1)

    def send_both(count: int = 1) -> None:
        send(count)
        for number in range(driver.sent - count, driver.sent):
            if not number % REFERENCE_EVERY:
                publisher.publish(driver.message(number + REFERENCE_EVERY))

    driver.send = send_both


def losses() -> tuple[int, int]:
    """Return what is lost at 100 Hz of the first publisher's start, and when a best-effort one comes and goes."""
    with driving("ours", inputs=0) as driver:
        node, data = driver.node, payload("Imu", 1.0)
        output = node.create_subscription(Vector3Stamped, "/in0/rotvec", lambda _: None, 1000, raw=True).handle
        time.sleep(2.0)
        publisher = node.create_publisher(Imu, "/in0", 100)

        def send(count: int) -> int:
            for _ in range(count):
                publisher.publish(data)
                time.sleep(0.01)
            return count

        def answers() -> int:
            time.sleep(0.3)
            return sum(1 for _ in iter(lambda: output.take_message(Vector3Stamped, True), None))

        at_start, sent = send(50) - answers(), send(10)
        other = node.create_publisher(Imu, "/in0", QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT))
        sent += send(80)
        node.destroy_publisher(other)
        return at_start, sent + send(80) - answers()


def main() -> None:
    """Print the tables."""
    with contextlib.ExitStack() as running:
        drivers = [start(given, running) for given in CASES.values()]
        costs = np.median([list(map(cost, drivers)) for _ in range(ROUNDS)], axis=0)
    print("| CPU for each message | at 1 kHz | under full load |\n|---|---|---|")
    for name, row in zip(CASES, costs, strict=True):
        cells = (f"{value * 1e6:.0f} µs ({value / plain:.2f}×)" for value, plain in zip(row, costs[0], strict=True))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    at_start, at_change = np.transpose([losses() for _ in range(5)]).tolist()
    print(f"\nLost at 100 Hz in five runs: {at_start} of a new publisher, {at_change} over two changes of QoS")


if __name__ == "__main__":
    main()
