"""One source of a recording, run through the pipeline, with a time for each sample and a count of refusals."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator

from ..core.errors import BadInput, InvalidRotation
from ..stream.cdr import Header
from ..stream.pipeline import NANOSECONDS, Pipeline, Sample
from ..stream.settings import Settings
from .base import Observer, Recording, Row, listed

_LOOKAHEAD = 1000  # rows that decide whether the stamps tell the time
# What to do when a whole source is refused, beyond what one refusal says.
_REMEDIES = {
    "zero_quaternion": " A raw IMU topic has no orientation: run a filter such as imu_filter_madgwick first.",
    "not_unit": " Here that is --tolerance inf.",
    "not_orthogonal": " Here that is --tolerance inf.",
}

# The time, the header, the time of recording if that is known, and the sample.
Timed = tuple[int, Header, int | None, Sample]


def choose_source(recording: Recording, name: str | None) -> str:
    """Return the source that the user named, or the only one."""
    if name:
        return recording.resolve(name)
    sources = recording.sources()
    if not sources:
        raise BadInput(f"{recording.path} has no topic of a known orientation type. Name a field: --topic /topic:field")
    if len(sources) > 1:
        raise BadInput(f"{recording.path} has {len(sources)} sources. Choose one with --topic: {listed(sources)}")
    return recording.resolve(sources[0].name)


class Timeline:
    """Iterate over it once. `clock` says what the times are: "header", "recording" or "index"."""

    def __init__(
        self, recording: Recording, name: str, settings: Settings, observer: Observer, *, by_recording: bool = False
    ) -> None:
        self.name = name
        self.pipeline = Pipeline(settings)
        self.count = 0
        self.refused: Counter[str] = Counter()
        self._examples: dict[str, str] = {}  # the first message for each cause
        self.refusal_times: set[int] = set()
        self.keep_refusal_times = False  # off, so that an export's memory stays flat
        self._recording, self._observer = recording, observer
        rows = recording.rows(name, self.pipeline)
        head = list(itertools.islice(rows, _LOOKAHEAD))
        self._rows = itertools.chain(head, rows)
        stamps = [_stamp_ns(row) for row in head if _stamp_ns(row) or not isinstance(row[2], InvalidRotation)]
        self.clock = self._choose_clock(stamps, any(row[1] is not None for row in head), by_recording)
        # A simulation really does start at zero.
        self._starts_at_zero = 0 < next(filter(None, stamps), 0) <= NANOSECONDS

    def _choose_clock(self, stamps: list[int], is_recorded: bool, by_recording: bool) -> str:
        fallback = "recording" if is_recorded else "index"
        if not self._recording.stamps(self.name) or (by_recording and is_recorded):
            return fallback
        is_constant = len(stamps) > 1 and len(set(stamps)) == 1
        if is_constant or (stamps == [0] and is_recorded):
            instead = "the recording's time" if is_recorded else "each sample's index"
            self._observer.note(
                f"the stamps of {self.name} are {'constant' if stamps[0] else 'zero'}, so {instead} is used."
            )
            return fallback
        return "header"

    def __iter__(self) -> Iterator[Timed]:
        by_header, by_recording = self.clock == "header", self.clock == "recording"
        time_ns = 0
        for index, (header, recorded_ns, outcome) in enumerate(self._rows):
            if by_header:
                stamp_ns = header[0] * NANOSECONDS + header[1]
                if stamp_ns:
                    time_ns = stamp_ns
                elif type(outcome) is tuple:
                    time_ns = self._instead_of_zero(recorded_ns)
            elif not by_recording:
                time_ns = index * NANOSECONDS
            elif recorded_ns is not None:
                time_ns = recorded_ns
            if isinstance(outcome, InvalidRotation):
                self._refuse(outcome, time_ns)
            else:
                self.count += 1
                yield time_ns, header, recorded_ns, outcome

    def _instead_of_zero(self, recorded_ns: int | None) -> int:
        if recorded_ns is None or self._starts_at_zero:
            return 0
        self._observer.note(f"some stamps of {self.name} are zero, so the recording's time is used for those.")
        return recorded_ns

    def _refuse(self, error: InvalidRotation, time_ns: int) -> None:
        self.refused[error.cause] += 1
        self._examples.setdefault(error.cause, str(error))
        if self.keep_refusal_times:
            self.refusal_times.add(time_ns)

    def explain(self, cause: str) -> str:
        """Return the first refusal for a cause and, if no sample was usable, what to do."""
        return self._examples[cause] + ("" if self.count else _REMEDIES.get(cause, ""))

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


def _stamp_ns(row: Row) -> int:
    return row[0][0] * NANOSECONDS + row[0][1]
