"""Several runs in a row give the results of each run alone, and a stamp that was left at zero starts no run."""

import numpy as np
import pytest
from hypothesis import settings

from rot_convert.stream.conversion.settings import Settings
from rot_convert.stream.readings import seconds_text

from support import bags
from support.command import run
from support.readings import Converter, reading
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, bag, motion, random_flags, rows, seeds, table


def is_restart(before, after):
    """Return whether docs/time.md counts the step between the stamps of two runs as a restart."""
    if after[0]:
        return len(after) > 5 and max(after[5], after[0] + 2 * SECOND) < min(before[-1], after[-1])
    steps = sorted(set(after))
    return len(steps) > 2 and steps[2] + SECOND * (steps[1] >= SECOND / 2) <= before[-1]


def random_runs(random, ticks=(1,), every=1):
    """Return the stamps of four runs. A clock that ticks only every few samples repeats its stamps."""
    runs = []
    while len(runs) < 4:
        start_ns = int(random.choice([0, 0, 0, 0.02, 3, 100, 1.7e9]) * SECOND)
        period_ns, tick = round(SECOND / random.choice([0.4, 1, 10, 30, 200])), random.choice(ticks)
        stamps = (start_ns + np.arange(random.choice([3, 12, 70, 300, 1100]) * tick) // tick * period_ns).tolist()
        if not runs or is_restart(runs[-1][::every], stamps[::every]):
            runs.append(stamps)
        elif random.random() < 0.1:  # The last run may be too short for any other to follow it.
            runs.pop()
    return runs


def assert_same_in_a_row(save, runs, *flags):
    """`save` takes a name and a list of runs, and returns a recording of them."""
    together, messages = rows(save("all", runs), *flags)
    alone = [rows(save(str(number), [one]), *flags) for number, one in enumerate(runs)]
    assert together == [row for own, _ in alone for row in own] and f"restarts {len(runs) - 1} times" in messages
    assert "are zero" not in messages or any("are zero" in own for _, own in alone)


@settings(max_examples=60)
@seeds
def test_the_runs_of_a_table(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("runs")
    flags, all_stamps = random_flags(random), random_runs(random, ticks=[1, 1, 1, 4])
    if seed % 3 == 0:
        flags += ["--reference", "goal", "--reference-time", "latest" if seed % 2 else "stamp"]
    runs = [(stamps, motion(random, len(stamps)), motion(random, len(stamps))) for stamps in all_stamps]

    def save(name, some):
        return table(folder / f"{name}.csv", *map(np.concatenate, zip(*some, strict=True)))

    assert_same_in_a_row(save, runs, "--topic", "pose", *flags)


@settings(max_examples=15)
@seeds
@pytest.mark.parametrize(
    "source", ["/imu", "/imu --reference /goal --reference-time stamp", "/tf:odom.base", "/tf:map.base"]
)
def test_the_runs_of_a_bag(tmp_path_factory, source, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("runs")

    def messages(stamps):
        for number, (stamp, q) in enumerate(zip(stamps, motion(random, len(stamps)), strict=True)):
            is_tf, slow = source.startswith("/tf"), yaw_quat(number / 50)
            yield ("/tf", bags.tf([("odom", "base", q)], stamp)) if is_tf else ("/imu", bags.imu(q, stamp))
            if number % 2 == 0:
                yield ("/tf", bags.tf([("map", "odom", slow)], stamp)) if is_tf else ("/goal", bags.imu(slow, stamp))

    runs = [list(messages(stamps)) for stamps in random_runs(random, every=2)]
    assert_same_in_a_row(
        lambda name, some: bag(folder / name, [one for part in some for one in part]),
        runs,
        *(*random_flags(random), "--topic", *source.split()),
    )


def test_the_last_samples_of_a_run_are_not_matched_with_the_next_run_s_reference(tmp_path):
    poses = [("/imu", bags.imu(yaw_quat(1.0), step * SECOND // 10)) for step in range(9)]
    first, second = ([("/goal", bags.imu(yaw_quat(yaw), n * SECOND // 5)) for n in range(5)] for yaw in (0.25, 0.5))
    path = bag(tmp_path / "bag", first[:3] + poses + second + poses)
    result = run("export", path, "--topic", "/imu", "--reference", "/goal", "--reference-time", "stamp")
    assert_close(result.rotvecs[:, 2], [0.75] * 5 + [0.5] * 9)


def test_every_run_of_a_table_gets_its_markers_in_a_bag(tmp_path):
    stamps = [step * SECOND // 10 for step in range(20)] * 3
    path = table(tmp_path / "a.csv", stamps, motion(np.random.default_rng(0), 60))
    assert run("export", path, "--outputs", "marker", "-o", tmp_path / "out.mcap").status == 0
    assert len(list(bags.read(tmp_path / "out.mcap", "/pose_q/marker"))) == 60


def test_each_run_of_a_table_starts_at_its_own_reference(tmp_path):
    stamps = [step * SECOND // 30 for step in range(60)] * 3
    path = table(tmp_path / "a.csv", stamps, [yaw_quat(2.5 + number / 100) for number in range(180)])
    assert_close(run("export", path, "--reference", "first").rotvecs, np.outer([*range(60)] * 3, [0, 0, 0.01]))


@settings(max_examples=60)
@seeds
def test_stamps_that_are_left_at_zero_change_no_orientation(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("zeros")
    start_ns, period_ns = int(random.choice([0, 0.02, 3, 1.7e9]) * SECOND), SECOND // random.choice([1, 10, 200])
    stamps = start_ns + np.arange(400) * period_ns
    if seed % 2:  # The bag also loops, after a message without a stamp.
        stamps = np.tile(stamps + 2 * SECOND, 2)
    is_zero = np.repeat(random.random(len(stamps)) < random.choice([0.05, 0.3]), random.choice([1, 3, 80]))
    is_zero = is_zero[: len(stamps)]
    is_zero[:2], is_zero[399], is_zero[400:470] = False, True, False
    quats, flags = motion(random, len(stamps)), [*random_flags(random), "--max-rate", 0, "--outputs", "quaternion,rpy"]
    if seed % 4 == 0:
        flags += ["--reference", "goal", "--reference-time", "stamp"]
    stamped, unstamped = (
        run("export", table(folder / "a.csv", times, quats, quats[::-1]), "--topic", "pose", *flags)
        for times in (stamps, np.where(is_zero, 0, stamps))
    )
    assert unstamped.table[:, 1:].tolist() == stamped.table[:, 1:].tolist() and unstamped.err == stamped.err
    assert (unstamped.table[is_zero, 0] == 0.0).all()


@pytest.mark.parametrize("topic", ["/imu", "/tf"])
def test_a_message_without_a_stamp_gets_its_own_time_of_recording(tmp_path, topic):
    stamps, q = [5 * SECOND, 0, 0, 6 * SECOND, 0], yaw_quat(1.0)
    messages = [(topic, bags.imu(q, t) if topic == "/imu" else bags.tf([("odom", "base", q)], t)) for t in stamps]
    result = run("export", bag(tmp_path / "bag", messages))
    assert result.times == [seconds_text(t or bags.START_NS + n * bags.STEP_NS) for n, t in enumerate(stamps)]
    assert "the recording's time is used for those" in result.err


def test_a_stream_waits_at_zero_only_until_it_is_known_to_have_no_stamps():
    pipeline, setpoint = Converter(Settings()), Converter(Settings(), is_setpoint=True)
    assert all(pipeline.push(reading(yaw_quat(0.1), 0)) for _ in range(100))
    stamps = [5 * SECOND, *[0] * 100]
    assert [not pipeline.push(reading(yaw_quat(0.1), t)) for t in stamps] == [False] + [True] * 63 + [False] * 37
    assert all(setpoint.push(reading(yaw_quat(0.1), t)) for t in stamps) and len(pipeline.samples) == 201


@pytest.mark.parametrize("start_ns, silent_ns, yaw", [(0, SECOND, 0.0), (0, np.inf, 2.0), (9 * SECOND, SECOND, 2.0)])
def test_a_zero_before_a_pause_starts_a_run_only_if_the_last_run_started_at_zero(start_ns, silent_ns, yaw):
    pipeline = Converter(Settings(reference="first"))
    for step in range(21):
        pipeline.push(reading(yaw_quat(step / 10), (start_ns + step * SECOND // 10) * (step < 20)))
    pipeline.settle(SECOND // 2)
    assert len(pipeline.samples) == 20
    pipeline.settle(silent_ns)
    assert_close(pipeline.samples[20].rz, yaw)


def test_the_node_gives_each_run_the_bits_of_its_own_export(rig, tmp_path):
    from sensor_msgs.msg import Imu

    random, flags = np.random.default_rng(0), ["--mode", "continuous", "--reference", "first"]
    runs = [(2, 40, 30), (0, 50, 30), (0, 8, 100), (0, 250, 100), (0, 3, 1)]
    runs = [[start * SECOND + n * SECOND // hertz for n in range(count)] for start, count, hertz in runs]
    rig.start(mode="continuous", reference="first")
    heard, publisher = rig.listen("/orientation"), rig.publisher(Imu, "/orientation")
    expected = []
    for number, stamps in enumerate(runs):
        quats = motion(random, len(stamps))
        expected += run("export", table(tmp_path / "a.csv", stamps, quats), *flags).rotvecs.tolist()
        for place, (stamp, q) in enumerate(zip(stamps, quats, strict=True)):
            publisher.publish(bags.serialise(bags.imu(q, stamp)))
            if (number, place) == (3, 0):  # The simulator waits for the first output of this run.
                heard.expect(len(expected) - len(stamps) + 1)
            rig.idle(0.002)
    heard.expect(len(expected))
    assert heard.rotvecs.tolist() == expected and not any(message.wrapped for message in heard.axis_angles)
