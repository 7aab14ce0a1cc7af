"""Lists the field that holds the orientation in each known message type, and finds our own definitions."""

from pathlib import Path

from ..conversion.outputs import AXIS_ANGLE_TYPE, COVARIANCE_TYPE, IMU_TYPE, VECTOR_TYPE

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
POSE_TYPES = ("geometry_msgs/msg/Pose", "geometry_msgs/msg/Transform")
TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
MATRIX_TYPE = "rot_convert_msgs/msg/RotationMatrixStamped"
KNOWN_TYPES = {
    "geometry_msgs/msg/Quaternion": "",
    "geometry_msgs/msg/QuaternionStamped": "quaternion",
    "geometry_msgs/msg/Pose": "orientation",
    "geometry_msgs/msg/PoseStamped": "pose.orientation",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.orientation",
    "geometry_msgs/msg/Transform": "rotation",
    "geometry_msgs/msg/TransformStamped": "transform.rotation",
    ODOMETRY_TYPE: "pose.pose.orientation",
    IMU_TYPE: "orientation",
    "std_msgs/msg/Float32MultiArray": "data",
    "std_msgs/msg/Float64MultiArray": "data",
    MATRIX_TYPE: "matrix",
    # These allow a recording of our own output to be read again.
    AXIS_ANGLE_TYPE: "axis",
    COVARIANCE_TYPE: "rotvec",
}
# These are an orientation only if `form` says so.
VECTOR_TYPES = {VECTOR_TYPE: "vector", "geometry_msgs/msg/Vector3": ""}


def is_px4(type_name: str) -> bool:
    """Return whether a type is PX4's, whose times count microseconds."""
    return type_name.startswith("px4_msgs/")


def own_frames(type_name: str) -> str:
    """Return the frames of a message type, if they are known and are not ROS's."""
    return "ned/frd" if is_px4(type_name) else ""


def definitions_folder() -> Path:
    """Return the source of rot_convert_msgs: the copy that setup.py ships or, in a checkout, the original."""
    package = Path(__file__).resolve().parents[2]
    shipped = package / "_interfaces"
    return shipped if shipped.is_dir() else package.parent / "rot_convert_msgs"
