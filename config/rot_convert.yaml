# Every parameter at its default. Copy it, edit it, and pass it as params_file:= or --params-file.
/**:
  ros__parameters:
    # Each entry is a source or the name of a named input (see the end). A source is one of:
    #   /imu/data                       a topic of a known type
    #   /fmu/out/vehicle_attitude:q     a field of any type
    #   /poses:poses[2].orientation     a field of an array's element
    #   /tf:map.base_link               the child frame's orientation in the parent
    inputs: ["orientation"]
    # Empty learns each topic's type from the graph. Otherwise, as in sensor_msgs/msg/Imu.
    input_type: ""
    # Any of rotvec, axis_angle, quaternion, rpy, rpy_deg, angular_velocity, covariance, imu and marker.
    outputs: [rotvec, axis_angle]
    # Each input's health on /diagnostics, once a second.
    diagnostics: true
    # Seconds of history over which each input is held against its gyro and accelerometer. 0 is off.
    check: 0.0

    # What plain numbers are: rotvec, rpy, matrix_by_columns, euler_rzyx...
    form: ""
    # xyzw or wxyz, for a field of 4 plain numbers. PX4 uses wxyz.
    quaternion_order: ""
    # The field that holds a message's time, as timestamp_sample does for PX4. Empty takes the header's stamp.
    time_field: ""
    # s, ms, us or ns, if that field is a plain number. px4_msgs need none.
    time_unit: ""
    # The fields of the gyro and the accelerometer, for the imu output and for check. Empty finds them by name.
    gyro: ""
    acceleration: ""
    # first, heading, "x y z w", a source or a named input: publish the rotation relative to it.
    reference: ""
    # latest suits a reference that is a setpoint. stamp interpolates a second sensor at each sample's time.
    reference_time: latest

    # The rest can change while the node runs.

    # What fields named x, y, z and w really hold.
    quaternion_fields: xyzw
    # True if matrices rotate the axes (attitude or direction cosine matrices).
    passive: false
    # An input this far from a rotation is repaired, and one further off is refused. .inf accepts any.
    tolerance: 0.05
    # Seconds that a /tf link may be silent before it is held at its last value. Unless this is set, a slow link gets
    # three of its own periods.
    # tf_wait: 1.0
    # rad/s. A sample that is further from the last accepted one than this allows is refused as a glitch. 0 is off.
    max_rate: 0.0
    # True if the input is world-to-body.
    invert: false
    # The input's WORLD/BODY axes. PX4 and ArduPilot are ned/frd.
    input_frames: enu/flu
    # The sensor's orientation in the body: "x y z w", "roll pitch yaw", or a frame such as base_link.
    mount: ""
    # The axes to change to.
    output_frames: enu/flu
    # shortest, stable (no jump at a half turn, and bounded) or continuous (counts turns).
    mode: stable
    # Radians past pi at which stable mode wraps.
    margin: 1.5707963267948966
    # A rotation vector near which the results should lie, such as "3.1416 0 0" for a tool that points down.
    center: ""
    # As in "0 0 1": point the axis this way, and let the angle take the sign.
    axis_toward: ""
    # Replaces the frame in the outputs' headers.
    frame_id: ""
    # The body's frame, for the headers of angular_velocity and imu, where the input does not name it.
    body_frame_id: ""
    # Seconds over which angular_velocity is taken. 0 is from the previous sample.
    rate_window: 0.0
    # rad/s or deg/s, and m/s2 or g. Empty takes what a field's name states, or else the first.
    gyro_unit: ""
    acceleration_unit: ""
    # The axes of those two, as in flu, if they are not the orientation's own. body leaves them unturned.
    sensor_axes: ""

    # A named input, which publishes body/rotvec and so on once "body" is in inputs:
    # body: {source: /imu/data, mount: base_link, outputs: [rotvec, rpy, marker]}

    # An input's QoS follows its publishers. To fix a policy instead:
    # qos_overrides:
    #   /imu/data:
    #     subscription:
    #       reliability: best_effort
