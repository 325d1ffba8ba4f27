"""The phase error that lens blur causes where the texture changes.

A blurred pixel gets more light from its brighter side, which moves its phase by blur^2 times the lever,
grad(ln B) . grad(phase). The lever is measured, and blur^2 is the regression of the phase's second
differences on the lever's.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.alignment.warp import RESAMPLING_BLUR
from rpsp_ros.core.geometry.cells import BORDER, CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import (
    Lanes,
    absolute,
    any_lane,
    is_number,
    maximum,
    minimum,
    spread,
    total,
    where,
)

from .fit import MODULATION, PHASE

_SMOOTH_CURVATURE = 0.5  # radians, both ways together; more is an edge, and no part of a cell's gradient
_AMPLE_MODULATION = 12.0  # grey levels; brighter pixels weigh no more, and dimmer ones far less
_NEIGHBOUR_WEIGHT = 0.2  # of the 3x3 cells' gradient, for cells that have few pixels of their own
_FLAT = 0.2  # the gradient's range over 3x3 cells, as a share of it; more is a rim or a crease
_USUAL_BLUR_SQUARED = 0.3  # pixels squared: a sharp lens and the pixel's own area
_MAX_BLUR_SQUARED = 6.0  # pixels squared; beyond it, first order no longer describes the error
_IMAGE_PRIOR = 2.0  # strong edge pixels that the usual blur counts as, in the whole image's
_LOCAL_PRIOR = 5.0  # times that, for the whole image's blur in a neighbourhood's
_MIN_LEVER = 10.0  # deviations of the lever's noise; smaller second differences would bias the blur low
_MIN_MODULATION = 8.0  # grey levels; the lever of dimmer pixels is mostly noise
_MAX_TEXTURE_CURVATURE = 0.7  # radians; larger second differences of the phase are shape
_BLUR_NEIGHBOURHOOD = (15, 15)  # cells; defocus changes with depth
_SPAN = 2  # pixels between the samples of a second difference; blur spreads an edge over as many
_NEIGHBOURS = np.ones((3, 3), np.uint8)


class _Cells(NamedTuple):
    gradient: np.ndarray
    bends: np.ndarray  # its range over the neighbours
    noise: np.ndarray
    added: np.ndarray  # the blur squared that resampling added


@lean_kernel
def _measure_gradient(maps: np.ndarray, sums: np.ndarray) -> None:
    """Weighted sums of each cell's phase steps along x and y, and of the weights."""
    for cell_y in range(sums.shape[0]):
        for cell_x in range(sums.shape[1]):
            along_x, along_y, weights = spread(0), spread(0), spread(0)
            x = BORDER + cell_x * CELL
            for y in range(BORDER + cell_y * CELL, BORDER + (cell_y + 1) * CELL, 2):
                here = load(maps, (PHASE, y, x))
                right = wrapped(load(maps, (PHASE, y, x + 1)) - here)
                down = wrapped(load(maps, (PHASE, y + 1, x)) - here)
                curvature = absolute(right - wrapped(here - load(maps, (PHASE, y, x - 1))))
                curvature += absolute(down - wrapped(here - load(maps, (PHASE, y - 1, x))))
                smooth = curvature < _SMOOTH_CURVATURE
                weight = where(smooth, minimum(load(maps, (MODULATION, y, x)), _AMPLE_MODULATION), 0)
                weight = weight * weight * weight
                along_x += where(smooth, weight * right, 0)
                along_y += where(smooth, weight * down, 0)
                weights += weight
            sums[cell_y, cell_x, 0], sums[cell_y, cell_x, 1] = total(along_x), total(along_y)
            sums[cell_y, cell_x, 2] = total(weights)


@lean_kernel
def _divide_by_weights(own: np.ndarray, around: np.ndarray, gradient: np.ndarray) -> None:
    for y, x in np.ndindex(own.shape[:2]):
        weight = own[y, x, 2] + _NEIGHBOUR_WEIGHT * around[y, x, 2] + 1e-3
        for axis in range(2):
            gradient[y, x, axis] = (own[y, x, axis] + _NEIGHBOUR_WEIGHT * around[y, x, axis]) / weight


