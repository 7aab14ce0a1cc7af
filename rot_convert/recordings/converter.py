"""Runs the readings of one recorded source through the pipeline, assigns their times and counts the refusals."""

from __future__ import annotations

import array
import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from ..core.errors import BadInput, InvalidRotation
from ..stream.conversion.batches import ReadingColumns, batch_of, push_batch
from ..stream.conversion.outputs import OUTPUTS, Value
from ..stream.conversion.pairing import pair
from ..stream.conversion.pipeline import MOST_FRAMES, Pipeline
from ..stream.conversion.state import Sample, StreamState
from ..stream.readings import OFF_TIME, Notices, Reading, Refusal, header_at
from ..stream.timing.clocks import LOOKAHEAD, SampleClock, stamps_of, times_array
from ..stream.wire.known_types import TF_TYPES
from .base import Observer, Recording, Row, listed
from .options import Options
from .sample_batch import SampleBatch

_Outcomes = Sequence[Reading | Refusal] | ReadingColumns
_ENOUGH_ROWS = 150  # Rows are queued until there are this many. Twice as many are no longer halved.
# This advice is added when every sample of a source is refused.
_REMEDIES = {
    "zero_quaternion": " A raw IMU topic has no orientation: run a filter such as imu_filter_madgwick first.",
    "not_unit": " The flag for that is --tolerance inf.",
    "not_orthogonal": " The flag for that is --tolerance inf.",
    "no_reference": " If the two were recorded together but have different clocks, pass --time recording.",
    "transposed": " The flag for that is --form.",
}


class _NamedNotices(Notices):
    """Puts a source's name in front of its notes and warnings, as the node's log does."""

    def __init__(self, name: str, observer: Observer) -> None:
        self._name, self._observer = name, observer

    def note(self, text: str) -> None:
        self._observer.note(f"{self._name}: {text}")

    def warn(self, text: str) -> None:
        self._observer.warn(f"{self._name}: {text}")


