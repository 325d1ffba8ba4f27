"""The localization node: clouds in, a known part's pose and velocity out."""

import math
import time
from collections import deque
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

import rpsp_ros.msg as msg
from rpsp_ros.core import Cloud, InputError
from rpsp_ros.io.extras import require

from .messages.basics import seconds_of
from .messages.calibration import Calibration, CalibrationReader
from .messages.clouds import cloud_fields
from .plumbing.backlog import Backlog
from .plumbing.demand import OnDemand
from .plumbing.health import Health
from .plumbing.parameters import Option, Parameters
from .plumbing.process import run
from .plumbing.qos import LATCHED, NAMESPACE
from .plumbing.worker import Worker

if TYPE_CHECKING:
    from rpsp_ros.localization import Localizer

_OPTIONS = (
    Option("model", "sample", "the part's mesh as STL, PLY or OBJ; sample is the simulator's own part"),
    Option(
        "units",
        "auto",
        "of the mesh; auto takes one that measures more than 4 for mm",
        choices=("auto", "m", "mm"),
    ),
    Option("tolerance", 0.001, "metres that the measured surface may lie from the mesh", (0.0001, 0.02)),
    Option("part_frame", "rpsp_part", "the TF frame of the mesh's own coordinates", fixed=True),
)
_POLL = 0.1  # seconds
_MAX_LAG = 0.5  # seconds behind the sensor, on top of what a search has just cost
_SILENCE = 3.0  # seconds without a cloud, after which the part counts as lost


class LocalizationNode(Node):
    def __init__(self) -> None:
        super().__init__("localization", namespace=NAMESPACE)
        self._worker = Worker("localization", self._step, self._refuse)
        require("open3d", "localization")
        self._library = import_module("rpsp_ros.localization")
        from .outputs.parts import PartOutputs

        self.health = Health(self, ("published", "dropped_clouds", "refused_messages"))
        self.parameters = Parameters(self, _OPTIONS, self._reconfigure)
        self._model = self._library.read_mesh(self.parameters["model"], self.parameters["units"])
        self._read_calibration = CalibrationReader()
        self._calibration: Calibration | None = None
        self._built: tuple[tuple[Any, ...], Localizer] | None = None
        self._outputs, self._backlog = PartOutputs(self), Backlog[PointCloud2]()
        self._work: deque[float] = deque(maxlen=16)  # seconds that the latest poses took
        self._until, self._last_cloud = math.inf, time.monotonic()
        self._outputs.say("absent", "no cloud has come yet", self.parameters["part_frame"])
        self.create_subscription(msg.Calibration, "calibration", self._on_calibration, LATCHED)
        self._clouds = OnDemand(self, PointCloud2, "points", self._on_cloud, self._outputs.publishers)
        self._worker.start()

    def destroy_node(self) -> None:
        self._worker.close()
        super().destroy_node()

    def _reconfigure(self, changes: dict[str, Any]) -> None:
        if {"model", "units"} & set(changes):
            values = {**self.parameters, **changes}
            self._model = self._library.read_mesh(values["model"], values["units"])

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
        model, calibration, frame = self._model, self._calibration, self.parameters["part_frame"]
        if calibration is None:
            self.health.idle = "waiting for calibration"
            time.sleep(_POLL)
            return
        localizer = self._localizer(model, calibration)
        max_lag = _MAX_LAG + max(self._work, default=0)
        if (message := self._backlog.take(self._until, _POLL, max_lag)) is None:
            if time.monotonic() - self._last_cloud > _SILENCE:
                self.health.idle = "waiting for points" if self._clouds.active else "nobody reads the output"
                if self._until < math.inf:
                    self._until, self.health.values["state"] = math.inf, "lost"
                    self._outputs.say("lost", "no clouds come", frame)
            return
        started, stamp = time.monotonic(), seconds_of(message.header.stamp)
        fields = cloud_fields(message, ("x", "y", "z", "intensity"))
        location = localizer.locate(
            Cloud(stamp, np.ascontiguousarray(fields[..., :3]), fields[..., 3], np.empty(0))
        )
        self._outputs.publish(location, message.header, frame, model)
        self._last_cloud = time.monotonic()
        self.health.values.update(state=location.state, dropped_clouds=self._backlog.dropped)
        if location.pose is None:
            self._until, self.health.idle = math.inf, f"the part is {location.state}"
            self.health.warn(f"the part is {location.state}: {location.reason}")
        else:
            # The next cloud gives the velocity. Then strides of twice the work catch up with the sensor.
            # One slow pose must not lengthen the stride: the part would be lost, and a search is slower yet.
            self._work.append(self._last_cloud - started)
            self._until = stamp + (0 if location.velocity is None else 2 * min(self._work))
            self.health.done(stamp)

    def _localizer(self, model: Any, calibration: Calibration) -> "Localizer":
        inputs = (model, calibration.rig, calibration.scanner.camera, self.parameters["tolerance"])
        if self._built is None or self._built[0] != inputs:
            self._built = (inputs, self._library.Localizer(*inputs[:3], tolerance=inputs[3]))
            self._until = math.inf
        return self._built[1]


def main() -> int:
    return run(lambda: [LocalizationNode()])
