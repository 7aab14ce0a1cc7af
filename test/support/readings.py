"""Readings for the tests of the pipeline itself."""

from rot_convert.stream.conversion.pipeline import Pipeline
from rot_convert.stream.readings import FIELDS, Reading, header_at
from rot_convert.stream.timing.resets import ClockMonitor


def reading(values, stamp_ns=0, frame="", **more):
    """A quaternion (x, y, z, w) or a matrix."""
    return Reading(header_at(stamp_ns, frame.encode()), FIELDS if len(values) == 4 else "matrix", values, **more)


class StillClock(ClockMonitor):
    """The clock of a live stream, which stays at zero."""

    is_live = True

    def now_ns(self):
        return 0


class Converter(Pipeline):
    """A live pipeline that keeps its samples, and whose `push` returns the one that it gave at once."""

    def __init__(self, settings, **options):
        self.samples, self.times = [], []
        super().__init__(settings, self._keep, **{"clock": StillClock(), **options})

    def _keep(self, _reading, sample, state):
        self.samples.append(sample)
        self.times.append(state.time_ns)

    def push(self, one):
        before = len(self.samples)
        super().push(one)
        return self.samples[-1] if len(self.samples) > before else None
