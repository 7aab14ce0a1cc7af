"""The orientation of one frame in another, through any chain of /tf and /tf_static links."""

from __future__ import annotations

from typing import NamedTuple

from ..core import quaternion
from ..core.arrays import Quat
from ..core.errors import BadInput
from . import cdr
from .cdr import Header, Path, Schema
from .messages import HEADER_PATHS, NO_HEADER
from .pipeline import NANOSECONDS, Pipeline, Sample, looped
from .source import Source

TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_PATHS: dict[Path, type] = {
    **{("transforms", "header", *step): kind for step, kind in HEADER_PATHS.items()},
    ("transforms", "child_frame_id"): bytes,
    **{("transforms", "transform", "rotation", name): float for name in "xyzw"},
}

# sec, nanosec, parent, child, x, y, z, w
Transform = tuple[int, int, bytes, bytes, float, float, float, float]


def check_tf_type(type_name: str) -> None:
    """Refuse a topic that holds no transforms."""
    if type_name not in TF_TYPES:
        raise BadInput(f"a pair of frames needs a topic of type {TF_TYPES[0]}, not {type_name}.")


class TransformReader:
    """Reads the transforms of serialised tf messages."""

    def __init__(self, schema: Schema, type_name: str, *, ros1: bool = False) -> None:
        self._read = cdr.FieldReader(schema, type_name, _PATHS, ros1=ros1).read

    def read(self, data: bytes) -> list[Transform]:
        """Return them without the leading slash that ROS 1 frames may have."""
        items = self._read(data)
        count = len(items) // len(_PATHS)
        rows = (items[i::count] for i in range(count))
        return [
            (s, ns, parent.lstrip(b"/"), child.lstrip(b"/"), x, y, z, w) for s, ns, parent, child, x, y, z, w in rows
        ]


class _Link(NamedTuple):
    q: Quat
    deviation: float
    stamp_ns: int


class ChainStream:
    """Turns tf messages into samples of one frame pair. Frames are bytes, as the messages have them."""

    def __init__(self, source: Source, pipeline: Pipeline) -> None:
        self._parent, self._child = (frame.encode(errors="replace") for frame in source.path)
        self._pipeline = pipeline
        self._latest: dict[bytes, Transform] = {}  # by child frame, unchecked
        self._static: set[bytes] = set()
        self._links: dict[bytes, _Link] = {}  # the last usable value of each link on the route
        self._route: dict[bytes, bool] = {}  # child frames from parent to child; True where a link is walked upwards
        self._static_result: Quat | None = None
        self.header = NO_HEADER  # of the latest message that touched the chain

    @property
    def is_static(self) -> bool:
        """Whether the frames are joined, and by static links alone."""
        return bool(self._route) and self._static.issuperset(self._route)

    def uses(self, children: set[bytes]) -> bool:
        """Return whether the chain has a link to any of these child frames."""
        return not children.isdisjoint(self._route)

    def gap(self) -> str:
        """Return why the frames are not joined, or "" if they are."""
        if self._route:
            return ""
        frames = {*self._latest, *(transform[2] for transform in self._latest.values())}
        parent, child = self._parent.decode(), self._child.decode()
        missing = [name for name in (parent, child) if name.encode() not in frames]
        if not missing:
            return f"no chain of links joins {parent} and {child}. Publish the link between their trees."
        known = sorted(frame.decode(errors="replace") for frame in frames)
        listed = ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
        return f"there is no frame {' or '.join(missing)}. The frames are: {listed or 'none'}"

    def learn(self, transforms: list[Transform], static: bool) -> None:
        """Take in links without making a sample."""
        rewired = False
        for transform in transforms:
            child = transform[3]
            before = self._latest.get(child)
            self._latest[child] = transform
            if before is None or before[2] != transform[2] or static != (child in self._static):
                rewired = True
                self._links.pop(child, None)
                (self._static.add if static else self._static.discard)(child)
        if rewired:
            self._route = self._find_route()
            self._links = {child: link for child, link in self._links.items() if child in self._route}

    def feed(self, transforms: list[Transform], static: bool) -> tuple[Header, Sample] | None:
        """Return the header and sample if one message moves the chain, or raise InvalidRotation."""
        self.learn(transforms, static)
        touched = [transform for transform in transforms if transform[3] in self._route]
        if not touched:
            return None
        header = self.header = (*max(transform[:2] for transform in touched), self._parent)
        fresh = {transform[3]: self._check(transform) for transform in touched}
        if not static and self._looped(fresh):
            self._start_afresh()
            return self.feed(transforms, static)
        self._links.update(fresh)
        if static and not self.is_static:
            return None
        q, deviation = self._compose()
        if static:
            if q == self._static_result:
                return None
            self._static_result = q
        # No stamp: localisers post-date their link by a second or more, so loops are found link by link.
        return header, self._pipeline.advance(0, q, deviation)

    def _check(self, transform: Transform) -> _Link:
        sec, nanosec, _, child, x, y, z, w = transform
        q, deviation = quaternion.unit(x, y, z, w, self._pipeline.deviation_limit)
        before = self._links.get(child)
        return _Link(q, deviation, sec * NANOSECONDS + nanosec or (before.stamp_ns if before else 0))

    def _looped(self, fresh: dict[bytes, _Link]) -> bool:
        return any(looped(link.stamp_ns, self._links.get(child, link).stamp_ns) for child, link in fresh.items())

    def _start_afresh(self) -> None:
        """Drop every moving link, as tf2 does: their values are from the end of the previous lap."""
        self._pipeline.restart()
        self._latest = {child: self._latest[child] for child in self._static}
        self._links = {}

    def _compose(self) -> tuple[Quat, float]:
        q: Quat = (0.0, 0.0, 0.0, 1.0)
        deviation = 0.0
        for child, upwards in self._route.items():
            if child not in self._links:
                self._links[child] = self._check(self._latest[child])
            link = self._links[child]
            q = quaternion.multiply(q, quaternion.conjugate(link.q) if upwards else link.q)
            deviation = max(deviation, link.deviation)
        return q, deviation

    def _find_route(self) -> dict[bytes, bool]:
        up, down = self._ancestry(self._parent), self._ancestry(self._child)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            return {}
        return dict.fromkeys(up[: up.index(common)], True) | dict.fromkeys(reversed(down[: down.index(common)]), False)

    def _ancestry(self, frame: bytes) -> list[bytes]:
        frames = [frame]
        while frames[-1] in self._latest and (parent := self._latest[frames[-1]][2]) not in frames:
            frames.append(parent)
        return frames
