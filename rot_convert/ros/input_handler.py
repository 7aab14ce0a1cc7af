"""Connects one input's subscriptions to its pipeline, and the pipeline to its publishers."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable
from typing import TypeVar

from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message

from ..core.errors import InvalidRotation
from ..stream.conversion.outputs import needs_of
from ..stream.conversion.pairing import Pairing, pair
from ..stream.conversion.pipeline import Pipeline
from ..stream.conversion.settings import Settings
from ..stream.conversion.state import Sample, StreamState
from ..stream.readings import NANOSECONDS, Reading, header_at
from ..stream.source import Source
from ..stream.tf.link import Transform
from ..stream.tf.tree import Outcome, TransformTree
from ..stream.timing.clocks import substitute_clock_note
from ..stream.timing.stamps import JITTER_NS
from ..stream.wire.decoder import Decoder
from ..stream.wire.known_types import TF_TYPES
from ..stream.wire.transforms import TransformReader
from .checker import PARTS, LiveChecker
from .dds import types
from .dds.subscription import AdaptiveSubscription
from .dds.transport import PublicationOrder, Receiver, Transport
from .diagnostics import InputDiagnostics
from .node_clock import NodeClock
from .outputs import OutputPublishers
from .parameters.inputs import InputConfig

T = TypeVar("T")


class InputHandler:
    """Handles one input: a topic, a field of a topic, or a pair of tf frames.

    A setpoint applies at once, whatever its stamp is, while outputs may have to wait. So an input that has outputs
    and also serves as a setpoint converts each reading a second time, exactly as a plain setpoint would.
    """

    def __init__(
        self,
        node: Node,
        transport: Transport,
        given: InputConfig,
        settings: Settings,
        check_s: float,
        clock: NodeClock,
        order: PublicationOrder | None,
    ) -> None:
        self._node, self._transport, self._clock = node, transport, clock
        self.input, source = given, given.source
        self.reference: InputHandler | None = None
        self._pairings: list[Pairing] = []
        self._mounts = TransformTree(settings)
        self._mount_subscription: AdaptiveSubscription | None = None
        self.diagnostics = InputDiagnostics(node, given, Source(node.resolve_topic_name(source.topic), source.path))
        self.outputs = OutputPublishers(node, transport, given, self.diagnostics)
        is_checked = bool(check_s) and not given.is_reference
        self.pipeline = Pipeline(
            settings,
            self._publish_and_check if is_checked else self.outputs.publish,
            self._refuse,
            self._mounts.mount,
            self.diagnostics,
            is_setpoint=given.is_reference and given.is_setpoint,
            is_exact=is_checked,
            clock=clock,
        )
        self.pipelines = [self.pipeline]
        self._push: Callable[[Reading], None] = self.pipeline.push
        if given.is_setpoint and not given.is_reference:
            self.pipelines.append(Pipeline(settings, _ignore, _ignore, self._mounts.mount, is_setpoint=True))
            self._push = self._push_twice
        self._checker = LiveChecker(check_s, self.pipeline) if is_checked else None
        self.diagnostics.watch(self.pipeline, self._checker)
        self._tree = TransformTree(settings, clock=clock)
        self._chain = self._pair = self._tree.add_pair(source) if source.is_tf else None
        self._heard: object = None
        self._heard_at = time.monotonic()
        open_type, fixed_type = (self._open_pair, "") if self._chain else (self._open_topic, given.input_type)
        self._subscriptions = [
            AdaptiveSubscription(
                node, transport, source.topic, open_type, fixed_type, order=order, is_setpoint=given.is_setpoint
            )
        ]
        if self._chain:
            self._subscriptions.append(self._follow_static(self._feed_tree))
        self._follow_mounts()

    def use_reference(self, reference: InputHandler) -> None:
        """Give this input's rotations relative to another input's."""
        self.reference = reference
        source = reference.pipeline if self.pipeline.settings.reference_time == "stamp" else reference.pipelines[-1]
        self._pairings = [pair(pipeline, source) for pipeline in self.pipelines]

    def reset(self) -> None:
        """Forget the sign state."""
        for pipeline in self.pipelines:
            pipeline.reset()

    def configure(self, settings: Settings) -> None:
        """Apply new settings."""
        for pipeline in self.pipelines:
            pipeline.configure(settings)
        self._tree.configure(settings)
        self._follow_mounts()

    def reread_setpoint(self) -> None:
        """Convert the setpoint again, after every input has its new settings."""
        for pairing in self._pairings:
            pairing.reread()

    def follow(self) -> None:
        """Adapt the subscriptions to their publishers."""
        for subscription in self._all_subscriptions():
            subscription.update()

    def update(self) -> None:
        """Adapt to the publishers, release samples that have waited too long, and report why the input is silent."""
        self.follow()
        chain = self._chain
        self.settle()
        self._note_losses()
        if self._checker:
            self._checker.update()
        if chain:
            self.diagnostics.note_held(chain.held)
        holds = chain.is_static if chain else self._subscriptions[0].is_latched
        if holds:
            self.outputs.send_unsent()
        self.diagnostics.review(
            problem=next((subscription.problem for subscription in self._subscriptions if subscription.problem), ""),
            publishers=sum(len(subscription.publishers) for subscription in self._subscriptions),
            waiting_for=self._tree.gap(chain) if chain else "",
            holds=holds or self.input.is_setpoint,
            reference=self.reference.diagnostics if self.reference else None,
        )

    def close(self) -> None:
        """Count the last losses, and leave no thread behind."""
        self._note_losses()
        if self._checker:
            self._checker.close()

    def silent_ns(self) -> float:
        """Return how long no message has arrived, by the wall clock."""
        heard = self._chain.heard if self._chain else self._subscriptions[0].latest
        if heard is not self._heard:
            self._heard, self._heard_at = heard, time.monotonic()
        return (time.monotonic() - self._heard_at) * NANOSECONDS

    def settle(self) -> None:
        """Release the samples that wait for a reset that has now come, or for messages which have stopped."""
        silent_ns, now_ns = self.silent_ns(), time.monotonic_ns()
        if self._chain:
            is_silent = silent_ns > max(self._chain.patience_ns(), JITTER_NS)
            self._deliver(self._tree.flush(now_ns) if is_silent else self._tree.settle(now_ns))
        self.pipeline.settle(now_ns)
        for pairing in self._pairings:
            patience_ns = pairing.patience_ns()
            if self.reference and self.reference.silent_ns() > patience_ns:
                pairing.release(0 if silent_ns > patience_ns else patience_ns)

    def _note_losses(self) -> None:
        for subscription in self._all_subscriptions():
            self.diagnostics.note_losses(subscription.name, *subscription.take_losses())

    def _all_subscriptions(self) -> list[AdaptiveSubscription]:
        return list(filter(None, [*self._subscriptions, self._mount_subscription]))

    def _push_twice(self, reading: Reading) -> None:
        for pipeline in reversed(self.pipelines):  # The setpoint applies before its outputs appear.
            pipeline.push(reading)

    def _refuse(self, error: InvalidRotation, _time_ns: int, _line: int) -> None:
        self.diagnostics.refuse(error)

    def _publish_and_check(self, reading: Reading, sample: Sample, state: StreamState) -> None:
        assert self._checker
        self.outputs.publish(reading, sample, state)
        self._checker.take(reading, state)

    def _open_topic(self, type_name: str) -> Receiver:
        settings, schema = self.pipeline.settings, types.schema_of(type_name)
        decoder = Decoder(
            self.input.source,
            schema,
            type_name,
            settings,
            auxiliary={*needs_of(self.input.outputs), *(PARTS if self._checker else ())},
            incidental=self.input.is_reference,
            clock=lambda: header_at(self._clock.now_ns()),
            warn=self.diagnostics.warn,
        )
        if not decoder.has_stamps:
            self.diagnostics.note(substitute_clock_note("it", "the time of arrival", decoder.time_fields))
        if self._checker:
            self._checker.open(type_name, decoder.uses)
        for note in decoder.notes:
            self.diagnostics.note(note)
        return self._receiver(decoder.decode, self._push, type_name)

    def _open_pair(self, type_name: str) -> Receiver:
        """Read a topic called tf. If it holds another type, what looked like two frames is the path to a field."""
        self._chain = self._pair if type_name in TF_TYPES else None
        return self._open_tf(self._feed_tree, False, type_name) if self._chain else self._open_topic(type_name)

    def _open_tf(self, feed: Callable[[list[Transform], bool], None], static: bool, type_name: str) -> Receiver:
        read = TransformReader(types.schema_of(type_name), type_name).read
        return self._receiver(lambda data, _: read(data), lambda transforms: feed(transforms, static), type_name)

    def _follow_static(self, feed: Callable[[list[Transform], bool], None]) -> AdaptiveSubscription:
        types.message_class(TF_TYPES[0])
        topic, open_type = self.input.source.static_topic, functools.partial(self._open_tf, feed, True)
        return AdaptiveSubscription(self._node, self._transport, topic, open_type, cumulative=True)

    def _follow_mounts(self) -> None:
        if self.pipeline.settings.mount_frame() and not self._mount_subscription:
            self._mount_subscription = self._follow_static(self._feed_mounts)

    def _feed_tree(self, transforms: list[Transform], static: bool) -> None:
        self._deliver(self._tree.feed(transforms, static, time.monotonic_ns()))

    def _feed_mounts(self, transforms: list[Transform], static: bool) -> None:
        self._mounts.feed(transforms, static)
        for pipeline in self.pipelines:
            pipeline.remount()

    def _deliver(self, outcomes: list[Outcome]) -> None:
        for _, outcome in outcomes:
            if isinstance(outcome, Reading):
                self._push(outcome)
            else:
                self.diagnostics.refuse(outcome.error)

    def _receiver(self, decode: Callable[[bytes, int], T], use: Callable[[T], None], type_name: str) -> Receiver:
        def receive(data: bytes, retried: bool = False) -> None:
            try:
                use(decode(data, time.monotonic_ns()))
            except InvalidRotation as error:
                if error.cause == "encapsulation" and not retried and (plain := plain_cdr(data, type_name)):
                    receive(plain, True)
                else:
                    self.diagnostics.refuse(error)

        return receive


def _ignore(*_: object) -> None:
    """Stand in for a callback whose events are reported elsewhere."""


def plain_cdr(data: bytes, type_name: str) -> bytes | None:
    """Convert a message in another encapsulation to plain CDR through rclpy, or return None if that fails."""
    with contextlib.suppress(RuntimeError, MemoryError, ValueError):
        return bytes(serialize_message(deserialize_message(data, types.message_class(type_name))))
    return None
