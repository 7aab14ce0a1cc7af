"""Start the node, send it orientations over DDS, show its output, and call a service.

examples:
  rot_convert demo
  rot_convert demo my_bag --topic /imu --mode continuous
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import itertools
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array
from ..core.errors import BadInput, BadSetting, InvalidRotation
from ..core.rotation import Rotation
from ..recordings.api import collect
from ..recordings.detection import open_recording
from ..recordings.options import Options
from ..recordings.read_pass import one_source
from ..stream.conversion.pipeline import Pipeline
from ..stream.conversion.settings import Settings
from ..stream.readings import NANOSECONDS, Reading
from ..stream.source import legal_name
from . import options
from .console import Console, printable

if TYPE_CHECKING:
    from ..ros.startup.demo_session import DemoMessages, DemoResults

_MOST_MESSAGES = 100_000
_SETTINGS = (
    "form",
    "quaternion_order",
    "passive",
    "tolerance",
    "time_unit",
    "tf_wait",
    "reference",
    "mode",
    "margin",
    "axis_toward",
)
# A tool that points down, as measured and as commanded. The two are 1.3° apart, on either side of a half turn.
_TOOL_ROTVECS = [[3.13, 0.0, 0.0], [3.153, 0.0, 0.0]]
_TOOL_CENTER = "3.1416 0 0"
_HALF_TURN = [0.0, -1.0, 0.0, -1.0, 0.0, 0.0, 0.0, 0.0, -1.0]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bag", nargs="?", type=Path, metavar="BAG", help="A bag or a table. By default, the motion is generated."
    )
    options.add_reading(parser, _SETTINGS)


def run(args: argparse.Namespace) -> None:
    """Run the demonstration, and fail if a sample goes missing."""
    from ..ros.startup import demo_session

    chosen = options.options_of(args)
    settings = chosen.settings
    if settings.reference_source():
        raise BadSetting("the demo plays one source, so its reference must be first, heading or 'x y z w'.")
    if args.bag:
        script = _recorded(args, chosen)
        print(printable(f"Replaying {len(script.messages):,} messages of {args.bag} through the node."))
    else:
        t, quats = tumble()
        script = demo_session.quaternion_messages("orientation", np.round(t * NANOSECONDS).astype(np.int64), quats)
        print("Sending the node a generated motion that passes 180 degrees, with sign flips and noise.")

    with demo_session.DemoSession(script, settings) as session:
        print(
            f"  in   {session.topic}  ({script.type_name})\n  out  {session.topic}/rotvec\n  out  "
            f"{session.topic}/axis_angle"
        )
        received = session.play()
        reply = session.convert_matrix(_HALF_TURN)
        tool = Rotation.from_rotvec(_TOOL_ROTVECS).as_quat_xyzw()
        by_center = {center: session.convert_on_two_inputs(tool, center) for center in ("", _TOOL_CENTER)}
    expected = sum(usable for _, usable in script.messages)
    if received.axis_angles and received.rotvecs:
        _show(received, settings)
    print(f"\nrotvec      {len(received.rotvecs):,} of {expected:,} samples")
    print(f"axis_angle  {len(received.axis_angles):,} of {expected:,} samples")
    print("\nTwo inputs give the pose of a tool that points down. They are 1.3 degrees apart, on either side of 180:")
    for center, (measured, commanded) in by_center.items():
        label = f'center "{center}"' if center else "no center"
        vectors = "  and".join("".join(f"{value:7.3f}" for value in vector) for vector in (measured, commanded))
        print(f"  {label:<20}{vectors}   differ by {math.dist(measured, commanded):.3f} rad")
    print("\nThe service ~/from_matrix, given the half turn [[0, -1, 0], [-1, 0, 0], [0, 0, -1]]:")
    print(f"  axis ({reply[0]:.4f}, {reply[1]:.4f}, {reply[2]:.4f}), angle {math.degrees(reply[3]):.1f} degrees")
    if len(received.rotvecs) != expected or len(received.axis_angles) != expected:
        raise BadInput("not every sample came back from the node. Check its log above, and the load on this machine.")
    is_checkout = Path(sys.prefix, "packages.stamp").is_file()  # scripts/run puts this file in its environment.
    command = "scripts/run rot_convert" if is_checkout else "rot_convert"
    print(f"\nNext, run the node on a topic of your own:  {command} node --ros-args -p inputs:=/imu/data")


def tumble() -> tuple[Array, Array]:
    """Return the times and quaternions of a body that swings to and fro through a half turn."""
    random = np.random.default_rng(0)
    t = np.arange(600) / 50.0
    axis = np.stack([0.35 + 0.2 * np.sin(0.5 * t), 0.45 * np.cos(0.3 * t), np.ones_like(t)], axis=1)
    angle = 2.6 * (1.0 - np.exp(-t)) + 1.4 * np.sin(0.9 * t) * (1.0 - np.exp(-t))
    quats = Rotation.from_axis_angle(axis, angle).as_quat_xyzw() + random.normal(scale=1e-3, size=(len(t), 4))
    return t, quats * np.where(np.cumsum(random.random(len(t)) < 0.02) % 2, -1.0, 1.0)[:, None]


def _recorded(args: argparse.Namespace, chosen: Options) -> DemoMessages:
    """Return a topic's original messages. For a field, a frame pair or a table, return its rotations as quaternions."""
    from ..recordings.bags.bag import Bag
    from ..ros.startup import demo_session

    settings = dataclasses.replace(chosen.settings, reference="")  # The node applies the reference.
    chosen = dataclasses.replace(chosen, settings=settings)
    with Console() as console, open_recording(args.bag, chosen, console) as recording:
        converter, batches = one_source(recording, args.topic, chosen, console)
        series = collect(converter, batches)
        if converter.count > _MOST_MESSAGES:
            console.note(f"the demo plays the first {_MOST_MESSAGES:,} messages. export converts them all.")
        topic = legal_name(converter.name)
        replay = recording.replay(converter.name) if isinstance(recording, Bag) else None
        if replay is None or "malformed" in series.refused:
            quats = series.rotations[:_MOST_MESSAGES].as_quat_xyzw()
            return demo_session.quaternion_messages(topic, series.time_ns[:_MOST_MESSAGES], quats)
        pipeline = Pipeline(settings, lambda *_: None)
        usable = (_is_usable(pipeline, outcome) for rows in recording.readings([converter.name]) for _, outcome in rows)
        messages = list(itertools.islice(zip(replay[1], usable, strict=True), _MOST_MESSAGES))
        return demo_session.DemoMessages(topic, replay[0], messages)


