"""An office projector and video cameras that nothing ties to it."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rpsp_ros.core import Device, InputError, Rig, Sequence
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.sync.untriggered.film_image import FilmImage, response_of

from .defaults import default_sequence, pattern_image
from .motion import Trajectory, pose_at
from .optics import Optics
from .scene import Scene
from .simulator import Simulator
from .transport import NEAR, illuminate
from .view import View

_BANDS = 20  # of rows, each rendered at its own instant; what they see of the patterns is exact for each row
_OVERLAP = 2  # rows that a band needs beyond its own to find edges


@dataclass(frozen=True, kw_only=True)
class Filming:
    """Times are in seconds. Frames and patterns are counted from the film's first."""

    frame_rate: float = 29.97
    exposure: float = 1 / 60
    readout: float = 0.027  # from the camera's first row to its last; 0 is a global shutter
    drawing: float = 1 / 60  # from the projector's first row to its last; 0 changes all at once
    start: float = 6.4  # patterns into the cycle at the first frame
    clock_error: float = -0.001  # of the projector's rate, as a share
    jitter: float = 0.0  # sigma of the stamps' error
    lost: tuple[int, ...] = ()  # frames
    doubled: tuple[int, ...] = ()  # frames that repeat the one before
    stalls: tuple[tuple[int, float], ...] = ()  # patterns that the projector holds longer, and by how much
    skipped: tuple[int, ...] = ()  # patterns that it leaves out
    gamma: float = 2.2  # of the projector, unless the rig states one
    transfer: str = "srgb"  # of the cameras, unless the rig states their response

    def __post_init__(self) -> None:
        if not 1 <= self.frame_rate <= 1000:
            raise InputError(f"the camera's rate is {self.frame_rate:g}, and must be from 1 to 1000")
        if not (
            0 < self.exposure * self.frame_rate <= 1.001 and 0 <= self.readout * self.frame_rate <= 1.001
        ):
            raise InputError("exposure and readout must each fit into the time between two frames")

    def at_rate(self, frame_rate: float) -> "Filming":
        """The same kind of camera at another rate."""
        scale = self.frame_rate / max(frame_rate, 1)
        return replace(
            self, frame_rate=frame_rate, exposure=self.exposure * scale, readout=self.readout * scale
        )


# Each with the patterns a second that suit it.
CAMERAS = {
    "webcam": (Filming(), 10.0),
    "phone": (Filming(frame_rate=119.88, exposure=1 / 120, readout=0.007), 30.0),
}


def slowing(pattern_rate: float) -> float:
    """The share of their speed at which the named and the drawn scenes move as far in each pattern."""
    return pattern_rate / default_sequence().frame_rate


def slowed(scene: Scene, share: float, middle: float = 0.0) -> Scene:
    """The scene at a share of its speed, with its time 0 at `middle` seconds."""

    def slow(trajectory: Trajectory) -> Trajectory:
        return lambda time: pose_at(trajectory, (time - middle) * share)

    bodies = [replace(body, motion=slow(body.motion)) for body in scene.bodies]
    return replace(scene, bodies=bodies, sensor=slow(scene.sensor))


class FilmSimulator(Simulator):
    """The sequence's `frame_rate` is the projector's nominal patterns a second. Time 0 is the first
    frame's."""

    def __init__(
        self,
        scene: Scene,
        rig: Rig,
        sequence: Sequence,
        filming: Filming,
        optics: Optics | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(scene, rig, sequence, optics, seed)
        self.filming = filming
        projector = (
            self._projector if self._projector.gamma != 1 else replace(self._projector, gamma=filming.gamma)
        )
        self._lights = {
            code: self.optics.emit(pattern_image(pattern, projector.size), projector)
            * np.float32(pattern.brightness)
            for code, pattern in dict(zip(sequence.cycle, sequence.patterns, strict=True)).items()
        }
        self._period = 1 / (sequence.frame_rate * (1 + filming.clock_error))
        self._bands = [_bands(view) for view in self._views]

    def images(self, count: int, camera: int = 0) -> Iterator[FilmImage]:
        """What one camera delivers of its first `count` frames. The second runs a third of a frame later."""
        filming = self.filming

        def taken(number: int) -> FilmImage:
            random = np.random.default_rng([self._seed, 4, camera, number - (number in filming.doubled)])
            time = (number + camera / 3) / filming.frame_rate
            image = self._exposed(camera, time - (number in filming.doubled) / filming.frame_rate, random)
            stamp = time + filming.jitter * np.random.default_rng([self._seed, 5, number]).standard_normal()
            return FilmImage(stamp, stamp, image, transfer=filming.transfer)

        return map_ahead(taken, (number for number in range(count) if number not in filming.lost))

    def _change(self, showing: int) -> float:
        """When the projector's middle row begins its n-th showing."""
        late = sum(delay for pattern, delay in self.filming.stalls if pattern < showing)
        return (showing - self.filming.start % 1) * self._period + late

    def _light(self, showing: int) -> np.ndarray:
        place = math.floor(self.filming.start) + showing + sum(n <= showing for n in self.filming.skipped)
        return self._lights[self.sequence.cycle[place % len(self.sequence.cycle)]]

    def _exposed(self, camera: int, time: float, random: np.random.Generator) -> np.ndarray:
        filming, device = self.filming, self._views[camera].camera
        row_times = time + filming.readout * ((np.arange(device.size[1]) + 0.5) / device.size[1] - 0.5)
        paths = np.concatenate(
            [
                view.paths(row_times[rows].mean(), filming.exposure)[own]
                for view, rows, own in self._bands[camera]
            ]
        )
        drawn = filming.drawing * (paths[..., NEAR + 2] / self._projector.size[1] - 0.5).clip(-0.5, 0.5)
        local = (row_times[:, None] - time).astype(np.float32) - drawn
        reach = (filming.exposure + filming.readout + filming.drawing) / 2
        showing = math.floor((time - reach - sum(delay for _, delay in filming.stalls)) / self._period) - 1
        image, layer = np.zeros((2, *local.shape), np.float32)
        while (begin := self._change(showing) - time) < reach:
            if (end := self._change(showing + 1) - time) > -reach:
                share = np.minimum(local + filming.exposure / 2, end) - np.maximum(
                    local - filming.exposure / 2, begin
                )
                illuminate(paths, self._light(showing), self.optics.room_light(time, filming.exposure), layer)
                image += layer * share.clip(0) / filming.exposure
            showing += 1
        return self.optics.sense(image, video_camera(device, filming.transfer), random)


def video_camera(camera: Device, transfer: str) -> Device:
    """The camera with that curve as its response, unless it has one."""
    return camera if camera.response is not None else replace(camera, response=response_of(transfer))


def _bands(view: View) -> list[tuple[View, slice, slice]]:
    """For each band of rows: its view, its place in the image, and its place in that view."""
    edges, bands = np.linspace(0, len(view.rays), _BANDS + 1).astype(int), []
    for top, bottom in pairwise(edges):
        band, above = copy.copy(view), min(top, _OVERLAP)
        band.rays = view.rays[top - above : bottom + _OVERLAP]
        bands.append((band, slice(top, bottom), slice(above, above + bottom - top)))
    return bands
