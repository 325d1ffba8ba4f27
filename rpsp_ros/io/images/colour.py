"""Colour and Bayer images as grey ones."""

import re
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core import InputError

# Channels, and the conversion to grey. ROS names a Bayer tile by its first pixel, and OpenCV by its last.
_LAYOUTS = {
    "mono": (1, None),
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGB2GRAY),
    "bgra": (4, cv2.COLOR_BGR2GRAY),
    "bayer_rggb": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2GRAY),
}
_TO_RGB = {
    cv2.COLOR_BGR2GRAY: cv2.COLOR_BGR2RGB,
    cv2.COLOR_BayerBG2GRAY: cv2.COLOR_BayerBG2RGB,
    cv2.COLOR_BayerRG2GRAY: cv2.COLOR_BayerRG2RGB,
    cv2.COLOR_BayerGR2GRAY: cv2.COLOR_BayerGR2RGB,
    cv2.COLOR_BayerGB2GRAY: cv2.COLOR_BayerGB2RGB,
}


class Encoding(NamedTuple):
    """That of a ROS image."""

    name: str
    channels: int
    itemsize: int
    conversion: int | None


def read_encoding(name: str) -> Encoding:
    name = {"8UC1": "mono8", "16UC1": "mono16"}.get(name, name)
    parts = re.fullmatch(r"([a-z_]+)(8|16)", name)
    if parts is None or parts[1] not in _LAYOUTS:
        raise InputError(f"has the encoding {name[:40]!r}; mono, RGB, BGR and Bayer are supported")
    channels, conversion = _LAYOUTS[parts[1]]
    return Encoding(name, channels, int(parts[2]) // 8, conversion)


class StoredImage:
    """`values` (H, W) or (H, W, 3) are uint8 or uint16 as stored, without alpha."""

    def __init__(self, values: np.ndarray, conversion: int | None) -> None:
        if values.ndim == 3:
            values = np.ascontiguousarray(values[..., :3] if values.shape[2] > 2 else values[..., 0])
        self.values, self._conversion = values, conversion

    @property
    def colour(self) -> Callable[[], np.ndarray] | None:
        """Makes the image as (H, W, 3) RGB, which few frames are ever asked for; None for a grey image."""
        return None if self._conversion is None else self._rgb

    def _rgb(self) -> np.ndarray:
        code = _TO_RGB.get(self._conversion or -1)
        return self.values if code is None else cv2.cvtColor(self.values, code)

    def grey(self, to_full_scale: Callable[[np.ndarray], np.ndarray] | None = None) -> np.ndarray:
        """Saturated wherever one colour is: a clipped fringe would otherwise pass for a good, darker one."""
        values = to_full_scale(self.values) if to_full_scale else self.values
        if self._conversion is None:
            return values
        if values.ndim == 3:
            brightest = np.maximum.reduce(cv2.split(values))
        else:
            brightest = cv2.dilate(values, np.ones((3, 3), np.uint8))
        clipped = brightest >= 255 * 256 ** (values.itemsize - 1)
        if values.ndim == 3:
            return np.where(clipped, brightest, cv2.cvtColor(values, self._conversion))
        # Straight to grey, OpenCV 4.5 rounds some columns down and others not.
        rgb = cv2.cvtColor(values, _TO_RGB[self._conversion])
        return np.where(clipped, brightest, cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY))
