"""GenICam's pixel formats, as images at full scale."""

import re
from typing import Any

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.images.colour import StoredImage, read_encoding

# GenICam names a Bayer tile by its first line, and ROS by both.
_LAYOUTS = {
    **{name: name.lower() for name in ("Mono", "RGB", "BGR", "RGBa", "BGRa")},
    "BayerRG": "bayer_rggb",
    "BayerGR": "bayer_grbg",
    "BayerGB": "bayer_gbrg",
    "BayerBG": "bayer_bggr",
}


class PixelFormat:
    """An unpacked one: a value of more than 8 bits fills the low end of two bytes."""

    def __init__(self, name: str) -> None:
        parts = re.fullmatch(r"([A-Za-z]+)(8|10|12|14|16)", name)
        if parts is None or parts[1] not in _LAYOUTS:
            raise InputError(
                f"PixelFormat is {name}; set an unpacked Mono, Bayer, RGB or BGR format in genicam.features, "
                "such as Mono8, Mono12 or BayerRG8"
            )
        self._bits = int(parts[2])
        self._encoding = read_encoding(f"{_LAYOUTS[parts[1]]}{8 if self._bits == 8 else 16}")

    def read(self, memory: Any, size: tuple[int, int], start: int, padding: int) -> StoredImage:
        """A copy of the image of `size` (width, height) from byte `start` on, with `padding` bytes a line."""
        (width, height), (_, channels, itemsize, conversion) = size, self._encoding
        strides = (width * channels * itemsize + padding, channels * itemsize, itemsize)
        view: np.ndarray = np.ndarray((height, width, channels), f"<u{itemsize}", memory, start, strides)
        view = view[..., 0] if channels == 1 else view[..., :3]
        return StoredImage(view.copy() if self._bits == 8 else view << (16 - self._bits), conversion)
