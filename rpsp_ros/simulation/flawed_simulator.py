"""The simulator with the flaws of a real rig."""

import math

import numpy as np

from rpsp_ros.core import Frame, Rig, Sequence

from .defaults import WORKING_DISTANCE, default_rig
from .flawed_camera import FlawedCamera
from .flaws import Flaws
from .optics import Optics, blurred
from .scene import Scene
from .scenes import named_scene
from .simulator import Simulator
from .transport import NEARNESS, TRANSLUCENCY, illuminate

_BLUR_STEPS = (0.0, 1.0, 2.0, 4.0, 8.0)  # projector pixels; a pixel's defocus mixes the two nearest to it
_DRIFT_FRAMES = 60  # in one swing of the lamp


class FlawedSimulator(Simulator):
    """Its `rig` is the calibration that a scanner gets, which knows nothing of the flaws."""

    def __init__(
        self,
        scene: Scene | str,
        flaws: Flaws,
        rig: Rig | None = None,
        sequence: Sequence | None = None,
        optics: Optics | None = None,
        seed: int = 0,
    ) -> None:
        rig, random = rig or default_rig(), np.random.default_rng([abs(seed), 2])
        scene = flaws.shaken(named_scene(scene) if isinstance(scene, str) else scene, random)
        super().__init__(scene, flaws.true_rig(rig, random), sequence, optics, seed)
        self.rig, self.flaws, self._drift_phase = rig, flaws, random.uniform(0, math.tau)
        self._cameras = [
            FlawedCamera(view.camera, flaws, bool(place), random) for place, view in enumerate(self._views)
        ]

    def projector_image(self, index: int) -> np.ndarray:
        """The 8-bit image that the projector is given for frame `index`."""
        pattern = self.sequence.patterns[index % len(self.sequence.cycle)]
        image = self.flaws.projector_image(pattern, self._projector.size)
        return np.rint(255 * image * pattern.brightness ** (1 / self._projector.gamma)).astype(np.uint8)

    def frame(self, index: int) -> Frame:
        stamp = index / self.sequence.frame_rate
        light = self.optics.emit(self.projector_image(index), self._projector)
        return Frame(index, stamp, *self._record(light, stamp, (0, index % 2**64)))

    def _record(
        self, light: np.ndarray, time: float, key: tuple[int, int]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        random = np.random.default_rng([self._seed, *key])
        exposure = self.optics.exposure / self.sequence.frame_rate
        swing = math.sin(math.tau * time * self.sequence.frame_rate / _DRIFT_FRAMES + self._drift_phase)
        lamp = max(random.normal(1 + self.flaws.drift * swing, self.flaws.lamp_noise), 0)
        light, room = light * np.float32(lamp), self.optics.room_light(time, exposure)
        spread: dict[float, np.ndarray] = {}
        images = []
        for view, camera in zip(self._views, self._cameras, strict=True):
            paths = view.paths(time, exposure)
            image, layer = np.zeros((2, *paths.shape[:2]), np.float32)
            for sigma, share in self._blurs(paths):
                if sigma not in spread:
                    spread[sigma] = blurred(light, sigma)
                illuminate(paths, spread[sigma], room, layer)
                image += share * layer
            images.append(camera.sense(image, self.optics, random))
        return images[0], images[1] if images[1:] else None

    def _blurs(self, paths: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """Blurs of the pattern in projector pixels, each with its share of every pixel's light."""
        variance = (self.flaws.defocus * (paths[..., NEARNESS] - 1 / self.flaws.focus)) ** 2
        inside, steps = paths[..., TRANSLUCENCY], np.square(_BLUR_STEPS)
        blurs = [
            (sigma, np.interp(variance, steps, weights).astype(np.float32) * (1 - inside))
            for sigma, weights in zip(_BLUR_STEPS, np.eye(len(steps)), strict=True)
        ]
        blurs.append((self.flaws.scatter * self._projector.K[0, 0] / WORKING_DISTANCE, inside))
        return [(sigma, share) for sigma, share in blurs if share.any()]
