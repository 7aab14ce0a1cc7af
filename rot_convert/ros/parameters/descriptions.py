"""What the node and the launch files share: the descriptions of the parameters, and how arguments are passed."""

from typing import Any, NamedTuple

from ...stream.conversion import settings

DESCRIPTIONS = {
    "inputs": "The sources to convert: /topic, /topic:field.path, /tf:parent.child, or named inputs.",
    "input_type": "The message type of the inputs. By default, each type is found from the ROS graph.",
    **settings.DESCRIPTIONS,
    "diagnostics": "Publish the status of each input on /diagnostics, once a second.",
    "check": "Compare this many seconds of each input with its gyro and accelerometer. 0 disables the check.",
}
# The launch files start the node with this flag, followed by a LaunchRequest as JSON. After a replay, the node exits
# with this status if it converted nothing. Neither is part of the public interface.
LAUNCH_FLAG = "--from-launch="
NOTHING_CONVERTED = 3


class LaunchRequest(NamedTuple):
    """The arguments of our launch files. `replay_delay` is the seconds that a replay's player waits at the start.

    They are not passed as ROS arguments. ROS merges those by the order of their sections, in which a parent launch
    file's parameters can come last and win.
    """

    parameters: dict[str, Any]
    params_file: str = ""
    replay_delay: float | None = None
