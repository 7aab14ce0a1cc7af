<?xml version="1.0"?>
<package format="3">
  <name>rot_convert</name>
  <version>0.7.0</version>
  <description>Axis-angle and rotation vectors with consistent signs, exact at 0 and at 180 degrees.</description>
  <maintainer email="maintainers@rot-convert.example">rot_convert maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- Only system packages: rosdep refuses pip's on Ubuntu 24.04, and bloom stops on them.
       A command that needs one of those says how to get it, and a test skips. -->

  <!-- The node, its services and the library -->
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>rot_convert_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- The launch files and the demo -->
  <exec_depend>domain_coordinator</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>ros2bag</exec_depend>
  <exec_depend>rosbag2_storage_default_plugins</exec_depend>
  <exec_depend>rosbag2_storage_mcap</exec_depend>  <!-- Humble's default plugins do not include MCAP. -->

  <!-- Pictures and workbooks -->
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-openpyxl</exec_depend>

  <test_depend>ament_index_python</test_depend>
  <test_depend>launch_testing</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-psutil</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-scipy</test_depend>
  <test_depend>python3-transforms3d</test_depend>
  <test_depend>ros2launch</test_depend>
  <test_depend>shape_msgs</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
