"""Generated streams and settings, for the tests of the rules about time."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy

from rot_convert.stream.readings import seconds_text

from support import bags
from support.command import run

SECOND = 10**9
CHOICES = {
    "--mode": ["shortest", "stable", "continuous"],
    "--center": ["", "", "3.1416 0 0"],
    "--reference": ["", "first", "heading", "0 0 0.6 0.8"],
    "--outputs": ["rotvec", "rotvec", "quaternion,rpy,covariance", "rpy_deg,angular_velocity"],
    "--rate-window": ["0", "0.3"],
    "--max-rate": ["0", "0", "8"],
}
# Hypothesis mixes constants from the imported modules into its integers, so those depend on which tests ran before.
seeds = given(st.tuples(*[st.booleans()] * 20).map(lambda bits: sum(bit << place for place, bit in enumerate(bits))))


def random_flags(random):
    return [word for flag, values in CHOICES.items() for word in (flag, str(random.choice(values)))]


def motion(random, count):
    """Start near a half turn, where a wrong history changes the sign, and keep turning."""
    axis, angles = random.normal(size=3), np.pi + np.cumsum(random.normal(random.choice([-0.05, 0.05]), 0.05, count))
    return SciPy.from_rotvec(np.outer(angles, axis / np.linalg.norm(axis))).as_quat()


def table(path, stamps, *sources):
    names = [f"{source}_q{axis}" for source in ("pose", "goal")[: len(sources)] for axis in "xyzw"]
    rows = [[seconds_text(t), *map(repr, row)] for t, row in zip(stamps, np.hstack(sources).tolist(), strict=True)]
    path.write_text("\n".join(map(",".join, [["time_s", *names], *rows])) + "\n")
    return path


def bag(path, messages):
    """Write (topic, message) pairs, with times of recording that keep rising."""
    return bags.write(path, [(topic, bags.START_NS + n * bags.STEP_NS, one) for n, (topic, one) in enumerate(messages)])


def rows(path, *flags):
    result = run("export", path, *flags)
    assert result.status == 0, result.err
    return result.out.splitlines()[1:], result.err


def with_strays(random, stamps, least_ns=0):
    """Return the stamps with a few groups of up to four stray ones, and which those are."""
    stamps, is_stray = np.array(stamps), np.zeros(len(stamps), bool)
    period_ns = int(stamps[1] - stamps[0])
    for start in random.choice(np.arange(8, len(stamps) - 10, 12), random.integers(1, 4), replace=False):
        places = start + np.arange(random.integers(1, 5))
        sizes = [max(7 * period_ns, least_ns), 30 * period_ns + SECOND, 12 * SECOND + 9 * period_ns, 10**4 * SECOND]
        shifts = random.choice(sizes, len(places)) * random.choice([-1, 1], len(places))
        shifted = stamps[places] + (shifts if random.random() < 0.4 else shifts[0])
        stamps[places] = shifted[0] if random.random() < 0.2 else shifted
        is_stray[places] = True
    return stamps.tolist(), is_stray
