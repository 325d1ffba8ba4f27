"""How patterns are packed into the 24-bit images of a LightCrafter's flash, and where each one ends up."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

PLANES = 24
_CHANNELS = (1, 0, 2)  # of an RGB image: the controller counts its planes through green, red, then blue


@dataclass(frozen=True)
class Slot:
    """Pattern `number` of flash image `image`, at `bits` planes each."""

    image: int
    number: int
    bits: int = 1


def scan_slots(cycle: tuple[str, ...], bits: int, first_image: int = 0) -> dict[str, Slot]:
    """Where each pattern of the cycle is."""
    return dict(zip(dict.fromkeys(cycle), _slots(len(set(cycle)), bits, first_image), strict=True))


def calibration_slots(count: int, last_scan_image: int) -> list[Slot]:
    """Where the calibration's one-bit patterns are: in the images after the scan's."""
    return _slots(count, 1, last_scan_image + 1)


def flash_images(
    scan: dict[str, np.ndarray], bits: int, calibration: Iterable[np.ndarray]
) -> list[np.ndarray]:
    """The RGB images to store, in order."""
    placed, calibration = list(scan_slots(tuple(scan), bits).values()), list(calibration)
    placed += calibration_slots(len(calibration), placed[-1].image)
    patterns = [*scan.values(), *calibration]
    images = [np.zeros((*patterns[0].shape, 3), np.uint8) for _ in range(placed[-1].image + 1)]
    for slot, pattern in zip(placed, patterns, strict=True):
        channel, shift = divmod(slot.number * slot.bits, 8)
        images[slot.image][..., _CHANNELS[channel]] |= pattern >> (8 - slot.bits) << shift
    return images


def _slots(count: int, bits: int, first_image: int) -> list[Slot]:
    per_image = PLANES // bits
    return [Slot(first_image + n // per_image, n % per_image, bits) for n in range(count)]
