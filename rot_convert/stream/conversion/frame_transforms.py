"""Computes the rotations and the output frame IDs that the settings imply for one input."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core import frames
from ...core.arrays import Array, Quat
from ...core.errors import InvalidRotation
from ..readings import Notices, Reading, SourceInfo
from ..sensors import ACCELERATION_UNITS, GYRO_UNITS
from .settings import Settings
from .state import FrameIds, FrameTransforms
from .vector_transform import VectorTransform

# This takes the body's frame and the sensor's frame. It returns the sensor's orientation in the body, or raises
# InvalidRotation.
Mounts = Callable[[bytes, bytes], Quat]

# REP 103 and mavros give these endings to frames whose axes are not ROS's.
_WITH_OWN_AXES = (b"_optical", b"_optical_frame", b"_ned", b"_frd")


def transforms_for(reading: Reading, settings: Settings, mounts: Mounts | None, notices: Notices) -> FrameTransforms:
    """Return the transforms for all readings that have this reading's frames, or raise InvalidRotation."""
    mount = _mount(reading, settings, mounts, notices)
    change = None
    if mount or settings.invert or settings.input_frames != settings.output_frames:
        change = frames.change(settings.input_frames, settings.output_frames, invert=settings.invert, mount=mount)
    frame = reading.header.frame
    gyro, acceleration = _sensor_matrices(settings, reading.source_info, mount)
    return FrameTransforms(
        change=change,
        mount=mount,
        world=VectorTransform(frames.world_rotation(settings.input_frames, settings.output_frames)),
        gyro=VectorTransform(gyro),
        acceleration=VectorTransform(acceleration),
        is_inverted=settings.invert,
        sign_rule=settings.sign_rule(),
        rate_window=settings.rate_window,
        fixed_frame=b"" if reading.source_info.header_names == "sensor" else frame.lstrip(b"/"),
        frame_ids=_frame_ids(reading, settings),
        notices=notices,
    )


def _sensor_matrices(settings: Settings, source_info: SourceInfo, mount: Quat | None) -> tuple[Array, Array]:
    """Return the matrices that convert the gyro and the accelerometer to the result's body frame and to SI units."""
    rotation, mirror = np.eye(3), 1.0
    if own_frames := settings.sensor_frames():
        rotation = frames.sensor_rotation(own_frames, settings.output_frames, mount)
        mirror = frames.handedness_of(own_frames) * frames.handedness_of(settings.output_frames)
    units = settings.units(source_info)
    return rotation * GYRO_UNITS[units["gyro"]], rotation * mirror * ACCELERATION_UNITS[units["acceleration"]]


def _mount(reading: Reading, settings: Settings, mounts: Mounts | None, notices: Notices) -> Quat | None:
    body = settings.mount_frame()
    if not body:
        return settings.fixed_mount()
    assert mounts
    frame = reading.header.frame
    sensor = (reading.child or frame).lstrip(b"/")
    name = sensor.decode(errors="replace")
    if sensor and not reading.child and reading.source_info.header_names == "parent":
        raise InvalidRotation(
            f"this pose names no child frame to look its mount up from: {name}, in its header, is its parent. "
            "Give mount as numbers, or read the pose from /tf.",
            "no_mount",
        )
    mount = mounts(body.encode(errors="replace"), sensor)
    has_own_axes = sensor.endswith(_WITH_OWN_AXES) or frames.mount_contains_axes(mount, settings.input_frames)
    if has_own_axes and frames.changes_body(settings.input_frames):
        notices.warn(
            f"the mount of {name} already includes that frame's change of axes, and input_frames "
            f"{settings.input_frames} applies it twice. Set input_frames to {settings.input_frames.strip()[:3]}/flu."
        )
    return mount


def _frame_ids(reading: Reading, settings: Settings) -> FrameIds:
    """Return the frame ID for each kind of output. See docs/outputs.md."""
    given, mounted, own_body = (
        name.encode(errors="replace") for name in (settings.frame_id, settings.mount_frame(), settings.body_frame_id)
    )
    frame = reading.header.frame
    is_imu = reading.source_info.header_names == "sensor"
    body = own_body or given or mounted or reading.child or (frame if is_imu else b"")
    # A rotation's axis has the same numbers in its fixed frame and in its body, but in no other frame.
    is_sensors = is_imu or (mounted and not reading.child)
    is_moved = frames.changes_world(settings.input_frames, settings.output_frames) and body
    in_body = is_sensors or is_moved or not frame
    frame_ids = FrameIds(
        header=given or (mounted if is_imu and mounted else frame),
        body=body,
        axis=given or (body if in_body else frame),
    )
    if body and not (own_body or given):
        frame_ids = _without_double_rotation(frame_ids, settings)
    if not settings.reference:
        return frame_ids
    # The rotation from the reference to the input is in the input's body. Inverting the input swaps its two frames.
    relative = frame_ids.body
    if settings.invert:
        is_rotated = settings.mount or frames.changes_body(settings.input_frames, settings.output_frames)
        relative = mounted if is_rotated or is_imu else frame
    return frame_ids._replace(header=given or relative, axis=given or relative, is_relative=True)


def _without_double_rotation(frame_ids: FrameIds, settings: Settings) -> FrameIds:
    """Drop a body frame that the data is no longer in, because a subscriber would rotate the data by it again."""
    name = frame_ids.body.decode(errors="replace")
    changes_axes = frames.changes_body(settings.input_frames, settings.output_frames)
    if settings.fixed_mount() or (changes_axes and frame_ids.body.endswith(_WITH_OWN_AXES) and not settings.mount):
        warning = (
            f"the data has been rotated out of the frame {name}, so imu and angular_velocity have an empty frame_id. "
            "robot_localization then uses the rates and the acceleration, but ignores the orientation. "
            "Set body_frame_id (--body-frame-id) to the frame that the data is in now, such as base_link."
        )
        return frame_ids._replace(body=b"", body_warning=warning)
    if changes_axes:
        note = (
            f"imu and angular_velocity have the frame_id {name}, so that frame must have the axes "
            f"{settings.output_frames.strip()[-3:]} in tf. If it has not, set body_frame_id (--body-frame-id)."
        )
        return frame_ids._replace(body_note=note)
    return frame_ids
