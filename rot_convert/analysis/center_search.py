"""Finds the center that `info` suggests, and checks it against every sample. See docs/conventions.md.

A pose is a row that holds an axis u and an angle. Its offset from a center c is s − c·u, for its signed angle s that
is nearest to c·u. The center covers the pose if the size of that offset is under π − margin, which is the limit.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core import arrays, signs
from ..core.arrays import Array
from ..core.rotation import Rotation
from ..core.sign_rule import NEAR_HALF_TURN, SignRule

_STAYS_NEAR = math.pi / 4  # The mean angle from a half turn. A robot that drives in circles has twice this.
_RECORD = np.dtype([("source", np.int32), ("pose", np.float32, 4)])
_PAGE = 2048 * _RECORD.itemsize  # Each source has its own pages, so the order in which they come changes nothing.
_STORAGE_ERROR = 1e-5  # The poses are stored as float32, which changes an offset by less than this.
_ROUNDING = 0.01  # A center is rounded to two decimals, which changes an offset by less than this.
_LONGEST = math.tau - 2 * _ROUNDING
# The search starts with this many poses. Each further round adds the worst pose of every part of the recording.
_FIRST_POSES, _PARTS, _LARGEST_PART, _MOST_ROUNDS = 400, 32, 2**15, 12
_GRID_REACH = math.sqrt(3) / 2  # Every center is this near to a point with whole coordinates.
_STARTS = 4  # This many grid points are refined, and so are their opposites.
_STEPS = 150  # The ellipsoid method needs this many steps to narrow a center down to about 0.001.
# These weigh an uncovered pose against the distance from the typical pose. The first covers most poses without
# following their noise, and the second covers all of them if that is possible.
_PENALTIES = (0.5, 1000.0)
_ABOUT_EQUAL = 0.05  # Two centers whose shares differ by less than this serve equally well.


class Suggestion(NamedTuple):
    """A center, and the share of one source's samples that it covers."""

    center: list[float]
    coverage: float


@dataclasses.dataclass(eq=False)
class _Source:
    """The number of a source's samples, and their angles from a half turn."""

    number: int
    count: int = 0
    total_angle: float = 0.0
    least_angle: float = math.pi
    pages: list[int] = dataclasses.field(default_factory=list)  # Where its records are in the spool.
    unwritten: bytearray = dataclasses.field(default_factory=bytearray)


