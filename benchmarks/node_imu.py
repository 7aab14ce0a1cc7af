"""The imu output against a typed node that does the same job, and what the node's `check` costs.

scripts/run python benchmarks/node_imu.py
"""

import time

import numpy as np
from driver import driving
from timing import imu_payloads

MENDING = ["-p", "outputs:=imu", "-p", "input_frames:=ned/frd", "-p", "mount:=0.1 0.2 0.3"]
HERTZ, HISTORY_S, LAPS = 200, 30, 3


def correction_cost(name: str) -> float:
    """Return the CPU seconds for each message at 1 kHz."""
    with driving(name, "Imu", *(MENDING if name == "ours" else ()), listen=["imu"]) as driver:
        driver.use_payloads(imu_payloads(4000, 1000))
        driver.pace(1000.0, 500)
        return driver.pace(1000.0, 3000)


def checking_cost(seconds: int, laps: int) -> str:
    """Return a row: a healthy IMU is sent in real time, and each output is awaited."""
    with driving("ours", "Imu", "-p", f"check:={seconds}.0") as driver:
        driver.use_payloads(imu_payloads(HERTZ * HISTORY_S * laps, HERTZ))
        delays, megabytes = [], []
        for _ in range(laps):  # the last lap's CPU counts, by when the history is full
            before, start = driver.cpu(), time.perf_counter()
            for number in range(HERTZ * HISTORY_S):
                time.sleep(max(0.0, start + number / HERTZ - time.perf_counter()))
                sent = time.perf_counter()
                driver.send()
                driver.collect()
                delays.append(time.perf_counter() - sent)
            megabytes.append(f"{driver.megabytes():.1f}")
        share = (driver.cpu() - before) / HISTORY_S
    delay = f"{np.quantile(delays, 0.999) * 1e3:.1f} ms | {max(delays) * 1e3:.1f} ms"
    return f"| {seconds} | {share:.1%} | {delay} | {', '.join(megabytes)} |"


if __name__ == "__main__":
    ours, typed = np.median([[correction_cost(name) for name in ("ours", "correcting")] for _ in range(3)], axis=0)
    print(f"imu alone: {ours * 1e6:.0f} µs a message, {ours / typed:.2f}× the typed node's {typed * 1e6:.0f} µs\n")
    print("| `check` | of a core | round trip, 99.9th percentile | worst | MB after each 30 s |\n|---|---|---|---|---|")
    print(checking_cost(0, 1), checking_cost(HISTORY_S, LAPS), sep="\n")
