# Both sections set what the launch test passes as an argument too, and the argument must win.
/**:
  ros__parameters:
    quaternion_order: xyzw
    mounted:
      source: /in/mounted
      input_frames: ned/frd
      mount: [1.5, 0.2, -0.3]
      frame_id: map
      mode: stable
      outputs: [rotvec, axis_angle, quaternion, rpy, angular_velocity, covariance, marker, imu, rpy_deg]
      body_frame_id: base_link
rot_convert:
  ros__parameters:
    quaternion_order: xyzw
