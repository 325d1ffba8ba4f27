"""Cameras and a projector as a source of frames that outlasts an unplugged cable."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rpsp_ros.core import Frame, InputError, Rig, Sequence
from rpsp_ros.sync import CameraImage, CycleTracker
from rpsp_ros.sync.tracker import CAMERAS

from .cameras import Cameras
from .equipment import Equipment
from .errors import DeviceError
from .exposure import Lighting, Limits, LitSource, Meter
from .projector import LightCrafter, Program

WATCH = 1.0  # seconds between checks of the devices, and between attempts to reach them
UNCALIBRATED = "no rig_file, so no clouds; the previews and the service capture_pose work without one"


class HardwareSource(LitSource):
    """Without `projector`, something else shows the cycle and fires the cameras.

    Without `rig`, the devices run but give no frames. `latency` is taken off every stamp, and
    `exposure` is the cameras' own where there is no projector to tell it.
    """

    def __init__(
        self,
        cameras: Cameras,
        projector: tuple[LightCrafter, Program] | None,
        sequence: Sequence,
        rig: Rig | None,
        latency: float = 0.0,
        exposure: float = 0.0,
    ) -> None:
        self.cameras, self.equipment = cameras, Equipment(cameras, projector, exposure)
        self.latest: dict[int, CameraImage] = {}  # by camera, for previews
        self.sequence, self.rig, self._latency = sequence, rig, latency
        self.lighting, self.started = self.equipment.lighting, False
        self._meter = Meter(sequence, len(cameras.names), self.lighting)
        self._tracker = self._new_tracker()
        self._frames: deque[Frame] = deque()
        self._connected = False
        self._heard: set[int] = set()
        self._delivered = False
        self._unreadable = ""
        self._watch_at = 0.0
        self._watch = max(WATCH, 8 / sequence.frame_rate)

    def start(self) -> None:
        self.stop()
        self.started = True
        try:
            self._connect()
        except DeviceError as error:
            self._give_up(error)
        except BaseException:
            self.stop()
            raise

    def read(self, timeout: float) -> Frame | None:
        deadline = time.monotonic() + timeout
        try:
            while not self._frames and (left := deadline - time.monotonic()) > 0:
                if self._connected:
                    self._receive(left)
                    self._check()
                elif time.monotonic() >= self._watch_at:
                    self._connect()
                else:
                    time.sleep(min(left, self._watch))
        except (DeviceError, InputError) as error:  # a device that is half gone can refuse good settings
            self._give_up(error)
        return self._frames.popleft() if self._frames else None

    def stop(self) -> None:
        self.started = False
        self._disconnect()

    def limits(self, shortest: float, longest: float, max_level: int) -> Limits:
        return self.equipment.limits(shortest, longest, max_level)

    def relight(self, lighting: Lighting) -> None:
        self.equipment.set_lighting(lighting)
        self.lighting = lighting
        if self._connected:
            try:
                self.equipment.interrupt()
                self._begin()
            except DeviceError as error:
                self._give_up(error)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(source, *arguments)`, as a SourceProcess would run it."""
        return function(self, *arguments)

    def _disconnect(self) -> None:
        self._connected, self.fault = False, ""
        self._frames.clear()
        self.equipment.close()

    def _new_tracker(self) -> CycleTracker:
        return CycleTracker(self.sequence, len(self.cameras.names), self.cameras.shared_clock)

    def _connect(self) -> None:
        self.equipment.open_cameras()
        self._begin()

    def _begin(self) -> None:
        self.equipment.show_cycle()
        self._meter = Meter(self.sequence, len(self.cameras.names), self.lighting)
        self._tracker, self._connected = self._new_tracker(), True
        self._begin_watch()

    def _give_up(self, error: Exception) -> None:
        self._disconnect()
        self.fault = str(error)
        self._begin_watch()

    def _begin_watch(self) -> None:
        self._heard, self._delivered, self._unreadable = set(), False, ""
        self._watch_at = time.monotonic() + self._watch

    def _receive(self, timeout: float) -> None:
        try:
            if (received := self.cameras.read(timeout)) is None:
                return
            camera, picture = received
            self._heard.add(camera)
            self.latest[camera] = picture
            self._meter.add(camera, picture.arrival, picture.image)
            self.reading = self._meter.reading
            if self.rig is None:
                return
            _check_size(picture.image, self.rig, CAMERAS[camera])
        except InputError as error:
            self._unreadable = str(error)
            return
        lost = self._tracker.lost_frames
        frames = self._tracker.add(camera, picture)
        self.lost_frames += self._tracker.lost_frames - lost
        if frames:
            self._frames.extend(replace(frame, stamp=frame.stamp - self._latency) for frame in frames)
            self._delivered, self.fault = True, ""

    def _check(self) -> None:
        if (overdue := time.monotonic() - self._watch_at) < 0:
            return
        silent = [camera for camera in range(len(self.cameras.names)) if camera not in self._heard]
        if (projector := self.equipment.projector) and (silent or self._tracker.fault):
            projector[0].check()
        if self._delivered or overdue > self._watch / 2:  # after a stall here, silence proves nothing
            pass
        elif self._unreadable:
            self.fault = self._unreadable
        elif silent:
            self.fault = (
                f"{CAMERAS[silent[0]]} camera ({self.cameras.names[silent[0]]}): no images come; "
                f"check its cable, its driver and its trigger{self.cameras.hint()}"
            )
            self.equipment.revive_cameras()
        else:
            self.fault = UNCALIBRATED if self.rig is None else self._tracker.fault or self.fault
        self._begin_watch()


def _check_size(image: np.ndarray, rig: Rig, camera: str) -> None:
    width, height = getattr(rig, camera).size
    if image.shape != (height, width):
        raise InputError(
            f"{camera} camera: its images are {image.shape[1]}x{image.shape[0]}, "
            f"but the rig's size for it is {width}x{height}"
        )
