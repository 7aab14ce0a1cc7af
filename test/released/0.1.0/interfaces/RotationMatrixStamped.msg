# An orientation as a matrix.

# When it held, and in which frame.
std_msgs/Header header

# Row-major: 9 values (3x3), or 12 (3x4) or 16 (4x4) of which the rotation block is read.
float64[] matrix
