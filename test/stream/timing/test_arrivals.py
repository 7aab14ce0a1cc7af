"""A sample is paired with the values of its own run, and with all of them, whenever either source starts or stops."""

import numpy as np
import pytest
from hypothesis import settings

from rot_convert.stream.conversion.pairing import pair
from rot_convert.stream.conversion.pipeline import Pipeline
from rot_convert.stream.conversion.settings import Settings
from rot_convert.stream.timing.resets import ClockMonitor

from support.readings import Converter, reading
from support.rotations import assert_close, yaw_quat
from support.streams import SECOND, seeds

INPUT, REFERENCE = 0, 1


def errors(messages, clock=None, restart="auto"):
    """Return the yaw of each converted sample. A message is (arrival, side, stamp, yaw), in seconds."""
    clock, common = clock or ClockMonitor(), {"reference_time": "stamp", "restart": restart}
    own = Converter(Settings(reference="/truth", **common), on_refusal=lambda *_: None, clock=clock)
    sides = own, Pipeline(Settings(**common), lambda *_: None, clock=clock)
    pairing = pair(*sides)
    for arrival, side, stamp, yaw in sorted(messages):
        sides[side].push(reading(yaw_quat(yaw), round(stamp * SECOND), received_ns=round(arrival * SECOND)))
    sides[REFERENCE].settle()
    own.flush()
    pairing.conclude()
    return [sample.rz for sample in own.samples]


def covered(times):
    return int(np.count_nonzero((times[INPUT] >= times[REFERENCE][0]) & (times[INPUT] <= times[REFERENCE][-1])))


@settings(max_examples=40)
@seeds
@pytest.mark.parametrize("absent", [INPUT, REFERENCE])
def test_a_source_that_misses_any_runs_is_paired_in_all_the_others(absent, seed):
    random = np.random.default_rng(seed)
    rates, delays = (50, random.choice([2, 20, 100])), random.choice([0.002, 0.04, 0.2], 2)
    speed, start, gap = random.choice([0.1, 1, 1, 20]), random.choice([0, 7]), random.choice([0.01, 0.3, 3])
    is_missed = random.permutation([True, False, *(random.random(2) < 0.3)])
    messages, elapsed, count = [], 1.0, 0
    for run, length in enumerate(random.choice([4, 6, 9], 4)):
        times = [np.arange(random.random(), length * rate) / rate for rate in rates]
        count += 0 if is_missed[run] else covered(times)
        for side in [1 - absent] if is_missed[run] else [INPUT, REFERENCE]:
            messages += [((elapsed + t + delays[side]) / speed, side, start + t, run + t / 10) for t in times[side]]
        elapsed += length + gap
    assert_close(errors(messages, restart=random.choice(["auto", "always"])), np.zeros(count), 1e-8)


@settings(max_examples=40)
@seeds
def test_one_run_loses_no_sample_to_delays_pauses_or_jitter(seed):
    random = np.random.default_rng(seed)
    rates, delays = (random.choice([2, 200]), random.choice([1, 10, 100])), random.choice([0.002, 0.3, 2], 2)
    speed, pause, pause_at = random.choice([0.1, 1, 20]), random.choice([0, 2]), random.uniform(0, 6)
    times = [np.arange(random.uniform(0, 2 * rate), 6 * rate) / rate for rate in rates]
    stamps = [times[INPUT] + random.uniform(-0.008, 0.008, len(times[INPUT])), times[REFERENCE]]
    messages = [
        (1 + (t + delays[side]) / speed + pause * (t > pause_at), side, 50 + stamp, stamp / 10)
        for side in (INPUT, REFERENCE)
        for t, stamp in zip(times[side], stamps[side], strict=True)
    ]
    assert_close(errors(messages, restart=random.choice(["auto", "never"])), np.zeros(covered(stamps)), 1e-8)


@pytest.mark.parametrize("back, rate", [(0.02, 1), (0.3, 1), (0.06, 100), (0.3, 100)])
@pytest.mark.parametrize("delay", [-0.04, 0.001, 0.04])
def test_a_corrected_clock_loses_no_sample(back, rate, delay):
    times = [np.arange(0.3, 8 * 200) / 200, np.arange(8 * rate + 1) / rate]
    messages = [
        (1 + t + delay * side, side, 50 + t - back * (t > 4.502), t / 10)
        for side in (INPUT, REFERENCE)
        for t in times[side]
    ]
    assert_close(errors(messages), np.zeros(1600), 1e-8)


def test_the_clock_separates_two_runs_whose_stamps_do_not_go_back():
    clock = ClockMonitor()
    clock.has_ticks = True
    for arrival, time in [(1, 0), (2.5, 1.5), (3, 0)]:
        clock.tick(round(time * SECOND), round(arrival * SECOND))
    first_run = [(1 + t, INPUT, t, 0.0) for t in np.arange(1, 75) / 50] + [(1.2, REFERENCE, 0.2, 0.0)]
    second_run = [(3 + t, REFERENCE, t, 1.0) for t in (1.2, 2.2, 3.2)]
    assert_close(errors(first_run + second_run, clock), [0.0])
