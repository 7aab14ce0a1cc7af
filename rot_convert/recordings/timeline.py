"""One source's readings, run through the pipeline, with a time for each sample and a count of refusals."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Quat
from ..core.errors import BadInput, InvalidRotation
from ..stream.conversion.outputs import OUTPUTS, Value
from ..stream.conversion.pipeline import MOST_FRAMES, Pipeline
from ..stream.conversion.runs import Run, run_of
from ..stream.conversion.state import Sample
from ..stream.readings import Reading, Refusal
from ..stream.timing.clocks import LOOKAHEAD, Clock
from .base import Observer, RecordedRun, Recording, Row, listed
from .options import Options

_BLOCK = 150
# What to do when a whole source is refused, beyond what one refusal says.
_REMEDIES = {
    "zero_quaternion": " A raw IMU topic has no orientation: run a filter such as imu_filter_madgwick first.",
    "not_unit": " Here that is --tolerance inf.",
    "not_orthogonal": " Here that is --tolerance inf.",
    "transposed": " Here that is --form.",
}


class Block(NamedTuple):
    """A run of usable samples, each with its time, its row, and its value on each further output."""

    time_ns: list[int]
    recorded_ns: Sequence[int | None]
    readings: Sequence[Reading]
    converted: list[Sample] | Array
    values: dict[str, list[Value | None]]

    @property
    def samples(self) -> list[Sample]:
        """The samples one by one."""
        if isinstance(self.converted, list):
            return self.converted
        return list(zip(*self.converted.T[:8].tolist(), (self.converted[:, 8] > 0.0).tolist(), strict=True))

    def arrays(self) -> tuple[np.ndarray[tuple[int, ...], np.dtype[np.int64]], Array]:
        """Return the times, and the samples (n, 9)."""
        table = self.converted
        if isinstance(table, list):
            table = np.fromiter(itertools.chain.from_iterable(table), np.float64, 9 * len(table)).reshape(-1, 9)
        return np.array(self.time_ns, dtype=np.int64), table


class Timeline:
    """`take` its rows and its reference's, and `convert` them when enough wait."""

    def __init__(self, recording: Recording, name: str, reference: str, options: Options, observer: Observer) -> None:
        self.name, self.about = name, recording.about(name)
        self._recording, self._reference, self._options, self._observer = recording, reference, options, observer
        settings = options.settings
        self.pipeline = Pipeline(settings, functools.partial(recording.mount, name))
        unreferenced = dataclasses.replace(settings, reference="")
        self._goal_pipeline = Pipeline(unreferenced, functools.partial(recording.mount, reference))
        self._outputs = {leaf: value for leaf in settings.outputs if (value := OUTPUTS[leaf].value)}
        self.clock = Clock(name, self.about.has_stamps, self.about.topic.is_tf, options.time == "recording", observer)
        self.count = 0
        self.refused: Counter[str] = Counter()
        self._examples: dict[str, str] = {}  # the first message for each cause
        self.refusal_times: set[int] | None = None  # kept only on request, so that an export's memory stays flat
        self.waiting: list[Row] = []
        self._goal: Quat | None = None
        self._goals: list[Quat | None] = []  # the reference's value at each waiting row
        self._goals_refused: Counter[str] = Counter()

    def take(self, rows: list[Row]) -> None:
        """Queue rows of the source, and follow those of its reference."""
        if not self._reference:
            self.waiting += rows
            return
        for row in rows:
            name, _, reading = row
            if name == self._reference:
                try:
                    self._goal_pipeline.push(_usable(reading))
                    self._goal = self._goal_pipeline.state.q
                except InvalidRotation as error:
                    self._goals_refused[error.cause] += 1
            if name == self.name:
                self.waiting.append(row)
                self._goals.append(self._goal)

    def is_due(self) -> bool:
        """Return whether enough rows wait. With many sources, rows that wait longer drop out of the cache."""
        return len(self.waiting) >= (_BLOCK if self.clock.kind else LOOKAHEAD) or any(map(_is_run, self.waiting))

    def convert(self) -> Iterator[Block]:
        """Yield the samples of the rows that wait."""
        rows, self.waiting = self.waiting, []
        for is_run, group in itertools.groupby(rows, _is_run):
            _, recorded_ns, outcomes = zip(*group, strict=True)
            if is_run:
                for run, times_of_recording in outcomes:
                    times = self.clock.of_stamps(run.stamps_ns.tolist(), times_of_recording)
                    yield self._at_once(run, times, times_of_recording, []) or self._singly(
                        run.readings(), times, times_of_recording
                    )
            else:
                times, run = self.clock.times(outcomes, recorded_ns), run_of(outcomes, self.pipeline.settings)
                yield self._at_once(run, times, recorded_ns, outcomes) or self._singly(outcomes, times, recorded_ns)

    def _at_once(
        self, run: Run | None, times: list[int], recorded_ns: Sequence[int | None], readings: Sequence[Reading]
    ) -> Block | None:
        if not run or self._outputs or (samples := self.pipeline.push_run(run)) is None:
            return None
        self.count += len(times)
        return Block(times, recorded_ns, readings, samples, {})

    def _singly(
        self, outcomes: Sequence[Reading | Refusal], times: list[int], recorded_ns: Sequence[int | None]
    ) -> Block:
        pipeline, goals, self._goals = self.pipeline, self._goals, []
        kept, samples = [], []
        values: dict[str, list[Value | None]] = {leaf: [] for leaf in self._outputs}
        for index, outcome in enumerate(outcomes):
            try:
                if goals and (goal := goals[index]):
                    pipeline.follow(goal)
                samples.append(pipeline.push(reading := _usable(outcome)))
            except InvalidRotation as error:
                self._refuse(error, times[index], getattr(outcome, "line", 0))
                continue
            kept.append(index)
            time_ns = 0 if self.clock.kind == "index" else times[index]
            for leaf, value in self._outputs.items():
                values[leaf].append(value(pipeline.state, reading, samples[-1], time_ns))
        self.count += len(samples)
        readings = [_usable(outcomes[index]) for index in kept]
        return Block([times[i] for i in kept], [recorded_ns[i] for i in kept], readings, samples, values)

    def explain(self, cause: str) -> str:
        """Return the first refusal for a cause and, if no sample was usable, what to do."""
        return self._examples[cause] + ("" if self.count else _REMEDIES.get(cause, ""))

    def remark(self) -> None:
        """After the last sample: say what the samples alone do not show."""
        states, observer = self.pipeline.states, self._observer
        if not self.clock.kind:
            self.clock.choose([], [])
        if len(states) > 1:
            names = [" -> ".join(frame.decode(errors="replace") for frame in key if frame) for key in states]
            crowded = f" Those past {MOST_FRAMES} share one." if self.pipeline.is_crowded else ""
            observer.warn(
                f"{self.name} mixes several frames ({', '.join(map(repr, names[:4]))}{', ...' if len(names) > 4 else ''}), "
                f"so its rows do too. Each has its own sign state.{crowded}"
            )
        for cause, count in self._goals_refused.items():
            observer.warn(f"the reference {self._reference}: skipped {count:,} ({cause}).")
        if self.clock.kind == "index" and "angular_velocity" in self._outputs:
            observer.warn(f"{self.name} has no times, so it has no angular_velocity. Pass --rate.")

    def conclude(self) -> None:
        """After the last sample: report the refusals, and raise BadInput if there was nothing else."""
        total = self.count + sum(self.refused.values())
        if self.count:
            for cause, count in self.refused.most_common():
                self._observer.warn(
                    f"{self.name}: skipped {count:,} of {total:,} ({cause}). The first: {self.explain(cause)}"
                )
            return
        others = listed([source for source in self._recording.sources() if source.name != self.name])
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


def _is_run(row: Row) -> bool:
    _, _, outcome = row
    return type(outcome) is RecordedRun


def _usable(reading: Reading | Refusal | RecordedRun) -> Reading:
    if isinstance(reading, Refusal):
        raise reading.error
    assert isinstance(reading, Reading)
    return reading