def phase_gradient(maps: np.ndarray) -> np.ndarray:
    """(h, w, 2) radians per pixel along x and y."""
    sums = np.empty((*((side - 2 * BORDER) // CELL for side in maps.shape[1:]), 3), np.float32)
    _measure_gradient(maps, sums)
    gradient = np.empty((*sums.shape[:2], 2), np.float32)
    _divide_by_weights(sums, cv2.blur(sums, (3, 3)), gradient)
    return gradient


@inlined
def _slope(maps: np.ndarray, y: int, x: int, dy: int, dx: int) -> Lanes:
    ahead, behind = load(maps, (MODULATION, y + dy, x + dx)), load(maps, (MODULATION, y - dy, x - dx))
    far = load(maps, (MODULATION, y + 2 * dy, x + 2 * dx)) - load(maps, (MODULATION, y - 2 * dy, x - 2 * dx))
    slope = (ahead - behind) * (2 / 3) - far * (1 / 12)
    if any_lane(where(is_number(slope), 0, 1) > 0):  # beside saturated pixels, a narrower stencil has to do
        here = load(maps, (MODULATION, y, x))
        one_sided = where(is_number(ahead), ahead - here, where(is_number(behind), here - behind, 0))
        narrow = where(is_number(ahead - behind), (ahead - behind) * 0.5, one_sided)
        slope = where(is_number(slope), slope, where(is_number(narrow), narrow, 0))
    return slope


@lean_kernel
def measure_lever(maps: np.ndarray, gradient: np.ndarray, lever: np.ndarray) -> None:
    """Fill `lever`, which has the maps' border."""
    for y in range(BORDER, maps.shape[1] - BORDER):
        for x in range(BORDER, maps.shape[2] - BORDER, CELL):
            cell_y, cell_x = (y - BORDER) // CELL, (x - BORDER) // CELL
            change = gradient[cell_y, cell_x, 0] * _slope(maps, y, x, 0, 1)
            change += gradient[cell_y, cell_x, 1] * _slope(maps, y, x, 1, 0)
            store(lever, (y, x), change / maximum(load(maps, (MODULATION, y, x)), 1))


@inlined
def _regression_terms(
    maps: np.ndarray, lever: np.ndarray, y: int, x: int, dy: int, dx: int, floor: float
) -> tuple[Lanes, Lanes]:
    here = load(maps, (PHASE, y, x))
    curvature = wrapped(load(maps, (PHASE, y + dy, x + dx)) + load(maps, (PHASE, y - dy, x - dx)) - 2 * here)
    regressor = load(lever, (y + dy, x + dx)) + load(lever, (y - dy, x - dx)) - 2 * load(lever, (y, x))
    weakest = minimum(load(maps, (MODULATION, y + dy, x + dx)), load(maps, (MODULATION, y - dy, x - dx)))
    weakest = minimum(load(maps, (MODULATION, y, x)), weakest)
    usable = (absolute(regressor) * weakest > floor) & (weakest > _MIN_MODULATION)
    usable = usable & (
        absolute(curvature) < minimum(_MAX_BLUR_SQUARED * absolute(regressor), _MAX_TEXTURE_CURVATURE)
    )
    return where(usable, curvature * regressor, 0), where(usable, regressor * regressor, 0)


@lean_kernel
def _regress(
    maps: np.ndarray, lever: np.ndarray, cells: _Cells, sums: np.ndarray
) -> tuple[float, float, float]:
    """Fill `sums` (h, w, 2) with the numerator and the denominator of the lens's blur.

    Returns their totals, and that of the squared gradient.
    """
    crosses = squares = steepness_squared = 0.0
    for cell in np.ndindex(sums.shape[:2]):
        gradient, bends = cells.gradient[cell], cells.bends[cell]
        steepness = math.sqrt(gradient[0] ** 2 + gradient[1] ** 2)
        cross, square = spread(0), spread(0)
        # At rims and creases the shape bends the phase, in step with the shading.
        if bends[0] + bends[1] < _FLAT * steepness:
            x, floor = BORDER + cell[1] * CELL, _MIN_LEVER * cells.noise[cell] * steepness
            for y in range(BORDER + cell[0] * CELL, BORDER + (cell[0] + 1) * CELL, 4):
                across = _regression_terms(maps, lever, y, x, 0, _SPAN, floor)
                down = _regression_terms(maps, lever, y, x, _SPAN, 0, floor)
                cross, square = cross + across[0] + down[0], square + across[1] + down[1]
        sums[cell][0], sums[cell][1] = total(cross - cells.added[cell] * square), total(square)
        crosses, squares = crosses + sums[cell][0], squares + sums[cell][1]
        steepness_squared += steepness**2
    return crosses, squares, steepness_squared


def estimate_blur(
    maps: np.ndarray, lever: np.ndarray, gradient: np.ndarray, noise: np.ndarray, resampled: np.ndarray
) -> np.ndarray:
    """Each cell's blur squared (h, w), in pixels squared. `noise` is its modulation's, in grey levels."""
    sums, added = np.empty_like(gradient), resampled * np.float32(RESAMPLING_BLUR)
    bends = cv2.morphologyEx(gradient, cv2.MORPH_GRADIENT, _NEIGHBOURS)
    cells = _Cells(gradient, bends, np.ascontiguousarray(noise, np.float32), added)
    cross, square, steepness_squared = _regress(maps, lever, cells, sums)
    # A neighbourhood with few edges leans on the whole image, and an image with few edges on a usual lens.
    prior = _IMAGE_PRIOR * steepness_squared / added.size + 1e-6
    overall = (cross + prior * _USUAL_BLUR_SQUARED) / (square + prior)
    local = cv2.boxFilter(sums, -1, _BLUR_NEIGHBOURHOOD, normalize=False)
    lens_blur = (local[..., 0] + _LOCAL_PRIOR * prior * overall) / (local[..., 1] + _LOCAL_PRIOR * prior)
    return np.minimum(np.maximum(lens_blur, 0), _MAX_BLUR_SQUARED) + added
