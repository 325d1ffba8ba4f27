"""Images as text, so that they travel inside a cycle."""

import base64
import binascii
import struct
from functools import lru_cache

import cv2
import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.rig import MAX_PIXELS

_GREYS = 8  # levels kept: they correlate with the full image by 0.99, and every message carries them
_PNG_SIZE = slice(16, 24)  # where a PNG's header states width and height


def speckle_code(image: np.ndarray) -> str:
    """The code of a known speckle, from its (height, width) image with values from 0 to 1."""
    levels = np.rint(np.rint(image * (_GREYS - 1)) * (255 / (_GREYS - 1))).astype(np.uint8)
    return "S:" + encode_image(levels)


def encode_image(levels: np.ndarray) -> str:
    bilevel = int(np.isin(levels, (0, 255)).all())
    png = cv2.imencode(".png", levels, [cv2.IMWRITE_PNG_BILEVEL, bilevel, cv2.IMWRITE_PNG_COMPRESSION, 6])[1]
    return base64.b64encode(png.tobytes()).decode()


@lru_cache(maxsize=4)
def decode_image(text: str) -> np.ndarray:
    """The read-only uint8 image in the text after `S:` or `I:`."""
    try:
        png = base64.b64decode(text, validate=True)
        width, height = struct.unpack(">II", png[_PNG_SIZE])
        fits = png.startswith(b"\x89PNG") and width * height <= MAX_PIXELS
        image = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_GRAYSCALE) if fits else None
    except (binascii.Error, struct.error, ValueError, cv2.error):
        image = None
    if image is None:
        raise InputError("cycle holds an image that is damaged; name the folder of patterns again")
    image.setflags(write=False)
    return image
