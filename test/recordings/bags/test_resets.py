"""A bag that was recorded on a simulator's clock is read run by run, and any other bag is sorted."""

import numpy as np
import pytest
from hypothesis import settings

from support import bags
from support.command import run
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, motion, random_flags, rows, seeds

STORAGES = ["mcap", "sqlite3", "ros1", "chunks"]


def saved(path, messages, storage):
    if storage == "chunks":
        bags.write_mcap(path.with_suffix(".mcap"), messages, chunk_size=3000)
        return path.with_suffix(".mcap")
    return bags.write(path.with_suffix(".bag") if storage == "ros1" else path, messages, storage)


@settings(max_examples=10)
@seeds
@pytest.mark.parametrize("storage", STORAGES)
def test_the_runs_of_a_simulation_give_what_each_gives_alone(tmp_path_factory, storage, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("resets")
    store, flags = bags.ROS1 if storage == "ros1" else bags.ROS2, random_flags(random)
    runs = []
    for count in random.choice([8, 20, 60, 400], 3):  # The shorter runs last far less than half a second.
        stamps = (SECOND + np.arange(count) * SECOND // 100).tolist()
        runs.append(
            [("/imu", t + 1000, bags.imu(q, t, store)) for t, q in zip(stamps, motion(random, count), strict=True)]
        )
    together, messages = rows(saved(folder / "all", [one for part in runs for one in part], storage), *flags)
    alone = [rows(saved(folder / f"part{number}", part, storage), *flags)[0] for number, part in enumerate(runs)]
    assert together == [row for part in alone for row in part] and "restarts 2 times" in messages


@pytest.mark.parametrize("cut", range(16, 27))
def test_a_bag_can_be_split_at_any_place_near_a_reset(tmp_path, cut):
    stamps = (SECOND + np.r_[3:23, 0:20] * SECOND // 10).tolist()
    messages = [("/imu", t, bags.imu(yaw_quat(number / 50), t)) for number, t in enumerate(stamps)]
    for number, part in enumerate([messages[:cut], messages[cut:]]):
        bags.write_mcap(tmp_path / f"bag_{number}.mcap", part)
    assert_close(run("export", tmp_path, "--reference", "first").rotvecs[:, 2], np.r_[0:20, 0:20] / 50)


@pytest.mark.parametrize("storage", STORAGES[:3])
@pytest.mark.parametrize("is_tf", [False, True])
def test_a_bag_that_was_written_source_by_source_is_one_run(tmp_path, storage, is_tf):
    store, times = bags.ROS1 if storage == "ros1" else bags.ROS2, range(SECOND, 31 * SECOND, SECOND // 10)
    messages = [
        ("/tf", t + delay, bags.tf([(*frames, yaw_quat(rate * t / SECOND))], t, store))
        if is_tf
        else (topic, t + delay, bags.imu(yaw_quat(rate * t / SECOND), t, store))
        for topic, frames, rate, delay in (("/imu", ("odom", "base"), 0.03, 1), ("/goal", ("map", "odom"), 0.01, 0))
        for t in times
    ]
    flags = ["--topic", "/tf:map.base"] if is_tf else ["--topic", "/imu", "--reference", "/goal"]
    result = run("export", saved(tmp_path / "bag", messages, storage), *flags)
    assert_close(result.rotvecs[:, 2], np.array(times) / SECOND * (0.04 if is_tf else 0.02), 1e-9)
    assert "restarts" not in result.err


def test_one_message_that_was_written_late_is_sorted_into_its_place(tmp_path):
    messages = bags.imu_messages([yaw_quat(number / 100) for number in range(100)])
    messages.insert(70, messages.pop(10))
    result = run("export", bags.write(tmp_path / "bag", messages))
    assert_close(result.rotvecs[:, 2], np.arange(100) / 100)
    assert result.err == ""
