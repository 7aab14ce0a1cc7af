"""The descriptions of the node's parameters, which the node and the launch files share."""

from ...stream.conversion import settings

DESCRIPTIONS = {
    "inputs": "The sources to convert: /topic, /topic:field.path, /tf:parent.child, or named inputs.",
    "input_type": "The message type of the inputs. By default, each type is found from the ROS graph.",
    **settings.DESCRIPTIONS,
    "diagnostics": "Publish the status of each input on /diagnostics, once a second.",
    "check": "Compare this many seconds of each input with its gyro and accelerometer. 0 disables the check.",
}
# replay.launch.py starts the node with this argument, followed by the seconds that its player waits at the start.
# The node then exits with this status if it converted nothing. Neither is part of the public interface.
REPLAY_ARGUMENT = "--replay-delay="
NOTHING_CONVERTED = 3
