# Every parameter at its default value. docs/parameters.md describes them.
# Copy this file, edit it, and pass it with params_file:= or --params-file.
/**:
  ros__parameters:
    # Each entry is a source or the name of a named input (see the end). A source is one of:
    #   /imu/data                       a topic of a known type
    #   /fmu/out/vehicle_attitude:q     a field of any type
    #   /poses:poses[2].orientation     a field of an array's element
    #   /tf:map.base_link               the child frame's orientation in the parent
    inputs: ["orientation"]
    # The message type of the inputs. By default, each type is found from the ROS graph.
    input_type: ""
    # The outputs to produce. The choices are rotvec, axis_angle, quaternion, rpy, rpy_deg, angular_velocity,
    # covariance, imu, marker.
    outputs: [rotvec, axis_angle]
    # Publish the status of each input on /diagnostics, once a second.
    diagnostics: true
    # Compare this many seconds of each input with its gyro and accelerometer. 0 disables the check.
    check: 0.0

    # The representation of plain numbers, such as rotvec, rpy, matrix_by_columns or euler_rzyx.
    form: ""
    # The order of a quaternion that is four plain numbers: xyzw or wxyz. It is never guessed.
    quaternion_order: ""
    # The field or column that holds each sample's time. By default, the header stamp is used.
    time_field: ""
    # The unit of a time that is a plain number: s, ms, us or ns.
    time_unit: ""
    # The gyro's field, its three columns, or the start of their names. By default, it is found by name.
    gyro: ""
    # The accelerometer's field or columns, given in the same way as the gyro's.
    acceleration: ""
    # Give the rotation relative to this: first, heading, a quaternion 'x y z w', or another source.
    reference: ""
    # Use latest if the reference is a setpoint. Use stamp to interpolate it at each sample's time.
    reference_time: latest

    # The rest can change while the node runs.

    # What the fields x, y, z and w really hold, such as wxyz if a driver fills them in the wrong order.
    quaternion_fields: xyzw
    # Read matrices as passive: they rotate the axes, as direction cosine matrices do.
    passive: false
    # The largest deviation from a rotation that is repaired. Larger ones are refused, unless this is .inf.
    tolerance: 0.05
    # How many seconds to wait for a silent /tf link before using its last value. If this is not set, a slow link gets
    # longer.
    # tf_wait: 1.0
    # Whether a stamp that goes back begins a new run: always (a simulator), never (a real robot) or auto.
    restart: auto
    # The fastest possible rotation, in rad/s. Faster steps are refused as glitches. 0 disables this.
    max_rate: 0.0
    # Invert the input, because it is a world-to-body rotation.
    invert: false
    # The axis conventions of the input, as WORLD/BODY, such as ned/frd.
    input_frames: enu/flu
    # The sensor's orientation in the body: 'x y z w', 'roll pitch yaw', or the body's frame in /tf_static.
    mount: ""
    # The axis conventions of the outputs, as WORLD/BODY.
    output_frames: enu/flu
    # The sign rule: shortest (angles up to pi), stable (no jump at a half turn) or continuous (counts turns).
    mode: stable
    # How far past a half turn the stable mode continues before it wraps, in radians.
    margin: 1.5707963267948966
    # A rotation vector near which the results should lie, such as '3.1416 0 0'.
    center: ""
    # A direction 'x y z' along which the axis should point. The angle can then be negative.
    axis_toward: ""
    # A frame that replaces the one in the headers of the outputs.
    frame_id: ""
    # The body's frame, for the headers of the angular_velocity and imu outputs.
    body_frame_id: ""
    # The seconds over which angular_velocity is computed. With 0, the previous sample is used.
    rate_window: 0.0
    # The gyro's unit: rad/s or deg/s. By default, it is the unit that the source gives, or else rad/s.
    gyro_unit: ""
    # The accelerometer's unit: m/s2 or g. By default, it is the unit that the source gives, or else m/s2.
    acceleration_unit: ""
    # The axes of both sensors, such as flu, if they differ from the orientation's. Use body to leave them unrotated.
    sensor_axes: ""

    # This named input publishes body/rotvec and so on, once "body" is in inputs:
    # body: {source: /imu/data, mount: base_link, outputs: [rotvec, rpy, marker]}

    # An input's QoS adapts to its publishers. To set a policy yourself:
    # qos_overrides:
    #   /imu/data:
    #     subscription:
    #       reliability: best_effort
