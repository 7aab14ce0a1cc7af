"""Our node idle, under simulated time, with many inputs, with no listener, and under a long full load.

scripts/run python benchmarks/node_load.py
"""

import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from driver import BOTH, Driver, driving
from geometry_msgs.msg import Vector3
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from rot_convert_msgs.srv import FromRotvec

SECONDS = 5


def idle(name: str, inputs: int = 1) -> float:
    """Return the percentage of a core with publishers that send nothing."""
    with driving(name, inputs=inputs) as driver:
        before = driver.cpu()
        time.sleep(SECONDS)
        return (driver.cpu() - before) / SECONDS * 100


def under_a_clock(name: str) -> float:
    """Return the percentage of a core with use_sim_time, a 1 kHz /clock and no input."""
    with driving(name, "Imu", "-p", "use_sim_time:=true") as driver:
        clock = driver.node.create_publisher(
            Clock, "/clock", QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        )
        time.sleep(1.0)
        tick, before, start = Clock(), driver.cpu(), time.perf_counter()
        for step in range(1000 * SECONDS):
            tick.clock.sec, tick.clock.nanosec = step // 1000, step % 1000 * 10**6
            clock.publish(tick)
            time.sleep(max(0.0, start + step / 1000 - time.perf_counter()))
        return (driver.cpu() - before) / (time.perf_counter() - start) * 100


def answers_under_load(driver: Driver) -> tuple[list[float], list[float]]:
    """Return the seconds that each service call took, and the intervals of the diagnostics, under a flood."""
    client = driver.node.create_client(FromRotvec, "/rot_convert/from_rotvec")
    reports = driver.node.create_subscription(DiagnosticArray, "/diagnostics", lambda _: None, 100)
    client.wait_for_service(10.0)
    calls, arrivals = [], []
    for _ in range(200):
        driver.flood(0.05)
        asked_ns, deadline = time.time_ns(), time.monotonic() + 10
        client.call_async(FromRotvec.Request(rotvec=Vector3(z=1.0)))
        while not (reply := client.handle.take_response(FromRotvec.Response))[0] and time.monotonic() < deadline:
            driver.flood(0.01)
        calls.append((reply[0].received_timestamp - asked_ns) / 1e9)
    while taken := reports.handle.take_message(DiagnosticArray, False):
        arrivals.append(taken[1]["received_timestamp"] / 1e9)
    return calls, np.diff(arrivals).tolist()


def main() -> None:
    """Print the table."""
    print("| case | result |\n|---|---|")
    print(f"| idle | {idle('ours'):.2f}% of a core; {idle('ours', 20):.2f}% with 20 inputs |", flush=True)
    ours, stock, usual = map(under_a_clock, ("ours", "ours, stock executor", "usual"))
    print(f"| idle under a 1 kHz `/clock` | {ours:.1f}% of a core, {stock:.1f}% embedded; usual: {usual:.1f}% |")

    with driving("ours", inputs=20) as driver:
        start = time.perf_counter()
        cpu = driver.pace(200.0, 200 * SECONDS)
        rate = driver.sent / (time.perf_counter() - start)
        delivered = f"{sum(driver.counts):,} of {40 * driver.sent:,} outputs"
        print(f"| 20 inputs at {rate:.0f} Hz | {delivered}, {cpu * rate:.0%} of a core |", flush=True)

    costs = []
    for listen in ((), BOTH):
        with driving("ours", listen=listen) as driver:
            costs.append(driver.pace(1000.0, 1000 * SECONDS) * 1e6)
    print(f"| no subscriber, 1 kHz | {costs[0]:.0f} µs a message, against {costs[1]:.0f} µs with both outputs |")

    with driving("ours") as driver:
        driver.flood(1.0)
        before, first = driver.megabytes(), driver.sent
        driver.flood(300.0, 1_000_000)
        print(f"| memory over {driver.sent - first:,} messages | {before:.1f} MB, then {driver.megabytes():.1f} MB |")
        calls, intervals = answers_under_load(driver)
        median, worst = np.percentile(calls, [50, 100]) * 1e3
        print(f"| a service under full load | median {median:.0f} ms, worst {worst:.0f} ms of 200 |")
        print(f"| diagnostics under full load | at most {(max(intervals) - 1.0) * 1e3:.0f} ms late |")


if __name__ == "__main__":
    main()
