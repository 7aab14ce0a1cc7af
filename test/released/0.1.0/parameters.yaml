# Every parameter at its default. Copy it, edit it, and pass it as params_file:= or --params-file.
/**:
  ros__parameters:
    # Each source keeps its own sign state. A source is one of:
    #   /imu/data                      a topic of a known type
    #   /fmu/out/vehicle_attitude:q    a field of any type
    #   /tf:map.base_link              the child frame's orientation in the parent
    inputs: ["orientation"]

    # Empty learns each topic's type from the graph. Otherwise, as in sensor_msgs/msg/Imu.
    input_type: ""

    # The next five can change while the node runs.

    # shortest, stable (no jump at a half turn, and bounded) or continuous (counts turns).
    mode: stable
    # Radians past pi at which stable mode wraps.
    margin: 1.5707963267948966
    # An input this far from a rotation is repaired, and one further off is refused. .inf accepts any.
    tolerance: 0.05
    # True if matrices rotate the axes (attitude or direction cosine matrices).
    passive: false
    # As in "0 0 1": point the axis this way, and let the angle take the sign.
    axis_toward: ""

    # xyzw or wxyz, for a field of 4 plain numbers. PX4 uses wxyz.
    quaternion_order: ""

    # "first" or "x y z w": publish the rotation relative to this one (the attitude error).
    reference: ""

    # Each input's health on /diagnostics, once a second.
    diagnostics: true

    # An input's QoS follows its publishers. To fix a policy instead:
    # qos_overrides:
    #   /imu/data:
    #     subscription:
    #       reliability: best_effort
