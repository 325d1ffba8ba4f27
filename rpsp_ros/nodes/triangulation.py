"""The triangulation node: phase maps in, clouds and their images out."""

import numpy as np
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from rpsp_ros.core.triangulation.normals import surface_normals

from .messages.basics import header, image_message
from .messages.clouds import camera_info_message, cloud_message
from .messages.stages import PHASE_MAPS, Job
from .plumbing.process import run
from .plumbing.qos import STREAM
from .plumbing.stage import Stage

OUTPUTS = {
    "camera_info": CameraInfo,
    "points": PointCloud2,
    "depth": Image,
    "confidence": Image,
    "texture": Image,
    "normals": PointCloud2,
    "velocity": PointCloud2,
}


class TriangulationNode(Stage):
    INPUT = PHASE_MAPS

    def __init__(self, local: bool = False) -> None:
        super().__init__("triangulation", local)
        self.health.count("empty_clouds", 0)
        overrides = QoSOverridingOptions.with_default_policies()
        self._outputs = {
            topic: self.create_publisher(kind, topic, STREAM, qos_overriding_options=overrides)
            for topic, kind in OUTPUTS.items()
        }
        self.begin()

    def wanted(self) -> bool:
        return any(publisher.get_subscription_count() for publisher in self._outputs.values())

    def process(self, job: Job) -> None:
        read = [topic for topic, publisher in self._outputs.items() if publisher.get_subscription_count()]
        scanner = job.calibration.scanner
        cloud = scanner.triangulate(job.content, velocity="velocity" in read)
        for share in ("valid_share", "saturated_share", "fast_share"):
            self.health.values[share] = float(getattr(cloud, share))
        if cloud.problem:
            self.health.count("empty_clouds")
            self.health.warn(f"no cloud: {cloud.problem}")
            return
        if cloud.warning:
            self.health.warn(cloud.warning)
        stamped = header(job.stamp, job.frame_id)
        messages = {
            "camera_info": lambda: camera_info_message(stamped, scanner.camera),
            "points": lambda: cloud_message(stamped, cloud.xyz, cloud.intensity, ("intensity",)),
            "depth": lambda: image_message(cloud.xyz[..., 2], stamped),
            "confidence": lambda: image_message(cloud.confidence, stamped),
            "texture": lambda: image_message(cloud.intensity, stamped),
            "normals": lambda: cloud_message(
                stamped, cloud.xyz, surface_normals(cloud.xyz), ("normal_x", "normal_y", "normal_z")
            ),
            "velocity": lambda: cloud_message(
                stamped, cloud.xyz, np.asarray(cloud.velocity), ("vx", "vy", "vz")
            ),
        }
        for topic in read:
            self._outputs[topic].publish(messages[topic]())
        self.health.done(job.last_exposure)


def main() -> int:
    return run(lambda: [TriangulationNode()])
