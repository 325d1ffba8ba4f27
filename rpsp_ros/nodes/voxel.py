"""The voxel node: clouds in, one point per voxel out, for costmaps and weak links."""

from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import PointCloud2

from rpsp_ros.core import InputError
from rpsp_ros.core.triangulation.voxels import clearing_points, thin_to_voxels

from .messages.basics import seconds_of
from .messages.clouds import cloud_fields, cloud_message
from .plumbing.clocks import every
from .plumbing.demand import OnDemand
from .plumbing.health import Health
from .plumbing.parameters import Option, Parameters
from .plumbing.process import run
from .plumbing.qos import NAMESPACE, STREAM

_OPTIONS = (
    Option("voxel_size", 0.01, "the side of a voxel in metres", (0.001, 1.0)),
    Option(
        "clearing_margin",
        0.1,
        "metres by which the rays of points_clearing are lengthened: twice the costmap's resolution",
        (0.0, 1.0),
    ),
)


class VoxelNode(Node):
    def __init__(self) -> None:
        super().__init__("voxel", namespace=NAMESPACE)
        self.health = Health(self, ("published", "refused_messages"))
        self.parameters = Parameters(self, _OPTIONS)
        overrides = QoSOverridingOptions.with_default_policies()
        self._thinned, self._clearing = (
            self.create_publisher(PointCloud2, topic, STREAM, qos_overriding_options=overrides)
            for topic in ("points_thinned", "points_clearing")
        )
        self._clouds = OnDemand(self, PointCloud2, "points", self._thin, [self._thinned, self._clearing])
        every(self, 1.0, self._explain_idleness)

    def _explain_idleness(self) -> None:
        self.health.idle = "waiting for points" if self._clouds.active else "nobody reads the output"

    def _thin(self, message: PointCloud2) -> None:
        try:
            fields = cloud_fields(message, ("x", "y", "z", "intensity"))
        except InputError as error:
            self.health.count("refused_messages")
            self.health.warn(f"refused a message of points: {error}")
            return
        size, grid = self.parameters["voxel_size"], fields.reshape(message.height, message.width, 4)
        if self._clearing.get_subscription_count():
            self._publish(
                self._clearing, message, clearing_points(grid, size, self.parameters["clearing_margin"])
            )
        fields = fields.reshape(-1, 4)
        kept = fields[thin_to_voxels(fields[:, :3], size)]
        self._publish(self._thinned, message, kept)
        self.health.values["points"] = len(kept)
        self.health.done(seconds_of(message.header.stamp))

    def _publish(self, publisher: Any, source: PointCloud2, points: np.ndarray) -> None:
        message = cloud_message(source.header, points[None, :, :3], points[None, :, 3], ("intensity",))
        message.is_dense = True
        publisher.publish(message)


def main() -> int:
    return run(lambda: [VoxelNode()])
