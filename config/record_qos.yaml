# For ros2 bag record --qos-profile-overrides-path: a queue that holds a burst of samples. Name your own topics.
/tf/map/base_link/rotvec:
  reliability: reliable
  durability: volatile
  history: keep_last
  depth: 1000
