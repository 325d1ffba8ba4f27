"""What real rigs do, and an ideal one does not. The scanner is told of none of it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from rpsp_ros.core import Device, InputError, Rig
from rpsp_ros.core.patterns.pattern import FRINGE, SPECKLE, Pattern

from .defaults import WORKING_DISTANCE, pattern_image
from .motion import Motion, pose_at
from .scene import Scene

_SHARES = ("pattern_floor", "pattern_peak", "white_level", "squareness", "auto_gain", "hot_pixels", "mosaic")
_VIBRATION_HERTZ = (15.0, 90.0)  # of motors and fans


@dataclass(frozen=True, kw_only=True)
class Flaws:
    """Each is off by default. Shares run from 0 to 1."""

    gamma: float = 1.0  # of the projector, on top of the rig's own
    pattern_floor: float = 0.0  # the fringes' darkest value, as a share of full scale
    pattern_peak: float = 1.0  # their brightest
    white_level: float = 1.0  # the value of a white frame or stripe
    squareness: float = 0.0  # share of a square wave in the fringes, as binary patterns in focus have
    defocus: float = 0.0  # projector pixels of blur for each dioptre away from `focus`
    focus: float = WORKING_DISTANCE  # metres
    scatter: float = 0.003  # metres that light spreads inside bodies whose material is translucent
    lamp_noise: float = 0.0  # sigma of the projector's brightness from frame to frame, as a share
    drift: float = 0.0  # amplitude of its slow swing over some tens of frames, as a share
    auto_gain: float = 0.0  # how fully each camera evens out the mean of its frames
    vignetting: float = 0.0  # light lost in an image's corners, as a share of what is left there
    uneven_pixels: float = 0.0  # sigma of the pixels' gains
    hot_pixels: float = 0.0  # share of the pixels
    mosaic: float = 0.0  # share of green's light that the blue pixels of a raw Bayer image lack
    jpeg_quality: int = 0  # 1 to 100; 0 stores frames without loss
    secondary_gain: float = 1.0  # relative to the primary camera
    secondary_blur: float = 0.0  # pixels, on top of the lens's
    vibration: float = 0.0  # metres by which the sensor shakes, and its aim at the working distance
    miscalibration: float = 0.0  # pixels by which the projector and the secondary camera lie off their model

    def __post_init__(self) -> None:
        for item in fields(self):
            value, most = getattr(self, item.name), 1 if item.name in _SHARES else 100
            if not 0 <= value <= most:
                raise InputError(f"{item.name} is {value:g}, and must be from 0 to {most}")
        if not self.focus:
            raise InputError("focus must be above 0")

    def projector_image(self, pattern: Pattern, size: tuple[int, int]) -> np.ndarray:
        """What the projector is given for a pattern of the cycle, from 0 to 1."""
        image = pattern_image(pattern, size)
        if pattern.kind == FRINGE:
            image = image + self.squareness * (np.rint(image) - image)
            return self.pattern_floor + (self.pattern_peak - self.pattern_floor) * image
        return image if pattern.kind == SPECKLE else self.white_level * image

    def true_rig(self, rig: Rig, random: np.random.Generator) -> Rig:
        """The rig as it is, where `rig` is its calibration."""

        def shifted(device: Device) -> Device:
            angle, matrix = random.uniform(0, 2 * np.pi), device.K.copy()
            matrix[:2, 2] += self.miscalibration * np.array([np.cos(angle), np.sin(angle)])
            return replace(device, K=matrix)

        projector = replace(shifted(rig.known_projector), gamma=rig.known_projector.gamma * self.gamma)
        return Rig(rig.primary, projector, rig.secondary and shifted(rig.secondary))

    def shaken(self, scene: Scene, random: np.random.Generator) -> Scene:
        """The scene from a sensor that vibrates along and about each axis."""
        if not self.vibration:
            return scene
        rates, phases = 2 * np.pi * random.uniform(*_VIBRATION_HERTZ, 6), random.uniform(0, 2 * np.pi, 6)

        def sensor(time: float) -> np.ndarray:
            shake = self.vibration * np.sin(rates * time + phases)
            return pose_at(scene.sensor, time) @ Motion(shake[:3], shake[3:] / WORKING_DISTANCE)(0)

        return Scene(scene.bodies, sensor)
