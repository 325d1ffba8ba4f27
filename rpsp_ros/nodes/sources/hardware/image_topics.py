"""Cameras whose images come on topics. They listen through a node of their own, in the reading process."""

import os
import time
from collections import deque
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import CompressedImage, Image

from rpsp_ros.devices.cameras import Cameras
from rpsp_ros.io.reading import naming
from rpsp_ros.nodes.messages.basics import seconds_of
from rpsp_ros.nodes.middleware.profile import large_messages
from rpsp_ros.sync import CameraImage

from .decoding import Decoder

DEPTH = 64  # images of each camera that may wait: 0.14 s at the paper's rate
DISCOVERY = 2.0  # seconds that a new node may need to find a driver that is running
FOLLOW = 0.2  # seconds between looks at the publishers' reliability


@cache
def _listener() -> tuple[Node, SingleThreadedExecutor, float]:
    """One for the process, since each new node has to discover the driver anew; with its time of birth."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    with large_messages():
        name = f"_rpsp_cameras_{os.getpid()}"  # hidden from `ros2 node list`
        node = Node(name, context=context, enable_rosout=False, start_parameter_services=False)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    return node, executor, time.monotonic()


class TopicCameras(Cameras):
    """`names` are full topic names. What is published while they are closed is never received."""

    shared_clock = True

    def __init__(self, names: tuple[str, ...], bit_depth: int, clock: Callable[[], float]) -> None:
        self.names, self._clock = names, clock
        self._decoders = [Decoder(bit_depth) for _ in names]
        self._subscriptions: dict[int, Any] = {}
        self._received: deque[tuple[int, float, Image]] = deque()
        self._follow_at = 0.0

    def open(self) -> None:
        node, _, born = _listener()
        while time.monotonic() < born + DISCOVERY and not all(map(node.count_publishers, self.names)):
            time.sleep(FOLLOW / 10)
        self._follow_publishers()

    def read(self, timeout: float) -> tuple[int, CameraImage] | None:
        deadline = time.monotonic() + timeout
        while not self._received:
            if time.monotonic() >= self._follow_at:
                self._follow_publishers()
            _listener()[1].spin_once(timeout_sec=min(max(deadline - time.monotonic(), 0.0), FOLLOW))
            if not self._received and time.monotonic() >= deadline:
                return None
        camera, arrival, message = self._received.popleft()
        with naming(self.names[camera]):
            grey, colour = self._decoders[camera].decode(message)
        return camera, CameraImage(
            seconds_of(message.header.stamp), arrival, grey, None if camera else colour
        )

    def close(self) -> None:
        while self._subscriptions:
            _listener()[0].destroy_subscription(self._subscriptions.popitem()[1])
        self._received.clear()

    def revive(self) -> None:
        """A driver that comes back is found by the middleware."""

    def _follow_publishers(self) -> None:
        """Reliable wherever the publishers are, since large images are easily lost otherwise."""
        node, self._follow_at = _listener()[0], time.monotonic() + FOLLOW
        for camera, topic in enumerate(self.names):
            offered = {info.qos_profile.reliability for info in node.get_publishers_info_by_topic(topic)}
            reliable = offered == {ReliabilityPolicy.RELIABLE}
            wanted = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
            if old := self._subscriptions.get(camera):
                if not offered or old.qos_profile.reliability == wanted:
                    continue
                node.destroy_subscription(old)
            qos, receive = QoSProfile(depth=DEPTH, reliability=wanted), partial(self._receive, camera)
            self._subscriptions[camera] = node.create_subscription(
                CompressedImage if topic.endswith("/compressed") else Image, topic, receive, qos
            )

    def _receive(self, camera: int, message: Image) -> None:
        self._received.append((camera, self._clock(), message))
