"""The virtual sensor: frames of a scene, and the truth about it."""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import Device, Frame, FrameSet, InputError, Rig, Sequence, Settings
from rpsp_ros.core.frames import group_frames
from rpsp_ros.core.patterns.pattern import parse_code

from .defaults import default_rig, default_sequence, pattern_image, with_known_speckle
from .optics import Optics
from .scene import Scene
from .scenes import named_scene
from .view import View


class Truth(NamedTuple):
    """The surface on the primary camera's pixel grid."""

    xyz: np.ndarray  # (H, W, 3) metres, NaN where the pixel sees nothing
    measurable: np.ndarray  # (H, W) bool: lit, seen by both cameras, and inside the depth range


@lru_cache(maxsize=6)
def _light(code: str, period: float, projector: Device, optics: Optics) -> np.ndarray:
    pattern = parse_code(code, period)
    return optics.emit(pattern_image(pattern, projector.size), projector) * np.float32(pattern.brightness)


class Simulator:
    """Renders a scene, or a scene's name. The rig's `gamma` and `response` bend the light as they say.

    Frame i is exposed around i / frame_rate seconds, and is the same whenever and from whichever thread it
    is asked for.
    """

    def __init__(
        self,
        scene: Scene | str,
        rig: Rig | None = None,
        sequence: Sequence | None = None,
        optics: Optics | None = None,
        seed: int = 0,
    ) -> None:
        if seed < 0:
            raise InputError(f"seed is {seed}, and must not be negative")
        self.scene = named_scene(scene) if isinstance(scene, str) else scene
        self.rig, self.sequence = rig or default_rig(), sequence or default_sequence()
        self.optics, self._seed = optics or Optics(), seed
        self._projector = projector = self.rig.known_projector
        if sequence is None and self.rig.secondary is None:
            self.sequence = with_known_speckle(self.sequence, projector.size)
        cameras = [camera for camera in (self.rig.primary, self.rig.secondary) if camera is not None]
        self._views = [View(self.scene, camera, projector) for camera in cameras]
        self._exposures = itertools.count()

    def frame(self, index: int) -> Frame:
        """Both cameras' images of pattern `index` of the sequence."""
        stamp = index / self.sequence.frame_rate
        code = self.sequence.cycle[index % len(self.sequence.cycle)]
        light = _light(code, self.sequence.period, self._projector, self.optics)
        return Frame(index, stamp, *self._record(light, stamp, (0, index % 2**64)))

    def frames(self, count: int | None = None, start: int = 0) -> Iterator[Frame]:
        """`count` frames from index `start` on; without a count, they never end."""
        return map(self.frame, itertools.islice(itertools.count(start), count))

    def frame_sets(self, count: int | None = None, settings: Settings | None = None) -> Iterator[FrameSet]:
        """The first `count` frame sets, each of which gives one cloud."""
        return itertools.islice(group_frames(self.frames(), self.sequence, settings), count)

    def expose(self, projector_image: np.ndarray, time: float = 0.0) -> tuple[np.ndarray, np.ndarray | None]:
        """Both cameras' images of any pattern (uint8, or floats from 0 to 1), with new noise each time."""
        light = self.optics.emit(projector_image, self._projector)
        return self._record(light, time, (1, next(self._exposures)))

    def truth(self, stamp: float, camera: Device | None = None) -> Truth:
        """The surface at `stamp`. `camera` is the primary camera after a region of interest or binning."""
        view, secondary = self._views[0], self.rig.secondary
        if camera is not None and camera != view.camera:
            view = View(self.scene, camera, self._projector)
        xyz, _, measurable = view.survey(stamp, (secondary or self.rig.primary).position)
        nearest, farthest = self.sequence.depth_range
        measurable &= (xyz[..., 2] >= nearest) & (xyz[..., 2] <= farthest)
        if secondary is not None:
            pixels = secondary.project(xyz[measurable])
            measurable[measurable] = ((pixels >= -0.5) & (pixels < np.subtract(secondary.size, 0.5))).all(-1)
        return Truth(xyz, measurable)

    def distance(self, xyz: np.ndarray, stamp: float) -> np.ndarray:
        """Metres from points (..., 3) to the true surface at `stamp`: positive in front, NaN for NaN."""
        return self.scene.distance(xyz, stamp)

    def _record(
        self, light: np.ndarray, time: float, key: tuple[int, int]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        random = np.random.default_rng([self._seed, *key])
        exposure = self.optics.exposure / self.sequence.frame_rate
        room = self.optics.room_light(time, exposure)
        primary, *others = (
            self.optics.record(view.paths(time, exposure), light, view.camera, random, room)
            for view in self._views
        )
        return primary, others[0] if others else None
