"""Describes the source that is checked, and translates between its settings and a `Setup`."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from typing import NamedTuple

from ...core import frames
from ...core.arrays import Quat
from ...core.rotation import Rotation
from ...stream.conversion.settings import Settings
from ...stream.readings import SourceInfo
from .diagnosis import mount_angles
from .report import Fix
from .setups import Setup

_ALL_ORDERS = tuple("".join(letters) for letters in itertools.permutations("xyzw"))


class CheckedSource(NamedTuple):
    """What is known about the source that is checked, apart from its samples."""

    settings: Settings
    source_info: SourceInfo
    form: str
    uses: Collection[str]  # The names of the settings that say what its numbers are.
    mount: Quat | None = None  # The `mount` setting as a quaternion.
    own_frames: str = ""  # The frames of its format, if they are known and are not ROS's.
    type_name: str = ""


def given_setup(checked: CheckedSource) -> Setup:
    """Return the user's setup. A format with known axes is taken to be in them, unless the settings say otherwise."""
    settings = checked.settings
    input_frames = settings.input_frames.strip().lower()
    if input_frames == frames.ROS and checked.own_frames:
        input_frames = checked.own_frames
    order = settings.quaternion_fields if "quaternion_fields" in checked.uses else "xyzw"
    return Setup(order, settings.invert, input_frames, settings.sensor_axes, checked.mount, settings.output_frames)


def _order_setting(checked: CheckedSource) -> str:
    """Return the setting that gives the order of four plain numbers, or "" if the source is something else."""
    is_plain = checked.form.startswith("quat")
    return next((name for name in ("quaternion_order", "form") if is_plain and name in checked.uses), "")


def possible_orders(checked: CheckedSource) -> tuple[str, ...]:
    """Return the orders that a setting can give. In four plain numbers, only w can move to the other end."""
    if "quaternion_fields" in checked.uses:
        return _ALL_ORDERS
    if _order_setting(checked):
        return ("wxyz",) if checked.form == "quat_xyzw" else ("yzwx",)
    return ()


def fix_for(setup: Setup, checked: CheckedSource) -> Fix:
    """Return the settings to add to the given ones. They also undo any given setting that does harm."""
    settings, wanted = checked.settings, Fix()
    if "quaternion_fields" in checked.uses:
        wanted["quaternion_fields"] = setup.quaternion_fields
    elif setup.quaternion_fields != "xyzw":
        name, other = _order_setting(checked), "wxyz" if checked.form == "quat_xyzw" else "xyzw"
        wanted[name] = f"quat_{other}" if name == "form" else other
    wanted |= {"invert": setup.invert, "input_frames": setup.input_frames}
    if setup.mount and setup.mount != checked.mount:
        wanted["mount"] = " ".join(f"{angle:g}" for angle in mount_angles(Rotation.from_quat_xyzw(setup.mount)))
    wanted |= {"output_frames": setup.output_frames, "sensor_axes": setup.sensor_axes}
    return {name: value for name, value in wanted.items() if value != getattr(settings, name)}
