"""Cameras without hardware that cost what real ones do, to measure the live path."""

import time
from collections import deque

import numpy as np

from rpsp_ros.sync import CameraImage

from .base import Cameras
from .genicam import POLL
from .stream import BUFFERS

FETCH = 0.25e-3  # seconds of the interpreter for each image: harvesters on Viky, less Viky's own drawing


class StandInCameras(Cameras):
    """Each trigger exposes the next of `images`, which hold one for each camera. They are polled and copied
    as a producer's buffers are, and a trigger that finds no free buffer is lost."""

    def __init__(
        self, images: list[tuple[np.ndarray, ...]], frame_rate: float, buffers: int = BUFFERS
    ) -> None:
        self.names = tuple(f"stand-in {camera}" for camera in range(len(images[0])))
        self._images, self._rate, self._capacity = images, frame_rate, buffers * len(self.names)
        self._filled: deque[tuple[int, int]] = deque()  # (trigger, camera)
        self._opened_at, self._triggers = 0.0, 0

    def open(self) -> None:
        self._opened_at, self._triggers = time.monotonic(), 0

    def close(self) -> None:
        self._filled.clear()

    def read(self, timeout: float) -> tuple[int, CameraImage] | None:
        deadline = time.monotonic() + timeout
        while not self._fill():
            if time.monotonic() >= deadline:
                return None
            time.sleep(POLL)
        trigger, camera = self._filled.popleft()
        until = time.thread_time() + FETCH
        while time.thread_time() < until:
            pass
        image = self._images[trigger % len(self._images)][camera].copy()
        age = time.monotonic() - self._opened_at - trigger / self._rate  # which a real camera's latch tells
        return camera, CameraImage(trigger / self._rate, time.time() - age, image)

    def _fill(self) -> bool:
        due, cameras = int((time.monotonic() - self._opened_at) * self._rate), range(len(self.names))
        room = (self._capacity - len(self._filled)) // len(cameras)
        self._filled.extend(
            (trigger, camera) for trigger in range(self._triggers, due)[:room] for camera in cameras
        )
        self._triggers = due
        return bool(self._filled)
