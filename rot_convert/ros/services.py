"""The conversion services. They keep no state between requests, and report bad input in the response."""

from __future__ import annotations

import array
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, Vector3
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rot_convert_msgs import srv
from rot_convert_msgs.srv import Convert, FromAxisAngle, FromMatrix, FromQuaternion, FromRotvec

from ..core import forms
from ..core.errors import BadInput
from ..core.rotation import Rotation, parts_of
from ..core.sign_rule import LOST_TURNS, Center, LostTurnDetector, SignRule

MOST_ROTATIONS = 100_000
# How many calls of one service can wait, before DDS drops the oldest. The largest batch takes 7.2 MB.
_WAITING_SINGLES, _WAITING_BATCHES = 1000, 10
_FOR_A_LONGER_SEQUENCE = (
    "Each request starts afresh, so the signs can jump between two requests. For a longer sequence, use "
    "rot_convert.SignTracker or rot_convert export, or publish it on an input topic of the node."
)

_Read = Callable[[Any], tuple[str, Sequence[float]]]  # It gets the form and the numbers from a request.
# These services convert one rotation.
_SINGLE: dict[str, tuple[Any, _Read]] = {
    "from_quaternion": (FromQuaternion, lambda r: ("quat_xyzw", (*_xyz(r.quaternion), r.quaternion.w))),
    "from_matrix": (FromMatrix, lambda r: ("passive_matrix" if r.passive else "matrix", list(map(float, r.matrix)))),
    "from_axis_angle": (FromAxisAngle, lambda r: ("axis_angle", (*_xyz(r.axis), r.angle))),
    "from_rotvec": (FromRotvec, lambda r: ("rotvec", _xyz(r.rotvec))),
}


def offer(node: Node, tolerance: Callable[[], float]) -> None:
    """Create the services on `node`. They call `tolerance` for each request, because that parameter can change."""

    def serve(name: str, service_type: Any, fill: Callable[[Any, Any, float], None]) -> None:
        def answer(request: Any, response: Any) -> Any:
            try:
                fill(request, response, tolerance())
                response.success = True
            except BadInput as error:
                response.message = str(error)
            return response

        depth = _WAITING_SINGLES if name in _SINGLE else _WAITING_BATCHES
        node.create_service(service_type, f"~/{name}", answer, qos_profile=QoSProfile(depth=depth))

    for name, (service_type, read) in _SINGLE.items():
        serve(name, service_type, functools.partial(_convert_one, read))
    serve("convert", Convert, _convert)
    if hasattr(srv, "ConvertSequence"):
        serve("convert_sequence", srv.ConvertSequence, _convert_sequence)
    else:
        node.get_logger().warning(
            "~/convert_sequence is not available, because the installed rot_convert_msgs is older than this node. "
            "Rebuild rot_convert_msgs and source the workspace again. The other services work."
        )


def _convert_one(read: _Read, request: Any, response: Any, tolerance: float) -> None:
    form, values = read(request)
    message = response.rotation
    rotation = forms.read(form, np.array(values), tolerance=tolerance)
    axis, angle = rotation.as_axis_angle()
    message.quaternion = Quaternion(**dict(zip("xyzw", rotation.as_quat_xyzw().tolist(), strict=True)))
    message.matrix = rotation.as_matrix().ravel()
    message.axis, message.rotvec, message.rpy = (
        Vector3(x=x, y=y, z=z) for x, y, z in np.array([axis, rotation.as_rotvec(), rotation.as_rpy()]).tolist()
    )
    message.angle = float(angle)
    message.deviation = forms.read_one(form, values, math.inf)[1]


def _convert(request: Any, response: Any, tolerance: float) -> None:
    forms.size_of(request.output_form)
    rotations = _requested_rotations(request, tolerance, "Split the request.")
    # rclpy takes an array.array as it is, but would check a list number by number.
    response.values = array.array("d", forms.write(request.output_form, rotations).tobytes())


def _convert_sequence(request: Any, response: Any, tolerance: float) -> None:
    rule = SignRule(request.mode or "stable", center=Center.from_rotvec(_xyz(request.center)))
    if rotations := _requested_rotations(request, tolerance, _FOR_A_LONGER_SEQUENCE):
        outputs, wrapped = rule.track_exactly(parts_of(rotations), rule.start)
        response.rotvecs = array.array("d", (outputs[:3] * outputs[3] + 0.0).T.tobytes())
        response.wrapped = wrapped.tolist()
        if rule.limit == math.inf and LostTurnDetector().update(outputs.T.tolist()):
            response.message = (
                f"{LOST_TURNS} To count the turns of a heading, get rpy from ~/convert and unwrap the yaw."
            )


def _requested_rotations(request: Any, tolerance: float, advice_if_too_long: str) -> Rotation:
    size = forms.size_of(request.input_form)
    count, extra = divmod(len(request.values), size)
    if count > MOST_ROTATIONS:
        raise BadInput(f"{count:,} rotations are past the limit of {MOST_ROTATIONS:,}. {advice_if_too_long}")
    if extra:
        advice = " Of a 4×4 matrix, send only the rotation." if "matrix" in request.input_form else ""
        raise BadInput(
            f"{len(request.values):,} values are the wrong shape: {request.input_form} takes {size} each.{advice}"
        )
    return forms.read(request.input_form, np.reshape(request.values, (count, size)), tolerance=tolerance)


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z
