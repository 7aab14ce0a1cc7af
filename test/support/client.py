"""A typed rclpy client that feeds a node over DDS and listens to it. Every wait has a time limit."""

import itertools
import time

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Vector3Stamped
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rot_convert_msgs.msg import AxisAngleStamped
from std_srvs.srv import Trigger

from support.messages import xyz

PATIENCE = 30.0


class Client:
    def __init__(self, domain=None):
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("test_client", context=self.context, start_parameter_services=False)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self._clients = {}
        self._statuses = None

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)

    def wait(self, condition, what, seconds=PATIENCE):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            self.executor.spin_once(timeout_sec=0.02)

    def idle(self, seconds):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() >= end, "time to pass", seconds + PATIENCE)

    def call(self, kind, name, **fields):
        request = kind.Request(**fields)
        if name in self._clients:
            futures = [self._clients[name].call_async(request)]
        else:
            futures = self._first_call(kind, name, request)
        self.wait(lambda: any(future.done() for future in futures), f"an answer from {name}")
        return next(future.result() for future in futures if future.done())

    def _first_call(self, kind, name, request):
        """Ask a second time if need be: Fast DDS drops the reply to a client that the server has yet to discover."""
        client = self._clients[name] = self.node.create_client(kind, f"/rot_convert/{name}")
        self.wait(client.service_is_ready, name)
        first, end = client.call_async(request), time.monotonic() + 5.0
        self.wait(lambda: first.done() or time.monotonic() > end, "time to pass")
        return [first] if first.done() else [first, client.call_async(request)]

    def set(self, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, "set_parameters", parameters=[parameter]).results[0]

    def get(self, name):
        value = self.call(GetParameters, "get_parameters", names=[name]).values[0]
        return Parameter.from_parameter_msg(ParameterMessage(name=name, value=value)).value

    def reset(self):
        assert self.call(Trigger, "reset").success

    def status(self, source, condition=lambda status: True):
        """Wait for a source's next diagnostic status that meets `condition`, and return it as a dict."""
        if self._statuses is None:
            self._statuses = []
            self.node.create_subscription(DiagnosticArray, "/diagnostics", self._keep_statuses, 10)
        self._statuses.clear()

        def found():
            return [status for status in self._statuses if status["name"].endswith(f": {source}") and condition(status)]

        self.wait(found, f"a status of {source}")
        return found()[-1]

    def _keep_statuses(self, report):
        for status in report.status:
            head = {"name": status.name, "level": ord(status.level), "message": status.message}
            self._statuses.append(
                {
                    **head,
                    **{
                        pair.key: pair.value if pair.key.startswith("check_") else float(pair.value)
                        for pair in status.values
                    },
                }
            )

    def listen(self, base, qos=1000):
        return Listener(self, base, qos)

    def subscribe(self, kind, topic, qos):
        """Return a list that gathers a topic. A wake of the executor is slow, so each takes several."""
        messages = []

        def gather(message):
            messages.append(message)
            waiting = iter(lambda: subscription.handle.take_message(kind, False), None)
            messages.extend(taken[0] for taken in itertools.islice(waiting, 30))

        subscription = self.node.create_subscription(kind, topic, gather, qos)
        return messages

    def collect(self, kind, topic, qos=1000):
        """Return the list to which a topic's messages are added, once the node has advertised it."""
        messages = self.subscribe(kind, topic, qos)
        self.wait(lambda: self.node.count_publishers(topic), f"the node to advertise {topic}")
        return messages

    def publisher(self, kind, topic, qos=1000):
        """Return a publisher that the node has subscribed to."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.settle(publisher)
        return publisher

    def settle(self, *publishers):
        self.wait(lambda: all(p.get_subscription_count() for p in publishers), "the node to subscribe")
        self.idle(0.3)  # the node's side of a match may lag ours


class Listener:
    """Both outputs of one source."""

    def __init__(self, client, base, qos):
        self._client, self._base = client, base
        self.vectors = client.subscribe(Vector3Stamped, f"{base}/rotvec", qos)
        self.axis_angles = client.subscribe(AxisAngleStamped, f"{base}/axis_angle", qos)
        client.wait(lambda: client.node.count_publishers(f"{base}/axis_angle"), f"the node to advertise {base}")

    @property
    def rotvecs(self):
        return np.array([xyz(message.vector) for message in self.vectors])

    def clear(self):
        self.vectors.clear()
        self.axis_angles.clear()

    def expect(self, count):
        self._client.wait(lambda: min(len(self.vectors), len(self.axis_angles)) >= count, f"{count} on {self._base}")

    def play(self, publisher, messages, usable=None):
        """Publish `messages`, paced by the answers, and return the rotation vectors of the usable ones."""
        self.clear()
        due = 0
        for number, message in enumerate(messages):
            self.expect(due - 20)
            publisher.publish(message)
            due += usable is None or usable[number]
        self.expect(due)
        assert len(self.vectors) == len(self.axis_angles) == due
        return self.rotvecs
