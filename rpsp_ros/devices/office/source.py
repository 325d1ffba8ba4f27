"""Frames from a screen that shows the cycle and from cameras that film it."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rpsp_ros.core import Sequence
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import Frame
from rpsp_ros.core.rig import Rig
from rpsp_ros.devices.cameras.base import Cameras
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.office.cycle import cycle_images
from rpsp_ros.devices.office.screen import Screen
from rpsp_ros.devices.office.stills import choose_exposure, frame_interval
from rpsp_ros.devices.source import FrameSource
from rpsp_ros.io.images.files import check_size
from rpsp_ros.io.reading import naming
from rpsp_ros.sync.camera_image import CameraImage
from rpsp_ros.sync.untriggered.film_image import FilmImage
from rpsp_ros.sync.untriggered.tracker import FilmTracker

_SILENCE = 3.0  # seconds without an image
_RETRY = 1.0  # seconds between attempts to open a device
_EARLIEST = 0.1  # patterns by which a frame may seem to come before it was shown


class OfficeSource(FrameSource):
    """Without a `screen`, something else shows the cycle. `exposure` is in seconds; at 0 it is chosen."""

    def __init__(
        self, cameras: Cameras, screen: Screen | None, rig: Rig, sequence: Sequence, exposure: float = 0.0
    ) -> None:
        self.cameras, self.screen, self.exposure = cameras, screen, exposure
        self._rig, self._sequence = rig, sequence
        self._sizes = [camera.size for camera in (rig.primary, rig.secondary) if camera]
        if len(cameras.names) != len(self._sizes):
            raise InputError(f"the rig has {len(self._sizes)} cameras, and {len(cameras.names)} are given")
        self.tracker = FilmTracker(rig, sequence)
        self.latest: dict[int, CameraImage] = {}
        self.latency = 0.0  # seconds from the showing of a pattern to its image's stamp, which are taken off
        self._frames: deque[Frame] = deque()
        self._latencies: deque[float] = deque(maxlen=9)
        self._round: list[float] | None = None
        self._open, self._retry_at, self._heard = False, 0.0, 0.0

    def start(self) -> None:
        self.finished, self.fault, self._retry_at = False, "", 0.0
        self.tracker = FilmTracker(self._rig, self._sequence)
        self._frames.clear()
        self._try_to_open()

    def _try_to_open(self) -> None:
        try:
            self.cameras.open()
            if self.screen:
                self.screen.open()
                if self.cameras.sets_exposure and not self.exposure:
                    self.exposure = choose_exposure(self.cameras, self.screen, frame_interval(self.cameras))
                self.screen.play(
                    cycle_images(self._sequence, self.screen.size), 1 / self._sequence.frame_rate, True
                )
            if self.exposure:
                self.cameras.set_exposure(self.exposure)
            self._open, self._heard = True, time.monotonic()
        except DeviceError as error:
            self.stop()
            self.fault, self._retry_at = str(error), time.monotonic() + _RETRY
        except BaseException:
            self.stop()
            raise

    def read(self, timeout: float) -> Frame | None:
        if not self._open:
            time.sleep(timeout)
            if time.monotonic() > self._retry_at:
                self._try_to_open()
        elif not self._frames:
            self._receive(timeout)
        return self._frames.popleft() if self._frames else None

    def _receive(self, timeout: float) -> None:
        try:
            self._round = (self.screen and self.screen.shown()) or self._round
        except DeviceError as error:
            self.fault, self._open = str(error), False
            return
        try:
            item = self.cameras.read(timeout)
        except DeviceError as error:
            self.fault = str(error)
        except EOFError:
            self._frames.extend(self.tracker.finish())
            self.finished = not self._frames
        else:
            if item:
                self._take(*item)
            elif time.monotonic() - self._heard > _SILENCE:
                self.fault = f"no images come from {' and '.join(self.cameras.names)}"

    def _take(self, camera: int, picture: CameraImage) -> None:
        with naming(self.cameras.names[camera]):
            check_size(picture.image.shape[::-1], self._sizes[camera])
        self.latest[camera], self._heard = picture, time.monotonic()
        frames = self.tracker.add(
            camera, picture if isinstance(picture, FilmImage) else FilmImage(**vars(picture))
        )
        self.fault, self.lost_frames = self.tracker.fault, self.tracker.lost_frames
        if frames and self._round and abs(frames[0].stamp - time.time()) < 60:  # else it is another clock
            self._measure_latency(frames[0], self._round)
        self._frames.extend(replace(frame, stamp=frame.stamp - self.latency) for frame in frames)

    def _measure_latency(self, frame: Frame, shown: list[float]) -> None:
        hold = 1 / self._sequence.frame_rate
        late = frame.stamp - shown[frame.index % len(shown)] - hold / 2
        self._latencies.append((late + _EARLIEST * hold) % (len(shown) * hold) - _EARLIEST * hold)
        self.latency = float(np.median(self._latencies))

    def stop(self) -> None:
        """The screen stays black until `close`, as the desktop would light the scene."""
        self._open = False
        self.cameras.close()
        if self.screen:
            with suppress(DeviceError):
                self.screen.play([])

    def close(self) -> None:
        self.stop()
        if self.screen:
            self.screen.close()


def frames_of(source: FrameSource, patience: float, on_fault: Callable[[str], None]) -> Iterator[Frame]:
    """A started source's frames. One that gives none for `patience` seconds at first raises its fault."""
    deadline, told = time.monotonic() + patience, ""
    while not source.finished:
        if (frame := source.read(0.1)) is not None:
            deadline, told = math.inf, ""
            yield frame
        elif time.monotonic() > deadline:
            raise InputError(source.fault or f"no whole cycle of patterns was seen in {patience:.0f} s")
        elif source.fault and not told and deadline == math.inf:
            on_fault(told := source.fault)
