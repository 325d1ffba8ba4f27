"""A node's status on /diagnostics, and its warnings in the log."""

import math
import threading
import time
from collections import deque

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from rpsp_ros.core.diagnosis import join_warnings

from .clocks import every, now

_WINDOW = 3.0  # seconds over which rates are taken, and for which a warning stands
_LOG_INTERVAL = 5.0  # seconds between two warnings of one subject in the log
_REPEAT_INTERVAL = 30.0  # seconds before the same words are logged again
_CLOCK_PATIENCE = 3.0  # seconds that /clock may stand still: discovery takes about one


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
        self._warnings: dict[str, tuple[float, str]] = {}  # by subject: when, and what
        self._logged: dict[str, tuple[float, str]] = {}
        self._clock = (self._born, 0.0)  # when the node's clock last moved, and to what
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

    def warn(self, message: str, subject: str = "") -> None:
        """Something went wrong just now. It replaces the last warning of its subject, and hides no other."""
        moment = time.monotonic()
        with self._lock:
            self._warnings[subject] = (moment, message)
        when, words = self._logged.get(subject, (-math.inf, ""))
        if moment - when > (_REPEAT_INTERVAL if message == words else _LOG_INTERVAL):
            self._logged[subject] = (moment, message)
            self._node.get_logger().warning(message)

    def set_error(self, message: str) -> None:
        """Why the node cannot work, until this is called with an empty message."""
        if message and message != self._error:
            self._node.get_logger().error(message)
        elif self._error and not message:
            self._node.get_logger().info("working again")
        self._error = message

    def _check_clock(self) -> str:
        """The error, if a simulated clock never began. One that has paused is only warned of."""
        moment, reading = time.monotonic(), now(self._node)
        if reading != self._clock[1]:
            self._clock = (moment, reading)
        if not reading:
            error = (
                "use_sim_time is true, but nothing has come on /clock; publish it, or set use_sim_time false"
            )
            if moment - self._clock[0] > _CLOCK_PATIENCE:
                self._node.get_logger().error(error, once=True)
            return error
        if moment - self._clock[0] > _CLOCK_PATIENCE:
            self.warn("use_sim_time is true, and /clock stands still", "clock")
        return ""

    def _publish(self) -> None:
        error = join_warnings(self._check_clock(), self._error)
        if not self._publisher.get_subscription_count():
            return
        moment = time.monotonic()
        with self._lock:
            latencies = [latency for when, latency in self._results if moment - when < _WINDOW]
            values = {"rate_hz": len(latencies) / min(_WINDOW, moment - self._born), **self.values}
            warnings = [words for when, words in self._warnings.values() if moment - when < _WINDOW]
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
        if error:
            status.level, status.message = DiagnosticStatus.ERROR, error
        elif warnings:
            status.level, status.message = DiagnosticStatus.WARN, join_warnings(*warnings)
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
