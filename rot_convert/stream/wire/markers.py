"""Draws a sample for RViz and Foxglove, as markers for the axis, the arc and the angle."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.arrays import Vector
from ..conversion.outputs import MARKER_TYPE
from ..conversion.state import Sample
from ..readings import Header
from .schema import NUMBER_CODES, SEQUENCE, Schema

_ARROW, _LINE_STRIP, _TEXT = 0, 4, 9
_NEAR_X = 0.9
_ARC_RADIUS, _ARC_POINTS = 0.4, 33


def serialise(schema: Schema, header: Header, sample: Sample) -> bytes:
    """Return a sample's serialised markers. It needs a schema, because Marker differs between ROS distributions."""
    shared = {"header": {"stamp": {"sec": header.sec, "nanosec": header.nanosec}, "frame_id": header.frame}}
    x, y, z, angle = sample.axis_x, sample.axis_y, sample.axis_z, sample.angle
    data = bytearray(b"\0\1\0\0")
    _write(data, schema, MARKER_TYPE, {"markers": [shared | shape for shape in _shapes((x, y, z), angle)]})
    return bytes(data)


def _shapes(axis: Vector, angle: float) -> list[dict[str, Any]]:
    tip = np.array(axis)
    # The arc starts perpendicular to the axis. It starts from x, or from y if the axis is near x.
    start = np.array([0.0, 1.0, 0.0] if abs(tip[0]) > _NEAR_X else [1.0, 0.0, 0.0])
    start = start - (start @ tip) * tip
    start *= _ARC_RADIUS / np.linalg.norm(start)
    turns = np.linspace(0.0, max(-math.tau, min(angle, math.tau)), _ARC_POINTS)[:, None]
    arc = tip / 2.0 + np.cos(turns) * start + np.sin(turns) * np.cross(tip, start)
    label = f"{math.degrees(angle):.1f} deg".encode()
    return [
        _shape(b"axis", _ARROW, (0.03, 0.06, 0.1), (0.0, 0.45, 0.7), points=[_xyz(0.0 * tip), _xyz(tip)]),
        _shape(b"arc", _LINE_STRIP, (0.02, 0.0, 0.0), (0.9, 0.6, 0.0), points=list(map(_xyz, arc.tolist()))),
        _shape(b"angle", _TEXT, (0.0, 0.0, 0.12), (1.0, 1.0, 1.0), at=1.15 * tip, text=label),
    ]


def _shape(
    name: bytes, kind: int, scale: Vector, colour: Vector, at: Iterable[float] = (0.0, 0.0, 0.0), **more: object
) -> dict[str, Any]:
    return {
        "ns": name,
        "type": kind,
        "pose": {"position": _xyz(at), "orientation": {"w": 1.0}},
        "scale": _xyz(scale),
        "color": dict(zip("rgba", (*colour, 1.0), strict=True)),
        **more,
    }


def _xyz(vector: Iterable[float]) -> dict[str, float]:
    return dict(zip("xyz", vector, strict=True))


def _write(data: bytearray, schema: Schema, kind: str, value: Any) -> None:
    """Append a value as CDR. Missing members are written as zero or empty."""
    if kind in NUMBER_CODES:
        packed = struct.pack("<" + NUMBER_CODES[kind], value or 0)
        data += bytes((4 - len(data)) % len(packed)) + packed
    elif kind == "string":
        _write(data, schema, "uint32", len(value or b"") + 1)
        data += (value or b"") + b"\0"
    else:
        for name, member, size in schema[kind]:
            given = value.get(name) if value else None
            if size == SEQUENCE:
                _write(data, schema, "uint32", len(given or ()))
            for element in (given or ()) if size == SEQUENCE else [given] * (size or 1):
                _write(data, schema, member, element)
