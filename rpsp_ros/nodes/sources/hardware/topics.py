"""The source `topics`: two Image topics from a driver that is running already."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import Image

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.devices.cameras import Cameras
from rpsp_ros.io.reading import naming
from rpsp_ros.nodes.messages.basics import seconds_of
from rpsp_ros.nodes.plumbing.clocks import every
from rpsp_ros.nodes.plumbing.inbox import Inbox
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.nodes.sources.host import SourceHost
from rpsp_ros.sync import Shot

from .common import CAMERAS, HardwareFactory, hardware_options
from .decoding import Decoder

DEPTH = 64  # images of each camera that may wait


class _Subscription:
    """Reliable wherever the publishers are, since large images are easily lost otherwise."""

    def __init__(self, node: Node, topic: str, receive: Callable[[bytes], None]) -> None:
        self._node, self._topic, self._receive = node, topic, receive
        self._reliability = ReliabilityPolicy.BEST_EFFORT
        self._subscription: Any = None
        self.name = node.resolve_topic_name(topic)
        every(node, 0.2, self._follow_publishers)

    def _follow_publishers(self) -> None:
        offered = {
            info.qos_profile.reliability for info in self._node.get_publishers_info_by_topic(self.name)
        }
        reliable = offered == {ReliabilityPolicy.RELIABLE}
        wanted = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        if self._subscription is None or (offered and wanted != self._reliability):
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._reliability, qos = wanted, QoSProfile(depth=DEPTH, reliability=wanted)
            # Raw, so that the executor only notes the time and the source's thread does the rest.
            self._subscription = self._node.create_subscription(
                Image, self._topic, self._receive, qos, raw=True
            )


class TopicCameras(Cameras):
    """What comes while they are closed is ignored."""

    shared_clock = True

    def __init__(self, names: tuple[str, ...], decoders: list[Decoder]) -> None:
        self.names, self._decoders = names, decoders
        self._inbox: Inbox[tuple[int, float, bytes]] | None = None

    def deliver(self, camera: int, arrival: float, data: bytes) -> None:
        """Takes a serialised Image, from any thread."""
        if (inbox := self._inbox) is not None and camera < len(self.names):
            inbox.put((camera, arrival, data))

    def open(self) -> None:
        self._inbox = Inbox(2 * DEPTH)

    def read(self, timeout: float) -> tuple[int, Shot] | None:
        if self._inbox is None or (item := self._inbox.take(timeout)) is None:
            return None
        camera, arrival, data = item
        message = deserialize_message(data, Image)
        with naming(self.names[camera]):
            return camera, Shot(seconds_of(message.header.stamp), arrival, self._decoders[camera](message))

    def close(self) -> None:
        self._inbox = None


class TopicsFactory(HardwareFactory):
    GROUP = "topics"
    OPTIONS = (
        Option("topics.primary", "primary/image_raw", "the primary camera's unrectified images", fixed=True),
        Option("topics.secondary", "secondary/image_raw", "the same; empty without one", fixed=True),
        Option("topics.bit_depth", 0, "bits used in 16-bit images; 0 finds out", (0, 16), fixed=True),
        *hardware_options(drive_projector=False),
    )

    def __init__(self, node: SourceHost) -> None:
        super().__init__(node)
        self._decoders = [Decoder(node.parameters["topics.bit_depth"]) for _ in CAMERAS]
        self._names: list[str] = []
        for camera, name in enumerate(CAMERAS):
            if (topic := node.parameters[f"topics.{name}"]) or not camera:
                try:
                    validate_topic_name(topic)
                except NameValidationException:
                    raise InputError(f"topics.{name} is {topic!r}, which is no topic's name") from None
                self._names.append(_Subscription(node, topic, partial(self._receive, camera)).name)
        if len(set(self._names)) < len(self._names):
            raise InputError(f"topics.primary and topics.secondary are both {self._names[0]}")

    def cameras(self, names: tuple[str, ...], sequence: Sequence, options: Mapping[str, Any]) -> TopicCameras:
        return TopicCameras(tuple(self._names[: len(names)]), self._decoders)

    def _receive(self, camera: int, data: bytes) -> None:
        cameras = getattr(self.node.acquisition.source, "cameras", None)
        if isinstance(cameras, TopicCameras):
            cameras.deliver(camera, self.clock(), data)
