"""The topics of one cloud. Each message is made only if someone reads it."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from rpsp_ros.core import Cloud
from rpsp_ros.core.triangulation.normals import surface_normals
from rpsp_ros.core.triangulation.rectified import Rectifier
from rpsp_ros.io.clouds.reason_picture import reason_picture
from rpsp_ros.nodes.messages.basics import header, image_message
from rpsp_ros.nodes.messages.clouds import MEASURED, camera_info_message, serialized_cloud
from rpsp_ros.nodes.messages.stages import Job
from rpsp_ros.nodes.middleware.segments import own_segment_size
from rpsp_ros.nodes.middleware.serialized import publish_serialized
from rpsp_ros.nodes.plumbing.qos import STREAM

from .colour import ColourReceiver, packed_rgb

_rectifier = lru_cache(maxsize=1)(Rectifier)


def millimetres(depth: np.ndarray) -> np.ndarray:
    """uint16, with 0 where there is no depth or more than 16 bits hold (REP 118)."""
    rounded = np.rint(depth * np.float32(1000))
    return np.where(rounded < 2**16, rounded, np.float32(0)).astype(np.uint16)


class _Scan:
    """One cloud, and what several of its messages share."""

    def __init__(self, cloud: Cloud, job: Job, colours: ColourReceiver) -> None:
        self.cloud, self.camera = cloud, job.calibration.scanner.camera
        self.header = header(job.stamp, job.frame_id)
        self.colour = lambda: colours.colour_of(job)

    @property
    def rectifier(self) -> Rectifier:
        return _rectifier(self.camera)

    @cached_property
    def rectified_depth(self) -> np.ndarray:
        return self.rectifier.depth(self.cloud)

    def points_with(self, values: Any, *names: str) -> np.ndarray:
        return serialized_cloud(self.header, self.cloud.xyz, values, names)

    def image(self, values: Any, encoding: str = "") -> Image:
        return image_message(values, self.header, encoding)


# In the order of publishing: a camera_info comes before its images, and what is slow to make comes last.
_TOPICS: dict[str, tuple[Any, Callable[[_Scan], Any]]] = {
    "camera_info": (CameraInfo, lambda scan: camera_info_message(scan.header, scan.camera)),
    "points": (PointCloud2, lambda scan: scan.points_with(scan.cloud.intensity, "intensity")),
    "depth": (Image, lambda scan: scan.image(scan.cloud.xyz[..., 2])),
    "confidence": (Image, lambda scan: scan.image(scan.cloud.confidence)),
    "texture": (Image, lambda scan: scan.image(scan.cloud.intensity)),
    "reason": (Image, lambda scan: scan.image(scan.cloud.reason)),
    "reason_picture": (Image, lambda scan: scan.image(reason_picture(scan.cloud), "rgb8")),
    "rectified/camera_info": (
        CameraInfo,
        lambda scan: camera_info_message(scan.header, scan.rectifier.camera),
    ),
    "rectified/depth": (Image, lambda scan: scan.image(scan.rectified_depth)),
    "rectified/depth_mm": (Image, lambda scan: scan.image(millimetres(scan.rectified_depth), "16UC1")),
    "rectified/texture": (Image, lambda scan: scan.image(scan.rectifier.image(scan.cloud.intensity))),
    "points_rgb": (
        PointCloud2,
        lambda scan: scan.points_with(packed_rgb(scan.cloud.intensity, scan.colour()), "rgb"),
    ),
    "normals": (
        PointCloud2,
        lambda scan: scan.points_with(surface_normals(scan.cloud.xyz), "normal_x", "normal_y", "normal_z"),
    ),
    "velocity": (PointCloud2, lambda scan: scan.points_with(scan.cloud.velocity, "vx", "vy", "vz")),
    "measurements": (
        PointCloud2,
        lambda scan: scan.points_with(
            np.dstack([scan.cloud.intensity, scan.cloud.sigma, np.asarray(scan.cloud.velocity)]), *MEASURED
        ),
    ),
}
WITH_VELOCITY = {"velocity", "measurements"}
OUTPUTS = {topic: kind for topic, (kind, _) in _TOPICS.items()}


class CloudOutputs:
    def __init__(self, node: Node) -> None:
        overrides = QoSOverridingOptions.with_default_policies()
        self._publishers = {
            topic: node.create_publisher(kind, topic, STREAM, qos_overriding_options=overrides)
            for topic, kind in OUTPUTS.items()
        }
        self._colours = ColourReceiver(node, self._publishers["points_rgb"])
        self._node, self._segment = node, own_segment_size() or math.inf

    def read(self, job: Job) -> list[str]:
        """The topics that have readers."""
        return [
            topic
            for topic, publisher in self._publishers.items()
            if publisher.get_subscription_count()
            and (topic != "points_rgb" or self._colours.asked_in_time(job))
            and (topic not in WITH_VELOCITY or job.has_flow)
        ]

    def velocity_wanted(self) -> bool:
        return any(self._publishers[topic].get_subscription_count() for topic in WITH_VELOCITY)

    def wanted(self) -> bool:
        """It is asked at every frame, so it stops at the first reader."""
        return self._colours.ready or any(
            publisher.get_subscription_count()
            for topic, publisher in self._publishers.items()
            if topic != "points_rgb"
        )

    def publish(self, cloud: Cloud, job: Job, topics: list[str]) -> str:
        """Gives a warning if readers will lose these messages."""
        scan, warning = _Scan(cloud, job, self._colours), ""
        for topic in topics:
            publisher, message = self._publishers[topic], _TOPICS[topic][1](scan)
            if isinstance(message, np.ndarray):
                publish_serialized(publisher, message)
                warning = warning or self._too_large(publisher, len(message))
            else:
                publisher.publish(message)
        return warning

    def _too_large(self, publisher: Any, size: int) -> str:
        if size < self._segment or not any(
            reader.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
            for reader in self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        ):
            return ""
        return (
            f"a best-effort reader of {publisher.topic_name} loses most clouds, as one of {size >> 20} MB "
            f"does not fit into the shared-memory segment of {int(self._segment) >> 20} MB; subscribe "
            "reliably, or shrink the clouds with binning or roi"
        )
