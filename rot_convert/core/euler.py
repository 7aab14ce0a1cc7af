"""Converts between quaternions and Euler angles, with the 24 axis orders and the ranges of transforms3d."""

from __future__ import annotations

import itertools

import numpy as np

from . import quaternion
from .arrays import Part, Parts
from .errors import BadSetting

# Nearer to gimbal lock than this, only rounding decides how the first and last angles share their sum.
_LOCKED = 1e-15
# For each name: the fixed axes in the order in which they apply, and whether the name lists them in reverse.
ORDERS = {
    kind + "".join("xyz"[axis] for axis in order): (order[::-1] if kind == "r" else order, kind == "r")
    for kind in "sr"
    for order in itertools.product(range(3), repeat=3)
    if order[0] != order[1] != order[2]
}


def to_quaternion(angles: Parts, axes: str) -> Parts:
    """Return the quaternion of three angles."""
    order, rotating = _parse(axes)
    q: Parts = (0.0, 0.0, 0.0, 1.0)
    for axis, angle in zip(order, angles[::-1] if rotating else angles, strict=True):
        turn = [0.0, 0.0, 0.0, np.cos(angle / 2.0)]
        turn[axis] = np.sin(angle / 2.0)
        q = quaternion.multiply(turn, q)
    return q


def from_quaternion(q: Parts, axes: str) -> tuple[Part, Part, Part]:
    """Return three angles that reproduce the rotation, also at gimbal lock."""
    (i, j, k), rotating = _parse(axes)
    # Relabel the axes so that the order reads x-y-z or x-y-x in a right-handed frame.
    parity = 1.0 if j == (i + 1) % 3 else -1.0
    x, y, z, w = q[i], q[j], parity * q[3 - i - j], q[3]

    # The phases of these two complex numbers are half the sum and half the difference of the first and last angles.
    # Gimbal lock makes only one of them zero, so the combination that matters stays accurate.
    if i == k:
        total, gap = w + 1j * x, parity * (y + 1j * z)
        middle = parity * 2.0 * np.arctan2(np.abs(gap), np.abs(total))
    else:
        total, gap = (w - y) + 1j * (x + z), (w + y) + 1j * (z - x)
        middle = np.arctan2(2.0 * (w * y - x * z), np.abs(total) * np.abs(gap))
    gap = np.where(np.abs(gap) < _LOCKED, np.conj(total), gap)
    total = np.where(np.abs(total) < _LOCKED, np.conj(gap), total)

    first = _phase(total, np.conj(gap))
    last = _phase(total, gap) if i == k or parity > 0.0 else _phase(np.conj(total), np.conj(gap))
    return (last, middle, first) if rotating else (first, middle, last)


def _phase(a: Part, b: Part) -> Part:
    """Return the phase of a·b, with +π for a half turn."""
    phase = np.arctan2(a.real * b.imag + a.imag * b.real, a.real * b.real - a.imag * b.imag)
    return np.where(phase == -np.pi, np.pi, phase)


def _parse(axes: str) -> tuple[tuple[int, ...], bool]:
    if not isinstance(axes, str) or axes not in ORDERS:
        raise BadSetting(f"axes must be s (static) or r (rotating) and three axes, as 'sxyz' or 'rzxz', not {axes!r}.")
    return ORDERS[axes]
