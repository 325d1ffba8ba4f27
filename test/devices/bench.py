"""A desk with the DLPC350 model on it, and cameras that see whatever that model shows."""

import time
from collections import deque

from devices.fringe_scene import SHAPE, view

from rpsp_ros.core import Device, Rig
from rpsp_ros.devices.cameras import Cameras
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.sync import CameraImage

K = [200, 0, 80, 0, 200, 60, 0, 0, 1]
SIZE = SHAPE[::-1]
RIG = Rig(Device(SIZE, K), Device((1824, 1140), K, t=(-0.15, 0, 0)), Device(SIZE, K, t=(-0.08, 0, 0)))


def scan_views(entry, number):
    pattern = "D" if entry.number == 24 else ("U", "F0", "F1", "F2", "F3", "S")[entry.number]
    return [view(pattern, number % 220, camera) for camera in (0, 1)]


class WiredCameras(Cameras):
    """Fired by the model's sequencer. `see(entry, frame number)` gives both images."""

    names = ("left", "right")
    sets_exposure = True

    def __init__(self, dlpc350, see=scan_views):
        self._dlpc350, self._see = dlpc350, see
        self.plugged, self.opened, self.exposure = True, False, None
        self.deaf = set()  # cameras that get no trigger
        self.lose = set()  # (start of the projector, frame number) that the secondary camera loses
        self._start, self._number, self._time = 0, 0, 0.0
        self._waiting = deque()

    def open(self):
        if not self.plugged:
            raise DeviceError("camera left: not connected")
        self.opened = True

    def close(self):
        self.opened = False
        self._waiting.clear()

    def set_exposure(self, seconds):
        self.exposure = seconds

    def read(self, timeout):
        assert self.opened
        if not self.plugged:
            raise DeviceError("camera left: unplugged")
        if not self._waiting:
            self._trigger()
        if not self._waiting:
            time.sleep(min(timeout, 0.002))
        return self._waiting.popleft() if self._waiting else None

    def _trigger(self):
        model = self._dlpc350
        if self._start != model.starts:
            self._start, self._number = model.starts, 0
        if not (model.plugged and model.running and (model.repeats or self._number < len(model.entries))):
            return
        self._time += model.timing[1] / 1e6
        images = self._see(model.entries[self._number % len(model.entries)], self._number)
        for camera, image in enumerate(images):
            if camera not in self.deaf and not (camera and (self._start, self._number) in self.lose):
                self._waiting.append((camera, CameraImage(self._time + 7 * camera, 1000 + self._time, image)))
        self._number += 1
