"""Where a second view sees a patch's samples at a given fringe order, and what each view shows there.

The second view is the secondary camera, or the projector with its known speckle image.
"""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.projection import intersect, project, rotated
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.kernels.lane_math import TURN, bilinear, sine
from rpsp_ros.core.kernels.lane_memory import gather, load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, floor, where
from rpsp_ros.core.patches.labelling import SAMPLES
from rpsp_ros.core.results import PhaseMap

# Lines of the scratch array. The primary camera's value is its speckle, or its B cos and B sin.
PERIODS, _PROJECTOR_RAY, _SECOND_RAY, VALUE, SINE_VALUE = 0, 1, 4, 7, 8
WHITE_AMPLITUDE = 64.0  # grey levels of modulation that speckle is scaled to once its texture is divided out
_MAX_OVERSHOOT = 1.25  # amplitudes from the mean; more is a texture edge that the motion did not quite follow
_NO_IMAGE = read_only(np.empty((1, 0, 0), np.float32))
_NO_MEAN = read_only(np.empty((1, 0, 0), np.uint8))


class Views(NamedTuple):
    corner_rays: np.ndarray  # as in Geometry
    projector: np.ndarray  # packed
    camera: np.ndarray  # the second view's device, packed
    period: float
    speckle: np.ndarray  # (1, H, W): the primary camera's speckle frame; empty where fringes are compared
    modulation: np.ndarray  # (1, H, W)
    mean: (
        np.ndarray
    )  # (1, H, W) uint8: the fringes' mean level; empty unless the texture is to be divided out
    second: np.ndarray  # (1, height, width) speckle as recorded, or (2, height, width) B cos and B sin
    travel: np.ndarray  # (3, h, w): how far x, y and the phase in periods move until the speckle frame

    def at_stamp(self) -> "Views":
        """For comparing with frames that were taken around the stamp, and not later."""
        return self._replace(travel=np.zeros(self.travel.shape, np.float32))


def make_views(
    geometry: Geometry,
    phase_map: PhaseMap,
    camera: np.ndarray,
    second: np.ndarray,
    lag: float = 0.0,
    textured: bool = True,
) -> Views:
    """`lag` is that of the speckle frame. A second view that is not `textured` shows the light alone."""
    travel = np.array([phase_map.shift[..., 0], phase_map.shift[..., 1], phase_map.rate / TURN])
    return Views(
        geometry.corner_rays,
        geometry.projector,
        camera,
        geometry.period,
        read_only(phase_map.speckle[None]) if phase_map.speckle.size else _NO_IMAGE,
        read_only(phase_map.modulation[None]),
        _NO_MEAN if textured else read_only(phase_map.intensity[None]),
        read_only(second),
        travel * np.float32(lag),
    )


def new_scratch(*copies: int) -> np.ndarray:
    return np.empty((*copies, SINE_VALUE + 1, SAMPLES), np.float32)


@inlined
def _without_texture(views: Views, level: Lanes, x: Lanes, y: Lanes) -> Lanes:
    light = (level - gather(views.mean, (0, 0, 0), y, x)) / gather(views.modulation, (0, 0, 0), y, x)
    light = where(light > _MAX_OVERSHOOT, _MAX_OVERSHOOT, light)
    return WHITE_AMPLITUDE * (1 + where(light < -_MAX_OVERSHOOT, -_MAX_OVERSHOOT, light))


@inlined
def _store_rays(views: Views, x: Lanes, y: Lanes, scratch: np.ndarray, start: int) -> None:
    x, y = x * (1 / CELL), y * (1 / CELL)
    ray_x, ray_y = bilinear(views.corner_rays, 0, x, y), bilinear(views.corner_rays, 1, x, y)
    for line, device in ((_PROJECTOR_RAY, views.projector), (_SECOND_RAY, views.camera)):
        ray = rotated(device, ray_x, ray_y)
        for axis in range(3):
            store(scratch, (line + axis, start), ray[axis])


@inlined
def prepare_speckle(views: Views, samples: np.ndarray, scratch: np.ndarray) -> None:
    """Fill `scratch` with all that is the same at every order, for the samples as they lie by that frame."""
    for start in range(0, SAMPLES, LANES):
        x, y, periods = load(samples, (0, start)), load(samples, (1, start)), load(samples, (2, start))
        row, column = floor(y * (1 / CELL)), floor(x * (1 / CELL))
        later_x = x + gather(views.travel, (0, 0, 0), row, column)
        later_y = y + gather(views.travel, (1, 0, 0), row, column)
        level = bilinear(views.speckle, 0, later_x, later_y) if views.speckle.shape[1] else x * math.nan
        if views.mean.shape[1]:
            level = _without_texture(views, level, x, y)
        store(scratch, (VALUE, start), level)
        store(scratch, (PERIODS, start), periods + gather(views.travel, (2, 0, 0), row, column))
        _store_rays(views, later_x, later_y, scratch, start)


@inlined
def prepare_fringes(views: Views, samples: np.ndarray, scratch: np.ndarray) -> None:
    """Fill `scratch` with all that is the same at every order."""
    for start in range(0, SAMPLES, LANES):
        x, y, periods = load(samples, (0, start)), load(samples, (1, start)), load(samples, (2, start))
        amplitude = gather(views.modulation, (0, 0, 0), y, x)
        store(scratch, (VALUE, start), amplitude * sine(TURN * periods + math.pi / 2))
        store(scratch, (SINE_VALUE, start), amplitude * sine(TURN * periods))
        store(scratch, (PERIODS, start), periods)
        _store_rays(views, x, y, scratch, start)


@inlined
def _ray(scratch: np.ndarray, line: int, start: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(scratch, (line, start)), load(scratch, (line + 1, start)), load(scratch, (line + 2, start))


@inlined
def locate(views: Views, scratch: np.ndarray, order: float, start: int) -> tuple[Lanes, Lanes, Lanes]:
    """The second view's x and y of eight prepared samples, and their depth."""
    column = (load(scratch, (PERIODS, start)) + order) * views.period
    depth, _ = intersect(views.projector, _ray(scratch, _PROJECTOR_RAY, start), column, False)
    x, y = project(views.camera, _ray(scratch, _SECOND_RAY, start), depth)
    return x, y, depth
