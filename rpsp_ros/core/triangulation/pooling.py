"""A dim pixel that is too noisy for a point of its own takes the mean column of its neighbourhood."""

import math

import numpy as np

from rpsp_ros.core.geometry.projection import intersect, rotated
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import gather, load, store, store_points
from rpsp_ros.core.kernels.simd import (
    LANES,
    Lanes,
    absolute,
    any_lane,
    is_number,
    lane_numbers,
    spread,
    sqrt,
    total,
    where,
)

from .intersection import Limits, with_calibration_error

_RADIUS = 2  # pixels; the span over which depth edges are looked for
_MIN_PIXELS = 13  # of the 25; with fewer, the pixel lies on a rim
_TIED_PIXELS = 3.3  # that count as one, since resampling spreads each one's noise
_DIM = 10.0  # grey levels of modulation; above it the error is mostly the model's, which neighbours share
_MAX_BEND = 6.0  # variances, in the mean square of the second differences: what independent noise gives
_MAX_BEND_BY_CHANCE = 1.5  # times that; a step that passes moves the mean by about a pixel's own sigma


@inlined
def _pooled(columns: np.ndarray, sigma: np.ndarray, per_radian: float, y: int, x: int) -> tuple[Lanes, Lanes]:
    """The mean column and its sigma in radians; NaN unless the neighbours continue the pixel's surface.

    They count in opposite pairs, which cancel any slope.
    """
    here, own = load(columns, (y, x)), load(sigma, (y, x))
    pairs, bends, squares, variance = spread(0), spread(0), spread(0), own * own
    for dy in range(_RADIUS + 1):
        for dx in range(-_RADIUS if dy else 1, _RADIUS + 1):
            bend = (load(columns, (y + dy, x + dx)) - here) + (load(columns, (y - dy, x - dx)) - here)
            ahead, behind = load(sigma, (y + dy, x + dx)), load(sigma, (y - dy, x - dx))
            known = is_number(bend)
            bend = where(known, bend, 0)
            pairs, bends, squares = pairs + where(known, 1, 0), bends + bend, squares + bend * bend
            variance += where(known, ahead * ahead + behind * behind, 0)
    count = 2 * pairs + 1
    variance = variance / count
    smooth = squares < _MAX_BEND * _MAX_BEND_BY_CHANCE * per_radian**2 * pairs * variance
    mean = where(smooth & (count > _MIN_PIXELS - 1), here + bends / count, math.nan)
    return mean, sqrt(variance * _TIED_PIXELS / count)


@lean_kernel
def add_pooled_points(
    rays: np.ndarray,
    maps: tuple[np.ndarray, ...],
    lines: np.ndarray,
    projector: np.ndarray,
    limits: Limits,
    out: tuple[np.ndarray, ...],
) -> int:
    """Adds to xyz and sigma, on the listed `lines`. Returns how many points.

    `maps` are the columns, the phase's sigma and the modulation. At the image's sides, the neighbours that
    memory offers belong to the other side, and so never pass as smooth.
    """
    (columns, phase_sigma, modulation), (xyz, sigma), added = maps, out, 0
    for y in lines:
        for x in range(0, columns.shape[1] if _RADIUS < y < len(columns) - _RADIUS - 1 else 0, LANES):
            lost = where(is_number(load(sigma, (y, x))), math.nan, load(columns, (y, x)))
            wanted = is_number(lost) & (load(modulation, (y, x)) < _DIM)
            if not any_lane(wanted):
                continue
            column, radians = _pooled(columns, phase_sigma, limits.columns_per_radian, y, x)
            ray_x, ray_y = load(rays, (0, y, x)), load(rays, (1, y, x))
            depth, per_column = intersect(projector, rotated(projector, ray_x, ray_y), column, True)
            error = absolute(per_column) * radians * limits.columns_per_radian
            good = wanted & (depth > limits.near) & (depth < limits.far) & (error < limits.max_sigma)
            error = with_calibration_error(error, per_column, limits)
            store(sigma, (y, x), where(good, error, load(sigma, (y, x))))
            depth = where(good, depth, gather(xyz, (y, x, 2), lane_numbers(), spread(0)))
            store_points(xyz, (y, x, 0), ray_x * depth, ray_y * depth, depth)
            added += int(total(where(good, 1, 0)))
    return added
