# One active, right-handed rotation in every form, each in its shortest spelling.

# Unit Hamilton quaternion, with w not negative.
geometry_msgs/Quaternion quaternion

# Row-major 3x3 matrix that rotates column vectors.
float64[9] matrix

# Unit vector. (1, 0, 0) for no turn.
geometry_msgs/Vector3 axis

# Radians, from 0 to pi.
float64 angle

# axis * angle.
geometry_msgs/Vector3 rotvec

# Roll (x), pitch (y) and yaw (z) in radians, about the fixed axes in that order.
geometry_msgs/Vector3 rpy

# How far the input was from a rotation:
# abs(norm - 1) of a quaternion, max(abs(R^T R - I)) of a matrix, otherwise 0.
float64 deviation
