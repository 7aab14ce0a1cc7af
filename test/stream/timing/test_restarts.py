"""A restart has one definition, which healthy streams never meet. The setting `restart` overrules it."""

import numpy as np
import pytest
from hypothesis import settings

import rot_convert as rc
from rot_convert.stream.conversion.settings import Settings
from rot_convert.stream.readings import Timing, seconds_text
from rot_convert.stream.timing.resets import ClockMonitor
from rot_convert.stream.timing.stamps import Flow, Run, judge

from support import bags
from support.command import run
from support.episodes import FLAWS, STEP, healthy_bag, imperfect_stamps, simulation, tick
from support.readings import Converter, StillClock, reading
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, bag, seeds, table, with_strays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BY_STAMP = {"reference": "/truth", "reference_time": "stamp"}


@pytest.mark.parametrize(
    "after, flow, timings",
    [
        ([2.0, 5.1], Flow.FLOWING, ["LATE"]),
        ([2.0, 5.2], Flow.FLOWING, ["STRAY"]),
        ([0.0, 5.2], Flow.FLOWING, ["UNSTAMPED"]),
        ([9.0, 5.2], Flow.FLOWING, ["STRAY"]),
        ([9.0, 9.1, 9.2, 9.3, 9.4], Flow.FLOWING, ["ON_TIME"]),
        ([4.7, 4.8, 4.9, 5.0, 5.1], Flow.FLOWING, ["CORRECTED"]),
        ([2.0, 2.1, 2.2, 2.3, 2.9], Flow.FLOWING, []),
        ([2.0, 2.1, 2.2, 2.3, 3.0], Flow.FLOWING, ["RESTART"]),
        ([0.0, 0.1, 0.2, 0.3, 0.4], Flow.FLOWING, ["RESTART"]),
        ([1.0], Flow.SILENT, ["RESTART"]),
        ([2.0], Flow.SILENT, ["LATE"]),
    ],
)
def test_the_examples_of_the_rules(after, flow, timings):
    so_far = Run(SECOND, 0)
    for tenths in range(11, 51):
        so_far.accept(tenths * SECOND // 10)
    assert judge(so_far, [round(t * SECOND) for t in after], flow) == [Timing[name] for name in timings]


@settings(max_examples=12)
@seeds
@pytest.mark.parametrize("flaw", FLAWS)
def test_a_healthy_bag_has_one_run_and_all_its_rows_in_order(tmp_path_factory, flaw, seed):
    random = np.random.default_rng(seed)
    path = healthy_bag(random, tmp_path_factory.mktemp("healthy") / "bag", flaw)
    result = run("export", path, "--mode", "continuous", "--reference", "first")
    assert_close(result.rotvecs[:, 2], np.arange(400) * STEP, 1e-9)
    assert "restart" not in result.err


@settings(max_examples=60)
@seeds
@pytest.mark.parametrize("flaw", FLAWS)
def test_a_healthy_live_stream_has_one_run_and_waits_only_near_its_start(flaw, seed):
    random = np.random.default_rng(seed)
    pipeline, stamps = Converter(Settings(mode="continuous")), imperfect_stamps(random, flaw)
    at_once = [
        pipeline.push(reading(yaw_quat(n * STEP), t, received_ns=max(stamps[: n + 1]))) for n, t in enumerate(stamps)
    ]
    assert_close([sample.rz for sample in pipeline.samples], np.arange(400) * STEP, 1e-9)
    assert all(at_once[80:]) and not (pipeline.events.restarts or pipeline.events.misplaced)


@settings(max_examples=20)
@seeds
@pytest.mark.parametrize("on_sim_time", [False, True])
@pytest.mark.parametrize("evidence", ["stamps", "clock", "clock without stamps", "always"])
def test_each_run_of_a_simulation_starts_afresh(tmp_path_factory, evidence, on_sim_time, seed):
    random, has_clock = np.random.default_rng(seed), "clock" in evidence
    lengths = [20, *random.choice([1, 2, 3, 6, 20, 200] if has_clock else [2, 3, 6, 20, 200], 6), 20]
    path = tmp_path_factory.mktemp("resets") / "bag"
    has_stamps = "without" not in evidence
    made = simulation(random, path, lengths, has_clock=has_clock, on_sim_time=on_sim_time, has_stamps=has_stamps)
    restart = "always" if evidence == "always" else "auto"
    series = rc.read(path, "/imu", reference="first", mode="continuous", restart=restart)
    assert series.run.tolist() == made.runs.tolist()
    assert_close(series.rotvec[:, 2], made.yaws - made.runs - 2.0, 1e-9)
    messages = run("export", path, "--restart", restart).err
    assert ("warning: /imu restarts 7 times" in messages) == ("--restart" in messages) == (evidence == "stamps")
    assert "/imu restarts 7 times" in messages


@settings(max_examples=20)
@seeds
@pytest.mark.parametrize("on_sim_time", [False, True])
def test_two_sources_are_matched_within_their_runs_whichever_they_miss(tmp_path_factory, on_sim_time, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("pairs") / "bag"
    lengths, every, silent = [300, *random.choice([6, 20, 110, 300], 4)], random.choice([1, 5, 50]), seed % 2
    has_clock = random.random() < 0.3
    made = simulation(random, path, lengths, has_clock=has_clock, on_sim_time=on_sim_time, every=every, silent=silent)
    series, swapped = rc.read(path, "/imu", **BY_STAMP), rc.read(path, "/truth", **{**BY_STAMP, "reference": "/imu"})
    assert np.abs(series.rotvec).max() < 1e-9 and np.abs(swapped.rotvec).max() < 1e-9
    assert len(series) == made.covered.sum() if every == 1 and not silent else len(series) >= made.covered[:300].sum()
    for a, b in [("/imu", "/truth"), ("/truth", "/imu")]:
        result = run("compare", path, path, "--topic-a", a, "--topic-b", b, "--json").json
        assert result["max"] < 1e-9 and (a != "/imu" or result["count"] >= made.covered[:300].sum())


@settings(max_examples=40)
@seeds
def test_with_never_and_always_any_stamps_give_the_known_result_at_once(seed):
    random = np.random.default_rng(seed)
    steps = random.choice([0, 1, 1, 1, 1, 1, 1, 1, 1, 2, -1, -3, 70, -70, 5000, -5000], 200) * (SECOND // 100)
    stamps = (np.abs(np.cumsum(steps)) * (random.random(200) > 0.05)).tolist()
    starts = np.maximum.accumulate(np.arange(200) * (np.diff(stamps, prepend=0) < 0))
    outputs = ("angular_velocity",) if seed % 2 else ("rotvec",)
    for restart, start in [("never", 0), ("always", starts)]:
        pipeline = Converter(Settings(mode="continuous", reference="first", restart=restart, outputs=outputs))
        samples = [pipeline.push(reading(yaw_quat(number / 2), stamp)) for number, stamp in enumerate(stamps)]
        assert_close([sample.rz for sample in samples], (np.arange(200) - start) / 2, 1e-9)


@pytest.mark.parametrize("back", [2, 100])
@pytest.mark.parametrize("source, options", [("/tf:map.base", {}), ("/imu", BY_STAMP)])
def test_with_never_a_chain_and_a_reference_recover_and_the_turns_carry_on(tmp_path, source, options, back):
    messages = []
    for step in range(400):
        stamp, slow, fast = (1000 - back * (step >= 200)) * SECOND + step * SECOND // 50, step / 100, step / 20
        messages.append(("/tf", bags.tf([("map", "odom", yaw_quat(-slow)), ("odom", "base", yaw_quat(fast))], stamp)))
        messages += [("/truth", bags.imu(yaw_quat(slow), stamp)), ("/imu", bags.imu(yaw_quat(fast), stamp))]
    series = rc.read(bag(tmp_path / "bag", messages), source, mode="continuous", restart="never", **options)
    steps = np.round(series.rotvec[:, 2] / 0.04)
    assert_close(series.rotvec[:, 2], steps * 0.04, 1e-9)
    assert set(range(400)) - set(steps) <= set(range(200, 205)) and (np.diff(steps) > 0).all() and not series.run.any()


@settings(max_examples=30)
@seeds
def test_rows_keep_their_order_when_their_frame_changes(tmp_path_factory, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("frames") / "a.csv"
    stamps, _ = with_strays(random, 10**5 * SECOND + np.arange(200) * SECOND // 50)
    frames = np.repeat(random.integers(0, 4, 200), random.choice([1, 2, 30], 200))[:200]
    rows = [[seconds_text(stamps[n]), f"frame{frames[n]}", *map(repr, yaw_quat(n / 100))] for n in range(200)]
    path.write_text("\n".join(map(",".join, [["time_s", "frame_id", "qx", "qy", "qz", "qw"], *rows])))
    assert_close(rc.read(path).rotvec[:, 2], np.arange(200) / 100)


@settings(max_examples=60)
@seeds
def test_a_glitch_with_a_bad_stamp_changes_no_other_sample(tmp_path_factory, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("glitches") / "a.csv"
    stamps, is_bad = with_strays(random, 10**5 * SECOND + np.arange(300) * SECOND // 100)
    stamps = np.where(is_bad & (seed % 2 == 0), 0, stamps).tolist()
    yaws = 2.0 + np.arange(300) / 100
    quats = [yaw_quat(yaw + bad * random.uniform(2.5, 3.8)) for yaw, bad in zip(yaws, is_bad, strict=True)]
    series = rc.read(table(path, stamps, quats), max_rate=2.0, mode="continuous")
    assert np.isin(yaws[~is_bad].round(9), series.rotvec[:, 2].round(9)).all()
    assert seed % 2 or series.refused == {"glitch": is_bad.sum()}


@pytest.mark.parametrize("pause", [10, 30])
def test_a_chain_keeps_its_samples_after_one_link_had_the_system_s_time(tmp_path, pause):
    messages = []
    for step in range(60 + pause):
        is_paused, number = 30 <= step < 30 + pause, step - pause * (step >= 30 + pause)
        now, stamp = bags.START_NS + step * SECOND // 20, 50 * SECOND + number * SECOND // 20
        links = [("base", "arm", yaw_quat(min(number, 30) / 100 if is_paused else number / 100))]
        messages += [("/tf", now, bags.tf([("odom", "base", yaw_quat(number / 50))], stamp))] * (not is_paused)
        messages.append(("/tf", now + 10**6, bags.tf(links, now if is_paused else stamp)))
    series = rc.read(bags.write(tmp_path / "bag", messages), "/tf:odom.arm")
    assert_close(series.rotvec[series.time_ns < bags.START_NS, 2], np.arange(60) * 0.03)


@pytest.mark.parametrize("phase", [0, 7])
def test_a_loop_in_lock_step_waits_only_once_after_a_short_episode(phase):
    pipeline, waits = Converter(Settings(reference="first")), 0
    for step in [*range(15), *range(15)]:
        stamp = SECOND + (20 * step + phase * (len(pipeline.samples) >= 15)) * 10**6
        if not pipeline.push(reading(yaw_quat(1.0 + step / 10), stamp)):
            pipeline.settle(SECOND)
            waits += 1
    assert_close([sample.rz for sample in pipeline.samples], np.tile(np.arange(15) / 10, 2))
    assert waits == 1


def test_a_step_of_the_clock_is_followed_at_once_or_forgotten():
    clock, now = StillClock(), iter(range(SECOND, 10**3 * SECOND, SECOND // 100))
    clock.has_ticks, pipeline = True, Converter(Settings(reference="first"), clock=clock)

    def send(stamps):
        return [pipeline.push(reading(yaw_quat(t / 1000), t * 10**7, received_ns=next(now))) for t in stamps]

    for time_ns in (9 * SECOND, 8 * SECOND):
        send(range(100, 200) if time_ns > 8 * SECOND else [])
        clock.tick(time_ns, next(now))
    assert send([198])[0].rz == 0.0
    clock.tick(7 * SECOND, next(now))
    send([*range(199, 320), 120, *range(321, 330)])
    assert pipeline.events.restarts == 1 and pipeline.events.misplaced == 1


@pytest.mark.parametrize("lag", [1, 5, 25])
def test_two_publishers_of_the_clock_are_no_reset(lag):
    clock = ClockMonitor()
    for number, time in enumerate([*range(1000, 3000, 10), *range(1000, 1500, 10)], 1):
        clock.tick(time * 10**6, 2 * number), clock.tick((time - lag) * 10**6, 2 * number + 1)
    assert {reset.noticed_ns // 2 for reset in clock.resets} == {201}


def two_sources(stamps, yaws, source, lag=0):
    """Yield the place and the message of a pair of sources whose result is half the yaw. The second is `lag` late."""
    for step, (stamp, yaw) in enumerate(zip(stamps, yaws, strict=True)):
        if source == "/imu":
            yield step, ("/imu", bags.imu(yaw_quat(yaw), stamp))
            yield step + lag, ("/truth", bags.imu(yaw_quat(yaw / 2), stamp))
        else:
            yield step, ("/tf", bags.tf([("odom", "base", yaw_quat(yaw))], stamp))
            yield step + lag, ("/tf", bags.tf([("map", "odom", yaw_quat(-yaw / 2))], stamp))


@pytest.mark.parametrize("back", [5, 15, 24])
@pytest.mark.parametrize("source, options", [("/tf:map.base", {}), ("/imu", BY_STAMP)])
def test_nothing_is_interpolated_across_a_corrected_clock_and_the_run_goes_on(tmp_path, source, options, back):
    steps = np.arange(300)
    stamps = (bags.START_NS + (steps - back * (steps >= 150)) * SECOND // 50).tolist()
    path = bag(tmp_path / "bag", [message for _, message in two_sources(stamps, steps / 10, source)])
    assert_close(rc.read(path, source, mode="continuous", **options).rotvec[:, 2], steps / 20, 1e-9)


@pytest.mark.parametrize("back", [10, 60])
def test_compare_does_not_mix_the_samples_on_the_two_sides_of_a_corrected_clock(tmp_path, back):
    messages = []
    for step in range(1201):
        stamp = bags.START_NS + (step - back * (step > 600)) * SECOND // 200
        messages.append(("/imu" if step % 2 else "/truth", stamp, bags.imu(yaw_quat(step / 200), stamp)))
    path = bags.write(tmp_path / "bag", messages)
    result = run("compare", path, path, "--topic-a", "/imu", "--topic-b", "/truth", "--json").json
    assert result["max"] < 1e-9 and result["count"] >= 599


@pytest.mark.parametrize("source, options", [("/tf:map.base", {}), ("/imu", BY_STAMP)])
def test_a_second_source_that_is_a_little_late_loses_nothing_at_a_reset_of_the_clock(tmp_path, source, options):
    steps = np.arange(180)
    stamps, yaws = ((steps % 60 + 1) * SECOND // 20).tolist(), steps // 60 + steps % 60 / 50
    messages = [(step - 0.5, ("/clock", tick(stamp))) for step, stamp in enumerate(stamps)]
    messages += two_sources(stamps, yaws, source, lag=1.2)
    path = bag(tmp_path / "bag", [message for _, message in sorted(messages, key=lambda one: one[0])])
    assert_close(rc.read(path, source, **options).rotvec[:, 2], yaws / 2, 1e-9)


@pytest.mark.parametrize("short", [11, 31, 61])
def test_a_link_s_late_transform_is_not_used_in_the_next_run(tmp_path, short):
    messages, runs = [], np.repeat(np.arange(3), [61, short, 61])
    for place, number in enumerate(runs.tolist()):
        step = place - int(np.argmax(runs == number))
        messages.append((place, bags.tf([("odom", "base", yaw_quat(number * 0.6))], step * SECOND // 50)))
        if not step % 5:
            messages.append((place + 2.5, bags.tf([("map", "odom", yaw_quat(-number / 2))], step * SECOND // 50)))
    path = bag(tmp_path / "bag", [("/tf", message) for _, message in sorted(messages, key=lambda one: one[0])])
    series = rc.read(path, "/tf:map.base", restart="always")
    assert_close(series.rotvec[:, 2], runs / 10, 1e-9)
    assert series.run.tolist() == runs.tolist()


@pytest.mark.parametrize("back, every", [(4, 200), (60, 200), (4, 40)])
def test_a_chain_loses_no_sample_if_one_link_is_too_slow_to_show_a_corrected_clock(tmp_path, back, every):
    messages = []
    for step in range(1601):
        stamp = bags.START_NS + (step - back * (step > 900)) * SECOND // 200
        links = [("odom", "base", yaw_quat(step / 50)), *[("map", "odom", yaw_quat(1.0))] * (not step % every)]
        messages.append(("/tf", bags.tf(links, stamp)))
    series = rc.read(bag(tmp_path / "bag", messages), "/tf:map.base", mode="continuous")
    assert_close(series.rotvec[:, 2], 1.0 + np.arange(1601) / 50, 1e-9)


@settings(max_examples=20)
@seeds
@pytest.mark.parametrize("restart", ["auto", "always"])
def test_a_late_side_loses_nothing_at_a_restart_and_each_run_keeps_its_own_turns(tmp_path_factory, restart, seed):
    random = np.random.default_rng(seed)
    lengths, period = random.integers(100, 200, 4), SECOND // random.choice([20, 100])
    steps, lag = np.concatenate([np.arange(length) for length in lengths]), random.uniform(-40, 40)
    yaws = np.repeat(np.arange(4), lengths) + steps / 5
    messages = sorted(two_sources(((steps + 1) * period).tolist(), yaws, "/imu", lag), key=lambda one: one[0])
    recorded = [(topic, bags.START_NS + round(place * period), message) for place, (topic, message) in messages]
    path = bags.write(tmp_path_factory.mktemp("late") / "bag", recorded)
    series = rc.read(path, "/imu", mode="continuous", restart=restart, **BY_STAMP)
    assert_close(series.rotvec[:, 2], yaws / 2, 1e-9)
    assert series.run.tolist() == np.repeat(np.arange(4), lengths).tolist()


@pytest.mark.parametrize("restart", ["auto", "always"])
def test_a_fast_input_keeps_the_runs_in_which_its_reference_has_few_values(tmp_path, restart):
    messages, lengths = [], [201, 201, 601, 201, 401]
    for run_number, length in enumerate(lengths):
        for step in range(length):
            stamp = (step + 1) * SECOND // 200
            imu = bags.imu(yaw_quat(run_number + step / 500), stamp)
            messages += [("/clock", tick(stamp)), ("/imu", imu), *[("/truth", imu)] * (step % 100 == 0)]
    series = rc.read(bag(tmp_path / "bag", messages), "/imu", restart=restart, **BY_STAMP)
    assert np.bincount(series.run).tolist() == lengths and np.abs(series.rotvec).max() < 1e-9


@settings(max_examples=60)
@seeds
def test_a_restart_that_soon_reaches_the_old_stamps_is_found_in_an_uneven_stream(tmp_path_factory, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("uneven") / "a.csv"
    steps = random.uniform(0.7, 1.3, 300) * random.choice([1, 1, 1, 1, 2], 300) / random.choice([20, 50])
    steps[150] = -random.uniform(0.6, 1.0)
    stamps = np.round((100 + np.cumsum(steps)) * SECOND).astype(np.int64).tolist()
    assert rc.read(table(path, stamps, [yaw_quat(0.0)] * 300)).run.tolist() == [0] * 150 + [1] * 150


@settings(max_examples=60)
@seeds
def test_a_far_stamp_is_stray_in_a_stream_with_much_jitter(tmp_path_factory, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("jitter") / "a.csv"
    stamps = bags.START_NS + np.arange(300) * 10**6 + random.integers(0, 2 * 10**7, 300)
    shifts = np.zeros_like(stamps)
    for start in (100, 200):
        shifts[start : start + random.integers(1, 5)] = random.choice([-20, -2, 2, 20, 10**4]) * SECOND
    quats = [yaw_quat(number * STEP) for number in range(300)]
    series = rc.read(table(path, (stamps + shifts).tolist(), quats), mode="continuous")
    assert_close(series.rotvec[shifts == 0, 2], np.flatnonzero(shifts == 0) * STEP, 1e-9)
    assert not series.run.any()


@pytest.mark.parametrize("outputs", ["rotvec", "angular_velocity"])
def test_a_short_run_with_a_corrected_clock_still_loops(tmp_path, outputs):
    steps = np.tile(np.arange(200), 3)
    stamps = bags.START_NS + (steps - 20 * (steps >= 100)) * 10**6
    series = rc.read(table(tmp_path / "a.csv", stamps.tolist(), [yaw_quat(n * STEP) for n in steps]), outputs=outputs)
    assert series.run.tolist() == np.repeat(np.arange(3), 200).tolist()


@settings(max_examples=10)
@seeds
def test_stamps_on_another_clock_do_not_follow_a_reset_by_their_jitter(tmp_path_factory, seed):
    stamps = bags.START_NS + np.arange(400) * 10**7 + np.random.default_rng(seed).integers(0, 3 * 10**7, 400)
    messages = []
    for step, stamp in enumerate(stamps.tolist()):
        messages += [("/clock", tick(step % 100 * 10**7)), ("/imu", bags.imu(yaw_quat(step * STEP), stamp))]
    series = rc.read(bag(tmp_path_factory.mktemp("clocks") / "bag", messages), mode="continuous")
    assert_close(series.rotvec[:, 2], np.arange(400) * STEP, 1e-9)


@pytest.mark.parametrize("layout", ["two recorders", "topic by topic"])
def test_equal_numbers_of_runs_are_compared_in_order_if_arrival_says_nothing(tmp_path, layout):
    def recorded(topic, delay):
        steps = [(number, number // 60 + number % 60 / 50, (number % 60 + 1) * SECOND // 20) for number in range(240)]
        return [(topic, bags.START_NS + n * SECOND // 20 + delay, bags.imu(yaw_quat(yaw), t)) for n, yaw, t in steps]

    if layout == "two recorders":
        paths = [
            bags.write(tmp_path / name, recorded(f"/{name}", delay)) for name, delay in [("a", 0), ("b", 2 * SECOND)]
        ]
    else:
        paths = [bags.write(tmp_path / "bag", recorded("/a", 0) + recorded("/b", 20 * SECOND))] * 2
    result = run("compare", *paths, "--topic-a", "/a", "--topic-b", "/b", "--json").json
    assert result["count"] == 240 and result["max"] < 1e-9
    if layout == "topic by topic":
        refusal = run("export", paths[0], "--topic", "/a", "--reference", "/b", "--reference-time", "stamp")
        assert refusal.status == 1 and "were not recorded together" in refusal.err
