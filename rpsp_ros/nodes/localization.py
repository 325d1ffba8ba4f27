"""The localization node: clouds in, the poses and velocities of known parts out."""

import math
import os
import time
from collections import deque
from importlib import import_module
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

import rpsp_ros.msg as msg
from rpsp_ros.core import Cloud, InputError
from rpsp_ros.io.extras import require

from .messages.basics import header, seconds_of
from .messages.calibration import Calibration, CalibrationReader
from .messages.clouds import cloud_fields
from .plumbing.backlog import Backlog
from .plumbing.clocks import now
from .plumbing.demand import OnDemand
from .plumbing.health import Health
from .plumbing.parameters import Option, Parameters
from .plumbing.process import run
from .plumbing.qos import LATCHED, NAMESPACE
from .plumbing.worker import Worker
from .sources.workcell import UNITS, model_paths

_OPTIONS = (
    Option("model", "sample", "the part as STL, PLY, OBJ or STEP, or several with commas between them"),
    Option("units", "auto", "the meshes' unit; auto chooses m or mm by their size", choices=UNITS),
    Option("tolerance", 0.001, "how far points may lie from the mesh, in metres", (0.0001, 0.02)),
    Option("part_frame", "rpsp_part", "the TF frame of the mesh's own coordinates", fixed=True, frame=True),
    Option("all", False, "track every copy all the time, and not only while a parts/ topic is read"),
)
_POLL = 0.1  # seconds
_MAX_LAG = 0.5  # seconds behind the sensor, on top of what a search has just cost
_SILENCE = 3.0  # seconds without a cloud, after which the parts count as lost


class LocalizationNode(Node):
    def __init__(self) -> None:
        super().__init__("localization", namespace=NAMESPACE)
        self._worker = Worker("localization", self._step, self._refuse)
        require("open3d", "localization")
        self._library = import_module("rpsp_ros.localization")
        from .outputs.locating import Locating

        self.health = Health(self, ("published", "dropped_clouds", "refused_messages"))
        self.parameters = Parameters(self, _OPTIONS, self._reconfigure)
        self._models = self._read_models(self.parameters["model"], self.parameters["units"])
        self._read_calibration = CalibrationReader()
        self._calibration: Calibration | None = None
        self._locating, self._backlog = Locating(self, self.parameters, self.health), Backlog[PointCloud2]()
        self._work: deque[float] = deque(maxlen=16)  # seconds that the latest poses took
        self._until, self._last_cloud, self._frame = math.inf, time.monotonic(), ""
        self.create_subscription(msg.Calibration, "calibration", self._on_calibration, LATCHED)
        self._clouds = OnDemand(self, PointCloud2, "points", self._on_cloud, [self._locating])
        self._worker.start()

    def destroy_node(self) -> None:
        self._worker.close()
        super().destroy_node()

    def _read_models(self, paths: str, units: str) -> list[tuple[str, Any]]:
        return [(os.path.basename(path), self._library.read_mesh(path, units)) for path in model_paths(paths)]

    def _reconfigure(self, changes: dict[str, Any]) -> None:
        if {"model", "units"} & set(changes):
            values = {**self.parameters, **changes}
            self._models = self._read_models(values["model"], values["units"])

    def _on_calibration(self, message: msg.Calibration) -> None:
        try:
            self._calibration = self._read_calibration(message)
        except InputError as error:
            self._refuse(str(error), "calibration")

    def _on_cloud(self, message: PointCloud2) -> None:
        self._backlog.put(seconds_of(message.header.stamp), message)

    def _refuse(self, cause: str, topic: str = "points") -> None:
        self.health.count("refused_messages")
        self.health.warn(f"refused a message of {topic}: {cause}")

    def _step(self) -> None:
        if self._calibration is None:
            self.health.idle = "waiting for calibration"
            time.sleep(_POLL)
            return
        message = self._backlog.take(self._until, _POLL, _MAX_LAG + max(self._work, default=0))
        # After the wait, so that a cloud is never searched as was asked for before it came.
        if self._locating.prepare(self._models, self._calibration):
            self._until = math.inf
        if message is not None:
            fields = cloud_fields(message, ("x", "y", "z", "intensity"))
            xyz, grey = np.ascontiguousarray(fields[..., :3]), np.ascontiguousarray(fields[..., 3])
            self._locate(Cloud(seconds_of(message.header.stamp), xyz, grey, np.empty(0)), message.header)
        elif time.monotonic() - self._last_cloud > _SILENCE:
            self.health.idle = "waiting for points" if self._clouds.active else "nobody reads the output"
            if self._until < math.inf:
                self._until, self.health.values["state"] = math.inf, "lost"
                self._locating.give_up("no clouds come", header(now(self), self._frame))

    def _locate(self, cloud: Cloud, stamped: Header) -> None:
        started, self._frame = time.monotonic(), stamped.frame_id
        location = self._locating.publish(cloud, stamped)
        self._last_cloud = time.monotonic()
        self.health.values.update(state=location.state, dropped_clouds=self._backlog.dropped)
        if location.pose is None:
            self._until, self.health.idle = math.inf, f"the part is {location.state}"
            self.health.warn(f"the part is {location.state}: {location.reason}")
        else:
            # The next cloud gives the velocity. Then strides of twice the work catch up with the sensor.
            # One slow pose must not lengthen the stride: the part would be lost, and a search is slower yet.
            self._work.append(self._last_cloud - started)
            self._until = cloud.stamp + (0 if location.velocity is None else 2 * min(self._work))
            self.health.done(cloud.stamp)


def main() -> int:
    return run(lambda: [LocalizationNode()])
