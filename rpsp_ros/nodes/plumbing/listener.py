"""A subscription that is served by a thread of its own.

rclpy's executor goes through all of a node's entities twice for each message, which takes milliseconds.
"""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile

from .worker import Worker

_POLL = 100_000_000  # nanoseconds


class _NotExecuted(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Listener:
    """Close it before its node is destroyed."""

    def __init__(
        self, node: Node, message_type: Any, topic: str, callback: Callable[[Any], None], qos: QoSProfile
    ) -> None:
        self._node, self._callback = node, callback
        self._subscription = node.create_subscription(
            message_type, topic, callback, qos, callback_group=_NotExecuted()
        )
        context: Any = node.context.handle
        self._wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, context)
        self._worker = Worker(topic, self._step, self._warn)
        self._worker.start()

    def close(self) -> None:
        self._worker.close()
        self._wait_set.destroy_when_not_in_use()
        self._node.destroy_subscription(self._subscription)

    def _warn(self, message: str) -> None:
        self._node.get_logger().warning(message)

    def _step(self) -> None:
        subscription = self._subscription
        with subscription.handle, self._wait_set:
            self._wait_set.clear_entities()
            self._wait_set.add_subscription(subscription.handle)
            self._wait_set.wait(_POLL)
            taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken is not None:
            self._callback(taken[0])
