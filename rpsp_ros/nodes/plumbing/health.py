"""A node's status on /diagnostics, and its warnings in the log."""

import threading
import time
from collections import deque

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from .clocks import every, now

_WINDOW = 3.0  # seconds over which rates are taken, and for which a warning stands
_LOG_INTERVAL = 5.0


class Health:
    """Published once a second while someone reads it. Any thread may report to it."""

    def __init__(self, node: Node, counters: tuple[str, ...] = ()) -> None:
        self.values: dict[str, float | str] = dict.fromkeys(counters, 0)
        self.idle = "idle"  # what the status says when nothing has been done of late
        self._node = node
        self._lock = threading.Lock()
        self._results: deque[tuple[float, float]] = deque(maxlen=4096)  # when, and with what latency
        self._born = time.monotonic()
        self._error = ""
        self._warning = (-_WINDOW, "")
        self._logged = (-_LOG_INTERVAL, "")
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        every(node, 1.0, self._publish)

    def done(self, exposure: float) -> None:
        """One result went out, whose last frame was exposed at that time on the node's clock."""
        with self._lock:
            self._results.append((time.monotonic(), now(self._node) - exposure))
        self.count("published")

    def count(self, name: str, amount: int = 1) -> None:
        with self._lock:
            self.values[name] = int(self.values.get(name, 0)) + amount

    def warn(self, message: str) -> None:
        """Something went wrong just now. The log gets at most one warning every few seconds."""
        moment = time.monotonic()
        self._warning = (moment, message)
        if moment - self._logged[0] > _LOG_INTERVAL * (6 if message == self._logged[1] else 1):
            self._logged = self._warning
            self._node.get_logger().warning(message)

    def set_error(self, message: str) -> None:
        """Why the node cannot work, until this is called with an empty message."""
        if message and message != self._error:
            self._node.get_logger().error(message)
        elif self._error and not message:
            self._node.get_logger().info("working again")
        self._error = message

    def _publish(self) -> None:
        if not self._publisher.get_subscription_count():
            return
        moment = time.monotonic()
        with self._lock:
            latencies = [latency for when, latency in self._results if moment - when < _WINDOW]
            values = {"rate_hz": len(latencies) / min(_WINDOW, moment - self._born), **self.values}
        if latencies:
            values["latency_ms"] = 1000 * sum(latencies) / len(latencies)
        status = DiagnosticStatus(
            name=f"{self._node.get_namespace().rstrip('/')}/{self._node.get_name()}",
            hardware_id=self._node.get_namespace(),
            message="working" if latencies else self.idle,
            values=[
                KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )
        if self._error:
            status.level, status.message = DiagnosticStatus.ERROR, self._error
        elif moment - self._warning[0] < _WINDOW:
            status.level, status.message = DiagnosticStatus.WARN, self._warning[1]
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
