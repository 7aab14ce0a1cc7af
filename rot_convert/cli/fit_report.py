"""A fit in the spellings that people paste: our flags, a URDF's rpy, and a static transform."""

from __future__ import annotations

import shlex
from collections.abc import Collection, Iterable, Iterator

from ..analysis.fit import Fit
from ..core import frames
from ..core.rotation import Rotation
from ..recordings.measuring import Measured
from ..stream.readings import NANOSECONDS


def fit_lines(found: Fit, parts: Collection[str], a: Measured, b: Measured) -> Iterator[str]:
    """Yield the lines of the report."""
    world, mount, offset_ns = found.model.world, found.model.mount, found.model.offset_ns
    has_world = "world" in parts or "heading" in parts
    yield "fit: A(t) = world @ B(t + time_offset) @ inverse(mount)"
    for name, rotation, is_fitted in (("world", world, has_world), ("mount", mount, "mount" in parts)):
        if is_fitted:
            yield f"  {name:<8} roll pitch yaw {_text(rotation.as_rpy(degrees=True), 3)} deg"
    if "time" in parts:
        unit = "samples" if a.timeline.clock.kind == "index" else "s"
        yield f"  time     {offset_ns / NANOSECONDS:+.4f} {unit}, which is B's stamp less A's at one instant"
    yield from (f"  open     {sentence}" for sentence in found.undetermined)

    settings = b.timeline.pipeline.settings
    # Flags replace B's own, so they can be given only where it has none that come at or after the mount.
    if not (settings.mount or settings.reference or settings.output_frames != frames.ROS):
        flags = ["--mount", _quaternion(mount)] * ("mount" in parts) + [
            "--reference",
            _quaternion(world.inverse()),
        ] * has_world
        if flags:
            yield f"to export B in A's frames:  {shlex.join(flags)}"
    if "mount" in parts:
        yield f"B's sensor in A's body, for a URDF:  <origin rpy=\"{_text(mount.as_rpy(), 6)}\"/>"
        yield _publisher(mount, _frame(a, "body_a"), _frame(b, "body_b"))
    elif has_world:
        yield _publisher(world, "world_a", "world_b")


def _publisher(rotation: Rotation, parent: str, child: str) -> str:
    words = [
        word
        for pair in zip(("--qx", "--qy", "--qz", "--qw"), _quaternion(rotation).split(), strict=True)
        for word in pair
    ]
    frames_ = ["--frame-id", parent, "--child-frame-id", child if child != parent else f"{child}_b"]
    return shlex.join(["ros2", "run", "tf2_ros", "static_transform_publisher", *words, *frames_])


def _frame(source: Measured, otherwise: str) -> str:
    """Return the frame whose orientation a source gives, where its messages name it."""
    name = source.timeline.pipeline.state.steps.frame_ids.body.decode(errors="replace").lstrip("/-")
    return name or otherwise


def _quaternion(rotation: Rotation) -> str:
    return _text(rotation.as_quat_xyzw(), 8)


def _text(values: Iterable[float], decimals: int) -> str:
    return " ".join(f"{round(value, decimals) + 0.0:.{decimals}f}" for value in values)
