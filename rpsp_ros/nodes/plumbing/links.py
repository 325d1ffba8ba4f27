"""The two ends of a topic between stages.

A stage subscribes only while its own output is read, and asks for each message once it has room. So
demand and back-pressure both reach the trigger node, which drops sets before any work is spent on them.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Empty

from rpsp_ros.nodes.messages.stages import Channel, Job

from .clocks import every
from .listener import Listener
from .qos import LATCHED, STREAM
from .shortcut import ShortcutReceiver, ShortcutSender

# Seconds after which a request is repeated, in case it or its answer was lost: before the first answer,
# and after it.
_FIRST_REPEAT, _REPEAT = 0.4, 0.8


def _request_topic(node: Node, channel: Channel) -> str:
    return f"{node.resolve_topic_name(channel.topic)}/_ready"


class Outlet:
    """Serialises jobs only for subscribers. Those of a `local` one are onlookers, and no stage."""

    def __init__(self, node: Node, channel: Channel, local: bool) -> None:
        self._node, self._channel = node, channel
        self._publisher = node.create_publisher(channel.message_type, channel.topic, STREAM)
        self._requests = _request_topic(node, channel)
        self._requested = threading.Event()
        self._shortcut, self._listener = None, None
        if not local:
            self._shortcut = ShortcutSender(node, channel)
            self._listener = Listener(node, Empty, self._requests, lambda _: self._requested.set(), LATCHED)

    def close(self) -> None:
        if self._listener:
            self._listener.close()

    def wanted(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def wait_for_room(self, timeout: float) -> bool:
        # A reader that makes no requests, such as a bag recorder, sets no pace.
        return not self._node.count_publishers(self._requests) or self._requested.wait(timeout)

    def send(self, job: Job) -> None:
        if readers := self._publisher.get_subscription_count():
            self._requested.clear()
            if not (self._shortcut and self._shortcut.send(job, readers)):
                self._publisher.publish(self._channel.write(job))


class Inlet:
    """Subscribes to a channel while `wanted` says so, and passes its messages to `receive`.

    None stands for a message that was lost on the way.
    """

    def __init__(
        self, node: Node, channel: Channel, receive: Callable[[Any], None], wanted: Callable[[], bool]
    ) -> None:
        self._node, self._channel, self._receive, self._wanted = node, channel, receive, wanted
        self._lock = threading.Lock()
        self._subscription: Any = None
        self._requests: Any = None
        self._last_request, self._repeat = 0.0, _FIRST_REPEAT
        self._shortcut = ShortcutReceiver(node, channel, self._on_message)
        every(node, 0.1, self._follow_demand)

    def close(self) -> None:
        self._shortcut.follow(False)

    def request(self, again: bool = False) -> None:
        """Asks for the next message. With `again`, only if the last request has long gone unanswered."""
        with self._lock:
            if self._requests and not (again and time.monotonic() - self._last_request < self._repeat):
                self._last_request = time.monotonic()
                self._requests.publish(Empty())

    def _on_message(self, message: Any) -> None:
        self._repeat = _REPEAT
        self._receive(message)

    def _follow_demand(self) -> None:
        wanted = self._wanted()
        if not wanted:  # so that the sender never counts more stages on the shortcut than on the topic
            self._shortcut.follow(False)
        self._follow_topic(wanted)
        self._shortcut.follow(wanted)

    def _follow_topic(self, wanted: bool) -> None:
        node, channel = self._node, self._channel
        if wanted == bool(self._subscription):
            return
        with self._lock:
            if self._subscription:
                node.destroy_subscription(self._subscription)
                node.destroy_publisher(self._requests)
                self._subscription = self._requests = None
                return
            self._requests = node.create_publisher(Empty, _request_topic(node, channel), LATCHED)
            self._subscription = node.create_subscription(
                channel.message_type, channel.topic, self._on_message, STREAM
            )
            self._repeat = _FIRST_REPEAT
        self.request()
