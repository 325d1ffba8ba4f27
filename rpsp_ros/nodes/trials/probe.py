"""An ordinary ROS client of a graph, with the middleware's default settings."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from .graph import Graph

PATIENCE = 300.0  # seconds: enough for a busy machine to compile the kernels


class Probe:
    """Callbacks run only inside `until`, `spin` and `call`. Names are relative to the graph's namespace."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", namespace=graph.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients: dict[str, Any] = {}

    def __enter__(self) -> "Probe":
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def collect(self, message_type: Any, topic: str, qos: Any = 10) -> list[Any]:
        """A list that the topic's messages are added to."""
        messages: list[Any] = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def diagnostics(self) -> dict[str, dict[str, Any]]:
        """Each node's latest status by its name, kept up to date: its values, `level` and `message`."""
        latest: dict[str, dict[str, Any]] = {}

        def store(message: DiagnosticArray) -> None:
            for status in message.status:
                namespace, _, name = status.name.rpartition("/")
                if namespace == self._graph.namespace:
                    values = {item.key: item.value for item in status.values}
                    latest[name] = {**values, "level": ord(status.level), "message": status.message}

        self.node.create_subscription(DiagnosticArray, "/diagnostics", store, 100)
        return latest

    def until(self, condition: Callable[[], Any], timeout: float = PATIENCE) -> None:
        """Raises if the time runs out or a process ends."""
        deadline = time.monotonic() + timeout
        while not condition():
            self._graph.check()
            if time.monotonic() > deadline:
                raise TimeoutError(f"gave up after {timeout:g} s; the nodes printed:\n{self._graph.log()}")
            self._executor.spin_once(timeout_sec=0.1)

    def spin(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end, seconds + PATIENCE)

    def call(self, service_type: Any, name: str, **request: Any) -> Any:
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
        self.until(self._clients[name].service_is_ready)
        response = self._clients[name].call_async(service_type.Request(**request))
        self.until(response.done)
        return response.result()

    def set_parameters(self, values: Mapping[str, Any], node: str = "trigger") -> Any:
        """The result, with `successful` and `reason`."""
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        return self.call(
            SetParametersAtomically, f"{node}/set_parameters_atomically", parameters=parameters
        ).result
