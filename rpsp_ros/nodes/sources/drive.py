"""The simulator, riding on the base whose odometry the drive node publishes."""

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from rpsp_ros.core import Frame, Rig, Sequence
from rpsp_ros.core.geometry.axes import OPTICAL_IN_LINK
from rpsp_ros.core.poses import mount_pose
from rpsp_ros.io.reading import naming
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.simulation import Simulator
from rpsp_ros.simulation.drive import DEFAULT_MOUNT, drive_scene

from .simulator import Rendering, SimulatorFactory
from .workcell import HALF_SIZE


class Driving(Rendering):
    """The scene's time is the clock's own. It renders the latest whole cycle, then the latest again."""

    def source_time(self, stamp: float) -> float:
        return stamp

    def start(self) -> None:
        self._frames = self.frames()

    def read(self, timeout: float) -> Frame | None:
        if (frame := self._fetch()) is None:
            time.sleep(min(timeout, 0.01))
        return frame

    def frames(self) -> Iterator[Frame | None]:
        simulator, rendered = Simulator(self._scene, self._rig, self.sequence), -1
        while True:
            burst = math.floor((self.clock() * self.sequence.frame_rate - self._first) / self._burst) - 1
            if burst < 0 or burst == rendered:
                yield None
            else:
                yield from simulator.frames(self._burst, self._first + burst * self._burst)
                rendered = burst


class DriveFactory(SimulatorFactory):
    OPTIONS = (
        Option("simulator.mount", DEFAULT_MOUNT, "the sensor's link on the base: x, y, z, roll, pitch, yaw"),
        HALF_SIZE,
    )

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> Driving:
        with naming("simulator.mount"):
            scene = drive_scene(mount_pose(options["simulator.mount"]) @ OPTICAL_IN_LINK)
        return Driving(scene, rig, sequence, self.clock, {"loop": False, "speed": 1.0, "frame_loss": 0.0})