class CenterSearch:
    """Suggests one center for the sources of a recording. The poses are kept in `spool`, so memory does not grow."""

    def __init__(self, spool: IO[bytes], stable_rule: SignRule) -> None:
        self._spool = spool
        self._limit = math.tau - stable_rule.limit - _STORAGE_ERROR
        self._given = stable_rule.center
        self._sources: dict[str, _Source] = {}

    def add(self, name: str, rotations: Rotation) -> None:
        """Add the next samples of a source."""
        source = self._sources.setdefault(name, _Source(len(self._sources)))
        axes, angles = rotations.as_axis_angle()
        source.count += len(angles)
        source.total_angle += float((math.pi - angles).sum())
        source.least_angle = min(source.least_angle, math.pi - float(angles.max()))
        records = np.empty(len(angles), _RECORD)
        records["source"], records["pose"] = source.number, np.column_stack([axes, angles])
        source.unwritten += records[angles > 0.0].tobytes()  # The identity has no axis, so it is never covered.
        while len(source.unwritten) >= _PAGE:
            source.pages.append(self._spool.tell())
            self._spool.write(source.unwritten[:_PAGE])
            del source.unwritten[:_PAGE]

    def suggestions(self) -> dict[str, Suggestion]:
        """Return the suggestion for each source that needs a center, and for those near a half turn that it covers."""
        come_close = {name for name, source in self._sources.items() if source.least_angle <= NEAR_HALF_TURN}
        stay_near = {name for name, source in self._sources.items() if source.total_angle <= source.count * _STAYS_NEAR}
        names_near, names_in_need = come_close | stay_near, come_close & stay_near
        near = [self._sources[name] for name in sorted(names_near)]
        in_need = [self._sources[name] for name in sorted(names_in_need)]
        if not in_need:
            return {}
        center, covered = self._search(near)
        if in_need != near and any(covered[source.number] < source.count for source in near):
            center, _ = self._search(in_need)
            covered, _ = self._check(center, near)
        return {
            name: Suggestion(center.tolist(), int(covered[source.number]) / source.count)
            for name, source in self._sources.items()
            if name in names_in_need or (name in names_near and covered[source.number] == source.count)
        }

    def _search(self, sources: list[_Source]) -> tuple[Array, Array]:
        """Return a center for these sources, and how many samples of each it covers."""
        stride = math.ceil(sum(source.count for source in sources) / _FIRST_POSES)
        poses = np.concatenate([part[::stride].copy() for _, part in self._parts(sources)])
        evenly_spread = len(poses)
        complete, partial = self._best_centers(poses, evenly_spread)
        for _ in range(_MOST_ROUNDS):
            if complete is None:
                break
            covered, worst = self._check(complete, sources)
            if not worst:
                return complete, covered
            poses = np.vstack([poses, *worst])
            complete, _ = self._best_centers(poses, evenly_spread)
        return partial, self._check(partial, sources)[0]

    def _check(self, center: Array, sources: list[_Source]) -> tuple[Array, list[Array]]:
        """Return the number of covered samples of each source, and the worst uncovered pose of each part."""
        covered, worst = np.zeros(len(self._sources)), []
        for numbers, poses in self._parts(sources):
            offsets = np.abs(_offsets(center, poses))
            covered += np.bincount(numbers[offsets < self._limit], minlength=len(covered))
            if offsets.max() >= self._limit:
                worst.append(poses[offsets.argmax()].copy())
        return covered, worst

    def _parts(self, sources: list[_Source]) -> Iterator[tuple[NDArray[np.int32], Array]]:
        """Yield the source numbers and the poses of these sources, one part of the recording at a time."""
        size = min(sum(source.count for source in self._sources.values()) // _PARTS + 1, _LARGEST_PART)
        for data in _in_lengths(self._pages(sources), size * _RECORD.itemsize):
            records = np.frombuffer(data, _RECORD)
            yield records["source"], records["pose"].astype(np.float64)

    def _pages(self, sources: list[_Source]) -> Iterator[bytes]:
        for source in sources:
            for position in source.pages:
                self._spool.seek(position)
                yield self._spool.read(_PAGE)
            yield bytes(source.unwritten)

    def _best_centers(self, poses: Array, evenly_spread: int) -> tuple[Array | None, Array]:
        """Return the best center that covers all these poses, if any, and the best one that need not cover them all.

        Only the poses before the index `evenly_spread` can be typical.
        """
        signed = _promising_signs(poses, self._limit)
        vectors = signed[:, :evenly_spread, None] * poses[:evenly_spread, :3]
        # The mean of vectors that spread widely is too short, so it only gives the direction.
        typical = arrays.direction(vectors.mean(axis=1)) * np.abs(signed[:, :evenly_spread]).mean(axis=1, keepdims=True)
        typical *= _LONGEST / np.linalg.norm(typical, axis=1, keepdims=True).clip(_LONGEST)
        refined = _nearest_covering(typical, poses[:, :3], signed, self._limit - _ROUNDING)
        centers = np.vstack([typical, refined]).round(2) + 0.0
        distances = np.linalg.norm(centers - np.tile(typical, (1 + len(_PENALTIES), 1)), axis=1)
        sides = np.sign(centers @ self._given.rotvec) if self._given else 0.0
        sides = np.where(sides, sides, signs.half_turn_sign(*centers.T))
        centers = centers[np.lexsort((distances, -sides))]
        shares = (np.abs(_offsets(centers, poses)) < self._limit).mean(axis=1)
        return next(iter(centers[shares == 1.0]), None), centers[shares >= shares.max() - _ABOUT_EQUAL][0]


def _in_lengths(pieces: Iterator[bytes], length: int) -> Iterator[bytes]:
    """Yield the same bytes in pieces of one length. The last may be shorter."""
    data = bytearray()
    for piece in pieces:
        data += piece
        while len(data) >= length:
            yield bytes(data[:length])
            del data[:length]
    if data:
        yield bytes(data)


def _offsets(centers: Array, poses: Array) -> Array:
    offsets: Array = poses[:, 3] - centers @ poses[:, :3].T
    offsets -= math.tau * np.round(offsets / math.tau)
    return offsets


def _promising_signs(poses: Array, limit: float) -> Array:
    """Return the signed angles of the poses, in a row for each of a few grid points that may be near a good center."""
    grid = np.array(list(itertools.product(range(-6, 7), repeat=3)), np.float64)
    grid = grid[np.linalg.norm(grid, axis=1) < math.tau]
    sizes = np.abs(_offsets(grid, poses))
    # Only a point whose largest offset is within reach of the limit can be near a center that covers everything.
    order = np.lexsort(((sizes - limit).clip(0.0).sum(axis=1), sizes.max(axis=1).clip(max=limit + _GRID_REACH)))
    choices: dict[bytes, Array] = {}
    for point in (sign * grid[index] for index in order[: 16 * _STARTS] for sign in (1.0, -1.0)):
        turns = np.round((poses[:, :3] @ point - poses[:, 3]) / math.tau) + 0.0
        choices[turns.tobytes()] = poses[:, 3] + math.tau * turns
    return np.array(list(choices.values())[: 2 * _STARTS])


def _nearest_covering(typical: Array, axes: Array, signed: Array, limit: float) -> Array:
    """For each row of signed angles, return the center nearest to the typical one that keeps them within the limit.

    With the signs fixed, the cost is convex, so the ellipsoid method finds its minimum. Each step halves an ellipsoid
    that holds the minimum, across the gradient at its middle, and encloses the better half in a new one. The result has
    those rows once for each of the `_PENALTIES`.
    """
    penalties = np.repeat(_PENALTIES, len(signed))
    typical, signed = (np.tile(rows, (len(_PENALTIES), 1)) for rows in (typical, signed))
    centers, best, least = typical.copy(), typical.copy(), np.full(len(typical), math.inf)
    shapes = np.tile(2 * math.tau * np.eye(3), (len(typical), 1, 1))  # Each maps the unit ball to an ellipsoid.
    for _ in range(_STEPS):
        offsets, away = centers @ axes.T - signed, centers - typical
        excess = offsets - offsets.clip(-limit, limit)
        is_too_long = np.linalg.norm(centers, axis=1) > _LONGEST + _STORAGE_ERROR
        costs = (away * away).sum(axis=1) + penalties * np.abs(excess).sum(axis=1)
        is_better = (costs < least) & ~is_too_long
        best[is_better], least[is_better] = centers[is_better], costs[is_better]
        gradients = 2.0 * away + penalties[:, None] * (np.sign(excess) @ axes)
        gradients[is_too_long] = centers[is_too_long]
        normals = gradients[:, None, :] @ shapes
        normals /= np.linalg.norm(normals, axis=2, keepdims=True).clip(1e-300)
        steps = shapes @ normals.transpose(0, 2, 1)
        centers -= steps[:, :, 0] / 4.0
        shapes = math.sqrt(9 / 8) * shapes + (3 / 4 - math.sqrt(9 / 8)) * steps * normals
    return best
