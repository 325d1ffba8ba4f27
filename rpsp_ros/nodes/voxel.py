"""The voxel node: clouds in, one point per voxel out, for costmaps and weak links."""

import numpy as np
from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import PointCloud2

from rpsp_ros.core import InputError
from rpsp_ros.core.triangulation.voxels import thin_to_voxels

from .messages.basics import seconds_of
from .messages.clouds import cloud_fields, cloud_message
from .plumbing.clocks import every
from .plumbing.demand import OnDemand
from .plumbing.health import Health
from .plumbing.parameters import Option, Parameters
from .plumbing.process import run
from .plumbing.qos import NAMESPACE, STREAM

_OPTIONS = (Option("voxel_size", 0.01, "the side of a voxel in metres", (0.001, 1.0)),)


class VoxelNode(Node):
    def __init__(self) -> None:
        super().__init__("voxel", namespace=NAMESPACE)
        self.health = Health(self, ("published", "refused_messages"))
        self.parameters = Parameters(self, _OPTIONS)
        overrides = QoSOverridingOptions.with_default_policies()
        self._output = self.create_publisher(
            PointCloud2, "points_thinned", STREAM, qos_overriding_options=overrides
        )
        self._clouds = OnDemand(self, PointCloud2, "points", self._thin, [self._output])
        every(self, 1.0, self._explain_idleness)

    def _explain_idleness(self) -> None:
        self.health.idle = "waiting for points" if self._clouds.active else "nobody reads the output"

    def _thin(self, message: PointCloud2) -> None:
        try:
            fields = cloud_fields(message, ("x", "y", "z", "intensity")).reshape(-1, 4)
        except InputError as error:
            self.health.count("refused_messages")
            self.health.warn(f"refused a message of points: {error}")
            return
        kept = fields[np.newaxis, thin_to_voxels(fields[:, :3], self.parameters["voxel_size"])]
        thinned = cloud_message(message.header, kept[..., :3], kept[..., 3], ("intensity",))
        thinned.is_dense = True
        self._output.publish(thinned)
        self.health.values["points"] = thinned.width
        self.health.done(seconds_of(message.header.stamp))


def main() -> int:
    return run(lambda: [VoxelNode()])
