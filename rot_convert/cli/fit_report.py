"""Formats a fit so that it can be pasted: as our flags, as the rpy of a URDF, and as a static transform."""

from __future__ import annotations

import math
import shlex
from collections.abc import Collection, Iterable, Iterator

from ..analysis.alignment import has_world
from ..analysis.fit import AlignmentFit
from ..core import frames
from ..core.rotation import Rotation
from ..recordings.measurements import SourceArrays
from ..stream.readings import NANOSECONDS


def fit_lines(found: AlignmentFit, parts: Collection[str], a: SourceArrays, b: SourceArrays) -> Iterator[str]:
    model, sigma = found.model, found.sigma
    time = "t + time_offset + drift * (t - start)" if "drift" in parts else "t + time_offset"
    yield f"fit: A(t) = world @ B({time}) @ inverse(mount)"
    if has_world(parts):
        yield _angles("world", model.world, sigma["world"])
    if "mount" in parts:
        yield _angles("mount", model.mount, sigma["mount"])
    if "time" in parts:
        unit = "samples" if a.converter.clock.kind == "index" else "s"
        spread = "" if sigma["time_offset"] is None else f" ± {sigma['time_offset']:.4f}"
        when = "the start" if "drift" in parts else "the same instant"
        yield f"  time     {model.offset_ns / NANOSECONDS:+.4f}{spread} {unit}, which is B's stamp minus A's at {when}"
    if "drift" in parts:
        yield f"  drift    {model.drift * 1e6:+.0f} ppm, by which B's clock runs faster than A's"
    yield from (f"  unknown  {sentence}" for sentence in found.undetermined)
    if not found.poor:
        yield from _to_paste(model.world, model.mount, parts, a, b)


def _angles(name: str, rotation: Rotation, sigma: float | None) -> str:
    """Return the line for a rotation, with only as many digits as its standard error supports."""
    angles = rotation.as_rpy(degrees=True)
    if sigma is None:
        return f"  {name:<8} roll pitch yaw {_text(angles, 3)} deg"
    degrees = math.degrees(sigma)
    decimals = 1 if degrees >= 1.0 else 2 if degrees >= 0.1 else 3
    return f"  {name:<8} roll pitch yaw {_text(angles, decimals)} ± {degrees:.{decimals}f} deg"


def _to_paste(
    world: Rotation, mount: Rotation, parts: Collection[str], a: SourceArrays, b: SourceArrays
) -> Iterator[str]:
    settings = b.converter.pipeline.settings
    # These flags would replace B's own, so they are shown only if B has no mount, output frames or reference.
    if not (settings.mount or settings.reference or settings.output_frames != frames.ROS):
        flags = []
        if "mount" in parts:
            flags += ["--mount", _quaternion(mount)]
        if has_world(parts):
            flags += ["--reference", _quaternion(world.inverse())]
        if flags:
            yield f"to export B in A's frames:  {shlex.join(flags)}"
    if "mount" in parts:
        yield f"B's sensor in A's body, for a URDF:  <origin rpy=\"{_text(mount.as_rpy(), 6)}\"/>"
        yield _publisher(mount, _frame(a, "body_a"), _frame(b, "body_b"))
    elif has_world(parts):
        yield _publisher(world, "world_a", "world_b")


def _publisher(rotation: Rotation, parent: str, child: str) -> str:
    x, y, z, w = _quaternion(rotation).split()
    words = ["--qx", x, "--qy", y, "--qz", z, "--qw", w]
    words += ["--frame-id", parent, "--child-frame-id", child if child != parent else f"{child}_b"]
    return shlex.join(["ros2", "run", "tf2_ros", "static_transform_publisher", *words])


def _frame(source: SourceArrays, otherwise: str) -> str:
    """Return the name of a source's body frame if its messages give one, and `otherwise` if not."""
    name = source.converter.pipeline.converter.transforms.frame_ids.body.decode(errors="replace").lstrip("/-")
    return name or otherwise


def _quaternion(rotation: Rotation) -> str:
    return _text(rotation.as_quat_xyzw(), 8)


def _text(values: Iterable[float], decimals: int) -> str:
    return " ".join(f"{round(value, decimals) + 0.0:.{decimals}f}" for value in values)
