"""A node that works through the sensor's clouds in order, on a thread of its own."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from rpsp_ros import msg
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.io.extras import require
from rpsp_ros.nodes.messages.basics import seconds_of
from rpsp_ros.nodes.messages.calibration import Calibration, CalibrationReader
from rpsp_ros.nodes.messages.clouds import measured_cloud
from rpsp_ros.nodes.plumbing.backlog import Backlog
from rpsp_ros.nodes.plumbing.health import Health
from rpsp_ros.nodes.plumbing.parameters.option import Option
from rpsp_ros.nodes.plumbing.parameters.store import Parameters
from rpsp_ros.nodes.plumbing.qos import LATCHED, NAMESPACE
from rpsp_ros.nodes.plumbing.worker import Worker

_POLL = 0.1  # seconds
_SILENCE = 3.0  # seconds without a cloud, and usual intervals too, after which `on_silence` is called
_LONGEST_INTERVAL = 10.0  # seconds, as from a simulator that still renders
_MAX_LAG = 1.0  # seconds behind the sensor, beyond which it skips to the newest cloud


class CloudNode(Node):
    """A subclass makes its outputs and then calls `begin`. `lock` is held while a cloud is worked on."""

    def __init__(self, name: str, options: tuple[Option, ...]) -> None:
        super().__init__(name, namespace=NAMESPACE)
        self._worker, self.lock = Worker(name, self._step, self._refuse), threading.RLock()
        require("open3d", "localization")
        self.health = Health(self, ("published", "dropped_clouds", "refused_messages"))
        self.parameters = Parameters(self, options)
        self._read_calibration, self._backlog = CalibrationReader(), Backlog[PointCloud2]()
        self._calibration: Calibration | None = None
        self._prepared_for: tuple[Any, ...] = ()
        self._heard, self._interval = math.inf, _LONGEST_INTERVAL

    def begin(self) -> None:
        self.create_subscription(msg.Calibration, "calibration", self._on_calibration, LATCHED)
        self.create_subscription(PointCloud2, "measurements", self._on_cloud, 5)
        self._worker.start()

    def prepare(self, rig: Rig, camera: Device) -> None:
        """Before the first cloud, and whenever the clouds' geometry has changed."""
        raise NotImplementedError

    def process(self, cloud: Cloud, frame: str) -> None:
        raise NotImplementedError

    def on_silence(self) -> None:
        self.health.idle = "waiting for measurements"

    def destroy_node(self) -> None:
        self._worker.close()
        super().destroy_node()

    def _on_calibration(self, message: msg.Calibration) -> None:
        try:
            self._calibration = self._read_calibration(message)
        except InputError as error:
            self._refuse(str(error))

    def _on_cloud(self, message: PointCloud2) -> None:
        self._backlog.put(seconds_of(message.header.stamp), message)

    def _refuse(self, cause: str) -> None:
        self.health.count("refused_messages")
        self.health.warn(f"left out a cloud: {cause}")

    def _step(self) -> None:
        message = self._backlog.take(-math.inf, _POLL, _MAX_LAG)
        with self.lock:
            if (calibration := self._calibration) is None:
                self.health.idle = "waiting for calibration"
            elif message is not None:
                cloud, geometry = measured_cloud(message), (calibration.rig, calibration.scanner.camera)
                if cloud.intensity.shape[::-1] != geometry[1].size:
                    raise InputError("it is not of the calibration's size")
                if geometry != self._prepared_for:
                    self.prepare(*geometry)
                    self._prepared_for = geometry
                self._interval = min(abs(time.monotonic() - self._heard), _LONGEST_INTERVAL)
                self.process(cloud, message.header.frame_id)
                self._heard, self.health.values["dropped_clouds"] = time.monotonic(), self._backlog.dropped
                self.health.done(cloud.stamp)
            elif time.monotonic() - self._heard > _SILENCE * max(self._interval, 1.0):
                self._heard = math.inf
                self.on_silence()

    def in_background(self, work: Callable[[], str]) -> "Future[str]":
        """For a service: runs between two clouds."""

        def locked() -> str:
            with self.lock:
                return work()

        pool = ThreadPoolExecutor(1)
        done = pool.submit(locked)
        pool.shutdown(wait=False)
        return done
