"""The node, which connects the parameters, the inputs, the services and the diagnostics."""

from __future__ import annotations

import contextlib
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name
from std_srvs.srv import Trigger

from ..core.errors import BadInput, BadSetting
from ..stream.conversion.outputs import OUTPUTS
from .dds import private
from .dds.transport import PublicationOrder, Transport, plain_reason
from .input_handler import InputHandler
from .interfaces import load_interfaces
from .node_clock import NodeClock
from .parameters.inputs import InputConfig
from .parameters.node_parameters import NodeParameters

__all__ = ["RotConvertNode"]

_TICKS_PER_SECOND = 4


class RotConvertNode(Node):
    """The rot_convert node, for use in your own process and with any executor.

    Parameters
    ----------
    node_name : str, optional
        The name of the node.
    **options
        The keywords of `rclpy.node.Node`, such as `namespace`, `context` and `parameter_overrides`. The parameters are
        listed in docs/parameters.md.

    Raises
    ------
    ValueError
        If a parameter has a value that cannot be used.

    Examples
    --------
    >>> import rclpy
    >>> from rclpy.parameter import Parameter
    >>> _ = rclpy.init(args=[])
    >>> node = RotConvertNode(parameter_overrides=[Parameter("inputs", value=["/imu/data"])])
    >>> rclpy.spin_once(node, timeout_sec=0.1)
    >>> "/imu/data/rotvec" in [publisher.topic_name for publisher in node.publishers]
    True
    >>> _ = node.destroy_node()
    >>> rclpy.shutdown()
    """

    def __init__(self, node_name: str = "rot_convert", **options: Any) -> None:
        self._lazy_clock: private.LazyClock | None = None
        self._handlers: list[InputHandler] = []
        # Declaring the overrides is the one public way to see which QoS policies the user gave.
        try:
            super().__init__(node_name, **{**options, "automatically_declare_parameters_from_overrides": True})
        except ValueError as error:
            raise BadSetting(
                f"a parameter has no value, as with an empty list. Fill it in or drop it ({error})."
            ) from None
        try:
            self._connect()
        except BadInput:
            self.destroy_node()
            raise

    def get_clock(self) -> Any:
        """Return the node's clock, with the latest simulated time."""
        if self._lazy_clock:
            with self._transport.lock:
                self._lazy_clock.refresh()
        return super().get_clock()

    def destroy_node(self) -> None:
        """Destroy the node, and end the threads that it has started."""
        for handler in self._handlers:
            handler.close()
        super().destroy_node()

    def _connect(self) -> None:
        self._setup = NodeParameters(self)
        self._transport = Transport(self)
        self._offer_services()
        self._stream_clock = NodeClock(self, self._transport, self._settle)
        orders = {given.last_setpoint(): PublicationOrder() for given in self._setup.inputs if given.is_setpoint}
        for given in self._setup.inputs:
            self._handlers.append(self._open(given, orders.get(given.last_setpoint())))
        handlers = {handler.input: handler for handler in self._handlers}
        for given, handler in handlers.items():
            if given.reference:
                handler.use_reference(handlers[given.reference])
        self._diagnostics = None
        if self._setup.diagnostics:
            self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.add_on_set_parameters_callback(self._set_parameters_while_running)
        self._ticks = 0
        # The timer uses the steady clock, so that a paused simulation does not stop discovery or diagnostics.
        self.create_timer(1.0 / _TICKS_PER_SECOND, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._lazy_clock = private.LazyClock(self)
        for handler in self._handlers:
            if names := ", ".join(handler.outputs.names):
                self.get_logger().info(f"{handler.input.source} -> {names} ({handler.pipeline.settings.mode})")
            handler.update()

    def _offer_services(self) -> None:
        self.create_service(Trigger, "~/reset", self._reset)
        try:
            load_interfaces()
            from . import services
        except (BadInput, ImportError) as error:
            for given in self._setup.inputs:
                given.outputs = tuple(o for o in given.outputs if "rot_convert_msgs" not in OUTPUTS[o].type_name)
            left = ", ".join(dict.fromkeys(leaf for given in self._setup.inputs for leaf in given.outputs))
            self.get_logger().warning(
                f"publishing {left or 'diagnostics'} only, without our own messages or conversion services: {error}"
            )
        else:
            services.offer(self, lambda: self._setup.settings.tolerance)

    def _open(self, given: InputConfig, order: PublicationOrder | None) -> InputHandler:
        try:
            validate_topic_name(given.source.output("axis_angle"))
            handler = InputHandler(
                self,
                self._transport,
                given,
                given.settings(self._setup.settings),
                self._setup.check_s,
                self._stream_clock,
                order,
            )
        except (NameValidationException, RuntimeError) as error:
            reason = plain_reason(error).split(": ")[:2]
            raise BadSetting(f"inputs: {given.source} is not a usable topic name ({': '.join(reason)}).") from None
        except BadInput as error:
            raise BadSetting(f"input {given}: {error}") from None
        if taken := set(handler.outputs.names) & {name for other in self._handlers for name in other.outputs.names}:
            raise BadSetting(f"inputs: two sources would publish on {max(taken)}. List each once.")
        return handler

    def _settle(self) -> None:
        for handler in self._handlers:
            handler.settle()

    def _watch_graph(self) -> None:
        private.watch_graph(self, self._follow)

    def _follow(self) -> None:
        with self._transport.lock:
            for handler in self._handlers:
                handler.follow()

    def _tick(self) -> None:
        self._ticks += 1
        self._watch_graph()  # An embedded node learns its executor only after it is constructed.
        self._setup.show_inherited()
        self.get_clock()
        with self._transport.lock:
            self._transport.sweep()
            self._stream_clock.update()
            for handler in self._handlers:
                handler.update()
            if not self._ticks % _TICKS_PER_SECOND:
                self._report()

    def _report(self) -> None:
        if self._diagnostics and self._diagnostics.get_subscription_count():
            report = DiagnosticArray(status=[handler.diagnostics.status() for handler in self._handlers])
            report.header.stamp = self.get_clock().now().to_msg()
            with contextlib.suppress(RuntimeError):  # A slow subscriber of the diagnostics must not disturb the inputs.
                self._diagnostics.publish(report)
        for handler in self._handlers:
            handler.diagnostics.begin_period()

    def _set_parameters_while_running(self, updates: list[Any]) -> SetParametersResult:
        try:
            self._setup.change(updates)
        except BadInput as error:
            return SetParametersResult(successful=False, reason=str(error))
        with self._transport.lock:
            for handler in self._handlers:
                handler.configure(handler.input.settings(self._setup.settings))
            for handler in self._handlers:
                handler.reread_setpoint()
        return SetParametersResult(successful=True)

    def _reset(self, _request: Any, response: Any) -> Any:
        with self._transport.lock:
            for handler in self._handlers:
                handler.reset()
        response.success = True
        response.message = "every input has been reset"
        return response
