"""Reads a recording once, and passes its rows to the converters of any number of sources."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from ..core import frames
from ..core.errors import BadInput, BadSetting
from ..stream.conversion.outputs import needs_of
from ..stream.conversion.pipeline import HALF_TURN_NOTE
from ..stream.conversion.settings import OF_THE_SENSORS, flag, refuse_bare_word
from .base import Observer, Recording, Row, listed
from .converter import SourceConverter
from .options import Options
from .sample_batch import SampleBatch

# These options affect only some sources. The text says which.
_PURPOSES = {
    "form": (
        "It is for plain numbers, if there are as many as that form takes. For x, y, z and w in the wrong order: "
        "--quaternion-fields."
    ),
    "quaternion_order": "It is for 4 plain numbers. For x, y, z and w in the wrong order: --quaternion-fields.",
    "quaternion_fields": "It is for fields or columns named x, y, z and w.",
    "passive": "It is for matrices. For the inverse of any input: --invert.",
    "tf_wait": "It is for a pair of frames.",
    "columns": "It is for tables.",
    "degrees": "It is for a table's angles.",
    "time_unit": "It is for a time column, or a time_field, of plain numbers.",
    "time_field": "It is for a field of a message or a ULog, or a table's column.",
    "gyro": "It is for fields and columns.",
    "acceleration": "It is for fields and columns.",
    "rate": "It is for tables, and for logs without times.",
}


def choose_source(recording: Recording, name: str | None) -> str:
    """Return the source that the user named, or the only one."""
    if name:
        return recording.resolve(name)
    sources = recording.sources()
    if not sources:
        raise recording.why_empty()
    whole = [source for source in sources if source.is_default and not source.example]
    if len(whole) != 1:
        count = f"has {len(sources)} sources" if whole else "has its orientations in arrays"
        raise BadInput(f"{recording.path} {count}. Choose one with --topic: {listed(sources)}")
    return recording.resolve(whole[0].name)


def _resolved_reference(recording: Recording, name: str) -> str:
    try:
        return recording.resolve(name) if name else ""
    except BadInput:
        refuse_bare_word(name, f"The sources are: {listed(recording.sources())}")
        raise


class ReadPass:
    """One pass over a recording. Call `add` for each source, and then iterate once.

    With `links`, each /tf link is added when it first appears.
    """

    def __init__(
        self,
        recording: Recording,
        options: Options,
        observer: Observer,
        *,
        auxiliary: Collection[str] = (),
        links: bool = False,
    ) -> None:
        self._recording, self._options, self._observer, self._links = recording, options, observer, links
        self._auxiliary = {*auxiliary, *needs_of(options.settings.outputs)}
        self.converters: dict[str, SourceConverter] = {}
        self._reference = _resolved_reference(recording, options.settings.reference_source())

    def add(self, name: str) -> SourceConverter:
        """Add a source to read, or raise BadInput."""
        self.converters[name] = SourceConverter(self._recording, name, self._reference, self._options, self._observer)
        return self.converters[name]

    def __iter__(self) -> Iterator[tuple[SourceConverter, SampleBatch]]:
        if list(self.converters) == [self._reference] and not self._links:
            raise BadSetting(f"{self._reference} cannot be its own reference. Name another source, or use first.")
        names = list(dict.fromkeys(filter(None, [self._reference, *self.converters])))
        if not self._links:
            self._warn_of_unused_options(names)
        for rows in self._recording.readings(names, auxiliary=self._auxiliary, links=self._links):
            for converter, share in self._shares(rows):
                converter.take(share)
                if converter.is_due():
                    yield from ((converter, batch) for batch in converter.convert())
        for converter in self.converters.values():
            yield from ((converter, batch) for batch in converter.finish())
        if self._links:
            self._warn_of_unused_options([*names, *self.converters])

    def _shares(self, rows: list[Row]) -> list[tuple[SourceConverter, list[Row]]]:
        if len(self.converters) == 1 and not self._links:
            return [(converter, rows) for converter in self.converters.values()]
        shares: dict[str, list[Row]] = defaultdict(list)
        for row in rows:
            name, _ = row
            shares[name].append(row)
        for name in shares if self._links else ():
            if name not in self.converters:
                self.add(name)
        if self._reference:
            return [(converter, rows) for converter in self.converters.values()]
        return [(self.converters[name], share) for name, share in shares.items() if name in self.converters]

    def _warn_of_unused_options(self, names: list[str]) -> None:
        abouts = [self._recording.about(name) for name in names]
        given, used = self._options.given(), {name for about in abouts for name in about.uses}
        if self._reference:
            used.add("tf_wait")
        for name in _PURPOSES:
            if abouts and name in given and name not in used:
                self._observer.note(f"{flag(name)} has no effect on {', '.join(names[:3])}. {_PURPOSES[name]}")
        if "reference_time" in given and not self._reference:
            self._observer.note("--reference-time has no effect without a --reference that is a source.")
        for name in OF_THE_SENSORS if "gyro" not in self._auxiliary else ():
            if name in given:
                self._observer.note(f"{flag(name)} has no effect without --outputs imu.")
        if "rate_window" in given and "angular_velocity" not in self._options.settings.outputs:
            self._observer.note("--rate-window has no effect without --outputs angular_velocity.")
        for known in {about.frames for about in abouts if about.frames}:
            if self._options.settings.input_frames == frames.ROS:
                self._observer.note(
                    f"{self._recording.path.name} is in {known} axes, which are left unchanged. To convert to ROS's "
                    f"axes, pass --input-frames {known}."
                )


def _timed_batches(
    converter: SourceConverter, batches: Iterable[SampleBatch], observer: Observer
) -> Iterator[SampleBatch]:
    """Yield only the samples that have a place in time, as an analysis needs them."""
    count = 0
    for batch in map(SampleBatch.timed, batches):
        if batch.time_ns:
            count += len(batch.time_ns)
            yield batch
    if not count:
        raise BadInput(f"{converter.name} has no usable sample with a good stamp. Try --time recording.")
    if left_out := converter.count - count:
        observer.note(f"{converter.name}: samples whose stamps are stray, late or zero are left out ({left_out:,}).")


def one_source(
    recording: Recording,
    name: str | None,
    options: Options,
    observer: Observer,
    *,
    auxiliary: Collection[str] = (),
    signs_matter: bool = True,
    is_analysed: bool = False,
) -> tuple[SourceConverter, Iterator[SampleBatch]]:
    """Return the converter for the source that the user means, and its batches. Refusals are reported after the last.

    A source that `is_analysed` gives only the samples that have a place in time.
    """
    recording.is_analysed = is_analysed
    read_pass = ReadPass(recording, options, observer, auxiliary=auxiliary)
    converter = read_pass.add(choose_source(recording, name))

    def batches() -> Iterator[SampleBatch]:
        yield from (batch for _, batch in read_pass)
        converter.conclude()
        if signs_matter and converter.pipeline.events.starts_near_half_turn:
            observer.note(f"{converter.name}: {HALF_TURN_NOTE}")

    return converter, _timed_batches(converter, batches(), observer) if is_analysed else batches()
