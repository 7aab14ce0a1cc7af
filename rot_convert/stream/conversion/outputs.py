"""Defines each output: its message type, its CSV columns, and how its value is computed from a sample."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import jacobian, quaternion
from ...core.arrays import Array
from ...core.errors import InvalidRotation
from ..readings import Reading
from . import vector_transform
from .rates import RateWindow
from .state import Sample, StreamState
from .vector_transform import LACKING, UNKNOWN

AXIS_ANGLE_TYPE = "rot_convert_msgs/msg/AxisAngleStamped"
COVARIANCE_TYPE = "rot_convert_msgs/msg/RotvecWithCovarianceStamped"
VECTOR_TYPE = "geometry_msgs/msg/Vector3Stamped"
MARKER_TYPE = "visualization_msgs/msg/MarkerArray"
IMU_TYPE = "sensor_msgs/msg/Imu"
_NO_VECTOR, _ZERO_VECTOR = (math.nan,) * 3, (0.0,) * 3

Value = Sequence[float]


class Output(NamedTuple):
    """The definition of one output.

    `value` takes the stream's state, the latest reading and its sample. It returns None or numbers, which
    begin with the CSV `columns`. NaN there gives an empty cell. `fields` takes the sample and that value, and returns
    the fields of the message after its header. `body` holds their `struct` codes.
    """

    type_name: str
    body: str
    fields: Callable[[Sample, Value], Value] | slice
    columns: tuple[str, ...] = ()
    value: Callable[[StreamState, Reading, Sample], Value | None] | None = None
    needs: tuple[str, ...] = ()  # The fields of `AuxiliaryData` that it needs.
    frame: str = "header"  # The field of `FrameIds` that goes in its header.
    most_hz: float = math.inf


def _recall(state: StreamState, name: str) -> Any:
    """Return what an output stored at this sample or the previous one, or None after a pause in its use."""
    count, noted = state.memory.get(name, (-1, None))
    return noted if count >= state.count - 1 else None


def quaternion_of(state: StreamState, _reading: Reading, _sample: Sample) -> Value:
    q = state.transforms.sign_rule.step_quaternion(state.q, _recall(state, "quaternion"))
    state.memory["quaternion"] = state.count, q
    return q


def rpy_of(state: StreamState, _reading: Reading, _sample: Sample) -> Value:
    rpy = state.transforms.sign_rule.step_rpy(state.q, _recall(state, "rpy"))
    state.memory["rpy"] = state.count, rpy
    return rpy


def _rpy_deg(state: StreamState, reading: Reading, sample: Sample) -> Value:
    return tuple(map(math.degrees, rpy_of(state, reading, sample)))


def _angular_velocity(state: StreamState, reading: Reading, _sample: Sample) -> Value | None:
    window: RateWindow = _recall(state, "angular_velocity") or RateWindow()
    state.memory["angular_velocity"] = state.count, window
    return window.rate(state, reading.auxiliary.resets)


def _error_rotation(state: StreamState) -> Array:
    """Return the matrix that maps a small orientation error from the input's fixed axes to the result's."""
    matrix = state.transforms.world.matrix
    if state.transforms.is_inverted:
        matrix = -matrix @ np.reshape(quaternion.to_matrix(state.read), (3, 3)).T
    if state.reference:
        matrix = np.reshape(quaternion.to_matrix(state.reference), (3, 3)) @ matrix
    return matrix


def _covariance(state: StreamState, reading: Reading, sample: Sample) -> Value:
    transformed: Sequence[float] = UNKNOWN
    if any(reading.auxiliary.covariance):
        with contextlib.suppress(InvalidRotation):  # At a full turn, the Jacobian has no inverse.
            matrix = jacobian.left_inverse(np.array(sample.rotvec)) @ _error_rotation(state)
            transformed = vector_transform.transformed(matrix, reading.auxiliary.covariance)
    xx, xy, xz, _, yy, yz, _, _, zz = transformed
    return xx, xy, xz, yy, yz, zz


def _imu(state: StreamState, reading: Reading, sample: Sample) -> Value:
    """Return the six CSV columns, with NaN for a missing sensor, followed by all fields of the message."""
    transforms, auxiliary = state.transforms, reading.auxiliary
    gyro = transforms.gyro.vector(auxiliary.gyro, auxiliary.gyro_covariance)
    force = transforms.acceleration.vector(auxiliary.acceleration, auxiliary.acceleration_covariance)
    if not (auxiliary.gyro or auxiliary.acceleration or state.count > 1):
        transforms.notices.note(
            "no gyro or accelerometer was found, so imu marks both as missing. "
            "Name them with gyro (--gyro) and acceleration (--acceleration)."
        )
    if (transforms.is_inverted or state.reference) and any(auxiliary.covariance):
        covariance = vector_transform.transformed(_error_rotation(state), auxiliary.covariance)
    else:
        covariance = transforms.world.covariance(auxiliary.covariance)
    return (
        *(gyro or _NO_VECTOR),
        *(force or _NO_VECTOR),
        *quaternion_of(state, reading, sample),
        *covariance,
        *(gyro or _ZERO_VECTOR),
        *(transforms.gyro.covariance(auxiliary.gyro_covariance) if gyro else LACKING),
        *(force or _ZERO_VECTOR),
        *(transforms.acceleration.covariance(auxiliary.acceleration_covariance) if force else LACKING),
    )


def _with_covariance(sample: Sample, value: Value) -> Value:
    xx, xy, xz, yy, yz, zz = value
    return (*sample.rotvec, xx, xy, xz, xy, yy, yz, xz, yz, zz)


def _value(_sample: Sample, value: Value) -> Value:
    return value


OUTPUTS = {
    "rotvec": Output(VECTOR_TYPE, "3d", slice(3)),
    "axis_angle": Output(AXIS_ANGLE_TYPE, "5d?", slice(3, None)),
    "quaternion": Output("geometry_msgs/msg/QuaternionStamped", "4d", _value, ("qx", "qy", "qz", "qw"), quaternion_of),
    "rpy": Output(VECTOR_TYPE, "3d", _value, ("roll", "pitch", "yaw"), rpy_of),
    "rpy_deg": Output(VECTOR_TYPE, "3d", _value, ("roll_deg", "pitch_deg", "yaw_deg"), _rpy_deg),
    "angular_velocity": Output(VECTOR_TYPE, "3d", _value, ("wx", "wy", "wz"), _angular_velocity, ("resets",), "body"),
    "covariance": Output(
        COVARIANCE_TYPE,
        "12d",
        _with_covariance,
        ("cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz"),
        _covariance,
        ("covariance",),
    ),
    "imu": Output(
        IMU_TYPE,
        "37d",
        lambda _sample, value: value[6:],
        ("gx", "gy", "gz", "ax", "ay", "az"),
        _imu,
        ("gyro", "acceleration", "covariance", "gyro_covariance", "acceleration_covariance"),
        "body",
    ),
    "marker": Output(MARKER_TYPE, "", _value, frame="axis", most_hz=30.0),
}


def needs_of(outputs: Iterable[str]) -> set[str]:
    """Return the fields of `AuxiliaryData` that these outputs need."""
    return {part for leaf in outputs for part in OUTPUTS[leaf].needs}
