"""Recorded messages as arrays, rigs and sequences."""

import re
from typing import Any

import cv2
import numpy as np

from rpsp_ros.core import InputError, Sequence

from ..images import check_size, decode_image

# Channels, and the conversion to grey. ROS names a Bayer tile by its first pixel, and OpenCV by its last.
LAYOUTS = {
    "mono": (1, None),
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGBA2GRAY),
    "bgra": (4, cv2.COLOR_BGRA2GRAY),
    "bayer_rggb": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2GRAY),
}


def stamp_of(message: Any) -> float:
    """The header's stamp, in seconds."""
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def grey_image(message: Any, size: tuple[int, int]) -> np.ndarray:
    """(height, width) uint8 or uint16, as stored, from an Image or a CompressedImage of the rig's size."""
    if not hasattr(message, "encoding"):
        return decode_image(message.data.tobytes(), size)
    check_size((message.width, message.height), size)
    encoding = {"8UC1": "mono8", "16UC1": "mono16"}.get(message.encoding, message.encoding)
    parts = re.fullmatch(r"([a-z_]+)(8|16)", encoding)
    if parts is None or parts[1] not in LAYOUTS:
        raise InputError(f"has the encoding {encoding[:40]!r}; mono, RGB, BGR and Bayer are supported")
    channels, conversion = LAYOUTS[parts[1]]
    stored = np.dtype(f"{'>' if message.is_bigendian else '<'}u{int(parts[2]) // 8}")
    row = message.width * channels * stored.itemsize
    if message.step < row or len(message.data) != message.step * message.height:
        raise InputError(
            f"is truncated: {len(message.data)} bytes for {message.height} rows of {message.step}"
        )
    rows = np.ascontiguousarray(message.data.reshape(message.height, message.step)[:, :row])
    image = rows.view(stored).astype(stored.type).reshape(message.height, message.width, channels)
    return image[..., 0] if conversion is None else cv2.cvtColor(image, conversion)


def sequence_of(calibration: Any) -> Sequence:
    """The sequence in a Calibration message."""
    near, far = map(float, calibration.depth_range)
    return Sequence(tuple(calibration.cycle), calibration.period, calibration.frame_rate, (near, far))
