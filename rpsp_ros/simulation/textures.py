"""What is printed on a body."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np

from rpsp_ros.core import InputError

from .layout import MARGIN

WHITE, DARK = 0.9, 0.25


def unit_range(image: np.ndarray) -> np.ndarray:
    """An image as float32 from 0 to 1: integers span their type's range, and others are taken as they are."""
    image = np.asarray(image)
    full_scale = np.iinfo(image.dtype).max if image.dtype.kind == "u" else 1
    return image.astype(np.float32) / np.float32(full_scale)


@dataclass(frozen=True, eq=False)
class Texture:
    """An image of reflectance that covers `size` (width, height) metres, centred on the body's origin.

    Columns run along the body's x and rows along its y, and the image repeats beyond its edges. A mesh
    takes it on each face along the axis that the face looks down most.
    """

    image: np.ndarray
    size: tuple[float, float] = (1.0, 1.0)

    def __post_init__(self) -> None:
        if np.ndim(self.image) != 2 or np.size(self.image) == 0 or min(self.size) <= 0:
            raise InputError("a texture needs a grey image and a positive size")

    @cached_property
    def levels(self) -> list[np.ndarray]:
        """Ever smaller copies with margins, (2, rows, columns): reflectance, and texels to a change in it."""
        image, levels = unit_range(self.image), []
        while True:
            tiled = np.pad(image, MARGIN, mode="wrap")
            flat = cv2.morphologyEx(tiled, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) < 1e-4
            levels.append(np.array([tiled, cv2.distanceTransform(flat.astype(np.uint8), cv2.DIST_C, 3)]))
            if max(image.shape) <= 2:
                return levels
            halved = ((image.shape[1] + 1) // 2, (image.shape[0] + 1) // 2)
            image = cv2.resize(image, halved, interpolation=cv2.INTER_AREA)


def plain(reflectance: float = WHITE) -> Texture:
    """One shade all over."""
    return Texture(np.full((1, 1), reflectance))


def markers(pitch: float = 0.015, diameter: float = 0.008) -> Texture:
    """Dark dots on white, in a square grid."""
    side = 256
    axis = (np.arange(side) + 0.5) / side - 0.5
    inside = np.clip((diameter / pitch / 2 - np.hypot(axis, axis[:, None])) * side + 0.5, 0, 1)
    return Texture(WHITE + (DARK - WHITE) * inside, (pitch, pitch))


@lru_cache(maxsize=8)
def blotches(grain: float = 0.008, seed: int = 0) -> Texture:
    """An irregular print with sharp edges, whose patches are about `grain` metres across."""
    side, per_grain = 1024, 32
    frequency = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    spectrum = np.fft.rfft2(np.random.default_rng(seed).standard_normal((side, side)))
    field = np.fft.irfft2(spectrum * np.exp(-2 * (frequency * per_grain) ** 2))
    field /= field.std()
    shade = sum(np.clip((field - step) * 12 + 0.5, 0, 1) for step in (-0.7, 0.1)) / 2
    return Texture(np.asarray(DARK + (WHITE - DARK) * shade), (grain * side / per_grain,) * 2)
