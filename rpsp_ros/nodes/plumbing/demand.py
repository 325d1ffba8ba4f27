"""A subscription that exists only while its results are read, so that the nodes before it can rest."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from .clocks import every


class OnDemand:
    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        outputs: Iterable[Any],
        depth: int = 1,
    ) -> None:
        self._node, self._arguments, self._outputs = node, (kind, topic, callback), list(outputs)
        self._subscription: Any = None
        self._qos, self._since = QoSProfile(depth=depth), 0.0
        every(node, 0.1, self._update)

    @property
    def active(self) -> bool:
        return self._subscription is not None

    @property
    def age(self) -> float:
        """Seconds since it subscribed; 0 while it is not active."""
        return time.monotonic() - self._since if self.active else 0.0

    def _update(self) -> None:
        wanted = any(publisher.get_subscription_count() for publisher in self._outputs)
        if wanted and not self.active:
            self._since = time.monotonic()
            self._subscription = self._node.create_subscription(*self._arguments, self._qos)
        elif self.active and not wanted:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
