"""One GenICam camera's buffers, as pictures."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from rpsp_ros.io.extras import require
from rpsp_ros.io.images.colour import StoredImage
from rpsp_ros.sync import CameraImage

from .pixel_format import PixelFormat

BUFFERS = 64  # of each camera: 0.14 s at the paper's rate, and what one public log ran clean with
_LATCH_INTERVAL = 0.5  # seconds, in which two crystals drift apart by under 0.05 ms
_MAX_LATCH_GAIN = 0.05  # seconds; a latch that claims a longer delay counts in other units than the buffers


@cache
def genicam_errors() -> tuple[type[Exception], ...]:
    """The exceptions of the transport layer and of the feature tree, which share no base of their own."""
    return tuple(require(f"genicam.{name}", "hardware").GenericException for name in ("gentl", "genapi"))


class Stream:
    """Starts a harvesters ImageAcquirer."""

    def __init__(self, acquirer: Any, exposure: float, frame_rate: float, clock: Callable[[], float]) -> None:
        self.node_map = acquirer.remote_device.node_map
        self._format = PixelFormat(self.node_map.PixelFormat.value)
        self._acquirer, self.exposure, self._frame_rate, self._clock = acquirer, exposure, frame_rate, clock
        self._latched_at, self._latched_offset = -np.inf, np.inf
        acquirer.num_buffers = max(BUFFERS, acquirer.min_num_buffers)
        acquirer.timeout_period_on_update_event_data_call = 0
        acquirer.start()

    def take(self) -> CameraImage | None:
        """The oldest complete image, without waiting. An incomplete one leaves a gap in the stamps."""
        buffer = self._acquirer.try_fetch(timeout=2e-5, is_raw=True)
        if buffer is None:
            return None
        try:
            arrival, stamp, image = self._clock(), self._stamp(buffer), self._image(buffer)
        finally:
            buffer.parent.queue_buffer(buffer)
        # The stamp is the exposure's start, and the image cannot leave the camera before its end.
        latest = arrival - self.exposure / 2
        exact = stamp + self._offset() + self.exposure / 2
        middle = exact if 0 <= latest - exact < _MAX_LATCH_GAIN else latest
        return CameraImage(stamp, middle, image.grey(), image.colour)

    def _stamp(self, buffer: Any) -> float:
        with suppress(*genicam_errors()):
            return float(buffer.timestamp_ns) / 1e9
        with suppress(*genicam_errors()):
            return float(buffer.timestamp) / self._acquirer.device.module.timestamp_frequency
        # The last resort: a trigger that the camera ignores may leave no gap in the ids.
        return float(buffer.frame_id) / self._frame_rate

    def _image(self, buffer: Any) -> StoredImage:
        padding, start = 0, 0
        with suppress(*genicam_errors()):
            padding = buffer.padding_x
        with suppress(*genicam_errors()):
            start = buffer.image_offset
        return self._format.read(buffer.raw_buffer, (buffer.width, buffer.height), start, padding)

    def _offset(self) -> float:
        """From the camera's clock to ours, by asking it the time; infinite if it cannot tell."""
        if time.monotonic() - self._latched_at > _LATCH_INTERVAL:
            self._latched_at, self._latched_offset = time.monotonic(), np.inf
            with suppress(*genicam_errors(), AttributeError):
                self.node_map.TimestampLatch.execute()
                self._latched_offset = self._clock() - self.node_map.TimestampLatchValue.value / 1e9
        return self._latched_offset
