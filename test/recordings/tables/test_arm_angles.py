"""Columns named rx, ry and rz can hold a rotation vector or Euler angles."""

import re

import numpy as np
import pytest

from support.rotations import assert_close
from support.tables import ROTVECS, export, rows

IN_DEGREES = {
    "roll, pitch and yaw": rows("{t},{deg}"),
    "a rotation vector": "".join(f"{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(np.degrees(ROTVECS))),
}


@pytest.mark.parametrize("meaning", IN_DEGREES)
def test_the_refusal_of_degrees_offers_flags_that_give_each_reading(tmp_path, meaning):
    content = "timestamp,tcp_rx,tcp_ry,tcp_rz\n" + IN_DEGREES[meaning]
    refusal = export(tmp_path, content)
    refusal.assert_fails(1, "tcp has no unit")
    [flags] = re.findall(rf"((?:--\w+ (?:\w+ )?)+)for {meaning} in degrees", refusal.err)
    assert_close(export(tmp_path, content, *flags.split()).rotvecs, ROTVECS, 1e-12)
