"""Counts what happens to one input, and reports it in the log and as a diagnostic status."""

from __future__ import annotations

import difflib
import time
from collections import Counter

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..analysis.check.report import as_parameters
from ..core.errors import InvalidRotation
from ..stream.conversion.pipeline import HALF_TURN_NOTE, MOST_FRAMES, Pipeline
from ..stream.readings import Notices
from ..stream.source import Source
from ..stream.wire.known_types import KNOWN_TYPES
from .checker import LiveChecker
from .dds.transport import plain_reason
from .parameters.inputs import InputConfig

_LOG_EVERY_S = 10.0  # Each kind of problem is logged at most this often.
_RESTART_LOG_S = 0.5  # A simulator with short episodes must not fill the log.
_MOST_NOTICES = 256  # Some notices name a frame, and a topic can carry any number of frames.
_PATIENCE_S, _MOST_PATIENCE_S = 2.0, 15.0  # Within these limits, silence is reported after two of the last intervals.
_DISCOVERY_S = 2.0  # This is added at the start. If Fast DDS misses its first announcement, the next one takes 3 s.


class InputDiagnostics(Notices):
    """The counters, log messages and diagnostic status of one input.

    The input's publishers increment `converted`, and its handler calls `refuse`. The rest runs on the node's timer.
    """

    def __init__(self, node: Node, given: InputConfig, source: Source) -> None:
        self._node, self._source = node, source
        self._prefix = f"{given.name}." if given.name else ""  # The prefix of its parameters.
        self._label = given.name or (str(source) if not given.is_reference else f"reference {source}")
        self._has_outputs = not given.is_reference
        self.converted = 0
        self._refused: Counter[str] = Counter()
        self._failed: Counter[str] = Counter()  # Failed sends, by output.
        self._held: Counter[str] = Counter()
        self._lost: Counter[str] = Counter()  # Lost messages, by topic.
        self._lost_logged: Counter[str] = Counter()
        self._logged_at: dict[str, float] = {}
        self._trouble = ""  # The latest problem in this period.
        self._problem = self._silence = self._of_reference = ""
        self._said: set[str] = set()
        self._noticed: set[str] = set()
        self._next_search = self._next_restart_log = 0.0
        self._heard = self._reported = self._restarts = self._guessed_restarts = self._misplaced = self._publishers = 0
        self._heard_at = self._reported_at = time.monotonic()
        self._is_replay, self._delay_s, self._patience_s = False, 0.0, _PATIENCE_S
        self._expected_from = self._heard_at + _DISCOVERY_S

    def expect_replay(self, delay_s: float) -> None:
        """Do not report silence while a bag player waits at its start, or after it has ended."""
        self._is_replay, self._delay_s = True, delay_s
        self._expected_from += delay_s

    def watch(self, pipeline: Pipeline, checker: LiveChecker | None) -> None:
        """Set the pipeline and the checker whose results are reported."""
        self._pipeline, self._checker = pipeline, checker

    def note(self, text: str) -> None:
        """Log something that was assumed, once."""
        if self._is_new(text):
            self._node.get_logger().info(f"{self._label}: {text}")

    def warn(self, text: str) -> None:
        """Log a warning once, and show it in the status for as long as it keeps occurring."""
        self._trouble = text
        if self._is_new(text):
            self._log(text)

    def refuse(self, error: InvalidRotation) -> None:
        """Count a refused message."""
        self._refused[error.cause] += 1
        self._report_problem(
            error.cause, str(error), f"refused ({error.cause}, {self._refused[error.cause]:,} so far): "
        )

    def fail_send(self, leaf: str, topic: str, error: Exception) -> None:
        """Count a message that one output could not send."""
        self._failed[leaf] += 1
        self._report_problem(
            topic,
            f"{self._failed[leaf]:,} sends on {topic} have failed ({plain_reason(error)}). A subscriber is too slow: "
            "make it keep_last or best_effort.",
        )

    def note_losses(self, topic: str, count: int, depth: int) -> None:
        """Report messages that were published but never taken. The total is logged even if the losses stop."""
        self._lost[topic] += count
        is_log_due = self._lost[topic] > self._lost_logged[topic] and self._may_log(f"lost {topic}")
        if is_log_due:
            self._lost_logged[topic] = self._lost[topic]
        if count or is_log_due:
            self._report_problem(
                f"lost {topic}",
                f"lost {self._lost[topic]:,} messages of {topic} so far, on the way or because the node fell behind. "
                f"To keep more than {depth:,} waiting, raise qos_overrides.{topic}.subscription.depth. "
                "If the messages come in bursts, raise the depth of their publisher too.",
            )

    def note_held(self, held: Counter[str]) -> None:
        """Report the tf links that have been held at their last value since the previous call."""
        for link in held - self._held:
            self._report_problem(
                link, f"the link {link} is silent, and is held at its last value. Check it, or raise tf_wait."
            )
        self._held = held.copy()

    def review(
        self, *, problem: str, publishers: int, waiting_for: str, holds: bool, reference: InputDiagnostics | None
    ) -> None:
        """Log once why the input is silent. An input that `holds`, as a setpoint does, may be silent."""
        now, received = time.monotonic(), self._received()
        if received != self._heard:
            if self._heard:
                self._patience_s = min(max(2.0 * (now - self._heard_at), _PATIENCE_S), _MOST_PATIENCE_S)
            self._heard, self._heard_at = received, now
            self._said &= {"quiet", "similar"}
        # A sensor that starts late gets as much time as one that was there from the start.
        if publishers and not self._publishers:
            self._expected_from = now + self._delay_s
        self._publishers = publishers
        self._review_stream(reference)
        if problem and problem != self._problem:
            self._node.get_logger().error(f"{self._label}: {problem}")
        self._problem = problem
        is_done = received and (holds or (self._is_replay and not publishers))
        if problem or is_done or now - max(self._heard_at, self._expected_from) < self._patience_s:
            self._silence = ""
            return
        if not publishers:
            reason, self._silence = "unpublished", f"no publisher on {self._source.topic}."
        elif waiting_for:  # This is logged again when more frames appear.
            reason = self._silence = waiting_for
        else:  # This is logged only once, or a slow sensor would fill the log.
            reason, self._silence = "quiet", "it has a publisher, but no message is arriving."
        if reason == "unpublished" and "similar" not in self._said and now >= self._next_search:
            self._next_search = now + _PATIENCE_S  # Discovery may still be finding topics.
            if similar := self._similar_topics():
                self._said |= {reason, "similar"}
                self._log(f"{self._silence} Similar topics: {', '.join(similar[:5])}. Set inputs, or remap.")
        if reason not in self._said:
            self._said.add(reason)
            self._log(self._silence + ("" if publishers else " Check inputs, the namespace and ROS_DOMAIN_ID."))

    def why_silent(self) -> str:
        """Return why no message is arriving, or "" if the input is not silent."""
        return self._problem or self._silence

    def status(self) -> DiagnosticStatus:
        """Return the status for the current period."""
        now, received, events = time.monotonic(), self._received(), self._pipeline.events
        values = {
            "rate_hz": f"{(received - self._reported) / max(now - self._reported_at, 1e-3):.1f}",
            "received": received,
            "converted": self.converted,
            "refused": received - self.converted,
            **{f"refused_{cause}": count for cause, count in sorted(self._refused.items())},
            "lost": self._lost.total(),
            "sign_flips": events.flips,
            "wraps": events.wraps,
            "restarts": events.restarts,
            "frames": len(self._pipeline.streams),
            "held": self._held.total(),
            "failed_sends": self._failed.total(),
            **{f"failed_sends_{leaf}": count for leaf, count in sorted(self._failed.items())},
            "silent_s": f"{now - self._heard_at:.1f}",
        }
        if self._checker:
            report = self._checker.report
            fix = as_parameters(report.fix, self._prefix)
            values |= {"check_verdict": report.verdict, "check_finding": report.finding, "check_fix": fix}
        warning = self._of_reference or self._trouble or self._silence or self._inconsistency()
        level = DiagnosticStatus.WARN if warning else DiagnosticStatus.OK
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if self._problem else level,
            name=f"{self._node.get_name()}: {self._label}",
            message=self._problem or warning or ("converting" if received else "starting"),
            hardware_id=self._source.topic,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def log_total(self) -> None:
        """Log how many messages were converted, refused and lost in total. A reference reports only a loss."""
        causes = "".join(f", {count:,} refused as {cause}" for cause, count in sorted(self._refused.items()))
        lost = f" Another {self._lost.total():,} were lost before they reached the node." if self._lost.total() else ""
        if self._has_outputs or lost:
            totals = f"converted {self.converted:,} of {self._received():,}{causes}.{lost}"
            self._node.get_logger().info(f"{self._label}: {totals}")

    def begin_period(self) -> None:
        """Start the period of one second that the next status covers."""
        self._reported, self._reported_at, self._trouble = self._received(), time.monotonic(), ""

    def _inconsistency(self) -> str:
        report = self._checker.report if self._checker else None
        if not report or report.verdict != "inconsistent":
            return ""
        if not report.fix:
            return report.finding
        return f"{report.finding} Set: {as_parameters(report.fix, self._prefix)}"

    def _review_stream(self, reference: InputDiagnostics | None) -> None:
        events = self._pipeline.events
        if events.misplaced > self._misplaced:
            advice = " If two publishers use one frame, give each its own frame or topic."
            self._report_problem("misplaced", f"it {events.misplaced_text()}{advice}")
        if events.restarts > self._restarts and time.monotonic() >= self._next_restart_log:
            is_guess = events.guessed_restarts > self._guessed_restarts
            self._restarts, self._guessed_restarts = events.restarts, events.guessed_restarts
            self._next_restart_log = time.monotonic() + _RESTART_LOG_S
            text = f"restart {events.restarts:,}, {events.restart_text(is_guess)}"
            if is_guess:
                self._log(text)
            else:
                self._node.get_logger().info(f"{self._label}: {text}")
        self._misplaced = events.misplaced
        faults = self._checker.report.faults if self._checker else ()
        if faults and self._is_new(" ".join(faults)):  # The text is no key, because its figures change with each check.
            self._log(self._inconsistency())
        if events.starts_near_half_turn and self._has_outputs:
            self.note(HALF_TURN_NOTE)
        if self._pipeline.is_crowded:
            self._report_problem("crowded", f"it carries over {MOST_FRAMES} frames, and the rest share one sign state.")
        reason = reference.why_silent() if reference else ""
        self._of_reference = (
            f"its reference, {self._pipeline.settings.reference}, is silent: {reason}" if reason else ""
        )

    def _report_problem(self, kind: str, text: str, log_prefix: str = "") -> None:
        """Show a problem in this period's status, and log it unless one of its kind was logged recently."""
        self._trouble = text
        if self._may_log(kind):
            self._logged_at[kind] = time.monotonic()
            self._log(log_prefix + text)

    def _may_log(self, kind: str) -> bool:
        return time.monotonic() >= self._logged_at.get(kind, -_LOG_EVERY_S) + _LOG_EVERY_S

    def _received(self) -> int:
        return self.converted + sum(self._refused.values())

    def _similar_topics(self) -> list[str]:
        """Return the topics that the user may have meant."""
        node, topic = self._node, self._source.topic
        own = {publisher.topic_name for publisher in node.publishers}
        graph = {
            name: kinds
            for name, kinds in node.get_topic_names_and_types()
            if name not in own and node.count_publishers(name)
        }
        similar = difflib.get_close_matches(topic, graph, cutoff=0.7)
        similar += [name for name, kinds in graph.items() if name not in similar and KNOWN_TYPES.keys() & kinds]
        return similar

    def _is_new(self, text: str) -> bool:
        is_new = text not in self._noticed and len(self._noticed) < _MOST_NOTICES
        if is_new:
            self._noticed.add(text)
        return is_new

    def _log(self, text: str) -> None:
        self._node.get_logger().warning(f"{self._label}: {text}")
