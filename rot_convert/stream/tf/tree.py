"""Builds the tree of frames from /tf and /tf_static, and finds the routes through it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...core import arrays, quaternion
from ...core.arrays import Quat
from ...core.errors import InvalidRotation, not_finite
from ..conversion.settings import Settings
from ..readings import NANOSECONDS, Reading, Refusal, header_at
from ..source import Source
from ..timing.history import CACHE_NS, Value
from ..timing.order import Arrival
from .chain import TransformChain, compose
from .link import HeldTransform, Link, Route, Transform

_TF2_TOLERANCE = 0.005  # tf2 ignores a quaternion whose squared norm differs from 1 by more than 0.01.

# A chain's name, the time of recording of the message that gave the result, and that result.
Outcome = tuple[str, int, Reading | Refusal]


class TransformTree:
    """Converts tf messages to readings for any number of frame pairs. Frame names are bytes, as in the messages.

    `on_link` is called for each new link, early enough to add a chain for it.
    """

    def __init__(self, settings: Settings, on_link: Callable[[Link], None] = lambda link: None) -> None:
        self.chains: list[TransformChain] = []
        self._links: dict[bytes, Link] = {}  # The key is the child frame.
        self._through: dict[Link, list[TransformChain]] = {}  # The chains that go through each link.
        self._unsettled: dict[TransformChain, None] = {}  # The chains that the current message has affected, in order.
        # The possible frame pairs of a name that has several dots.
        self._meanings: dict[TransformChain, list[tuple[bytes, bytes]]] = {}
        self._due: list[Outcome] = []
        self._recorded_ns = 0  # The time of recording of the transform that is being added.
        self._on_link = on_link
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Apply new settings. Only a tolerance above the default accepts a transform that tf2 would ignore."""
        is_lenient = settings.tolerance > arrays.DEFAULT_TOLERANCE
        self.limit = arrays.limit_of(settings.tolerance if is_lenient else min(settings.tolerance, _TF2_TOLERANCE))
        self._wait = settings.tf_wait
        for chain in self.chains:
            chain.wait = settings.tf_wait
        self._reroute()

    def add_chain(self, name: str, parent: bytes, child: bytes) -> TransformChain:
        """Start following the child's orientation in the parent."""
        self.chains.append(TransformChain(name, parent, child, self._wait, self._deliver))
        self._reroute()
        return self.chains[-1]

    def add_pair(self, source: Source) -> TransformChain:
        """Add a chain for a source, under the source's name."""
        pairs = source.frame_pairs()
        chain = self.add_chain(str(source), *pairs[0])
        if len(pairs) > 1:
            self._meanings[chain] = pairs
            self._reroute()
        return chain

    def feed(self, transforms: list[Transform], static: bool, recorded_ns: int = 0) -> list[Outcome]:
        """Add the transforms of one message, and return the results that have become ready."""
        links, limit, self._recorded_ns = self._links, self.limit, recorded_ns
        for stamp_ns, parent, child, x, y, z, w, is_nan in transforms:
            link = links.get(child)
            is_new = link is None or link.parent != parent or link.is_static != static
            if is_new and (not parent or not child or parent == child):
                continue  # tf2 ignores these too.
            try:
                if is_nan:
                    raise not_finite("translation")
                value = quaternion.unit(x, y, z, w, limit)
            except InvalidRotation as error:
                for chain in self._through[link or self._join(parent, child, static)]:
                    self._deliver(chain.name, Refusal(header_at(stamp_ns, parent), error))
                continue
            if is_new or link is None:
                link = self._join(parent, child, static)
            if static or link.order.admits(stamp_ns):
                self._add(link, stamp_ns, value)
            else:
                self._release(link, link.order.place(stamp_ns, HeldTransform(stamp_ns, value, recorded_ns)))
        self._settle()
        return self._take_due()

    def learn(self, transforms: list[Transform]) -> None:
        """Add static links in advance. A static chain still gives its sample when their messages arrive."""
        self.feed(transforms, static=True)
        for chain in self.chains:
            chain.forget_result()

    def flush(self, silent_ns: float = math.inf) -> list[Outcome]:
        """Return the waiting samples, because the transforms have been silent for this long or have ended."""
        for link in self._links.values():
            self._release(link, link.order.settle(silent_ns))
        for chain in self.chains:
            chain.settle(final=True)
        return self._take_due()

    def skip_ahead(self, parent: bytes, child: bytes, stamps_ns: NDArray[np.int64]) -> str:
        """Let a link's transforms after the first of these stamps bypass the tree, and return the name of its chain.

        This works only if the link has one chain, which consists of that link alone and has just produced the first
        stamp. Otherwise return "".
        """
        link = self._links.get(child)
        if not link or link.parent != parent or link.keep_ns or len(self._through[link]) != 1:
            return ""
        [chain] = self._through[link]
        if chain.route != [(link, False)] or chain.cursor != stamps_ns[0] or not link.order.admits_all(stamps_ns):
            return ""
        chain.cursor = int(stamps_ns[-1])
        return chain.name

    def mount(self, body: bytes, sensor: bytes) -> Quat:
        """Return a sensor's orientation in the body, or raise InvalidRotation."""
        route = self._route(body, sensor)
        if sensor == body or (route and all(link.stamps for link, _ in route)):
            return compose(route, 0)[0]
        if not sensor:
            raise InvalidRotation(
                "this input names no frame to look its mount up from. Give it as numbers.", "no_mount"
            )
        names = [frame.decode(errors="replace") for frame in (body, self._ancestry(sensor)[-1], sensor)]
        raise InvalidRotation(
            f"/tf_static has no usable link from {names[0]} to {names[1]}, which the mount of {names[2]} needs. "
            f"Publish it, or give mount as numbers. {self._known_frames()}",
            "no_mount",
        )

    def gap(self, chain: TransformChain) -> str:
        """Return the reason why a chain cannot produce a sample, or ""."""
        if chain.route:
            if empty := [link for link, _ in chain.route if not link.stamps]:
                return f"the link {empty[0]} has no usable value. Check what publishes it."
            if len(chain.moving) > 1:
                first = max(chain.moving, key=lambda link: link.stamps[0])
                if all(link.stamps[-1] < first.stamps[0] for link in chain.moving if link is not first):
                    return f"the stamps of {first} are all later than the other links'. Give them one clock."
            return ""
        parent, child = chain.parent.decode(), chain.child.decode()
        missing = [name for name in (parent, child) if name.encode() not in self._frames()]
        if not missing:
            return f"no chain of links joins {parent} and {child}. Publish the link between their trees."
        return f"there is no frame {' or '.join(missing)}. {self._known_frames()}"

    def _add(self, link: Link, stamp_ns: int, value: Value) -> None:
        replaced = link.add(stamp_ns, value)
        for chain in self._through[link]:
            if chain.receive(link, stamp_ns, replaced):
                self._unsettled[chain] = None

    def _settle(self) -> None:
        unsettled, self._unsettled = self._unsettled, {}
        for chain in unsettled:
            chain.settle()

    def _release(self, link: Link, due: list[tuple[HeldTransform, Arrival]]) -> None:
        """Add transforms that had gone back in time. A chain refuses a late one if it must."""
        now_ns = self._recorded_ns
        for held, arrival in due:
            if arrival is Arrival.RESTART:
                self._reset(link)
            self._recorded_ns = held.recorded_ns
            self._add(link, held.stamp_ns, held.value)
        self._recorded_ns = now_ns

    def _deliver(self, name: str, result: Reading | Refusal) -> None:
        self._due.append((name, self._recorded_ns, result))

    def _take_due(self) -> list[Outcome]:
        due, self._due = self._due, []
        return due

    def _frames(self) -> set[bytes]:
        return {*self._links, *(link.parent for link in self._links.values())}

    def _known_frames(self) -> str:
        known = sorted(frame.decode(errors="replace") for frame in self._frames())
        return f"The frames are: {', '.join(known[:40]) or 'none'}{', ...' if len(known) > 40 else ''}"

    def _join(self, parent: bytes, child: bytes, static: bool) -> Link:
        for chain in self._through[self._links[child]] if child in self._links else ():
            chain.settle(final=True)  # The waiting samples belong to the old route.
        link = self._links[child] = Link(parent, child, static)
        self._on_link(link)
        self._reroute()
        return link

    def _reset(self, looping: Link) -> None:
        """Drop the values of the moving links after a restart, as tf2 does, because they are from the last run."""
        stale = {looping, *(link for chain in self._through[looping] for link in chain.moving)}
        for chain in self.chains:
            if not stale.isdisjoint(chain.moving):
                chain.settle(final=True)
                chain.restart()
        for link in stale:
            link.clear()
        for link in [link for link in self._links.values() if link in stale and link is not looping]:
            for stamp_ns, held in link.order.clear():  # The transforms that it held back belong to the new run too.
                self._release(link, link.order.place(stamp_ns, held))

    def _reroute(self) -> None:
        self._through = {link: [] for link in self._links.values()}
        for chain, pairs in self._meanings.items():
            if not chain.route:  # The name means the first of its frame pairs that turns out to exist.
                chain.parent, chain.child = next((pair for pair in pairs if self._route(*pair)), pairs[0])
        for chain in self.chains:
            if (route := self._route(chain.parent, chain.child)) != chain.route:
                chain.use(route)
            for link, _ in route:
                self._through[link].append(chain)
        # A link that arrives late may have early stamps. So until a pair is connected, any link's history may be
        # needed.
        keep_ns = 2 * CACHE_NS + 3 * self._wait * NANOSECONDS  # No sample waits this long.
        is_open = any(not chain.route and not chain.heard for chain in self.chains)
        for link in self._links.values():
            is_needed = is_open or any(len(chain.moving) > 1 for chain in self._through[link])
            link.keep_ns = keep_ns if is_needed and not link.is_static else 0.0

    def _route(self, parent: bytes, child: bytes) -> Route:
        up, down = self._ancestry(parent), self._ancestry(child)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            return []
        steps = [(frame, True) for frame in up[: up.index(common)]]
        steps += [(frame, False) for frame in reversed(down[: down.index(common)])]
        return [(self._links[frame], upwards) for frame, upwards in steps]

    def _ancestry(self, frame: bytes) -> list[bytes]:
        frames = {frame: None}
        while frame in self._links and (frame := self._links[frame].parent) not in frames:
            frames[frame] = None
        return list(frames)
