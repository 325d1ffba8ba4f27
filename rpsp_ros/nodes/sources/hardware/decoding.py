"""Image messages as grey images at full scale, through cv_bridge."""

import re
from array import array

import cv2
import numpy as np
from sensor_msgs.msg import Image

from rpsp_ros.core import InputError
from rpsp_ros.io.bags.messages import LAYOUTS
from rpsp_ros.io.bit_depth import BIT_DEPTHS
from rpsp_ros.io.images import check_size

try:
    from cv_bridge import CvBridge
except ImportError as error:
    raise InputError(
        f"the source topics needs ROS's package cv_bridge, which does not load: {error}"
    ) from None


class Decoder:
    """For one camera. With a `bit_depth` of 0, it is the least that holds every value so far."""

    def __init__(self, bit_depth: int = 0) -> None:
        if bit_depth not in (0, *BIT_DEPTHS):
            raise InputError(f"topics.bit_depth is {bit_depth}, and must be one of {(0, *BIT_DEPTHS)}")
        self._bridge = CvBridge()
        self._bits, self._stated = bit_depth or BIT_DEPTHS[0], bool(bit_depth)

    def __call__(self, message: Image) -> np.ndarray:
        check_size((message.width, message.height), None)
        encoding = {"8UC1": "mono8", "16UC1": "mono16"}.get(message.encoding, message.encoding)
        parts = re.fullmatch(r"([a-z_]+)(8|16)", encoding)
        if parts is None or parts[1] not in LAYOUTS:
            raise InputError(f"has the encoding {encoding[:40]!r}; mono, RGB, BGR and Bayer are supported")
        channels, conversion = LAYOUTS[parts[1]]
        image = self._bridge.imgmsg_to_cv2(_packed(message, encoding, channels, int(parts[2]) // 8))
        if image.dtype != np.uint8:
            image = self._full_scale(image)
        return image if conversion is None else _grey(image, conversion)

    def _full_scale(self, image: np.ndarray) -> np.ndarray:
        if (brightest := int(image.max())) >= 2**self._bits:
            if self._stated:
                raise InputError(f"holds the value {brightest}, but topics.bit_depth is {self._bits}")
            self._bits = next(bits for bits in BIT_DEPTHS if brightest < 2**bits)
        return image.astype(np.uint16, copy=False) << (16 - self._bits)


def _packed(message: Image, encoding: str, channels: int, size: int) -> Image:
    """The message without row padding and in little-endian order, which not every cv_bridge copes with."""
    row, height = message.width * channels * size, message.height
    if min(message.width, height) < 16 or message.step < row or len(message.data) != message.step * height:
        raise InputError(
            f"is truncated or malformed: {len(message.data)} bytes "
            f"for {message.width}x{height} in rows of {message.step}"
        )
    data = message.data
    if message.step > row or (message.is_bigendian and size > 1):
        rows = np.frombuffer(data, np.uint8).reshape(height, -1)[:, :row].reshape(height, -1, size)
        data = array("B", rows[..., :: -1 if message.is_bigendian else 1].tobytes())
    return Image(height=height, width=message.width, encoding=encoding, step=row, data=data)


def _grey(image: np.ndarray, conversion: int) -> np.ndarray:
    """Saturated wherever one colour is: a clipped fringe would otherwise pass for a good, darker one."""
    top = np.iinfo(image.dtype).max
    grey = cv2.cvtColor(image, conversion)
    clipped = image >= 255 * (top + 1) // 256
    if image.ndim == 3:
        grey[clipped[..., 0] | clipped[..., 1] | clipped[..., 2]] = top
    else:
        grey[cv2.dilate(clipped.view(np.uint8), np.ones((3, 3), np.uint8)) > 0] = top
    return grey
