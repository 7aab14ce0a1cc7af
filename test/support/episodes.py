"""Generated recordings with known runs: healthy but imperfect ones, and simulations with resets."""

from typing import NamedTuple

import numpy as np

from support import bags
from support.rotations import yaw_quat
from support.streams import SECOND

FLAWS = ["jitter", "corrected", "two publishers", "bursts", "pauses"]
STEP = 0.06  # The yaw between two samples of a healthy stream, which so passes several full turns.


def imperfect_stamps(random, flaw, count=400):
    """Return the stamps of one healthy run, at a rate from 0.2 Hz to 5 kHz. None goes back by half a second."""
    period = 1 / np.exp(random.uniform(np.log(0.2), np.log(5000)))
    numbers = np.arange(count)
    seconds = numbers * period
    if flaw == "jitter":
        seconds += random.normal(0, min(random.choice([0.3, 1, 10]) * period, 0.05), count)
    elif flaw == "corrected":  # A step to where the run began would be a restart.
        place = random.integers(count // 4, count)
        seconds[place:] -= min(np.exp(random.uniform(np.log(0.001), np.log(0.45))), 0.8 * seconds[place])
    elif flaw == "two publishers":
        seconds[1::2] -= min(random.uniform(0, 8) * period, 0.45)
    elif flaw == "bursts":
        size = random.integers(2, 9)
        seconds = (numbers // size * size + numbers % size * random.choice([0, 1e-3])) * period
    else:
        seconds += np.cumsum((random.random(count) < 0.02) * random.uniform(0, 30, count))
    return (random.choice([bags.START_NS, 50 * SECOND]) + np.round(seconds * SECOND).astype(np.int64)).tolist()


def tick(time_ns):
    stamp = bags.ROS2.types["builtin_interfaces/msg/Time"](*divmod(time_ns, SECOND))
    return bags.ROS2.types["rosgraph_msgs/msg/Clock"](stamp)


def healthy_bag(random, path, flaw):
    """Write a steady turn on /imu or /tf. The times of recording are the stamps, or come from another clock."""
    stamps = imperfect_stamps(random, flaw)
    topic, has_clock = str(random.choice(["/imu", "/tf"])), random.random() < 0.3
    steady = np.maximum.accumulate(stamps) + np.arange(len(stamps)) + 1000
    messages = []
    for number, (stamp, time_ns) in enumerate(zip(stamps, random.choice([stamps, steady]).tolist(), strict=True)):
        if has_clock:  # Each of two robots has a bridge of its own.
            messages += [("/clock", time_ns, tick(int(steady[number]) - lag)) for lag in (0, 100)]
        q = yaw_quat(number * STEP)
        messages.append((topic, time_ns, bags.imu(q, stamp) if topic == "/imu" else bags.tf([("a", "b", q)], stamp)))
    return bags.write(path, messages, random.choice(["mcap", "sqlite3"]))


class Simulation(NamedTuple):
    """A bag, and the run, time and yaw of each message on /imu. `covered` marks those that /truth covers."""

    path: object
    runs: np.ndarray
    yaws: np.ndarray
    covered: np.ndarray


def simulation(random, path, lengths, *, has_clock, on_sim_time, has_stamps=True, every=0, silent=False):
    """Write runs at 50 Hz. /truth has the same motion at every `every`-th step, and may be `silent` for a while."""
    period_ns, start_ns = SECOND // 50, random.choice([0, SECOND // 50, 7 * SECOND])
    messages, runs, yaws, covered, wall_ns = [], [], [], [], bags.START_NS
    for run, length in enumerate(lengths):
        first = random.integers(every) if every else length
        if silent and run and random.random() < 0.5:  # It misses the run, or is back only after the stamps catch up.
            first = random.choice([length, lengths[run - 1]])
        heard = range(first, length, every or 1)
        for step in range(-has_clock, length):
            stamp, yaw = int(start_ns + max(step, 0) * period_ns), 2.0 + run + step / 40
            wall_ns += period_ns
            time_ns = stamp + period_ns * (step >= 0) if on_sim_time else wall_ns
            if has_clock:
                messages.append(("/clock", time_ns, tick(stamp + period_ns * (step >= 0))))
            if step >= 0:
                both = [("/imu", time_ns, bags.imu(yaw_quat(yaw), stamp * has_stamps))]
                both += [("/truth", time_ns, bags.imu(yaw_quat(yaw), stamp))] * (step in heard)
                messages += both[:: random.choice([-1, 1])]
                runs.append(run), yaws.append(yaw), covered.append(bool(heard) and heard[0] <= step <= heard[-1])
    return Simulation(
        bags.write(path, messages, random.choice(["mcap", "sqlite3"])), *map(np.array, (runs, yaws, covered))
    )
