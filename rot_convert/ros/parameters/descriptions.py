"""The descriptions of the node's parameters, which the node and the launch files share."""

from ...stream.conversion import settings

DESCRIPTIONS = {
    "inputs": "sources to convert: /topic, /topic:field.path or /tf:parent.child",
    "input_type": "message type of the inputs; empty learns each one from the graph",
    **settings.DESCRIPTIONS,
    "diagnostics": "publish each input's health on /diagnostics, once a second",
    "check": "seconds of history over which each input is held against its gyro and accelerometer; 0 is off",
}
# replay.launch.py starts the node with this argument, followed by the seconds that its player waits at the start.
# The node then exits with this status if it converted nothing. Neither is part of the public interface.
REPLAY_ARGUMENT = "--replay-delay="
NOTHING_CONVERTED = 3
