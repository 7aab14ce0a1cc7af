"""What each of the node's parameters means, for the node and for its launch file."""

from ...stream.conversion import settings

DESCRIPTIONS = {
    "inputs": "sources to convert: /topic, /topic:field.path or /tf:parent.child",
    "input_type": "message type of the inputs; empty learns each one from the graph",
    **settings.DESCRIPTIONS,
    "diagnostics": "publish each input's health on /diagnostics, once a second",
    "check": "seconds of history over which each input is held against its gyro and accelerometer; 0 is off",
}
# Not a parameter: by this variable, replay.launch.py tells the node how many seconds its player waits at the start.
REPLAY_DELAY = "_ROT_CONVERT_REPLAY_DELAY"
