"""A value at a time, against SciPy's slerp."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation as SciPy
from scipy.spatial.transform import Slerp

from rot_convert.stream.timing.history import RotationHistory

from support.rotations import assert_close, matrix_of_quat, random_quats


@given(st.integers(0, 999))
def test_values_that_arrive_in_any_order_are_interpolated_and_the_ends_hold(seed):
    random, quats, history = np.random.default_rng(seed), random_quats(20, seed), RotationHistory(1e12)
    stamps = np.cumsum(random.integers(1, 10**8, 20))
    for index in random.permutation(20):
        history.add(int(stamps[index]), (tuple(quats[index]), 0.0))
    times = random.integers(-(10**8), stamps[-1] + 10**8, 10)
    expected = Slerp(stamps, SciPy.from_quat(quats))(np.clip(times, stamps[0], stamps[-1])).as_matrix()
    assert_close([matrix_of_quat(history.at(int(time))[0]) for time in times], expected)
