"""A camera with the flaws of a real one."""

import cv2
import numpy as np

from rpsp_ros.core import Device

from .flaws import Flaws
from .optics import Optics, blurred

_AIMED_MEAN = 70.0  # grey levels, to which automatic gain leads
_HOT_LEVELS = (20.0, 200.0)  # grey levels that a hot pixel adds


class FlawedCamera:
    """`random` draws the pattern of its pixels, which then stays."""

    def __init__(self, camera: Device, flaws: Flaws, secondary: bool, random: np.random.Generator) -> None:
        self._camera, self._flaws = camera, flaws
        self._blur = flaws.secondary_blur if secondary else 0.0
        shape = camera.size[::-1]
        down, right = np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2
        outwards = (down**2 + right**2) / (np.hypot(*shape) / 2) ** 2
        gain = random.normal(1, flaws.uneven_pixels, shape).clip(0) / (1 + flaws.vignetting * outwards)
        gain[0::2, 0::2] *= 1 - flaws.mosaic / 2  # red
        gain[1::2, 1::2] *= 1 - flaws.mosaic  # blue
        self._gain = (gain * (flaws.secondary_gain if secondary else 1)).astype(np.float32)
        hot = random.random(shape) < flaws.hot_pixels
        self._dark = (hot * random.uniform(*_HOT_LEVELS, shape)).astype(np.float32)

    def sense(self, light: np.ndarray, optics: Optics, random: np.random.Generator) -> np.ndarray:
        """The 8-bit record of the levels that reach the lens."""
        levels = blurred(light, float(np.hypot(optics.lens_blur, self._blur))) * self._gain + self._dark
        levels *= (_AIMED_MEAN / max(float(levels.mean()), 1.0)) ** self._flaws.auto_gain
        image = optics.read_out(levels, self._camera, random)
        if self._flaws.jpeg_quality:
            stored = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, int(self._flaws.jpeg_quality)])[1]
            return np.asarray(cv2.imdecode(stored, cv2.IMREAD_GRAYSCALE))
        return image