def _is_usable(pipeline: Pipeline, reading: object) -> bool:
    if isinstance(reading, Reading):
        with contextlib.suppress(InvalidRotation):
            pipeline.push(reading)
            return True
    return False


def _show(received: DemoResults, settings: Settings) -> None:
    ours = np.array(received.rotvecs)
    plain = Rotation.from_rotvec(ours).as_rotvec()
    ours_jump, plain_jump = (np.linalg.norm(np.diff(v, axis=0, prepend=v[:1]), axis=1) > math.pi for v in (ours, plain))
    middle = int(np.argmax(plain_jump))
    print(f"\n{'sample':>7}   {'plain conversion (rad)':<35}rot_convert, {settings.mode} (rad)")
    for i in range(max(middle - 3, 0), min(middle + 3, len(ours))):
        left, right = (
            "".join(f"{value:8.3f}" for value in v[i]) + (" <- jump" if jump[i] else " " * 8)
            for v, jump in ((plain, plain_jump), (ours, ours_jump))
        )
        print(f"{i:>7} {left}   {right}".rstrip())
    wraps = sum(wrapped for _, wrapped in received.axis_angles)
    print(f"\njumps       plain conversion {plain_jump.sum()}, rot_convert {ours_jump.sum()} ({wraps} flagged wrapped)")
