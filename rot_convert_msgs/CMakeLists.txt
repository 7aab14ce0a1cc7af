cmake_minimum_required(VERSION 3.16)
project(rot_convert_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AxisAngleStamped.msg
  msg/Rotation.msg
  msg/RotationMatrixStamped.msg
  msg/RotvecWithCovarianceStamped.msg
  srv/Convert.srv
  srv/ConvertSequence.srv
  srv/FromAxisAngle.srv
  srv/FromMatrix.srv
  srv/FromQuaternion.srv
  srv/FromRotvec.srv
  DEPENDENCIES geometry_msgs std_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
