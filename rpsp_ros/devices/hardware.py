"""Cameras and a projector as a source of frames that outlasts an unplugged cable."""

import time
from collections import deque
from dataclasses import replace

import numpy as np

from rpsp_ros.core import Frame, InputError, Rig, Sequence
from rpsp_ros.sync import CycleTracker, Shot
from rpsp_ros.sync.tracker import CAMERAS

from .cameras import Cameras
from .errors import DeviceError
from .projector import LightCrafter, Program
from .source import FrameSource

WATCH = 1.0  # seconds between checks of the devices, and between attempts to reach them
UNCALIBRATED = "no rig_file, so no clouds; the previews and the service capture_pose work without one"


class HardwareSource(FrameSource):
    """Without `projector`, something else shows the cycle and fires the cameras.

    Without `rig`, the devices run but give no frames. `latency` is taken off every stamp.
    """

    def __init__(
        self,
        cameras: Cameras,
        projector: tuple[LightCrafter, Program] | None,
        sequence: Sequence,
        rig: Rig | None,
        latency: float = 0.0,
    ) -> None:
        self.cameras, self.projector = cameras, projector
        self.latest: dict[int, Shot] = {}  # by camera, for previews
        self._sequence, self._rig, self._latency = sequence, rig, latency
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
        self._connected, self.fault = False, ""
        self._frames.clear()
        try:
            if self.projector:
                self.projector[0].close()
        finally:
            self.cameras.close()

    def _new_tracker(self) -> CycleTracker:
        return CycleTracker(self._sequence, len(self.cameras.names), self.cameras.shared_clock)

    def _connect(self) -> None:
        self.cameras.open()
        if self.projector:
            self.projector[0].show(self.projector[1])
        self._tracker, self._connected = self._new_tracker(), True
        self._begin_watch()

    def _give_up(self, error: Exception) -> None:
        fault = str(error)
        self.stop()
        self.fault = fault
        self._begin_watch()

    def _begin_watch(self) -> None:
        self._heard, self._delivered, self._unreadable = set(), False, ""
        self._watch_at = time.monotonic() + self._watch

    def _receive(self, timeout: float) -> None:
        try:
            if (received := self.cameras.read(timeout)) is None:
                return
            camera, shot = received
            self._heard.add(camera)
            self.latest[camera] = shot
            if self._rig is None:
                return
            _check_size(shot.image, self._rig, CAMERAS[camera])
        except InputError as error:
            self._unreadable = str(error)
            return
        lost = self._tracker.lost_frames
        frames = self._tracker.add(camera, shot)
        self.lost_frames += self._tracker.lost_frames - lost
        if frames:
            self._frames.extend(replace(frame, stamp=frame.stamp - self._latency) for frame in frames)
            self._delivered, self.fault = True, ""

    def _check(self) -> None:
        if (overdue := time.monotonic() - self._watch_at) < 0:
            return
        if self.projector:
            self.projector[0].check()
        silent = [camera for camera in range(len(self.cameras.names)) if camera not in self._heard]
        if self._delivered or overdue > self._watch / 2:  # after a stall here, silence proves nothing
            pass
        elif self._unreadable:
            self.fault = self._unreadable
        elif silent:
            self.fault = (
                f"{CAMERAS[silent[0]]} camera ({self.cameras.names[silent[0]]}): no images come; "
                "check its cable, its driver and its trigger"
            )
            self.cameras.close()  # some producers report an unplugged camera only by silence
            self.cameras.open()
        else:
            self.fault = UNCALIBRATED if self._rig is None else self._tracker.fault or self.fault
        self._begin_watch()


def _check_size(image: np.ndarray, rig: Rig, camera: str) -> None:
    width, height = getattr(rig, camera).size
    if image.shape != (height, width):
        raise InputError(
            f"{camera} camera: its images are {image.shape[1]}x{image.shape[0]}, "
            f"but the rig's size for it is {width}x{height}"
        )
