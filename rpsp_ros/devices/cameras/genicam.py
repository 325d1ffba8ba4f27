"""GenICam cameras through harvesters and the vendor's GenTL producer."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rpsp_ros.core import InputError
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.usb import camera_hint
from rpsp_ros.io.extras import require
from rpsp_ros.sync import CameraImage

from .base import Cameras
from .features import EXPOSURE, Features
from .release import release
from .stream import Stream, genicam_errors

POLL = 0.001  # seconds; the producer's own wait would hold Python's global lock


class GenICamCameras(Cameras):
    """`names` are serial numbers, device ids or user names. Only the given producer is ever loaded."""

    def __init__(
        self,
        producer: str,
        names: tuple[str, ...],
        features: tuple[str, ...],
        exposure: float,
        frame_rate: float,
        clock: Callable[[], float],
    ) -> None:
        self._producer = Path(producer).expanduser().absolute()
        if not self._producer.is_file():
            raise InputError(
                f"genicam.producer is {producer!r}, and must be the .cti file of the cameras' GenTL producer"
            )
        if len(set(names)) < len(names):
            raise InputError(f"genicam.primary and genicam.secondary are both {names[0]!r}")
        self.names = names
        self._features = Features(features)
        self.sets_exposure = self._features.sets_exposure
        self._exposure, self._frame_rate, self._clock = exposure, frame_rate, clock
        self._harvester: Any = None
        self._streams: list[Stream] = []
        self._turn = 0

    def open(self) -> None:
        harvesters = require("harvesters.core", "hardware")
        # It would print a traceback for everything that it raises.
        logging.getLogger(harvesters.__name__).setLevel(logging.CRITICAL)
        self._harvester = harvesters.Harvester()
        try:
            try:
                self._harvester.add_file(str(self._producer), check_existence=True, check_validity=True)
            except OSError as error:
                raise InputError(f"genicam.producer does not load: {error}") from None
            with _reporting(self._producer.name):
                self._harvester.update()
            for name, device in zip(self.names, [self._find(name) for name in self.names], strict=True):
                with _reporting(f"camera {name}"), _own_interrupt():
                    acquirer = self._harvester.create(device)
                    self._features.apply(acquirer.remote_device.node_map, self._exposure)
                    self._streams.append(Stream(acquirer, self._exposure, self._frame_rate, self._clock))
        except BaseException:
            self.close()
            raise

    def read(self, timeout: float) -> tuple[int, CameraImage] | None:
        deadline = time.monotonic() + timeout
        while True:
            for _ in self._streams:
                self._turn = (self._turn + 1) % len(self._streams)
                with _reporting(f"camera {self.names[self._turn]}"):
                    if picture := self._streams[self._turn].take():
                        return self._turn, picture
            if time.monotonic() >= deadline:
                return None
            time.sleep(POLL)

    def close(self) -> None:
        harvester, self._harvester, self._streams = self._harvester, None, []
        if harvester is not None:
            release(harvester)

    def hint(self) -> str:
        return camera_hint()

    def set_exposure(self, seconds: float) -> None:
        if not self.sets_exposure:
            raise InputError(f"genicam.features has no entry with {EXPOSURE}, so the exposure cannot be set")
        for name, stream in zip(self.names, self._streams, strict=True):
            with _reporting(f"camera {name}"):
                self._features.apply(stream.node_map, seconds, exposure_only=True)
            stream.exposure = seconds

    def _find(self, name: str) -> int:
        devices = [info.property_dict for info in self._harvester.device_info_list]
        for number, device in enumerate(devices):
            if name and name in (device.get(key) for key in ("serial_number", "id_", "user_defined_name")):
                return number
        found = ", ".join(f"{device.get('serial_number')} ({device.get('model')})" for device in devices)
        seen = f"{self._producer.name} finds {found or 'no camera'}"
        if not name:
            raise InputError(f"set genicam.primary to the camera's serial number; {seen}")
        raise DeviceError(f"camera {name}: not connected; {seen}{camera_hint()}")


@contextmanager
def _reporting(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    except genicam_errors() as error:
        raise DeviceError(f"{subject}: unplugged or in use ({error}){camera_hint()}") from None


@contextmanager
def _own_interrupt() -> Iterator[None]:
    """In the main thread, harvesters takes over Ctrl-C."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
