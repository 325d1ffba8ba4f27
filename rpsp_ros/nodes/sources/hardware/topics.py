"""The source `topics`: two Image topics from a driver that is running already."""

from collections.abc import Callable, Mapping
from typing import Any

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.nodes.sources.host import SourceHost
from rpsp_ros.nodes.sources.previews import topic_name

from .common import CAMERAS, HardwareFactory, hardware_options
from .image_topics import TopicCameras


class TopicsFactory(HardwareFactory):
    GROUP = "topics"
    OPTIONS = (
        Option("topics.primary", "primary/image_raw", "the primary camera's unrectified images", fixed=True),
        Option(
            "topics.secondary", "secondary/image_raw", "the secondary camera's images, or empty", fixed=True
        ),
        Option("topics.bit_depth", 0, "bits used in 16-bit images; 0 detects it", (0, 16), fixed=True),
        *hardware_options(drive_projector=False),
    )

    def __init__(self, node: SourceHost) -> None:
        super().__init__(node)
        self._names: list[str] = []
        for camera, name in enumerate(CAMERAS):
            if (topic := node.parameters[f"topics.{name}"]) or not camera:
                self._names.append(topic_name(node, topic, f"topics.{name}"))
        if len(set(self._names)) < len(self._names):
            raise InputError(f"topics.primary and topics.secondary are both {self._names[0]}")

    def cameras(
        self,
        names: tuple[str, ...],
        sequence: Sequence,
        options: Mapping[str, Any],
        clock: Callable[[], float],
    ) -> TopicCameras:
        return TopicCameras(tuple(self._names[: len(names)]), options["topics.bit_depth"], clock)
