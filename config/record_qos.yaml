# For ros2 bag record --qos-profile-overrides-path: a queue that holds a burst of samples. Name your own topics.
/tf/map/base_link/rotvec:
  reliability: reliable
  durability: volatile
  history: keep_last
  depth: 1000
  # The rest are the defaults, which the recorder needs explicitly when it runs as a node.
  deadline: {sec: 0, nsec: 0}
  lifespan: {sec: 0, nsec: 0}
  liveliness: automatic
  liveliness_lease_duration: {sec: 0, nsec: 0}
  avoid_ros_namespace_conventions: false
