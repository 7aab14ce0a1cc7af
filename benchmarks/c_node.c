// The node's job for one Imu topic, straight on rcl: typed messages, no executor and no sign state.
#include <math.h>

#include <geometry_msgs/msg/vector3_stamped.h>
#include <rcl/rcl.h>
#include <rot_convert_msgs/msg/axis_angle_stamped.h>
#include <sensor_msgs/msg/imu.h>

#define TYPE(package, name) ROSIDL_GET_MSG_TYPE_SUPPORT(package, msg, name)
#define TRY(call) if ((call) != RCL_RET_OK) return __LINE__

static rcl_node_t node;
static rcl_context_t context;
static rcl_subscription_t input;
static rcl_publisher_t vectors, pairs;

int start(void) {
  rcl_init_options_t options = rcl_get_zero_initialized_init_options();
  rcl_node_options_t node_options = rcl_node_get_default_options();
  rcl_subscription_options_t in = rcl_subscription_get_default_options();
  rcl_publisher_options_t out = rcl_publisher_get_default_options();
  in.qos.depth = out.qos.depth = 100;
  node_options.enable_rosout = false;
  TRY(rcl_init_options_init(&options, rcl_get_default_allocator()));
  TRY(rcl_init(0, NULL, &options, &context));
  TRY(rcl_node_init(&node, "peer", "", &context, &node_options));
  TRY(rcl_subscription_init(&input, &node, TYPE(sensor_msgs, Imu), "/in0", &in));
  TRY(rcl_publisher_init(&vectors, &node, TYPE(geometry_msgs, Vector3Stamped), "/in0/rotvec", &out));
  TRY(rcl_publisher_init(&pairs, &node, TYPE(rot_convert_msgs, AxisAngleStamped), "/in0/axis_angle", &out));
  return 0;
}

int spin(void) {
  sensor_msgs__msg__Imu imu;
  geometry_msgs__msg__Vector3Stamped vector = {0};
  rot_convert_msgs__msg__AxisAngleStamped pair = {0};
  rcl_wait_set_t wait_set = rcl_get_zero_initialized_wait_set();
  sensor_msgs__msg__Imu__init(&imu);
  TRY(rcl_wait_set_init(&wait_set, 1, 0, 0, 0, 0, 0, &context, rcl_get_default_allocator()));
  for (;;) {
    TRY(rcl_wait_set_clear(&wait_set));
    TRY(rcl_wait_set_add_subscription(&wait_set, &input, NULL));
    if (rcl_wait(&wait_set, -1) != RCL_RET_OK) continue;
    while (rcl_take(&input, &imu, NULL, NULL) == RCL_RET_OK) {
      geometry_msgs__msg__Quaternion q = imu.orientation;
      double size = sqrt(q.x * q.x + q.y * q.y + q.z * q.z), scale = size ? copysign(1 / size, q.w) : 0;
      double angle = pair.angle = 2 * atan2(size, fabs(q.w));
      pair.axis = (geometry_msgs__msg__Vector3){q.x * scale, q.y * scale, q.z * scale};
      vector.vector = (geometry_msgs__msg__Vector3){pair.axis.x * angle, pair.axis.y * angle, pair.axis.z * angle};
      vector.header = pair.header = imu.header;
      TRY(rcl_publish(&vectors, &vector, NULL));
      TRY(rcl_publish(&pairs, &pair, NULL));
    }
  }
}
