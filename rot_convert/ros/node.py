"""The node: wiring between parameters, inputs, services and diagnostics."""

from __future__ import annotations

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name
from std_srvs.srv import Trigger

from ..core.errors import BadInput, BadSetting
from ..stream.cdr import Header
from ..stream.messages import AXIS_ANGLE_TYPE
from ..stream.pipeline import NANOSECONDS
from ..stream.source import Source
from . import parameters, types
from .feeds import Feed
from .interfaces import load_interfaces
from .transport import Transport

__all__ = ["RotConvertNode"]

_TICKS_PER_SECOND = 4


class RotConvertNode(Node):
    """Publishes axis-angle and rotation vectors for its inputs, under any executor.

    Keywords go to rclpy's Node. A bad parameter raises a ValueError.
    """

    def __init__(self, node_name: str = "rot_convert", **options: Any) -> None:
        # Declaring the overrides is the one public way to see which QoS policies the user gave.
        try:
            super().__init__(node_name, **{**options, "automatically_declare_parameters_from_overrides": True})
        except ValueError as error:
            raise BadSetting(
                f"a parameter has no value, as with an empty list. Fill it in or drop it ({error})."
            ) from None
        try:
            self._wire()
        except BadInput:
            self.destroy_node()
            raise

    def _wire(self) -> None:
        self._started_with = parameters.declare(self)
        self._settings = self._started_with.settings
        self._transport = Transport(self)
        axis_angle_class = self._offer_services()
        self._feeds: list[Feed] = []
        for source in self._started_with.sources:
            self._feeds.append(self._open(source, axis_angle_class))
        self._diagnostics = None
        if self._started_with.diagnostics:
            self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.add_on_set_parameters_callback(self._set_parameters_while_running)
        self._ticks = 0
        # On the steady clock, so that a paused simulation does not stop discovery or diagnostics.
        self.create_timer(1.0 / _TICKS_PER_SECOND, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        for source, feed in zip(self._started_with.sources, self._feeds, strict=True):
            self.get_logger().info(f"{source} -> {', '.join(feed.outputs.names)} ({self._settings.mode})")
            feed.update()

    def _offer_services(self) -> Any:
        """Create the services, and return the class of `axis_angle` messages if there is one."""
        self.create_service(Trigger, "~/reset", self._reset)
        try:
            load_interfaces()
            axis_angle_class = types.message_class(AXIS_ANGLE_TYPE)
        except BadInput as error:
            self.get_logger().warning(f"publishing rotvec only, without axis_angle or conversion services: {error}")
            return None
        from . import services

        services.offer(self, lambda: self._settings.tolerance)
        return axis_angle_class

    def _open(self, source: Source, axis_angle_class: Any) -> Feed:
        try:
            validate_topic_name(source.output("axis_angle"))
            feed = Feed(self, self._transport, source, self._started_with, self._now, axis_angle_class)
        except (NameValidationException, RuntimeError) as error:
            reason = str(error).splitlines()[0].split(", at ")[0].rstrip(":")
            raise BadSetting(f"inputs: {source} is not a usable topic name ({reason}).") from None
        except BadInput as error:
            raise BadSetting(f"input {source}: {error}") from None
        if any(feed.outputs.names[0] in other.outputs.names for other in self._feeds):
            raise BadSetting(f"inputs: two sources would publish on {feed.outputs.names[0]}. List each once.")
        return feed

    def _now(self) -> Header:
        self._transport.refresh_clock()
        sec, nanosec = divmod(self.get_clock().now().nanoseconds, NANOSECONDS)
        return sec, nanosec, b""

    def _tick(self) -> None:
        self._ticks += 1
        with self._transport.lock:
            self._transport.refresh_clock()
            for feed in self._feeds:
                feed.update()
            if not self._ticks % _TICKS_PER_SECOND:
                self._report()

    def _report(self) -> None:
        if self._diagnostics and self._diagnostics.get_subscription_count():
            report = DiagnosticArray(status=[feed.health.status() for feed in self._feeds])
            report.header.stamp = self.get_clock().now().to_msg()
            self._diagnostics.publish(report)
        for feed in self._feeds:
            feed.health.begin_period()

    def _set_parameters_while_running(self, updates: list[Any]) -> SetParametersResult:
        try:
            self._settings = parameters.changed(self._settings, updates)
        except BadSetting as error:
            return SetParametersResult(successful=False, reason=str(error))
        with self._transport.lock:
            for feed in self._feeds:
                feed.pipeline.configure(self._settings)
        return SetParametersResult(successful=True)

    def _reset(self, _request: Any, response: Any) -> Any:
        with self._transport.lock:
            for feed in self._feeds:
                feed.pipeline.reset()
        response.success = True
        response.message = "the next sample of every input starts afresh"
        return response
