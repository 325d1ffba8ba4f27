"""Blur, brightness and noise: everything between a pattern and an image that is not geometry."""

import math
from dataclasses import dataclass, fields

import cv2
import numpy as np

from rpsp_ros.core import Device, InputError

from .textures import unit_range
from .transport import illuminate

_REFERENCE_DISTANCE = 0.5  # metres


def blurred(image: np.ndarray, sigma: float) -> np.ndarray:
    """Under a Gaussian of `sigma` pixels, which may be 0."""
    return cv2.GaussianBlur(image, (0, 0), sigma, borderType=cv2.BORDER_REPLICATE) if sigma else image


@dataclass(frozen=True, kw_only=True)
class Optics:
    """Levels are 8-bit grey levels. `noise` scales shot and read noise alike, and 0 turns both off."""

    lens_blur: float = 0.6  # Gaussian sigma in camera pixels, on top of the pixel's own area
    projector_blur: float = 1.0  # Gaussian sigma in projector pixels
    exposure: float = 0.3  # share of the frame time, which sets the motion blur
    brightness: float = 165.0  # level of a perfect white that faces the projector at 0.5 m
    ambient: float = 20.0  # level of a perfect white in the room's light alone
    flicker: float = 0.0  # amplitude of the room's light, as a share of its mean
    flicker_frequency: float = 100.0  # hertz: twice that of the mains
    black_level: float = 2.0
    noise: float = 1.0
    read_noise: float = 0.3  # sigma
    electrons_per_level: float = 90.0

    def __post_init__(self) -> None:
        for item in fields(self):
            if not 0 <= (value := getattr(self, item.name)) <= 1e4:
                raise InputError(f"{item.name} is {value:g}, and must be from 0 to 10000")
        if self.exposure > 1 or self.electrons_per_level == 0:
            raise InputError("exposure must be at most 1, and electrons_per_level above 0")
        if self.flicker > 1:
            raise InputError(f"flicker is {self.flicker:g}, and must be a share from 0 to 1")

    def room_light(self, time: float, exposure: float) -> float:
        """The level of a perfect white in the room's light, averaged over an exposure around `time`."""
        smoothing = float(np.sinc(self.flicker_frequency * exposure))
        return self.ambient * (
            1 + self.flicker * smoothing * math.sin(math.tau * self.flicker_frequency * time)
        )

    def emit(self, image: np.ndarray, projector: Device) -> np.ndarray:
        """The light that leaves the projector when it is given `image`."""
        if np.shape(image) != projector.size[::-1]:
            raise InputError(f"the pattern's shape is {np.shape(image)}, not {projector.size[::-1]}")
        light = cv2.pow(np.clip(unit_range(image), 0, 1), projector.gamma)
        return blurred(light, self.projector_blur) * np.float32(self.brightness * _REFERENCE_DISTANCE**2)

    def record(
        self, paths: np.ndarray, light: np.ndarray, camera: Device, random: np.random.Generator, room: float
    ) -> np.ndarray:
        """The camera's 8-bit image of `light`, which reaches it along `paths`, and of the `room_light`."""
        image = np.empty(paths.shape[:2], np.float32)
        illuminate(paths, light, float(room), image)
        return self.sense(image, camera, random)

    def sense(self, image: np.ndarray, camera: Device, random: np.random.Generator) -> np.ndarray:
        """The camera's 8-bit record of the levels that reach its lens."""
        return self.read_out(blurred(image, self.lens_blur), camera, random)

    def read_out(self, image: np.ndarray, camera: Device, random: np.random.Generator) -> np.ndarray:
        """The camera's 8-bit record of the levels that reach its pixels, which it overwrites."""
        if self.noise:
            sigma = np.sqrt(image / self.electrons_per_level + math.pow(self.read_noise, 2))
            image += self.noise * sigma * random.standard_normal(image.shape, np.float32)
        image += self.black_level
        if camera.response is not None:
            image = np.interp(image, camera.response, np.arange(256)).astype(np.float32)
        return np.clip(np.rint(image), 0, 255).astype(np.uint8)
