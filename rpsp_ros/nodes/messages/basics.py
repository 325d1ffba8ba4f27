"""Stamps, headers, images and transforms."""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from rpsp_ros.core import InputError

_ENCODINGS = {"uint8": "mono8", "uint16": "mono16", "float32": "32FC1"}
_GREY_TYPES: dict[str, np.dtype] = {"mono8": np.dtype(np.uint8), "mono16": np.dtype("<u2")}


def time_message(seconds: float) -> Time:
    whole, nanoseconds = divmod(round(max(seconds, 0.0) * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def seconds_of(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def header(stamp: float, frame_id: str) -> Header:
    return Header(stamp=time_message(stamp), frame_id=frame_id)


def lend_data(message: Any, values: np.ndarray) -> None:
    """Makes the array the message's `data` without a copy: it must not change until it is published."""
    # The generated setter would copy it, but the converter behind the setter reads any buffer.
    message._data = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data


def image_message(image: np.ndarray, stamped: Header, encoding: str = "") -> Image:
    height, width = image.shape
    message = Image(
        header=stamped,
        height=height,
        width=width,
        encoding=encoding or _ENCODINGS[image.dtype.name],
        step=width * image.itemsize,
    )
    lend_data(message, image)
    return message


def grey_image_of(message: Image) -> np.ndarray:
    """A view of an unpadded mono8 or mono16 image, such as those of a frame set."""
    dtype = _GREY_TYPES.get(message.encoding)
    if dtype is None or message.is_bigendian:
        raise InputError(f"an image is {message.encoding!r}, and must be mono8 or little-endian mono16")
    if len(message.data) != message.height * message.width * dtype.itemsize:
        raise InputError(f"a {message.width}x{message.height} image holds {len(message.data)} bytes")
    return np.frombuffer(message.data, dtype).reshape(message.height, message.width)


def transform_message(pose: np.ndarray, stamped: Header, child: str) -> TransformStamped:
    """`pose` is the 4x4 matrix that takes points from the frame `child` into the header's frame."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = pose[:3, :3]
    # The quaternion is this matrix's leading eigenvector, at any angle. SciPy takes too long to import.
    lower = [
        [xx - yy - zz, 0, 0, 0],
        [yx + xy, yy - xx - zz, 0, 0],
        [zx + xz, zy + yz, zz - xx - yy, 0],
        [zy - yz, xz - zx, yx - xy, xx + yy + zz],
    ]
    quaternion = np.linalg.eigh(lower)[1][:, -1]
    quaternion *= np.copysign(1, quaternion[3])
    transform = Transform(
        translation=Vector3(**dict(zip("xyz", map(float, pose[:3, 3]), strict=True))),
        rotation=Quaternion(**dict(zip("xyzw", map(float, quaternion), strict=True))),
    )
    return TransformStamped(header=stamped, child_frame_id=child, transform=transform)
