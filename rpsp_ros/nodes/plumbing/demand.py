"""A subscription that exists only while its results are read, so that the nodes before it can rest."""

from collections.abc import Callable, Iterable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from .clocks import every


class OnDemand:
    def __init__(
        self, node: Node, kind: Any, topic: str, callback: Callable[[Any], None], outputs: Iterable[Any]
    ) -> None:
        self._node, self._arguments, self._outputs = node, (kind, topic, callback), list(outputs)
        self._subscription: Any = None
        every(node, 0.2, self._update)

    @property
    def active(self) -> bool:
        return self._subscription is not None

    def _update(self) -> None:
        wanted = any(publisher.get_subscription_count() for publisher in self._outputs)
        if wanted and not self.active:
            self._subscription = self._node.create_subscription(*self._arguments, QoSProfile(depth=1))
        elif self.active and not wanted:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
