# One sample of an orientation stream as a rotation vector, with its uncertainty.

# The header of the input. An input without one gets the clock of the node.
std_msgs/Header header

# axis * angle in radians: the same numbers as on the rotvec topic.
geometry_msgs/Vector3 rotvec

# Row-major 3x3 covariance of the three components of rotvec, in square radians.
# All zeros means unknown.
float64[9] covariance