class SourceConverter:
    """Converts one source of a recording.

    Call `take` with its rows and its reference's rows, `convert` whenever `is_due`, and `finish` at the end.
    """

    def __init__(self, recording: Recording, name: str, reference: str, options: Options, observer: Observer) -> None:
        self.name, self.about = name, recording.about(name)
        self.recording, self._reference, self._options, self._observer = recording, reference, options, observer
        settings = options.settings
        self.pipeline = Pipeline(
            settings,
            self._accept,
            self._refuse,
            functools.partial(recording.mount, name),
            _NamedNotices(name, observer),
            is_exact=recording.is_analysed,
            clock=recording.clock,
        )
        self.clock = self._clock_of(name)
        self._outputs = {leaf: value for leaf in settings.outputs if (value := OUTPUTS[leaf].value)}
        self._takes_batches = not (reference or settings.max_rate or self._outputs)
        self.count = 0
        self.refused: Counter[str] = Counter()
        self._examples: dict[str, str] = {}  # This holds the first message for each cause.
        # These are kept only on request, so that an export's memory does not grow.
        self.refusal_times: set[int] | None = None
        self._waiting: list[Row] = []
        self._waiting_count = 0  # A row can hold many readings.
        self._accepted: list[tuple[object, ...]] = []  # Each sample adds one row of the next batch.
        self._goals_refused: Counter[str] = Counter()
        if reference:
            self._goal_clock = self._clock_of(reference)
            self._goal_pipeline = Pipeline(
                dataclasses.replace(settings, reference=""),
                lambda *_: None,
                self._refuse_reference,
                functools.partial(recording.mount, reference),
                is_setpoint=settings.reference_time == "latest",
                clock=recording.clock,
            )
            self._pairing = pair(self.pipeline, self._goal_pipeline)

    def take(self, rows: list[Row]) -> None:
        """Queue rows of the source and of its reference. Without a reference, they must all be the source's."""
        self._waiting += rows
        self._waiting_count += len(rows) + sum(len(many) - 1 for _, many in rows if type(many) is ReadingColumns)

    def is_due(self) -> bool:
        """Return whether enough rows are queued. With many sources, longer queues would not stay in the cache."""
        return self._waiting_count >= (_ENOUGH_ROWS if self.clock.kind else LOOKAHEAD)

    def convert(self) -> Iterator[SampleBatch]:
        """Yield the samples of the queued rows."""
        rows, self._waiting, self._waiting_count = self._waiting, [], 0
        if self._reference:
            self._push_with_reference(rows)
        elif rows:
            groups: list[_Outcomes] = []
            for is_many, group in itertools.groupby([outcome for _, outcome in rows], _is_many):
                outcomes: list[Any] = list(group)
                groups += outcomes if is_many else [outcomes]
            if not self.clock.kind:
                first = list(itertools.islice(itertools.chain.from_iterable(groups), LOOKAHEAD))
                self._choose_clock(first, self.pipeline, self.clock)
            if self.clock.kind == "index" and self.pipeline.settings.max_rate:
                raise BadInput(f"{self.name} has no times, so --max-rate cannot detect a glitch. Pass --rate.")
            for one in groups:
                yield from self._convert_group(one)
        yield from self._gathered()

    def finish(self) -> Iterator[SampleBatch]:
        """Yield all the remaining samples, and report restarts, stray stamps and mixed frames."""
        yield from self.convert()
        if self._reference:
            self._goal_pipeline.settle()
        self.pipeline.flush()
        if self._reference:
            self._pairing.conclude()
        yield from self._gathered()
        self._report()

    def _clock_of(self, name: str) -> SampleClock:
        about = self.recording.about(name)
        return SampleClock(
            name,
            about.has_stamps,
            about.time_fields,
            about.type in TF_TYPES,
            self._options.time == "recording",
            self._observer,
        )

    def _convert_group(self, outcomes: _Outcomes) -> Iterator[SampleBatch]:
        """Convert as many readings as the pipeline takes in one batch. Halve the rest until it is short."""
        batch = batch_of(outcomes, self.pipeline.settings) if self._takes_batches else None
        count = 0
        if batch and (batch.stamps_ns[0] or self.clock.kind != "header"):  # A zero stamp may get another time.
            received_ns = _received_ns(outcomes)
            stamps_ns = array.array("q", batch.stamps_ns.tobytes())
            times = self.clock.times(stamps_ns, self.recording.times_of_recording(received_ns))
            if self._judges_times(self.clock):
                batch = batch._replace(stamps_ns=np.array(times))
            if (samples := push_batch(self.pipeline, batch, times, times_array(received_ns))) is not None:
                yield from self._gathered()
                count, state = len(samples), self.pipeline.converter.state
                self.count, self.clock.count = self.count + count, self.clock.count + count
                runs = array.array("q", [state.run]) * count
                is_timed, transforms = [True] * count, [state.transforms] * count
                readings = cast(Iterable[Reading], outcomes[:count])
                yield SampleBatch(times[:count], received_ns[:count], runs, is_timed, readings, transforms, samples, {})
        if self._takes_batches and len(outcomes) - count > 2 * _ENOUGH_ROWS:
            middle = (count + len(outcomes)) // 2
            yield from self._convert_group(outcomes[count:middle])
            yield from self._convert_group(outcomes[middle:])
            return
        for outcome in outcomes[count:]:
            self._push(outcome, self.pipeline, self.clock)
            if len(self._accepted) >= 2 * _ENOUGH_ROWS:
                yield from self._gathered()

    def _push_with_reference(self, rows: list[Row]) -> None:
        """Convert the rows of the source and its reference in the order of recording, as the node would get them."""
        named = cast(list[tuple[str, Reading | Refusal]], rows)
        sides = (self.name, self.pipeline, self.clock), (self._reference, self._goal_pipeline, self._goal_clock)
        for source, pipeline, clock in sides:
            if not clock.kind and (outcomes := [outcome for name, outcome in named if name == source]):
                self._choose_clock(outcomes, pipeline, clock)
        for name, outcome in named:
            if name == self._reference:
                self._push(outcome, self._goal_pipeline, self._goal_clock)
            if name == self.name:
                self._push(outcome, self.pipeline, self.clock)

    def _choose_clock(self, outcomes: Sequence[Reading | Refusal], pipeline: Pipeline, clock: SampleClock) -> None:
        clock.choose(outcomes)
        if self.clock.kind == "index" and "angular_velocity" in self._outputs:
            self._outputs["angular_velocity"] = lambda *_: None  # An index is no time.
        if clock.kind == "recording" and not self._judges_times(clock):
            pipeline.time_of = lambda reading: self._time_of(reading, clock)

    def _push(self, outcome: Reading | Refusal, pipeline: Pipeline, clock: SampleClock) -> None:
        if isinstance(outcome, Refusal):
            pipeline.on_refusal(outcome.error, self._time_of(outcome, clock), 0)
        elif self._judges_times(clock):
            pipeline.push(outcome._replace(header=header_at(self._time_of(outcome, clock), outcome.header.frame)))
        else:
            pipeline.push(outcome)
        clock.count += 1

    def _time_of(self, outcome: Reading | Refusal, clock: SampleClock) -> int:
        return clock.times(stamps_of([outcome]), self.recording.times_of_recording([outcome.received_ns]))[0]

    def _judges_times(self, clock: SampleClock) -> bool:
        """Return whether a source's runs must be found from its substitute times, for lack of stamps and of /clock."""
        return clock.is_unstamped and not self.recording.clock.has_ticks

    def _accept(self, reading: Reading, sample: Sample, state: StreamState) -> None:
        if not (time_ns := state.time_ns):
            [recorded_ns] = self.recording.times_of_recording([reading.received_ns])
            time_ns = self.clock.time_of_zero(recorded_ns, state.timing, state.run)
        is_timed = state.timing not in OFF_TIME
        row: tuple[object, ...] = time_ns, reading.received_ns, state.run, is_timed, reading, state.transforms, sample
        if self._outputs:
            row += tuple([value(state, reading, sample) for value in self._outputs.values()])
        self._accepted.append(row)

    def _gathered(self) -> Iterator[SampleBatch]:
        if self._accepted:
            times, received_ns, runs, is_timed, readings, transforms, samples, *values = zip(
                *self._accepted, strict=True
            )
            self.count, self._accepted = self.count + len(times), []
            further: dict[str, Sequence[Value | None]] = dict(zip(self._outputs, values, strict=True))
            yield SampleBatch(times, received_ns, runs, is_timed, readings, transforms, samples, further)

    def explain(self, cause: str) -> str:
        """Return the first refusal for a cause and, if no sample was usable, what to do."""
        return self._examples[cause] + ("" if self.count else _REMEDIES.get(cause, ""))

    def _report(self) -> None:
        events, states, observer = self.pipeline.events, self.pipeline.streams, self._observer
        if not self.clock.kind:
            self.clock.choose([])
        if events.restarts:
            times = "once," if events.restarts == 1 else f"{events.restarts:,} times, the last"
            report = observer.warn if events.guessed_restarts else observer.note
            report(f"{self.name} restarts {times} {events.restart_text(bool(events.guessed_restarts))}")
        if events.misplaced:
            observer.warn(f"{self.name} {events.misplaced_text()}")
        if len(states) > 1:
            names = [" -> ".join(frame.decode(errors="replace") for frame in key if frame) for key in states]
            shown = ", ".join([*map(repr, names[:4]), "..."][: len(names)])
            crowded = f" Those past {MOST_FRAMES} share one." if self.pipeline.is_crowded else ""
            observer.warn(
                f"{self.name} mixes several frames ({shown}), so its rows do too. Each has its own sign state.{crowded}"
            )
        for cause, count in self._goals_refused.items():
            observer.warn(f"the reference {self._reference}: skipped {count:,} ({cause}).")
        if self.clock.kind == "index" and "angular_velocity" in self._outputs:
            observer.warn(f"{self.name} has no times, so it has no angular_velocity. Pass --rate.")

    def conclude(self) -> None:
        """Report the refusals after the last sample. Raise BadInput if no sample was usable."""
        total = self.count + sum(self.refused.values())
        if self.count:
            for cause, count in self.refused.most_common():
                self._observer.warn(
                    f"{self.name}: skipped {count:,} of {total:,} ({cause}). The first: {self.explain(cause)}"
                )
            return
        others = listed([source for source in self.recording.sources() if source.name != self.name])
        choice = f" Other sources: {others}" if others else ""
        if not total:
            raise BadInput(f"{self.name} has no samples.{choice}")
        counts = ", ".join(f"{count:,} {cause}" for cause, count in self.refused.most_common())
        example = self.explain(self.refused.most_common(1)[0][0])
        raise BadInput(f"{self.name} has no usable sample ({counts}): {example}{choice}")

    def _refuse(self, error: InvalidRotation, time_ns: int, line: int) -> None:
        self.refused[error.cause] += 1
        self._examples.setdefault(error.cause, f"line {line}: {error}" if line else str(error))
        if self.refusal_times is not None:
            self.refusal_times.add(time_ns)

    def _refuse_reference(self, error: InvalidRotation, _time_ns: int, _line: int) -> None:
        self._goals_refused[error.cause] += 1


def _is_many(outcome: object) -> bool:
    return type(outcome) is ReadingColumns


def _received_ns(outcomes: _Outcomes) -> Sequence[int | None]:
    if not isinstance(outcomes, ReadingColumns):
        return [outcome.received_ns for outcome in outcomes]
    return [None] * len(outcomes) if outcomes.received_ns is None else outcomes.received_ns.tolist()
