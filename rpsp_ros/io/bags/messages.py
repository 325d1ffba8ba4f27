"""Recorded messages as arrays, rigs and sequences."""

from typing import Any

import numpy as np

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.io.images.colour import StoredImage, read_encoding
from rpsp_ros.io.images.files import check_size, decode_image


def stamp_of(message: Any) -> float:
    """The header's stamp, in seconds."""
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def stored_image(message: Any, size: tuple[int, int]) -> StoredImage:
    """From an Image or a CompressedImage of the rig's size."""
    if not hasattr(message, "encoding"):
        return decode_image(message.data.tobytes(), size)
    check_size((message.width, message.height), size)
    _, channels, itemsize, conversion = read_encoding(message.encoding)
    stored = np.dtype(f"{'>' if message.is_bigendian else '<'}u{itemsize}")
    row = message.width * channels * stored.itemsize
    if message.step < row or len(message.data) != message.step * message.height:
        raise InputError(
            f"is truncated: {len(message.data)} bytes for {message.height} rows of {message.step}"
        )
    rows = np.ascontiguousarray(message.data.reshape(message.height, message.step)[:, :row])
    image = rows.view(stored).astype(stored.type).reshape(message.height, message.width, channels)
    return StoredImage(image, conversion)


def sequence_of(calibration: Any) -> Sequence:
    """The sequence in a Calibration message."""
    near, far = map(float, calibration.depth_range)
    return Sequence(tuple(calibration.cycle), calibration.period, calibration.frame_rate, (near, far))
