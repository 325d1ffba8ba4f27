"""Image messages as grey images at full scale, through cv_bridge."""

from array import array
from collections.abc import Callable

import numpy as np
from sensor_msgs.msg import CompressedImage, Image

from rpsp_ros.core import InputError
from rpsp_ros.io.images.bit_depth import BIT_DEPTHS
from rpsp_ros.io.images.colour import Encoding, StoredImage, read_encoding
from rpsp_ros.io.images.files import check_size, decode_image

try:
    from cv_bridge import CvBridge
except ImportError as error:
    raise InputError(
        f"the source topics needs ROS's package cv_bridge, which does not load: {error}"
    ) from None

_BRIDGE = CvBridge()


class Decoder:
    """For one camera. With a `bit_depth` of 0, it is the least that holds every value so far."""

    def __init__(self, bit_depth: int = 0) -> None:
        if bit_depth not in (0, *BIT_DEPTHS):
            raise InputError(f"topics.bit_depth is {bit_depth}, and must be one of {(0, *BIT_DEPTHS)}")
        self._bits, self._stated = bit_depth or BIT_DEPTHS[0], bool(bit_depth)

    def __call__(self, message: Image) -> np.ndarray:
        return self.decode(message)[0]

    def decode(self, message: Image) -> tuple[np.ndarray, Callable[[], np.ndarray] | None]:
        """The grey image, and for a colour camera the means to make its colour one."""
        if isinstance(message, CompressedImage):
            stored = decode_image(bytes(message.data))
            return stored.grey(self._full_scale), stored.colour
        check_size((message.width, message.height), None)
        encoding = read_encoding(message.encoding)
        stored = StoredImage(_BRIDGE.imgmsg_to_cv2(_packed(message, encoding)), encoding.conversion)
        return stored.grey(self._full_scale), stored.colour

    def _full_scale(self, image: np.ndarray) -> np.ndarray:
        if image.dtype == np.uint8:
            return image
        if (brightest := int(image.max())) >= 2**self._bits:
            if self._stated:
                raise InputError(f"holds the value {brightest}, but topics.bit_depth is {self._bits}")
            self._bits = next(bits for bits in BIT_DEPTHS if brightest < 2**bits)
        return image.astype(np.uint16, copy=False) << (16 - self._bits)


def _packed(message: Image, encoding: Encoding) -> Image:
    """The message without row padding and in little-endian order, which not every cv_bridge copes with."""
    size = encoding.itemsize
    row, height = message.width * encoding.channels * size, message.height
    if min(message.width, height) < 16 or message.step < row or len(message.data) != message.step * height:
        raise InputError(
            f"is truncated or malformed: {len(message.data)} bytes "
            f"for {message.width}x{height} in rows of {message.step}"
        )
    data = message.data
    if message.step > row or (message.is_bigendian and size > 1):
        rows = np.frombuffer(data, np.uint8).reshape(height, -1)[:, :row].reshape(height, -1, size)
        data = array("B", rows[..., :: -1 if message.is_bigendian else 1].tobytes())
    return Image(height=height, width=message.width, encoding=encoding.name, step=row, data=data)
