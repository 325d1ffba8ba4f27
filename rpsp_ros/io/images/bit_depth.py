"""What full scale is in 16-bit files. It is settled per capture: per image, it would follow the scene."""

from collections.abc import Iterable

import numpy as np

from rpsp_ros.core import InputError

BIT_DEPTHS = (8, 10, 12, 14, 16)


class Levels:
    """Brings images to the scale that `Frame` asks for, judging by `samples` unless `bits` is given."""

    def __init__(self, samples: Iterable[np.ndarray], bits: int | None = None) -> None:
        used = np.zeros(2**16, bool)
        for image in samples:
            if image.dtype == np.uint16:
                used[image] = True
        values = np.flatnonzero(used)
        self.bits = bits or _likely_bits(values)
        self._to_bytes = _byte_table(values, self.bits)

    def __call__(self, image: np.ndarray) -> np.ndarray:
        """The image as uint8 if the capture holds only eight bits, else with its bits at the top of 16."""
        if image.dtype == np.uint8:
            return image
        if (brightest := int(image.max())) >= 2**self.bits:
            raise InputError(
                f"holds the value {brightest}, but the capture was taken for {self.bits} bits; "
                "set bit_depth in capture.yaml to the camera's"
            )
        return image << (16 - self.bits) if self._to_bytes is None else self._to_bytes[image]


def _likely_bits(values: np.ndarray) -> int:
    """The fewest bits that hold the values and 256 of their steps, since no camera has fewer levels."""
    if not values.any():
        return 16
    full_scale = max(values.max(), 255 * np.gcd.reduce(values) if values.size > 2 else 0)
    return next((depth for depth in BIT_DEPTHS if full_scale < 2**depth), 16)


def _byte_table(values: np.ndarray, bits: int) -> np.ndarray | None:
    """The way back to eight bits, if the values are eight bits widened in one of the usual ways."""
    if bits > 8 and values.size < 16:
        return None
    grey, spare = np.arange(256), bits - 8
    for depth in (depth for depth in reversed(BIT_DEPTHS) if depth <= bits):
        scaled = grey * (2**depth - 1) / 255
        stretched = [np.rint(scaled) * 2 ** (bits - depth), np.floor(scaled) * 2 ** (bits - depth)]
        for widened in (*stretched, grey << spare | grey >> (8 - spare)):
            if np.isin(values, widened).all():
                return np.rint(np.interp(np.arange(2**bits), widened, grey)).astype(np.uint8)
    return None
