"""Where each known message type keeps its orientation."""

from ..conversion.outputs import AXIS_ANGLE_TYPE, COVARIANCE_TYPE, VECTOR_TYPE

MATRIX_TYPE = "rot_convert_msgs/msg/RotationMatrixStamped"
KNOWN_TYPES = {
    "geometry_msgs/msg/Quaternion": "",
    "geometry_msgs/msg/QuaternionStamped": "quaternion",
    "geometry_msgs/msg/Pose": "orientation",
    "geometry_msgs/msg/PoseStamped": "pose.orientation",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.orientation",
    "geometry_msgs/msg/Transform": "rotation",
    "geometry_msgs/msg/TransformStamped": "transform.rotation",
    "nav_msgs/msg/Odometry": "pose.pose.orientation",
    "sensor_msgs/msg/Imu": "orientation",
    "std_msgs/msg/Float32MultiArray": "data",
    "std_msgs/msg/Float64MultiArray": "data",
    MATRIX_TYPE: "matrix",
    # So that a recording of our own output can be read back.
    AXIS_ANGLE_TYPE: "axis",
    COVARIANCE_TYPE: "rotvec",
}
# These are an orientation only if `form` says so.
VECTOR_TYPES = {VECTOR_TYPE: "vector", "geometry_msgs/msg/Vector3": ""}
