# One sample of an orientation stream, as a right-handed turn about an axis.

# The header of the input. An input without one gets the clock of the node.
std_msgs/Header header

# Unit vector. While there is no turn, it stays as it last was.
geometry_msgs/Vector3 axis

# Radians. Past pi if the sign mode allows it, and negative only with axis_toward.
float64 angle

# How far the input was from a rotation:
# abs(norm - 1) of a quaternion, max(abs(R^T R - I)) of a matrix.
float64 deviation

# True if axis * angle is not the spelling nearest to the previous sample.
# Do not differentiate or filter across such a sample.
bool wrapped
