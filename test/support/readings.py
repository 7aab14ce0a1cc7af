"""Readings for the tests of the pipeline itself."""

from rot_convert.stream.readings import FIELDS, Reading, header_at


def reading(values, stamp_ns=0, frame="", **more):
    """A quaternion (x, y, z, w) or a matrix."""
    return Reading(header_at(stamp_ns, frame.encode()), FIELDS if len(values) == 4 else "matrix", values, **more)
