"""Builds QoS profiles from a topic's publishers and from the standard `qos_overrides` parameters.

rclpy's QoSOverridingOptions would freeze the first profile in read-only parameters, and an input could then no longer
adapt to its publishers. So only the policies that the user gave are applied.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import (
    DurabilityPolicy,
    HistoryPolicy,
    LivelinessPolicy,
    QoSCompatibility,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.utilities import get_rmw_implementation_identifier

from ...core.errors import BadSetting

OUTPUT_DEPTH = 100
INPUT_DEPTH = 1000  # This covers a long service call, at any rate that the node can keep up with.
_KEEP_ALL_DEPTH = 5000  # This is as many as a keep-all publisher holds in Fast DDS.
MOMENT = Duration(nanoseconds=5_000_000)

_CHOICES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "reliability": (ReliabilityPolicy, ("reliable", "best_effort", "system_default")),
    "durability": (DurabilityPolicy, ("volatile", "transient_local", "system_default")),
    "history": (HistoryPolicy, ("keep_last", "keep_all", "system_default")),
    "liveliness": (LivelinessPolicy, ("automatic", "manual_by_topic", "system_default")),
}
_DURATIONS = ("deadline", "lifespan", "liveliness_lease_duration")


def overrides(node: Node, topic: str, role: str) -> dict[str, Any]:
    """Return the policies given as `qos_overrides.<topic>.<role>.<policy>`, as QoSProfile arguments."""
    policies = {}
    for policy, parameter in node.get_parameters_by_prefix(f"qos_overrides.{topic}.{role}").items():
        policies[policy] = _policy_value(parameter.name, policy, parameter.value)
        if not node.describe_parameter(parameter.name).read_only:
            descriptor = ParameterDescriptor(
                description=f"{policy} of the {role} on {topic}", type=parameter.type_.value, read_only=True
            )
            node.set_descriptor(parameter.name, descriptor)
    return policies


def _policy_value(name: str, policy: str, value: Any) -> Any:
    if policy in _CHOICES:
        kind, choices = _CHOICES[policy]
        if str(value).lower() not in choices:
            raise BadSetting(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
        return kind[value.upper()]
    if policy == "avoid_ros_namespace_conventions" and isinstance(value, bool):
        return value
    if policy != "depth" and policy not in _DURATIONS:
        raise BadSetting(f"{name} is not a QoS policy. Use one of {', '.join([*_CHOICES, 'depth', *_DURATIONS])}.")
    if type(value) is not int or value < 0 or (policy == "depth" and value >= 2**31):
        raise BadSetting(f"{name} must be a whole number, 0 or more, not {value!r}.")
    return value if policy == "depth" else Duration(nanoseconds=value)


def output_profile(node: Node, topic: str) -> QoSProfile:
    """Return the profile of an output, with the user's overrides."""
    name = node.resolve_topic_name(topic)
    profile = QoSProfile(**{"depth": OUTPUT_DEPTH, **overrides(node, name, "publisher")})
    middleware = get_rmw_implementation_identifier()
    # A full keep-all publisher blocks. Fast DDS gives up after 0.1 s, but Cyclone DDS and Zenoh wait without limit.
    if profile.history == HistoryPolicy.KEEP_ALL and not middleware.startswith("rmw_fast"):
        profile.history, profile.depth = HistoryPolicy.KEEP_LAST, max(profile.depth, _KEEP_ALL_DEPTH)
        node.get_logger().warning(
            f"with {middleware}, a slow subscriber of a keep_all output could block the whole node. {name} therefore "
            f"keeps the last {profile.depth:,} messages. To keep more, raise its depth in qos_overrides."
        )
    return profile


def input_profile(reliable: bool, latched: bool, policies: dict[str, Any]) -> QoSProfile:
    """Return the profile of an input."""
    wanted = {
        "depth": INPUT_DEPTH,
        "reliability": ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        "durability": DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    }
    return QoSProfile(**{**wanted, **policies})


def is_reliable(endpoint: Any) -> bool:
    """Return whether a publisher or subscription is reliable."""
    return bool(endpoint.qos_profile.reliability == ReliabilityPolicy.RELIABLE)


def is_latched(endpoint: Any) -> bool:
    """Return whether a publisher or subscription keeps history for late joiners."""
    return bool(endpoint.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL)


def mismatch(publishers: Sequence[Any], profile: QoSProfile) -> str:
    """Return why one of the publishers cannot match `profile`, or ""."""
    for publisher in publishers:
        verdict, reason = qos_check_compatible(publisher.qos_profile, profile)
        if verdict == QoSCompatibility.ERROR:
            return f"QoS cannot match its publisher: {reason.replace('ERROR: ', '').rstrip('; ')}"
    return ""
