# colcon does not look for one package inside another, so both are named.
build:
  base-paths: [., rot_convert_msgs]
test:
  base-paths: [., rot_convert_msgs]
list:
  base-paths: [., rot_convert_msgs]
