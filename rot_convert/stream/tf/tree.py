"""Builds the tree of frames from /tf and /tf_static, and finds the routes through it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from ...core import arrays, quaternion
from ...core.arrays import Quat
from ...core.errors import InvalidRotation, not_finite
from ..conversion.settings import Settings
from ..readings import (
    BAD_STAMP,
    CHECKED,
    NO_AUXILIARY_DATA,
    POSE,
    STEPS_BACK,
    Reading,
    Refusal,
    Timing,
    header_at,
    make_record,
)
from ..source import Source
from ..timing.history import CACHE_NS, Value
from ..timing.resets import ClockMonitor
from ..timing.runs import StampRules
from .chain import TransformChain, compose
from .link import HeldTransform, Link, Route, Transform

MOST_UNUSED_LINKS = 2000  # Beyond this many moving links that no chain needs, the longest silent are forgotten.
_TF2_TOLERANCE = 0.005  # tf2 ignores a quaternion whose squared norm differs from 1 by more than 0.01.

_ON_TIME = Timing.ON_TIME

Outcome = tuple[str, Reading | Refusal]  # A chain's name and its result.


class TransformTree:
    """Converts tf messages to readings for any number of frame pairs. Frame names are bytes, as in the messages.

    `on_link` is called for each new link, early enough to add a chain for it. `is_exact` is as for a `Pipeline`.
    """

    def __init__(
        self,
        settings: Settings,
        on_link: Callable[[Link], None] = lambda link: None,
        clock: ClockMonitor | None = None,
        is_exact: bool = False,
    ) -> None:
        self._clock, self._is_exact = clock or ClockMonitor(), is_exact
        self.chains: list[TransformChain] = []
        self._links: dict[bytes, Link] = {}  # The key is the child frame.
        self._through: dict[Link, list[TransformChain]] = {}  # The chains that go through each link.
        # For each frame, the chains without a route that a new parent of that frame might connect.
        self._awaited: dict[bytes, dict[TransformChain, None]] = defaultdict(dict)
        self._open: set[TransformChain] = set()  # The chains that have never been connected.
        self._waiting: dict[Link, None] = {}  # The links that may be holding transforms back.
        self._sweep_at = MOST_UNUSED_LINKS
        self._unsettled: dict[TransformChain, None] = {}  # The chains that the current message has affected, in order.
        # The possible frame pairs of a name that has several dots.
        self._meanings: dict[TransformChain, list[tuple[bytes, bytes]]] = {}
        self._due: list[Outcome] = []
        self._received_ns = 0  # The time of arrival of the transform that is being added.
        self._on_link = on_link
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Apply new settings. Only a tolerance above the default accepts a transform that tf2 would ignore."""
        is_lenient = settings.tolerance > arrays.DEFAULT_TOLERANCE
        self.limit = arrays.limit_of(settings.tolerance if is_lenient else min(settings.tolerance, _TF2_TOLERANCE))
        self._wait, self._rules = settings.tf_wait, settings.stamp_rules(self._is_exact)
        self._keep_ns = 2 * CACHE_NS + 3 * settings.least_wait_ns()  # No sample waits this long.
        for chain in self.chains:
            chain.wait = settings.tf_wait
        self._choose_histories(self._links.values())

    def add_chain(self, name: str, parent: bytes, child: bytes) -> TransformChain:
        """Start following the child's orientation in the parent."""
        self.chains.append(TransformChain(name, parent, child, self._wait, self._deliver))
        self._reroute(self.chains[-1:])
        return self.chains[-1]

    def add_pair(self, source: Source) -> TransformChain:
        """Add a chain for a source, under the source's name."""
        pairs = source.frame_pairs()
        chain = self.add_chain(str(source), *pairs[0])
        if len(pairs) > 1:
            self._meanings[chain] = pairs
            self._reroute([chain])
        return chain

    def feed(self, transforms: list[Transform], static: bool, received_ns: int = 0) -> list[Outcome]:
        """Add the transforms of one message, and return the results that have become ready."""
        links, limit, self._received_ns = self._links, self.limit, received_ns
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
                    self._deliver(chain, stamp_ns, error, _ON_TIME)
                continue
            if is_new or link is None:
                link = self._join(parent, child, static)
            if timing := _ON_TIME if static else link.runs.admit(stamp_ns, received_ns):
                self._add(link, stamp_ns, value, timing)
            elif not link.is_from_last_run(stamp_ns):
                self._waiting[link] = None
                link.backlog.add(link.runs, stamp_ns, received_ns, HeldTransform(link, stamp_ns, value, received_ns))
        self._settle()
        return self._take_due()

    def learn(self, transforms: list[Transform]) -> None:
        """Add static links in advance. A static chain still gives its sample when their messages arrive."""
        self.feed(transforms, static=True)
        for chain in self.chains:
            chain.forget_result()

    def settle(self, now_ns: float) -> list[Outcome]:
        """Release the held transforms that a reset or a silence explains, and return the results."""
        for link in self._waiting:
            link.runs.settle(now_ns)
            link.backlog.release()
        self._waiting = {link: None for link in self._waiting if link.backlog.waiting}
        self._settle()
        return self._take_due()

    def flush(self, now_ns: float = math.inf) -> list[Outcome]:
        """Return the waiting samples, because the transforms have fallen silent. By default, they have ended."""
        due = self.settle(now_ns)
        for chain in self.chains:
            chain.settle(final=True)
        return due + self._take_due()

    def skip_ahead(
        self, parent: bytes, child: bytes, stamps_ns: NDArray[np.int64], received_ns: NDArray[np.int64]
    ) -> tuple[list[Outcome], str, int]:
        """Let a link's next transforms bypass the tree, if it has one chain that consists of that link alone.

        Return the results that must come before them, the name of the chain, and how many transforms may bypass.
        """
        link = self._links.get(child)
        if not link or link.parent != parent or link.keep_ns or len(self._through[link]) != 1:
            return [], "", 0
        [chain] = self._through[link]
        if chain.route != [(link, False)] or not chain.has_spoken:
            return [], "", 0
        count = link.runs.admit_many(stamps_ns, received_ns)
        link.backlog.release()
        return self._take_due(), chain.name, count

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

    def _add(self, link: Link, stamp_ns: int, value: Value, timing: Timing) -> None:
        is_timed = timing is _ON_TIME or timing not in BAD_STAMP
        replaced = is_timed and link.add(stamp_ns, value)
        for chain in self._through[link]:
            if chain.receive(link, stamp_ns, value, timing, replaced):
                self._unsettled[chain] = None

    def _settle(self) -> None:
        unsettled, self._unsettled = self._unsettled, {}
        for chain in unsettled:
            chain.settle()

    def _use(self, held: HeldTransform, timing: Timing) -> None:
        """Add a transform that had to wait for its timing."""
        now_ns, self._received_ns = self._received_ns, held.received_ns
        if timing in STEPS_BACK:
            self._restart(held, timing)
        elif timing is Timing.RESUMED:
            held.link.drop_after(held.stamp_ns)
        self._add(held.link, held.stamp_ns, held.value, timing)
        self._received_ns = now_ns

    def _deliver(self, chain: TransformChain, stamp_ns: int, value: Value | InvalidRotation, timing: Timing) -> None:
        header, received_ns = header_at(stamp_ns, chain.parent), self._received_ns
        if isinstance(value, InvalidRotation):
            self._due.append((chain.name, Refusal(header, value, received_ns)))
        else:
            fields = header, CHECKED, value, chain.child, NO_AUXILIARY_DATA, 0, POSE, received_ns, timing
            self._due.append((chain.name, make_record(Reading, fields)))

    def _take_due(self) -> list[Outcome]:
        due, self._due = self._due, []
        return due

    def _frames(self) -> set[bytes]:
        return {*self._links, *(link.parent for link in self._links.values())}

    def _known_frames(self) -> str:
        known = sorted(frame.decode(errors="replace") for frame in self._frames())
        return f"The frames are: {', '.join(known[:40]) or 'none'}{', ...' if len(known) > 40 else ''}"

    def _join(self, parent: bytes, child: bytes, static: bool) -> Link:
        """Add a link, or replace the child's old one. The cost does not depend on the number of other links."""
        if len(self._links) >= self._sweep_at:
            self._forget_unused_links()
        affected = self._awaited.pop(child, {})
        if old := self._links.get(child):
            old.runs.settle()
            old.backlog.release()
            for chain in self._through.pop(old):
                chain.settle(final=True)  # The waiting samples belong to the old route.
                affected[chain] = None
        link = self._links[child] = Link(parent, child, static, self._clock, self._use)
        self._through[link] = []
        self._reroute(affected)
        self._on_link(link)
        self._choose_histories([link])
        return link

    def _forget_unused_links(self) -> None:
        """Keep the memory bounded if frames come and go, as a tracker's do. A moving link returns when it is sent."""
        unused = [
            link
            for link in self._links.values()
            if not (link.is_static or self._through[link] or link.child in self._awaited)
        ]
        for link in sorted(unused, key=lambda link: link.runs.received_ns)[:-MOST_UNUSED_LINKS]:
            del self._links[link.child], self._through[link]
            self._waiting.pop(link, None)
        self._sweep_at = 2 * len(self._links)

    def _restart(self, held: HeldTransform, timing: Timing) -> None:
        """Drop the values of the moving links that are from the last run, as tf2 does after a restart."""
        first = held.link
        is_correction = timing is Timing.CORRECTED and bool(first.stamps)
        back_ns = first.stamps[-1] - held.stamp_ns if is_correction else math.inf
        # A link that is too slow to show a correction of the clock keeps its values.
        moving = (link for chain in self._through[first] for link in chain.moving if link.period() <= back_ns)
        stale = dict.fromkeys([first, *moving])
        others = list(stale)[1:]
        for link in others:
            link.runs.confirm_jumps()
            link.backlog.release()
        # A link may have reached the new time without going back, if it was silent or the first had another clock.
        starts = {
            link: start_ns
            for chain in self._through[first]
            for link, start_ns in chain.silences.heard_since(first).items()
            if first.stamps and abs(start_ns - held.stamp_ns) < abs(start_ns - first.stamps[-1])
        }
        kept = [(link, value) for link, start_ns in starts.items() for value in link.drop_after(start_ns - 1)]
        for chain in dict.fromkeys(chain for link in stale for chain in self._through[link]):
            chain.settle(final=True)
            chain.restart(timing, held.stamp_ns)
        for link in others:  # A chain without the first link may still need a late transform.
            if link.stamps and link not in starts and all(first in chain.moving for chain in self._through[link]):
                link.ended = first, link.stamps[-1]
        for link in stale:
            link.clear()
        for link, (stamp_ns, value) in kept:
            link.add(stamp_ns, value)
        for link in others:
            link.runs.restart()
            link.backlog.release()

    def _reroute(self, chains: Iterable[TransformChain]) -> None:
        was_open, changed = bool(self._open), []
        for chain in chains:
            pairs = self._meanings.get(chain, [(chain.parent, chain.child)])
            if not chain.route:  # A name with several dots means the first of its frame pairs that turns out to exist.
                chain.parent, chain.child = next((pair for pair in pairs if self._route(*pair)), pairs[0])
            if (route := self._route(chain.parent, chain.child)) != chain.route:
                changed += [link for link, _ in (*chain.route, *route) if link in self._through]
                for link, _ in chain.route:
                    if link in self._through:
                        self._through[link].remove(chain)
                for link, _ in route:
                    self._through[link].append(chain)
                chain.use(route)
            for frame in () if route else {frame for pair in pairs for end in pair for frame in self._ancestry(end)}:
                self._awaited[frame][chain] = None
            if route or chain.heard:
                self._open.discard(chain)
            else:
                self._open.add(chain)
        self._choose_histories(changed if was_open == bool(self._open) else self._links.values())

    def _choose_histories(self, links: Iterable[Link]) -> None:
        """Keep the values that may be interpolated. Until every pair is connected, those may be any link's."""
        chained = StampRules(self._rules.restart, is_exact=True, is_interpolated=True, is_chained=True)
        for link in links:
            is_interpolated = any(len(chain.moving) > 1 for chain in self._through[link])
            link.keep_ns = self._keep_ns if (self._open or is_interpolated) and not link.is_static else 0.0
            link.runs.configure(chained if is_interpolated else self._rules)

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
