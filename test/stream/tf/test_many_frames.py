"""Frames that come and go cost a constant amount each, and change nothing for a pair that does not use them."""

import sys
import tracemalloc

import numpy as np
import pytest

from rot_convert.stream.conversion.settings import Settings
from rot_convert.stream.source import Source
from rot_convert.stream.tf.tree import MOST_UNUSED_LINKS, TransformTree

from support import bags
from support.command import run
from support.readings import StillClock
from support.rotations import assert_close, yaw_quat


def calls_in(action):
    """Count the functions that an action calls, which unlike its time does not depend on the machine."""
    count = 0

    def profile(_frame, event, _argument):
        nonlocal count
        count += event in ("call", "c_call")

    sys.setprofile(profile)
    try:
        action()
    finally:
        sys.setprofile(None)
    return count


@pytest.mark.parametrize("command", ["info", "export --topic /tf:odom.base", "export --topic /tf:odom.seen_199"])
def test_the_work_for_a_bag_grows_in_proportion_to_its_frames(tmp_path, command):
    def work(count):
        times = [bags.START_NS + number * bags.STEP_NS for number in range(count)]
        q, (name, *flags) = yaw_quat(0.5), command.split()
        links = [[("odom", "base", q), ("base", f"seen_{number}", q)] for number in range(count)]
        path = bags.write(
            tmp_path / str(count), [("/tf", t, bags.tf(two, t)) for t, two in zip(times, links, strict=True)]
        )
        assert run(name, path, *flags).status == 0
        return calls_in(lambda: run(name, path, *flags))

    assert work(1600) < 4.2 * work(400)


def test_a_step_of_the_recorder_s_clock_costs_no_memory_for_each_frame(tmp_path):
    def peak(count):
        times = [bags.START_NS + (number - 100 * (number == 150)) * bags.STEP_NS for number in range(count)]
        links = [[("odom", "base" if n % 50 == 0 else f"seen_{n}", yaw_quat(0.5))] for n in range(count)]
        messages = [("/tf", t, bags.tf(link, t)) for t, link in zip(times, links, strict=True)]
        path = bags.write(tmp_path / str(count), messages, "sqlite3")
        tracemalloc.start()
        try:
            assert run("export", path, "--topic", "/tf:odom.base").status == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(20_000) < 1.3 * peak(10_000)


def test_a_live_tree_forgets_unused_frames_and_still_connects_a_pair():
    tree = TransformTree(Settings(), clock=StillClock())
    tree.add_pair(Source.parse("/tf:map.tool"))
    tree.feed([(0, b"base", b"tool", *yaw_quat(0.25), False), (0, b"base", b"camera", *yaw_quat(1.0), False)], True)
    for number in range(1, 10 * MOST_UNUSED_LINKS):
        assert not tree.feed([(number, b"camera", b"seen_%d" % number, *yaw_quat(1.0), False)], False, number)
    [(_, reading)] = tree.feed([(10**9, b"map", b"base", *yaw_quat(0.5), False)], False, 10**9)
    assert_close(np.abs(reading.values[0]), yaw_quat(0.75))
    assert len(tree._links) < 3 * MOST_UNUSED_LINKS
