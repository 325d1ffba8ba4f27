"""The map node: clouds in, one fused surface out."""

import math
import time
from contextlib import suppress
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger

from rpsp_ros import srv
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.poses import carried
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.io.reading import checked_path
from rpsp_ros.nodes.messages.basics import header
from rpsp_ros.nodes.messages.clouds import coloured_cloud_message
from rpsp_ros.nodes.plumbing.cloud_node import CloudNode
from rpsp_ros.nodes.plumbing.frame_tree import FrameTree
from rpsp_ros.nodes.plumbing.parameters.option import Option
from rpsp_ros.nodes.plumbing.process import run
from rpsp_ros.nodes.plumbing.services import serve

_OPTIONS = (
    Option(
        "poses",
        "odometry",
        "where the sensor's poses come from",
        choices=("odometry", "tf"),
        fixed=True,
    ),
    Option(
        "map_frame",
        "odom",
        "for poses from TF: the frame in which the scene stands still",
        fixed=True,
        frame=True,
    ),
    Option(
        "voxel_size", 0.0, "point spacing in metres; 0 suits it to the pixel size", (0.0, 0.1), fixed=True
    ),
    Option(
        "max_megabytes",
        512.0,
        "the map stops growing at this size",
        (1.0, 1e6),
        fixed=True,
    ),
    Option("publish_interval", 2.0, "seconds between messages of map/points", (0.1, 3600.0)),
)
_TF_PATIENCE = 0.5  # seconds by which a transform may come after its cloud


class MapNode(CloudNode):
    def __init__(self) -> None:
        super().__init__("map", _OPTIONS)
        self._tree = FrameTree(self) if self.parameters["poses"] == "tf" else None
        self._points = self.create_publisher(PointCloud2, "map/points", 1)
        self._map: Any = None
        self._published_at = -math.inf
        serve(
            self,
            srv.SaveCloud,
            "map/save",
            lambda request: self.in_background(lambda: self._save(request.path)),
        )
        serve(self, Trigger, "map/reset", lambda _: self.in_background(self._reset))
        self.begin()

    def prepare(self, rig: Rig, camera: Device) -> None:
        from rpsp_ros.mapping.odometry import Odometer
        from rpsp_ros.mapping.surface_map import SurfaceMap

        if self._map is not None and self._map.fusion is not None:
            self.health.warn("the calibration has changed, so the map begins anew")
        self._map = SurfaceMap(camera, self.parameters["voxel_size"], self.parameters["max_megabytes"])
        self._camera, self._odometer = camera, Odometer(camera)

    def process(self, cloud: Cloud, frame: str) -> None:
        if self._tree:
            self._map.add(cloud, self._looked_up(self._tree, frame, cloud.stamp))
            frame, from_map = self.parameters["map_frame"], np.eye(4)
        elif (found := self._odometer.track(cloud)).state == "tracking":
            self._map.add(cloud, found.pose, found.twist.moving)
            from_map = np.linalg.inv(found.pose)  # the map's own frame is not in TF
        else:
            raise InputError(f"tracking is lost: {found.reason}")
        if self._map.warning:
            self.health.warn(self._map.warning, "memory")
        due = time.monotonic() - self._published_at > self.parameters["publish_interval"]
        if due and self._points.get_subscription_count():
            surface = self._map.surface()
            points = carried(from_map, surface.vertices)
            self._points.publish(coloured_cloud_message(header(cloud.stamp, frame), points, surface.greys))
            self._published_at = time.monotonic()

    def _looked_up(self, tree: FrameTree, frame: str, stamp: float) -> np.ndarray:
        deadline = time.monotonic() + _TF_PATIENCE
        while time.monotonic() < deadline:
            with suppress(InputError):
                return tree.lookup(self.parameters["map_frame"], frame, stamp)
            time.sleep(_TF_PATIENCE / 20)
        return tree.lookup(self.parameters["map_frame"], frame, stamp)

    def _save(self, name: str) -> str:
        if self._map is None:
            raise InputError("the map is empty, as no cloud has come")
        surface = self._map.write(path := checked_path(name).absolute())
        return f"wrote {len(surface.triangles)} triangles to {path}"

    def _reset(self) -> str:
        if self._map is not None:
            self._map.fusion, self._odometer = None, type(self._odometer)(self._camera)
        return "the map is empty"


def main() -> int:
    return run(lambda: [MapNode()], restart=False)
